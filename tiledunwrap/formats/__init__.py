"""Files in and out: `read` and `open_raster` for any format, `write` for results."""

from typing import TYPE_CHECKING, Any

from tiledunwrap.formats.reading import open_raster, read

if TYPE_CHECKING:
    from tiledunwrap.formats.writing import write

__all__ = ["open_raster", "read", "write"]


def __getattr__(name: str) -> Any:
    if name == "write":  # on first use, so that `tiledunwrap info` does not load the writers
        from tiledunwrap.formats.writing import write

        return write
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
