# One image for the scheduler, the workers and the command. From the project's root:
#     docker build -f deploy/Dockerfile -t tiledunwrap .
FROM python:3.11-slim

# rasterio's wheel links to libexpat, which the slim image lacks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY tiledunwrap /src/tiledunwrap
RUN pip install --no-cache-dir "/src[all]" "bokeh>=3.1" && rm -rf /src

# The kernels go beside the package, for this machine's kind of processor.
RUN tiledunwrap compile

# Any user may run the image, so later caches go where any user may write.
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /data
CMD ["tiledunwrap", "--help"]
