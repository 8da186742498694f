import numpy as np
import pytest

from tiledunwrap import InputError, simulate
from tiledunwrap.simulation import wrong_cycles


@pytest.mark.parametrize("offset", [0, -14 * np.pi, np.pi, 1.234])
@pytest.mark.parametrize("chunks", [None, 37])
def test_wrong_and_missing_pixels_are_counted_after_one_offset(offset, chunks):
    scene = simulate((90, 120), "fault")
    unw = scene.truth + offset + np.random.default_rng(0).uniform(-2, 2, (90, 120))
    unw[20:30] += 2 * np.pi
    unw[30:33] = np.nan
    scored = scene.true_corr.values >= 0.3
    result = unw.to_dataset(name="unw")
    share = wrong_cycles(result.chunk(chunks) if chunks else result, scene)
    assert share == pytest.approx(scored[20:33].sum() / scored.sum())


def test_nothing_to_score_or_nothing_unwrapped():
    assert np.isnan(wrong_cycles(np.zeros((8, 8)), simulate(8, "noise")))
    assert wrong_cycles(np.full((80, 80), np.nan), simulate(80, chunks=50)) == 1


def test_mismatches_are_named():
    with pytest.raises(InputError, match=r"\(4, 8\).*\(8, 8\)"):
        wrong_cycles(np.zeros((4, 8)), simulate(8))
    with pytest.raises(InputError, match="'unw'"):
        wrong_cycles(simulate(8), simulate(8))
