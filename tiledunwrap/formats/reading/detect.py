"""From a name to its reader: by the file's first bytes, or by the header beside it."""

import os
from contextlib import suppress
from dataclasses import replace

from tiledunwrap.errors import InputError
from tiledunwrap.formats import envi, gamma, headerless, isce2, npy, roipac, snap
from tiledunwrap.formats.common import paths
from tiledunwrap.formats.common.product import Hints, Product
from tiledunwrap.storage import locate

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SELF_DESCRIBING = {
    ".tif": "TIFF", ".tiff": "TIFF", ".npy": "NumPy", ".nc": "netCDF", ".h5": "HDF5",
}  # fmt: skip
_ARCHIVES = (b"PK\3\4", b"\x1f\x8b\x08")


def open_product(path: str, hints: Hints, variable: str | None = None) -> Product:
    """Describe whatever is at `path`, reading only its headers and a few samples."""
    try:
        if paths.is_file(path):
            return _open_file(path, hints, variable)
        return _open_folder(path, hints)
    except OSError as error:
        cause = error.strerror or " ".join(str(error).split())
        raise InputError(f"{error.filename or path} cannot be read: {cause}") from error


def _open_folder(path: str, hints: Hints) -> Product:
    if paths.first_file(*(f"{path}/{name}" for name in ("zarr.json", ".zgroup", ".zarray"))):
        from tiledunwrap.formats import zarr_store

        return zarr_store.open_product(path, hints)
    if not locate(path).is_folder():
        raise InputError(f"{path} does not exist")
    if export := snap.find_export(path):
        return snap.open_folder(export, hints)
    raise InputError(
        f"{path} is a folder, but neither a zarr store nor a SNAP export; "
        "pairs in a folder are for `tiledunwrap stack` (read_stack in Python)"
    )


def _open_file(path: str, hints: Hints, variable: str | None) -> Product:
    start = locate(path).read(8)
    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith(_TIFF):
        return _through_gdal(path, hints)
    if start.startswith(b"\x93NUMPY"):
        return npy.open_product(path, hints)
    if start == _HDF5:
        from tiledunwrap.formats import netcdf, nisar
        from tiledunwrap.formats.common import hdf5

        with hdf5.open_file(path) as file:
            if "science" in file:
                return nisar.open_product(path, file, variable)
            return netcdf.open_hdf5(path, file)
    if start[:4] in (b"CDF\1", b"CDF\2", b"CDF\5"):
        from tiledunwrap.formats import netcdf

        return netcdf.open_classic(path, hints)
    ending = os.path.splitext(path)[1].lower()
    if ending in _SELF_DESCRIBING:
        raise InputError(f"{path} is damaged, or is no {_SELF_DESCRIBING[ending]} file")
    if start.startswith(_ARCHIVES) and ending in (".zip", ".gz", ".tgz", ".npz"):
        raise InputError(f"{path} is an archive: unpack it, and name the raster in it")
    return _named_by_header(path, ending, hints) or _open_raw(path, hints)


def _named_by_header(header: str, ending: str, hints: Hints) -> Product | None:
    """The product, if the user named its header and not its data."""
    if header.endswith(snap.CONFIG):
        return snap.open_config(header, hints)
    if ending == ".vrt":
        return isce2.open_vrt(header, hints) or _through_gdal(header, hints)
    if ending == ".hdr":
        path = envi.data_file(header)
        is_snap = path.endswith(snap.IMAGE)
        return snap.open_image(path, hints) if is_snap else envi.open_product(path, header, hints)
    readers = {".xml": isce2, ".rsc": roipac, ".par": gamma}
    if ending not in readers:
        return None
    if not paths.is_file(path := paths.stem(header)):
        raise InputError(f"{header} is a header, and its data, {path}, does not exist")
    product: Product = readers[ending].open_product(path, header, hints)
    return product


def _open_raw(path: str, hints: Hints) -> Product:
    """Try each kind of header: first those for this file alone, then those that files may share."""
    if path.endswith(snap.IMAGE):
        return snap.open_image(path, hints)
    if hints.par and hints.shape is None:
        return gamma.open_product(path, hints.par, hints)
    if header := isce2.find_header(path):
        return isce2.open_product(path, header, hints)
    if header := paths.first_file(f"{path}.rsc", f"{path}.RSC"):
        is_snaps = roipac.read_header(header).get("PROCESSOR", "").lower() == "snap"
        if not (is_snaps and envi.find_header(path)):  # then the `.rsc` is only MintPy's summary
            return roipac.open_product(path, header, hints)
    if header := gamma.own_header(path):
        return gamma.open_product(path, header, hints)
    if header := envi.find_header(path, shared=False):
        return envi.open_product(path, header, hints)
    if (header := paths.first_file(f"{path}.vrt")) and (product := isce2.open_vrt(header, hints)):
        return product
    sized = hints.width is not None or hints.shape is not None
    header = envi.find_header(path)
    if header and not (sized and _serves_another(header, path)):
        return envi.open_product(path, header, hints)
    if not sized and (header := gamma.find_header(path)):
        return gamma.open_product(path, header, hints)
    try:
        return headerless.open_product(path, hints)
    except InputError as error:
        # GDAL may know it (an SRTM tile, a PNG mask), but would misuse another file's ENVI header.
        if hints.width is None and header is None:
            with suppress(InputError):
                return _through_gdal(path, hints)
        if not sized and (others := gamma.sizes_in_folder(path)):
            raise InputError(
                f"{error}. Its {locate(path).size()} bytes do not fit {gamma.listed(others)}: "
                "is it cut short?"
            ) from None
        raise


def _serves_another(header: str, path: str) -> bool:
    """Whether `a.hdr` is that of `a.int`, say, when the file in hand is `a.cor`."""
    try:
        return envi.data_file(header) != path and envi.parse(header)[1].size != locate(path).size()
    except InputError:
        return False


def _through_gdal(path: str, hints: Hints) -> Product:
    from tiledunwrap.formats import geotiff

    product = geotiff.open_product(path, hints)
    if path.lower().endswith(".vrt"):
        # GDAL would pad the raw files behind a VRT with zeros, so check their sizes here.
        behind = [p for p in product.sources if p != path and paths.is_file(p)]
        headed = [
            p
            for p in behind
            if isce2.find_header(p) or paths.is_file(f"{p}.rsc") or envi.find_header(p)
        ]
        inner = [open_product(p, Hints()).sources for p in headed]
        return replace(product, sources=[*product.sources, *(s for some in inner for s in some)])
    return product
