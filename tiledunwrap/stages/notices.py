"""Notices for a run that succeeds but is of no use, with the likely cause and the remedy.

Their text holds no figures, so that the command can say each once for a whole stack.
"""

from collections.abc import Mapping

import numpy as np

from tiledunwrap.errors import SUBJECT, notify
from tiledunwrap.kernels.coding import INVALID
from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.inputs import read_layers
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Image, Job, Options

SAMPLE = 200_000
"""Pixels, in whole rows: ample for a mean, and quick beside the unwrapping."""

FEWEST_PIXELS = 200
"""The smoothness of so many pixels is good to 0.05. A smaller area is not judged."""

HARDLY_ANY = 0.02
"""A result with less than this share of its data in components is of no use."""

SMOOTH = 0.3
"""The smoothness of a phase with 0.6 rad of noise, which unwraps without trouble."""

POOR_COHERENCE = 0.45
"""Open water stays below this, even with the bias of a coherence from four looks."""

_WITHOUT_COHERENCE = "to do without it, give --corr none (corr=False in read)"
_INVERT = (
    "A mask must be nonzero where pixels are valid. If this one is the other way round, give "
    "--invert-mask (in Python, invert_mask=True in read, or pass mask == 0)"
)


def check_inputs(
    inputs: Mapping[str, Image],
    shape: tuple[int, int],
    options: Options,
    phase: Array,
    codes: Array,
) -> None:
    """Say what looks wrong with a scene, given a sample of its `phase` and its `codes`."""
    if options.advise:
        for notice in _doubts(inputs, shape, options, phase, codes):
            notify(notice)


def check_result(job: Job, trusted: int) -> None:
    """Say why, if only `trusted` pixels of the scene have a label and that is almost none."""
    pixels = job.grid.shape[0] * job.grid.shape[1]
    if trusted >= HARDLY_ANY * pixels or not job.options.advise:
        return
    phase, codes = read_layers(job.inputs, *_sample(job.grid.shape))
    valid = np.isfinite(phase) & (codes > 0) & (codes != INVALID)
    which = SUBJECT.get() and f"{SUBJECT.get()}: "
    if not valid.any() and not trusted:
        notify(f"{which}the result is empty: {_why_empty(job, phase)}")
    elif trusted < HARDLY_ANY * valid.mean() * pixels and not _doubts(
        job.inputs, job.grid.shape, job.options, phase, codes
    ):
        why = _why_untrusted(job, _smoothness(phase, valid))
        notify(f"{which}almost no pixel is trusted: {why}")


def _sample(shape: tuple[int, int]) -> tuple[Box, int]:
    rows, cols = shape
    return Box(0, rows, 0, cols), max(1, min(rows, rows * cols // SAMPLE))


def _doubts(
    inputs: Mapping[str, Image],
    shape: tuple[int, int],
    options: Options,
    phase: Array,
    codes: Array,
) -> list[str]:
    step = max(1, phase.size // SAMPLE)
    phase, codes = phase[::step], codes[::step]
    valid = np.isfinite(phase) & (codes > 0)
    if np.count_nonzero(valid) < FEWEST_PIXELS:
        return []
    found, kept = [], phase[valid]
    if options.corr_in_bytes and codes.max() <= 100:
        found.append(
            "the coherence is in bytes, which are read as 0 to 255, but it never passes 100. If it "
            "is in percent, give --corr-max 100 (corr_max=100 in read, or pass corr / 100)"
            if codes.max() > 1
            else "the coherence holds only 0 and 1, of 255. If it is a mask, give it as --mask"
        )
    if options.method != "given" and kept.min() >= -0.5 and kept.max() <= 1:
        steps = np.abs(np.diff(phase))[valid[:, 1:] & valid[:, :-1]]
        if steps.size and np.ptp(kept) <= 1 and steps.max() > 0.8:
            found.append(
                "the phase spans only 1. If it is in cycles, give --cycle 1 (cycle=1 in read); "
                "if it is the coherence, name the phase with --variable"
            )
        elif kept.min() >= 0 and steps.size and np.median(steps) > 0.02:
            found.append("the phase lies between 0 and 1, like a coherence. Is it the right layer?")
    is_clean = _smoothness(phase, valid) > SMOOTH and codes[valid].mean() > 255 * POOR_COHERENCE
    if "mask" in inputs and not is_clean and _keeps_the_noise(inputs, shape):
        found.append(f"the mask keeps the noise, and leaves out the good pixels. {_INVERT}")
    return found


def _keeps_the_noise(inputs: Mapping[str, Image], shape: tuple[int, int]) -> bool:
    """Whether the pixels under the mask are at least twice as smooth or coherent as those kept."""
    phase, codes = read_layers(_without(inputs, "mask"), *_sample(shape))
    has_data, is_kept = np.isfinite(phase) & (codes > 0), inputs["mask"].read(*_sample(shape)) > 0
    parts = has_data & is_kept, has_data & ~is_kept
    if min(map(np.count_nonzero, parts)) < FEWEST_PIXELS:
        return False
    kept, dropped = (_smoothness(phase, part) for part in parts)
    own, other = (codes[part].mean() / 255 for part in parts)
    is_smoother = dropped > 2 * max(kept, 0) + SMOOTH / 2 and other >= own
    return bool(is_smoother or (own < POOR_COHERENCE and other > 2 * own))


def _smoothness(phase: Array, valid: Array) -> float:
    """The mean cosine of the second difference along rows: 1 for any ramp, and 0 for noise."""
    with np.errstate(all="ignore"):
        steps = np.diff(phase)
        # Equal neighbours are a constant that fills a gap, and no measurement.
        usable = valid[:, 1:] & valid[:, :-1] & (steps != 0)
        bends = np.diff(steps)[usable[:, 1:] & usable[:, :-1]]
        return float(np.cos(bends).sum() / max(bends.size, FEWEST_PIXELS))


def _without(inputs: Mapping[str, Image], role: str) -> dict[str, Image]:
    return {name: layer for name, layer in inputs.items() if name != role}


def _why_empty(job: Job, phase: Array) -> str:
    if not np.isfinite(phase).any():
        return "the phase has no data. If its zeros are values, give --nodata nan"
    codes = read_layers(_without(job.inputs, "mask"), *_sample(job.grid.shape))[1]
    if codes[np.isfinite(phase)].any():
        return f"the mask leaves no pixel that has data. {_INVERT}"
    return f"the coherence is 0 or has no data wherever the phase has; {_WITHOUT_COHERENCE}"


def _why_untrusted(job: Job, smoothness: float) -> str:
    if job.options.min_size > 1 and smoothness > SMOOTH:
        return "the components may all be smaller than --min-size (min_size); give a lower one"
    if "corr" in job.inputs and smoothness > SMOOTH:
        return (
            "the coherence is too low for so clean a phase. If it has another scale, give "
            f"--corr-max; if it comes from many looks, --nlooks; {_WITHOUT_COHERENCE}"
        )
    return (
        "the phase is noise, or its pixels lie apart. More looks may help, as with --looks 4 4 "
        "(multilook in Python); tiledunwrap plot shows whether it has fringes at all"
    )
