"""snaphu-py's `io` module: the protocols of its datasets, and a raster that GDAL reads."""

import os
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import DTypeLike, NDArray

__all__ = ["InputDataset", "OutputDataset", "Raster"]

_Key = slice | tuple[slice, ...]


class _Dataset(Protocol):
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...


@runtime_checkable
class InputDataset(_Dataset, Protocol):
    """Anything with `dtype`, `shape` and `ndim` whose slices can be read."""

    def __getitem__(self, key: _Key, /) -> Any: ...


@runtime_checkable
class OutputDataset(_Dataset, Protocol):
    """Anything with `dtype`, `shape` and `ndim` whose slices can be assigned."""

    def __setitem__(self, key: _Key, value: NDArray[Any], /) -> None: ...


class Raster:
    """One band of a file, which slices like an array and closes at the end of a `with`.

    `width`, `height`, `shape`, `mode`, `driver`, `crs`, `transform` and `closed` are those of its
    rasterio `dataset`.

    Parameters
    ----------
    fp
        The file.
    mode
        `"r"` to read it, `"r+"` to change it too.
    band
        The band, counted from 1.
    driver
        GDAL's name for the format, if it is not to be detected.
    """

    ndim = 2

    def __init__(
        self, fp: str | os.PathLike[str], mode: str = "r", band: int = 1, driver: str | None = None
    ) -> None:
        self.dataset, self.band = _open(fp, mode, driver=driver), band
        if not 1 <= band <= (count := self.dataset.count):
            self.close()
            raise IndexError(f"{fp} has no band {band}, but only {count}")

    @classmethod
    def create(
        cls,
        fp: str | os.PathLike[str],
        width: int | None = None,
        height: int | None = None,
        dtype: DTypeLike | None = None,
        driver: str | None = None,
        crs: Any = None,
        transform: Any = None,
        nodata: float | None = None,
        *,
        like: "Raster | None" = None,
        **kwargs: Any,
    ) -> Self:
        """A new file of one band. What is not given is copied from `like`; `kwargs` go to GDAL."""
        given = {"width": width, "height": height, "driver": driver, "crs": crs}
        given |= {"transform": transform, "nodata": nodata}
        given["dtype"] = None if dtype is None else np.dtype(dtype).name
        profile = {} if like is None else {**like.dataset.profile, "dtype": like.dtype.name}
        profile |= kwargs | {key: value for key, value in given.items() if value is not None}
        raster = cls.__new__(cls)
        raster.dataset, raster.band = _open(fp, "w+", **profile | {"count": 1}), 1
        return raster

    @property
    def dtype(self) -> np.dtype[Any]:
        name = self.dataset.dtypes[self.band - 1]
        return np.dtype("complex64" if name == "complex_int16" else name)

    @property
    def nodata(self) -> Any:
        return self.dataset.nodatavals[self.band - 1]

    width = property(lambda self: self.dataset.width)
    height = property(lambda self: self.dataset.height)
    shape = property(lambda self: self.dataset.shape)
    mode = property(lambda self: self.dataset.mode)
    driver = property(lambda self: self.dataset.driver)
    crs = property(lambda self: self.dataset.crs)
    transform = property(lambda self: self.dataset.transform)
    closed = property(lambda self: self.dataset.closed)

    def close(self) -> None:
        self.dataset.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, key: _Key, /) -> Any:
        return self.dataset.read(self.band, window=self._window(key))

    def __setitem__(self, key: _Key, value: NDArray[Any], /) -> None:
        self.dataset.write(value, self.band, window=self._window(key))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:, :], dtype)

    def __repr__(self) -> str:
        return f"Raster({self.dataset.name!r}, band={self.band})"

    def _window(self, key: _Key) -> tuple[tuple[int, int], ...]:
        parts = (*key, slice(None))[:2] if isinstance(key, tuple) else (key, slice(None))
        spans = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        if any(span.step != 1 for span in spans):
            raise IndexError("a slice of a raster cannot have a step")
        return tuple((span.start, span.start + len(span)) for span in spans)


def _open(path: str | os.PathLike[str], mode: str, **profile: Any) -> Any:
    import rasterio  # slow to import, and arrays have no need of it

    return rasterio.open(path, mode, **profile)
