"""HDF5 datasets, read in windows: the storage beneath NISAR products and netCDF-4."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import raw
from tiledunwrap.formats.common.product import Access, Window
from tiledunwrap.storage import is_url, locate


@contextmanager
def open_file(path: str) -> Iterator[Any]:
    """An `h5py.File`, with no chunk cache: every chunk is read once."""
    try:
        import h5netcdf  # noqa: F401
        import h5py
    except ImportError as error:
        raise InputError(
            f"{path} is HDF5 or netCDF-4, which needs an extra: pip install 'tiledunwrap[hdf5]'"
        ) from error
    with ExitStack() as stack:
        source = stack.enter_context(locate(path).open()) if is_url(path) else path
        try:
            file = stack.enter_context(h5py.File(source, "r", rdcc_nbytes=0))
        except OSError as error:
            raise InputError(f"{path} is damaged, cut short or being written: {error}") from error
        yield file


@dataclass(frozen=True)
class _Dataset:
    path: str
    name: str

    def __call__(self, window: Window) -> NDArray[Any]:
        with open_file(self.path) as file:
            values: NDArray[Any] = file[self.name][window]
        if values.dtype.names:  # complex, as a compound that h5py does not recognise
            real, imaginary = (values[name] for name in values.dtype.names)
            values = np.stack([real, imaginary], axis=-1).astype("f4").view("c8")[..., 0]
        return values.astype(values.dtype.newbyteorder("="), copy=False)


def access(path: str, dataset: Any) -> Access:
    """An `h5py.Dataset`'s `Fetch`, block and stored type."""
    dtype, shape = dataset.dtype, dataset.shape
    block = dataset.chunks or (*[1] * (len(shape) - 1), shape[-1])
    if dtype.names:
        return _Dataset(path, dataset.name), block, np.dtype("c8")
    if (offset := dataset.id.get_offset()) is not None and dtype.kind in "fciu":
        # Contiguous, so it can be read past h5py, which lets in one thread at a time.
        strides = tuple(int(np.prod(shape[k + 1 :])) * dtype.itemsize for k in range(len(shape)))
        return raw.ByteReader(path, np.dtype(dtype.str), offset, strides), block, dtype
    return _Dataset(path, dataset.name), block, dtype
