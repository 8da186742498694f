"""An interferogram that is stored as a real and an imaginary part, and bands without names."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError, notify
from tiledunwrap.formats.common import lazy, paths
from tiledunwrap.formats.common.product import Hints, Product, StoredRaster, Window
from tiledunwrap.formats.reading import choose, detect
from tiledunwrap.scene.names import complex_parts, may_be_real_part, parts_of_phase

MOST_BANDS = 6
"""A file with more bands is a stack. SNAP's GeoTIFF has I, Q, intensity, phase and coherence."""


@dataclass(frozen=True, repr=False)
class _Joined:
    real: lazy.Decoded
    imaginary: lazy.Decoded

    def __repr__(self) -> str:
        parts = self.real.raster, self.imaginary.raster
        return repr([(part.fetch, lazy.stamp(part.path), part.scale) for part in parts])

    def __call__(self, window: Window) -> NDArray[Any]:
        real = self.real[window]
        values = np.empty(real.shape, np.complex64)
        values.real, values.imag = real, self.imaginary[window]
        return values


def find_interferogram(product: Product, variable: str | None) -> tuple[Product, str | None]:
    """The product with any two parts joined, and with roles for nameless bands; and the phase.

    `variable` may name the two parts, as in `1,2`.
    """
    if variable and "," in variable and variable not in product.rasters:
        real, imaginary = (choose.by_name(product, part.strip()) for part in variable.split(",", 1))
        return _with_joined(product, variable, real, imaginary), variable
    if "igram" in product.roles:
        return product, variable
    if all(map(choose.is_number, product.rasters)):
        if len(product.rasters) > 1:
            return (product if variable else _by_values(product)), variable
        return _with_sibling(product), variable
    outline = choose.outline(product)
    pairs = complex_parts(outline) if variable else parts_of_phase(outline.data_vars)
    for name, parts in pairs.items():
        if variable in (None, name, *parts):
            product, variable = _with_joined(product, name, *parts), variable and name
    return (_with_sibling(product) if len(outline) == 1 else product), variable


def _joined(real: StoredRaster, imaginary: StoredRaster) -> StoredRaster:
    if real.shape != imaginary.shape or "c" in (real.dtype.kind, imaginary.dtype.kind):
        raise InputError(
            f"{real.path}: {real.dtype} of {real.shape} and {imaginary.dtype} of "
            f"{imaginary.shape} are not the two parts of one interferogram"
        )
    # One part may well be 0. A pixel where both are has no data anyway.
    parts = (replace(p, nodata=p.nodata or None) for p in (real, imaginary))
    return StoredRaster(
        real.path,
        _Joined(*map(lazy.as_values, parts)),
        real.shape,
        np.dtype(np.complex64),
        real.block,
        real.dims,
        real.coords,
        stored_type=f"two parts of {real.dtype.name}",
        byteorder=real.byteorder,
    )


def _with_joined(product: Product, name: str, real: str, imaginary: str) -> Product:
    others = {key: each for key, each in product.rasters.items() if key not in (real, imaginary)}
    joined = _joined(product.rasters[real], product.rasters[imaginary])
    return replace(product, rasters={name: joined, **others}, roles={})


def _with_sibling(product: Product) -> Product:
    """A real part such as SNAP's `i_ifg.img`, joined with the `q_ifg.img` beside it."""
    name, own = os.path.basename(product.path), next(iter(product.rasters.items()), None)
    if not own or own[1].dtype.kind == "c" or not may_be_real_part(name):
        return product
    beside = map(os.path.basename, paths.children(paths.sibling(product.path, "")))
    partner = dict(complex_parts(beside).values()).get(name)
    if partner is None:
        return product
    hints = Hints(width=own[1].shape[-1], dtype=own[1].dtype.name, byteorder=own[1].byteorder)
    other = detect.open_product(paths.sibling(product.path, partner), hints)
    notify(f"{partner} is taken as the imaginary part of {product.path}")
    joined = _joined(own[1], other.rasters[choose.for_role(other, "main")])
    return replace(product, rasters={own[0]: joined}, sources=[*product.sources, *other.sources])


def _by_values(product: Product) -> Product:
    """Tell I and Q, or a phase, and a coherence after them. The product is unchanged if unclear."""
    names = list(product.rasters)
    if len(names) > MOST_BANDS or any(r.dtype.kind not in "fi" for r in product.rasters.values()):
        return product
    values = {name: lazy.sampled_values(raster) for name, raster in product.rasters.items()}
    if not all(each.size for each in values.values()):
        return product
    kinds = {name: _kind(each) for name, each in values.items()}
    first, second, *rest = kinds.values()
    phases = [name for name in names if kinds[name] in ("wrapped", "small")]
    are_parts = {first, second} <= {"signed", "small"} and not {"signed", "small"} & set(rest)
    if are_parts or _are_unit_phasors(*(product.rasters[name] for name in names[:2])):
        phase, last, said = ",".join(names[:2]), names[1], f"{names[0]} and {names[1]} as I and Q"
        product = _with_joined(product, phase, *names[:2])
    elif len(phases) == 1 and not product.roles and (rest or phases[0] == names[0]):
        phase, last, said = phases[0], phases[0], f"{phases[0]} as the phase"
    else:
        return product
    roles = {"igram": phase}
    after = [name for name in names[names.index(last) + 1 :] if kinds[name] == "coherence"]
    if len(after) == 1:
        roles["corr"], said = after[0], f"{said}, and {after[0]} as the coherence"
    notify(f"of the bands of {product.path}, taking {said} (--variable names others)")
    return replace(product, roles=roles)


def _kind(values: NDArray[Any]) -> str:
    """What the values of one band could be."""
    low, high = float(values.min()), float(values.max())
    if low >= 0 and high <= 1.01 and values.dtype.kind == "f":
        return "coherence"
    # A wrapped phase is common right up to its limits, while I and Q thin out.
    turned = values - math.pi if low >= 0 else values
    is_bounded = values.dtype.kind == "f" and np.abs(turned).max() < math.pi + 1e-3
    if is_bounded and min(np.mean(turned > 3), np.mean(turned < -3)) > 0.003:
        return "wrapped"
    return "positive" if low >= 0 else "small" if is_bounded else "signed"


def _are_unit_phasors(real: StoredRaster, imaginary: StoredRaster) -> bool:
    windows = lazy.samples(_joined(real, imaginary))
    size = np.abs(np.concatenate([window.reshape(-1) for window in windows]))
    size = size[size > 0]
    return size.size > 0 and bool(np.allclose(size, 1, atol=1e-3))
