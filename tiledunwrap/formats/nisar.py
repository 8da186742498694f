"""NISAR's interferometric products: RIFG and GUNW, and RUNW for its result."""

import logging
import posixpath
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import hdf5
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.product import Coords, Fetch, Product, StoredRaster, Window

PHASE, COHERENCE, UNWRAPPED = "wrappedInterferogram", "coherenceMagnitude", "unwrappedPhase"
_LAYERS = (PHASE, COHERENCE, UNWRAPPED, "connectedComponents", "mask")


@dataclass(frozen=True)
class _Valid:
    """Decodes the mask: its digits are water, the reference's subswath and the secondary's."""

    codes: Fetch

    def __call__(self, window: Window) -> NDArray[Any]:
        code = np.arange(256)
        valid = (code < 100) & (code // 10 > 0) & (code % 10 > 0)
        # Newer products keep other flags above the low byte.
        return valid[self.codes(window).astype(np.uint8, copy=False)]


def open_product(path: str, file: Any, variable: str | None) -> Product:
    """The layers of one group: the one that `variable` picks, or the first with a wrapped phase."""
    names: list[str] = []
    file["science"].visit(lambda name: names.append(f"/science/{name}"))
    layers = [
        name
        for name in names
        if posixpath.basename(name) in _LAYERS and getattr(file[name], "ndim", 0) == 2
    ]
    phases = [name for name in layers if name.endswith((f"/{PHASE}", f"/{UNWRAPPED}"))]
    # Wrapped before unwrapped, frequency A before B, and like polarisations before crossed ones.
    phases.sort(key=lambda name: (name.endswith(UNWRAPPED), "/HV/" in name or "/VH/" in name, name))
    wanted = set(filter(None, (variable or "").split("/")))
    matches = [name for name in [*phases, *layers] if wanted <= set(name.split("/"))]
    if not matches:
        raise InputError(f"{path} has no {variable or PHASE}; it has {', '.join(phases) or 'none'}")
    main = matches[0]
    group = file[main].parent
    coords = _coordinates(group, file[main].shape)

    def describe(dataset: Any) -> StoredRaster:
        fetch, block, stored = hdf5.access(path, dataset)
        raster = StoredRaster(
            path, fetch, dataset.shape, stored.newbyteorder("="), block, coords=coords
        )
        if dataset.name.endswith("/mask"):
            return replace(raster, fetch=_Valid(fetch), dtype=np.dtype(bool), stored_type="code")
        fill = np.ravel(dataset.attrs.get("_FillValue", []))
        tagged = fill.size and fill.dtype.kind in "fciu"
        nodata = fill[0].real.item() if tagged else None
        return replace(raster, nodata=nodata, byteorder=stored.str[0].strip("|") or None)

    beside = [f"{group.parent.name}/mask", *(f"{group.name}/{name}" for name in _LAYERS)]
    rasters = {posixpath.basename(name): describe(file[name]) for name in beside if name in layers}
    name = posixpath.basename(main)
    roles = {"main": name, "igram": name, "corr": COHERENCE, "mask": "mask"}
    kind = main.split("/")[3]
    product = Product(
        path,
        f"NISAR {kind}, {group.name}",
        "nisar",
        rasters,
        [path],
        {role: name for role, name in roles.items() if name in rasters},
        encoding={"group": group.name},
    )
    coarse = next((name for name in layers if name.endswith("unwrappedInterferogram/mask")), None)
    if "mask" not in rasters and coarse:
        if _is_same_grid(file[coarse], file[main], coords):
            product.rasters["mask"], product.roles["mask"] = describe(file[coarse]), "mask"
        else:
            notice = "%s has a mask only for its unwrapped grid, which is not used"
            logging.getLogger("tiledunwrap").warning(notice, path)
    return product


def _is_same_grid(mask: Any, phase: Any, coords: Coords) -> bool:
    """GUNW's unwrapped group is usually coarser; then its mask is not the wrapped phase's."""
    own = _coordinates(mask.parent, mask.shape)
    shared = set(own) & set(coords) & {"y", "x"}
    return mask.shape == phase.shape and all(np.allclose(own[k], coords[k], 0) for k in shared)


def _coordinates(group: Any, shape: tuple[int, int]) -> Coords:
    """GUNW's map coordinates, which are pixel centres. RIFG is in radar geometry."""

    def find(name: str) -> Any:
        return group.get(name, group.parent.get(name))

    y, x, projection = find("yCoordinates"), find("xCoordinates"), find("projection")
    if y is None or x is None or (*y.shape, *x.shape) != shape or min(shape) < 2:
        return {}
    dy, dx = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (y, x))
    code = 0 if projection is None else projection.attrs.get("epsg_code", projection[()])
    epsg = int(np.ravel(code)[0])
    transform = (dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)
    return georeference(shape, transform, f"EPSG:{epsg}" if epsg else None)
