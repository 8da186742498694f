"""Score an unwrapped phase against reference heights."""

import logging
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.evaluation.fit import Evaluation, check_points, count_unknowns, fit
from tiledunwrap.evaluation.geometry import Geometry
from tiledunwrap.evaluation.points import Points, place_points
from tiledunwrap.evaluation.rasters import find_phase, sample, single

log = logging.getLogger("tiledunwrap")

# With fewer points for each coefficient, the fit hides over 5% of the deviation.
_POINTS_PER_UNKNOWN = 10
# Above this share of the terrain's own deviation, the phase explains under a fifth of the variance.
_UNINFORMED = 0.9


def evaluate(
    result: Any,
    points: Any,
    *,
    quadratic: bool = True,
    geometry: Geometry | str | os.PathLike[str] | None = None,
    looks: int | Sequence[int] | None = None,
) -> Evaluation:
    """Measure an unwrapped phase against reference heights, without knowing the ambiguity height.

    Phase is fitted to height, and height to phase, by least squares, each with a trend in row and
    column (Sosnovsky and Kobernichenko 2020). Each point takes the phase of its nearest pixel,
    whatever that pixel's label, and only the chunks that hold points are read.

    Parameters
    ----------
    result
        Unwrapped phase in radians: what `unwrap` returns, any array, or a raster's path.
    points
        Reference heights in metres. Either a table with `row`, `col` (from 0) or `lat`, `lon`
        (WGS 84 degrees), and `height`: a CSV's path, a DataFrame, a dict of columns, or an (n, 3)
        array of row, col and height. Or a DEM: a raster's path, a DataArray, or an array of the
        result's shape.
    quadratic
        Whether the trend has quadratic terms as well as linear ones.
    geometry
        A `Geometry` or a GAMMA parameter file. It places latitude and longitude on a result that
        has no CRS.
    looks
        The result's looks (rows, cols) relative to `geometry`. By default they follow from the two
        sizes, or from the result's attribute `looks`.

    Returns
    -------
    Evaluation
        The deviations, the fitted ambiguity height and the two models.

    Raises
    ------
    InputError
        If the points cannot be read, are too few, or cannot determine the fit.

    Examples
    --------
    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate(96, "mountains", nlooks=20)
    >>> dem = scene["truth"].values * 45 / (2 * np.pi)  # 45 m to the cycle
    >>> found = tu.evaluate(tu.unwrap(scene), dem)
    >>> round(found.ambiguity_height), found.used
    (45, 9216)
    """
    phase = single(find_phase(result), "the result")
    evaluation = score(phase, place_points(points, phase, geometry, looks), quadratic)
    warn_if_weak(evaluation, quadratic)
    return evaluation


def score(phase: xr.DataArray, points: Points, quadratic: bool) -> Evaluation:
    """Fit the phase at points that are already placed."""
    # Before any pixel is computed: a lazy result may take minutes.
    check_points(points.rows, points.cols, points.heights, quadratic, points.reasons)
    values = sample(phase, points.rows, points.cols)
    known = np.isfinite(values)
    points = points.keep(known, "with no data in the result")
    return fit(
        points.rows,
        points.cols,
        points.heights,
        values[known],
        quadratic=quadratic,
        reasons=points.reasons,
        shape=(phase.shape[0], phase.shape[1]),
    )


def warn_if_weak(evaluation: Evaluation, quadratic: bool) -> None:
    """Say so when the figures look better, or mean less, than they seem to."""
    used, unknowns = evaluation.used, count_unknowns(quadratic)
    if used < _POINTS_PER_UNKNOWN * unknowns:
        log.warning(
            "only %d points for %d coefficients: expect the true deviations to be %.0f%% larger",
            used,
            unknowns,
            100 * (np.sqrt(used / (used - unknowns)) - 1),
        )
    if evaluation.sigma_height > _UNINFORMED * evaluation.sigma_terrain:
        log.warning(
            "the phase hardly follows the heights, so sigma_height is little more than the "
            "terrain's own deviation of %.3g m: is the phase still wrapped, its topography "
            "removed, or are the points misplaced?",
            evaluation.sigma_terrain,
        )
