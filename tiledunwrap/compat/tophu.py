"""An unwrapper for tophu's `multiscale_unwrap`. It does not import tophu."""

import os
from typing import Any

from tiledunwrap.compat import snaphu

__all__ = ["unwrap"]


def unwrap(
    igram: Any, coherence: Any, nlooks: float, scratchdir: str | os.PathLike[str] | None = None
) -> tuple[Any, Any]:
    """Unwrap one of tophu's tiles. Pass this function as `unwrap_func`.

    Parameters
    ----------
    igram
        The complex interferogram. 0 and NaN mean no data.
    coherence
        0 to 1. As with SNAPHU, 0 makes cuts cheap and masks nothing.
    nlooks
        The number of looks behind `coherence`.
    scratchdir
        Where the state of a large tile waits. It is left as it was found.

    Returns
    -------
    unwphase : array
        The phase, in float32 radians, finite everywhere.
    conncomp : array
        uint32 labels of the components that cover 1% of the tile or more. 0 is none.

    Examples
    --------
    >>> import numpy as np
    >>> from tiledunwrap.compat.tophu import unwrap
    >>> igram = np.tile(np.exp(0.4j * np.arange(61)), (40, 1))
    >>> unw, conncomp = unwrap(igram=igram, coherence=np.full(igram.shape, 0.9), nlooks=20.0)
    >>> round(float(unw[0, -1] - unw[0, 0]), 2), conncomp.dtype.name
    (24.0, 'uint32')
    """
    return snaphu.unwrap(igram, coherence, nlooks, scratchdir=scratchdir)
