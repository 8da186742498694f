"""From a name to its reader: by the file's first bytes, or by the header beside it."""

import fnmatch
import os
from contextlib import suppress
from dataclasses import replace

from tiledunwrap import urls
from tiledunwrap.errors import InputError, listed
from tiledunwrap.formats import dimap, envi, gamma, headerless, isce2, npy, roipac, snap
from tiledunwrap.formats.common import paths
from tiledunwrap.formats.common.header import read_text
from tiledunwrap.formats.common.product import Hints, Product
from tiledunwrap.scene.names import names_phase
from tiledunwrap.storage import ZARR_ROOTS, is_url, locate

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SELF_DESCRIBING = {
    ".tif": "TIFF", ".tiff": "TIFF", ".npy": "NumPy", ".nc": "netCDF", ".h5": "HDF5",
}  # fmt: skip
_GZIP = b"\x1f\x8b\x08"
_NO_RASTERS = (
    ".xml",
    ".rsc",
    ".hdr",
    ".vrt",
    ".par",
    "_par",
    ".off",
    ".tfw",
    ".prj",
    ".txt",
    ".md",
)


def open_product(path: str, hints: Hints, variable: str | None = None) -> Product:
    """Describe whatever is at `path`, reading only its headers and a few samples."""
    try:
        if urls.is_for_gdal(path):
            return _through_gdal(path, hints)
        is_file = not path.endswith(".zarr") or not _is_zarr(path)
        opener = _open_file if is_file and paths.is_file(path) else _open_folder
        product = opener(path, hints, variable)
    except OSError as error:
        cause = error.strerror or " ".join(str(error).split())
        raise InputError(f"{error.filename or path} cannot be read: {cause}") from error
    member = urls.split_member(path)
    return replace(product, sources=[*product.sources, member.archive]) if member else product


def _is_zarr(path: str) -> bool:
    return bool(paths.first_file(*(f"{path}/{name}" for name in ZARR_ROOTS)))


def _open_folder(path: str, hints: Hints, variable: str | None) -> Product:
    if _is_zarr(path):
        from tiledunwrap.formats import zarr_store

        return zarr_store.open_product(path, hints, variable)
    if not locate(path).is_folder():
        member = urls.split_member(path)
        if member and paths.is_file(member.archive):
            names = _members(root := str(member._replace(name="")))
            if len(found := fnmatch.filter(names, member.name)) == 1:  # fsspec takes a pattern
                return _open_file(f"{root}/{found[0]}", hints, variable)
            held = listed(names)
            raise InputError(f"{member.archive} has no one file {member.name}; it holds {held}")
        raise InputError(f"{path} does not exist")
    if path.endswith(".data") and (header := paths.first_file(f"{paths.stem(path)}.dim")):
        return dimap.open_product(header, hints)
    if export := snap.find_export(path):
        return snap.open_folder(export, hints)
    if urls.split_member(path):
        return _open_lone_member(path, hints, variable)
    raise InputError(
        f"{path} is a folder, but neither a zarr store nor a SNAP export; "
        "pairs in a folder are for `tiledunwrap stack` (read_stack in Python)"
    )


def _members(folder: str) -> list[str]:
    """The files and zarr stores under a folder in an archive, by their paths within it."""
    found = []
    for path in paths.children(folder):
        name, is_whole = os.path.basename(path), locate(path).is_whole()
        found += [name] if is_whole else [f"{name}/{inner}" for inner in _members(path)]
    return found


def _open_lone_member(folder: str, hints: Hints, variable: str | None) -> Product:
    """The one raster, or the one SNAP product, in an archive."""
    names = _members(folder)
    rasters = [name for name in names if name.endswith(".dim")] or [
        name for name in names if not name.lower().endswith(_NO_RASTERS)
    ]
    if len(rasters) == 1:
        return open_product(f"{folder}/{rasters[0]}", hints, variable)
    phases = [name for name in rasters if names_phase(os.path.basename(name))]
    example = f"; name one, as in '{folder}/{(phases or rasters)[0]}'" if rasters else ""
    raise InputError(f"{folder} is an archive that holds {listed(names) or 'nothing'}{example}")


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
            if nisar.is_product(file, variable):
                return nisar.open_product(path, file, variable)
            return netcdf.open_hdf5(path, file, variable)
    if start[:4] in (b"CDF\1", b"CDF\2", b"CDF\5"):
        from tiledunwrap.formats import netcdf

        return netcdf.open_classic(path, hints)
    ending = os.path.splitext(path)[1].lower()
    if ending in _SELF_DESCRIBING:
        raise InputError(f"{path} is damaged, or is no {_SELF_DESCRIBING[ending]} file")
    if urls.is_archive(path):
        return open_product(str(urls.inside(path)), hints, variable)
    if start.startswith(_GZIP) and ending == ".gz":
        if is_url(path) or not path.lower().endswith((".tif.gz", ".tiff.gz")):
            raise InputError(f"{path} is compressed: unpack it with gunzip")
        product = _through_gdal(f"/vsigzip/{path}", hints)
        return replace(product, sources=[path])
    return _named_by_header(path, ending, hints) or _open_raw(path, hints)


def _named_by_header(header: str, ending: str, hints: Hints) -> Product | None:
    """The product, if the user named its header and not its data."""
    if header.endswith(snap.CONFIG):
        return snap.open_config(header, hints)
    if ending == ".dim" and "<Dimap_Document" in read_text(header):
        return dimap.open_product(header, hints)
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
    if path.lower().endswith(".vrt") and not urls.is_for_gdal(path):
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
