"""Quality maps that need nothing but the phase."""

from numbers import Integral
from typing import Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.filtering.overlap import map_local
from tiledunwrap.kernels import quality
from tiledunwrap.operations import as_map, phase_of_scene
from tiledunwrap.scene import as_scene

_KINDS = {
    "phase-derivative-variance": (quality.derivative_variance, "radian"),
    "pseudo-correlation": (quality.pseudo_correlation, "1"),
    "maximum-gradient": (quality.maximum_gradient, "radian"),
}


def quality_map(
    igram: Any,
    kind: str = "phase-derivative-variance",
    *,
    window: int = 3,
    corr: Any = None,
    mask: Any = None,
) -> Any:
    """Rate each pixel by the wrapped phase in a square `window` of odd size around it.

    The kinds are those of Jiang, Zhu and Zhu (2013). A derivative is the wrapped difference to
    the next pixel along a row or a column, in radians.

    - `phase-derivative-variance` (their eq. 9): the standard deviations of the two derivatives,
      added and divided by `window`. It is 0 on any plane. Higher is worse.
    - `pseudo-correlation`: the length of the mean unit phasor, 0 to 1. Higher is better, so it
      can be passed to `unwrap` as `corr`. Steep slopes lower it as noise does.
    - `maximum-gradient`: the largest size of a derivative, 0 to pi. Higher is worse.

    Parameters
    ----------
    igram
        Complex, or phase in radians, in any form that `unwrap` takes.
    kind
        One of the three above.
    window
        The window's edge in pixels: odd, and 3 or more.
    corr, mask
        Coherence and mask, as for `unwrap`. They only mark missing data.

    Returns
    -------
    xarray.DataArray or array
        float32 in the input's shape: a DataArray for xarray input, else a NumPy or dask array. It
        is lazy if the input is, and does not depend on the chunks. Pixels with no data are NaN, and
        windows leave them out, as they do what lies past the scene's edge.

    Examples
    --------
    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> ramp = np.tile(np.exp(0.5j * np.arange(9)), (9, 1))
    >>> round(float(tu.quality_map(ramp, "maximum-gradient")[4, 4]), 3)
    0.5
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"unknown kind {kind!r}; the kinds are {', '.join(_KINDS)}")
    if not isinstance(window, Integral) or int(window) < 3 or window % 2 == 0:
        raise InputError(f"window must be an odd whole number, 3 or more, not {window!r}")
    measure, units = _KINDS[kind]
    attrs = {"long_name": kind.replace("-", " "), "units": units, "window": int(window)}
    scene, halo = as_scene(igram, corr, mask=mask), window // 2 + 1
    phase = phase_of_scene(scene)
    values = map_local(lambda _, block: measure(block, int(window)), phase, halo, np.float32, kind)
    return as_map(values, kind.replace("-", "_"), attrs, scene, igram)
