"""Least-squares fits between phase and reference heights.

Sosnovsky and Kobernichenko, "Accuracy of absolute phase recovery after the interferometric
processing of the radar remote sensing of the Earth data", eq. 2-5.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.jit import Array

# Points on one line, once rounded to pixels, scatter 0.29 px about it.
_LEAST_WIDTH = 0.35
# With the coordinates scaled to [-1, 1], only an exact dependence is this close to singular.
_SINGULAR = 1e-10
# What is left of a float32 plane after the plane is removed, relative to its largest value.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Model:
    """`scale * value + constant + row * r + col * c + row2 * r**2 + col2 * c**2 + row_col * r * c`.

    `r` and `c` are the pixel's row and column, from 0. A model turns phase (rad) into height (m),
    or height into phase.
    """

    scale: float
    constant: float
    row: float
    col: float
    row2: float = 0.0
    col2: float = 0.0
    row_col: float = 0.0

    def __call__(self, value: Any, rows: Any, cols: Any) -> Any:
        """Apply the model to arrays that broadcast against each other."""
        down = self.constant + rows * (self.row + self.row2 * rows)
        across = cols * (self.col + self.col2 * cols)
        return self.scale * value + down + across + (self.row_col * rows) * cols


@dataclass(frozen=True)
class Evaluation:
    """How well an unwrapped phase agrees with reference heights.

    Each deviation is a root mean square over the points used.

    Attributes
    ----------
    sigma_height
        Heights fitted from the phase, less the reference heights (m).
    sigma_phase
        The phase, less the phase fitted from the reference heights (rad).
    sigma_wrapped
        That difference wrapped about its circular mean (rad). It ignores whole cycles, so it
        measures the noise alone.
    sigma_terrain
        The reference heights about their own trend (m). A phase that says nothing about height has
        this `sigma_height`.
    ambiguity_height
        The height of one cycle (m), always positive. `phase_model.scale` has the sign.
    used
        The number of points in the fit.
    dropped
        The number of points left out.
    reasons
        How many were left out for each reason.
    height_model
        Phase to height.
    phase_model
        Height to phase.
    shape
        The rows and columns of the grid that the models belong to.
    """

    sigma_height: float
    sigma_phase: float
    sigma_wrapped: float
    sigma_terrain: float
    ambiguity_height: float
    used: int
    dropped: int
    reasons: dict[str, int]
    height_model: Model
    phase_model: Model
    shape: tuple[int, int]

    def to_dict(self) -> dict[str, Any]:
        """Return the same as plain values, ready for JSON."""
        return asdict(self)


def count_unknowns(quadratic: bool) -> int:
    """Return the number of coefficients in one model."""
    return 7 if quadratic else 4


def check_points(
    rows: Array, cols: Array, heights: Array, quadratic: bool, reasons: dict[str, int]
) -> None:
    """Refuse points that cannot determine the fit, whatever the phase is."""
    least = count_unknowns(quadratic) + 1
    if rows.size < least:
        why = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        raise InputError(
            f"too few reference points: {rows.size} usable, and the "
            f"{'quadratic' if quadratic else 'linear'} fit needs at least {least}"
            + (f" (dropped: {why})" if why else "")
        )
    if np.linalg.eigvalsh(np.cov(rows, cols, bias=True))[0] < _LEAST_WIDTH**2:
        raise InputError(
            f"degenerate layout: the {rows.size} reference points lie on one line or at one "
            "place, so the tilt cannot be fitted; spread them over the scene"
        )
    terms = _terms(rows, cols, quadratic)
    if np.linalg.matrix_rank(terms, rtol=_SINGULAR) < terms.shape[1]:
        raise InputError(
            f"degenerate layout: the {rows.size} reference points lie on two lines or one curve, "
            "so the quadratic terms cannot be fitted; add points or use the linear fit"
        )
    if _is_trend(heights, _detrend(terms, heights)[1]):
        raise InputError(
            "degenerate reference heights: they are all equal, or follow row and column exactly, "
            "so the scale cannot be fitted; use points on varied terrain"
        )


def fit(
    rows: Array,
    cols: Array,
    heights: Array,
    phase: Array,
    *,
    quadratic: bool,
    reasons: dict[str, int],
    shape: tuple[int, int],
) -> Evaluation:
    """Fit phase to height (eq. 2 and 4) and height to phase (eq. 3 and 5).

    The trend in row and column is first taken out of both, which leaves one number to fit each
    way and gives the same solution as the whole system (the Frisch-Waugh theorem).
    """
    check_points(rows, cols, heights, quadratic, reasons)
    terms = _terms(rows, cols, quadratic)
    height_trend, relief = _detrend(terms, heights)
    phase_trend, signal = _detrend(terms, phase)
    if _is_trend(phase, signal) or signal @ relief == 0:
        raise InputError(
            "the phase at the reference points is constant or a plain ramp, or is unrelated to "
            "their heights, so the scale cannot be fitted"
        )
    per_metre = float(signal @ relief / (relief @ relief))
    per_radian = float(signal @ relief / (signal @ signal))
    difference = signal - per_metre * relief
    phasors = np.exp(1j * difference)
    return Evaluation(
        sigma_height=_rms(per_radian * signal - relief),
        sigma_phase=_rms(difference),
        sigma_wrapped=_rms(np.angle(phasors * phasors.mean().conjugate())),
        sigma_terrain=_rms(relief),
        ambiguity_height=2 * np.pi / abs(per_metre),
        used=rows.size,
        dropped=sum(reasons.values()),
        reasons=reasons,
        height_model=_model(per_radian, height_trend - per_radian * phase_trend, rows, cols),
        phase_model=_model(per_metre, phase_trend - per_metre * height_trend, rows, cols),
        shape=shape,
    )


def _scaling(index: Array) -> tuple[float, float]:
    """Return the slope and offset that take these indices to [-1, 1]."""
    low, high = float(index.min()), float(index.max())
    return 2 / (high - low), -(high + low) / (high - low)


def _terms(rows: Array, cols: Array, quadratic: bool) -> Array:
    """The trend's design matrix, on coordinates scaled so that a scene's size does not matter."""
    r, c = (np.polyval(_scaling(index), index) for index in (rows, cols))
    return np.column_stack([np.ones_like(r), r, c, *([r * r, c * c, r * c] if quadratic else [])])


def _model(scale: float, trend: Array, rows: Array, cols: Array) -> Model:
    """Rewrite a trend in scaled coordinates as one in pixels."""
    (a, p), (b, q) = _scaling(rows), _scaling(cols)
    one, r, c, rr, cc, rc = np.pad(trend, (0, 6 - trend.size)).tolist()
    return Model(
        scale=scale,
        constant=one + r * p + c * q + rr * p * p + cc * q * q + rc * p * q,
        row=a * (r + 2 * rr * p + rc * q),
        col=b * (c + 2 * cc * q + rc * p),
        row2=rr * a * a,
        col2=cc * b * b,
        row_col=rc * a * b,
    )


def _detrend(terms: Array, values: Array) -> tuple[Array, Array]:
    trend = np.linalg.lstsq(terms, values)[0]
    return trend, values - terms @ trend


def _is_trend(values: Array, remainder: Array) -> bool:
    return bool(_rms(remainder) <= _ROUNDING * np.abs(values).max())


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values * values)))
