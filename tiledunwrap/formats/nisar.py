"""NISAR's interferometric products: RIFG and GUNW, and RUNW for its result."""

import logging
import posixpath
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import hdf5, lazy
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.product import Coords, Fetch, Product, StoredRaster, Window
from tiledunwrap.scene.nodata import is_tag, stored_attrs

PHASE, COHERENCE, UNWRAPPED = "wrappedInterferogram", "coherenceMagnitude", "unwrappedPhase"
_LAYERS = (PHASE, COHERENCE, UNWRAPPED, "connectedComponents", "mask")


@dataclass(frozen=True)
class _Valid:
    """Decodes the mask, which has had two meanings."""

    codes: Fetch
    is_flags: bool
    """Early products have 0 for good, 1 to 3 for shadow and layover, and 4 more on water. In later
    ones the digits are water, the reference's subswath and the secondary's."""

    def __call__(self, window: Window) -> NDArray[Any]:
        code = np.arange(256)
        valid = code == 0 if self.is_flags else (code < 100) & (code // 10 > 0) & (code % 10 > 0)
        # Newer products keep other flags above the low byte.
        return valid[self.codes(window).astype(np.uint8, copy=False)]


def _is_flags(mask: StoredRaster, description: str) -> bool:
    """Whether a mask has the early meaning: by what it says of itself, or else by its codes."""
    if "subswath" in description.replace("-", "") or "layover" in description:
        return "subswath" not in description.replace("-", "")
    codes = lazy.sampled_values(mask).astype(np.uint8)
    return bool(np.isin(codes, [*range(8), 127, 255]).all())  # the last two are fill values


def is_product(file: Any, variable: str | None) -> bool:
    """Whether an HDF5 file is NISAR's, and `variable` is no full name of another of its layers."""
    is_other = variable and hasattr(file.get(variable), "ndim") and not variable.endswith(_LAYERS)
    return ("science/LSAR" in file or "science/SSAR" in file) and not is_other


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

    def describe(dataset: Any, coords: Coords = coords) -> StoredRaster:
        fetch, block, stored = hdf5.access(path, dataset)
        raster = StoredRaster(
            path, fetch, dataset.shape, stored.newbyteorder("="), block, coords=coords
        )
        if dataset.name.endswith("/mask"):
            is_flags = _is_flags(raster, str(dataset.attrs.get("description", "")).lower())
            valid = _Valid(fetch, is_flags)
            return replace(raster, fetch=valid, dtype=np.dtype(bool), stored_type="code")
        raster = replace(raster, byteorder=stored.str[0].strip("|") or None)
        tags = {key: value for key, value in stored_attrs(dataset).items() if is_tag(key)}
        return lazy.with_tags(raster, tags)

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
        own = _coordinates(file[coarse].parent, file[coarse].shape)
        if (own and coords) or file[coarse].shape == file[main].shape:
            product.rasters["mask"] = describe(file[coarse], own or coords)
            product.roles["mask"] = "mask"
        else:
            notice = "%s has a mask only for its unwrapped grid, with no coordinates; it is unused"
            logging.getLogger("tiledunwrap").warning(notice, path)
    return product


def _coordinates(group: Any, shape: tuple[int, int]) -> Coords:
    """GUNW's map coordinates, which are pixel centres. RIFG is in radar geometry."""

    def find(name: str) -> Any:
        below = [each for each in group.values() if hasattr(each, "keys")]
        return next((each[name] for each in (group, group.parent, *below) if name in each), None)

    y, x, projection = find("yCoordinates"), find("xCoordinates"), find("projection")
    if y is None or x is None or (*y.shape, *x.shape) != shape or min(shape) < 2:
        return {}
    dy, dx = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (y, x))
    code = 0 if projection is None else projection.attrs.get("epsg_code", projection[()])
    epsg = int(np.ravel(code)[0])
    transform = (dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)
    return georeference(shape, transform, f"EPSG:{epsg}" if epsg else None)
