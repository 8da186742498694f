"""What real products add to a scene: correlated noise, points, gaps and wide areas of noise."""

import numpy as np
import pytest
from scipy import ndimage

import tiledunwrap as tu
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.simulation import wrong_cycles

seeds = pytest.mark.parametrize("seed", range(3))
both = pytest.mark.parametrize("method", ["flow", "vortex"])


def observe(truth, coherence, looks=8, seed=0):
    """An interferogram and its sample coherence, averaged over pairs of simulated images."""
    rng = np.random.default_rng(seed)
    first, other = rng.standard_normal((2, looks, *truth.shape, 2), "f4").view("c8")[..., 0]
    second = coherence * first + np.sqrt(1 - np.square(coherence)) * other
    product = (first * second.conj()).sum(0)
    power = (abs(first) ** 2).sum(0) * (abs(second) ** 2).sum(0)
    return product * np.exp(1j * truth), abs(product) / np.sqrt(power)


def off_the_mode(result, truth, where):
    cycles = np.rint((result["unw"].values - truth) / CYCLE)[where]
    return 1 - np.unique(cycles, return_counts=True)[1].max() / cycles.size


def largest_share(result, where):
    return (result["conncomp"].values[where] == 1).mean()


@seeds
@both
@pytest.mark.parametrize(("kind", "most"), [("speckle", 0.015), ("points", 0.002), ("gaps", 0.001)])
def test_simulated_kinds(kind, most, method, seed):
    scene = tu.simulate(384, kind, seed=seed)
    assert wrong_cycles(tu.unwrap(scene, method=method, tile=200), scene) < most


@seeds
def test_the_way_round_a_masked_fault_decides(seed):
    scene = tu.simulate((200, 800), "masked-fault", seed=seed)
    assert wrong_cycles(tu.unwrap(scene, tile=200), scene) < 0.001


@seeds
def test_the_way_round_outweighs_the_bridges_across_a_wide_mask(seed):
    row, col = np.indices((200, 700))
    truth = 25 * np.sign(row - 99.5) * np.tanh(np.maximum(col - 60, 0) / 200)
    kept = (abs(row - 99.5) > 12) | (col < 60)
    result = tu.unwrap(*observe(truth, 0.6, seed=seed), 8, mask=kept, tile=256)
    assert off_the_mode(result, truth, kept) < 0.002


@seeds
@both
def test_a_product_resampled_to_a_finer_grid(method, seed):
    """Its noise is alike in neighbours, and a filter that takes it for fringes leaves residues."""
    row, col = np.indices((150, 150))
    truth = 25 * np.exp(-((row - 70) ** 2 + (col - 80) ** 2) / 1800)
    coherence = 0.45 - 0.3 * np.exp(-(((col - 50) / 12) ** 2 + ((row - 70) / 50) ** 2))
    fine = [np.kron(each, np.ones((2, 2))) for each in (truth, *observe(truth, coherence, 4, seed))]
    result = tu.unwrap(*fine[1:], 4, method=method)
    assert off_the_mode(result, fine[0], np.kron(coherence > 0.4, np.ones((2, 2), bool))) < 0.01


@seeds
@pytest.mark.parametrize("given", ["clutter", "mask", "mask alone"])
def test_scattered_points_share_one_label(given, seed):
    rng, (row, col) = np.random.default_rng(seed), np.indices((200, 260))
    truth, points = 0.06 * col + 3 * np.sin(row / 30), rng.random(row.shape) < 0.05
    igram, corr = observe(truth, np.where(points, 0.92, 0), 16, seed)
    mask = None if given == "clutter" else points
    result = tu.unwrap(igram, None if given == "mask alone" else corr, 16, mask=mask, tile=128)
    assert off_the_mode(result, truth, points) == 0
    assert largest_share(result, points) > 0.95


@pytest.mark.parametrize(("looks", "coherence"), [(1, 0.9), (8, 0.45), (100, 0.2)])
@pytest.mark.parametrize("stated", [True, False])
def test_a_clean_phase_is_labelled_at_any_number_of_looks(looks, coherence, stated):
    truth = 0.2 * np.indices((96, 128)).sum(0)
    igram, corr = observe(truth, coherence, looks)
    result = tu.unwrap(igram, corr, looks if stated else None)
    assert largest_share(result, ...) > 0.9


@pytest.mark.parametrize("looks", [4, 25, 100])
def test_noise_is_not_labelled_at_any_number_of_looks(looks):
    result = tu.unwrap(*observe(np.zeros((96, 128)), 0, looks), looks)
    assert (result["conncomp"] > 0).mean() < 0.02


@pytest.mark.parametrize("gap", [1, 3, 20, 60])
@pytest.mark.parametrize("tile", [64, 300])
def test_a_masked_strip_keeps_the_fringe_rate_and_parts_the_labels(gap, tile):
    row, col = np.indices((60, 120 + gap))
    truth, kept = 0.25 * col + 0.05 * row, (col < 60) | (col >= 60 + gap)
    result = tu.unwrap(*observe(truth, 0.8), 8, mask=kept, tile=tile)
    assert off_the_mode(result, truth, kept) == 0
    left, right = (set(result["conncomp"].values[:, at].flat) - {0} for at in (0, -1))
    assert len(left) == len(right) == 1
    assert left != right


@seeds
@both
def test_noise_lies_on_the_surface_of_its_shores(method, seed):
    row, col = np.indices((300, 300))
    truth, lake = 0.1 * col - 0.05 * row, np.hypot(row - 150, col - 150) < 90
    result = tu.unwrap(*observe(truth, 0.8 * ~lake, seed=seed), 8, method=method, tile=128)
    error = ndimage.uniform_filter(result["unw"].values - truth, 9)
    assert (abs(error - np.median(error[~lake]))[lake] > 2).mean() < 0.02


@seeds
def test_a_faint_steep_bowl_keeps_its_depth(seed):
    row, col = np.indices((200, 200))
    truth = -35 * np.exp(-((row - 100) ** 2 + (col - 100) ** 2) / 1800)
    result = tu.unwrap(*observe(truth, 0.45, 2, seed), 2)
    assert off_the_mode(result, truth, truth < -5) < 0.03


@seeds
def test_the_noisy_bottom_of_a_steep_bowl_is_not_filled_in(seed):
    row, col = np.indices((128, 128))
    truth = -42 * np.exp(-((row - 64) ** 2 + (col - 64) ** 2) / 300)
    noisy = truth + np.random.default_rng(seed).uniform(-1.9, 1.9, row.shape)
    assert np.std(tu.unwrap(np.exp(1j * noisy))["unw"].values - noisy) < 1


@pytest.mark.parametrize("coherence", [1, 0.7])
@pytest.mark.parametrize("width", [12, 30, 70])
@pytest.mark.parametrize("given", [0.001, 0.12])
def test_fringes_under_a_coherence_of_nearly_0_outweigh_the_bridges(width, coherence, given):
    row, col = np.indices((80, 160))
    truth = 0.1 * row + 0.2 * col + 7 * np.clip((col - 80) / width + 0.5, 0, 1)
    igram, corr = observe(truth, coherence)
    result = tu.unwrap(igram, np.where(abs(col - 80) < width / 2, given, corr), 8)
    assert off_the_mode(result, truth, ...) < 0.005


@seeds
def test_false_fringes_in_noise_leave_no_blotch(seed):
    """A band of frequencies that stands out of the noise, as resampling can leave."""
    rng, (row, col) = np.random.default_rng(seed), np.indices((260, 420))
    igram, _ = observe(np.zeros(row.shape), 0.8 * (col < 130), 1, seed)
    band = ndimage.gaussian_filter(rng.normal(size=(*row.shape, 2)) @ [1, 1j], 0.8)
    patch = (abs(row - 130) < 40) & (abs(col - 300) < 40)
    unw = tu.unwrap(igram + 3 * patch * band * np.exp(1.5j * col))["unw"].values
    assert (abs(ndimage.uniform_filter(unw, 9) - np.median(unw[:, :130])) > CYCLE).mean() < 0.005


@pytest.mark.parametrize("tile", [50, 77, 128])
def test_no_sliver_of_a_tile_lands_on_another_cycle(tile):
    row, col = np.indices((260, 260))
    across, along = (0.6 * col + 0.8 * row) / 50, 0.6 * row - 0.8 * col
    parts = ndimage.label((across % 1 < 0.7) | (along > 90))[0]
    comb = parts == np.bincount(parts[parts > 0]).argmax()
    truth = 0.15 * (-1) ** np.floor(across) * np.maximum(90 - along, 0)
    assert off_the_mode(tu.unwrap(np.exp(1j * truth) * comb, tile=tile), truth, comb) == 0
