"""Unwrapping with a prior, on scenes that cannot be unwrapped without one."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import tiledunwrap as tu
from tests.rigs import assert_same_bits, command, records_put, solved
from tiledunwrap.engine import Options, TileGrid, solve
from tiledunwrap.formats import open_raster
from tiledunwrap.methods import METHODS

CYCLE, LOOKS, COHERENCE = 2 * np.pi, 8, 0.7
ROW, COL = np.mgrid[:150, :190]
GENTLE = 700 + 0.2 * ROW + 12 * np.sin(COL / 30)
TRUTHS = {
    "fault": GENTLE + 10 * CYCLE * (COL > 60 + 0.4 * ROW),
    "steep": GENTLE + 4 * COL,
    "bowl": GENTLE + 4 * np.hypot(ROW - 70, COL - 100),
}


def observed(truth, seed=0):
    """The interferogram and coherence of `LOOKS` pairs of correlated speckle."""
    rng = np.random.default_rng(seed)
    first, other = rng.normal(size=(2, LOOKS, *truth.shape, 2)).view(complex)[..., 0]
    second = COHERENCE * first + np.sqrt(1 - COHERENCE**2) * other
    product = (first * second.conj()).sum(0)
    power = np.sqrt((abs(first) ** 2).sum(0) * (abs(second) ** 2).sum(0))
    return (product * np.exp(1j * truth)).astype("c8"), (abs(product) / power).astype("f4")


def wrong(result, truth):
    """The share of pixels on another cycle than the truth's. No common offset is forgiven."""
    return float(np.mean(~(abs(np.asarray(result["unw"]) - truth) < np.pi)))


def scene_of(truth, /, **layers):
    igram, corr = observed(truth)
    layers = {"igram": igram, "corr": corr, **layers}
    coords = {"y": 5000 - 30.0 * np.arange(150), "x": 100 + 30.0 * np.arange(190)}
    return xr.Dataset({k: (("y", "x"), v) for k, v in layers.items()}, coords, {"nlooks": LOOKS})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("error", ["smooth", "noisy"])
@pytest.mark.parametrize("kind", TRUTHS)
def test_a_prior_within_a_radian_gives_the_right_cycles(kind, error, seed):
    truth, rng = TRUTHS[kind], np.random.default_rng(seed + 10)
    smooth = np.sin(ROW / 17 + COL / 23 + seed)
    prior = truth + (smooth if error == "smooth" else rng.uniform(-1, 1, truth.shape))
    igram, corr = observed(truth, seed)
    for tile in None, (64, 50):
        result = tu.unwrap(igram, corr, LOOKS, prior=prior, tile=tile)
        assert wrong(result, truth) < 1e-3
        assert np.mean(result["conncomp"].values == 1) > 0.98
        assert abs(np.angle(np.exp(1j * result["unw"].values) / igram)).max() < 2e-4


@pytest.mark.parametrize("kind", TRUTHS)
def test_these_scenes_need_their_prior(kind):
    result = tu.unwrap(scene_of(TRUTHS[kind]))
    result["unw"] += CYCLE * np.rint(np.median(TRUTHS[kind] - result["unw"]) / CYCLE)
    assert wrong(result, TRUTHS[kind]) > 0.3


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_prior(method):
    truth = TRUTHS["fault"] + 4 * ROW
    scene = scene_of(truth, prior=truth + np.cos(COL / 20))
    assert wrong(tu.unwrap(scene, method=method, tile=96), truth) < 1e-3
    smooth = scene.tiledunwrap.unwrap(method=method, congruent=False)
    assert np.median(abs(smooth["unw"] - truth)) < 0.5


def test_the_error_may_be_many_cycles_where_it_is_smooth():
    truth = TRUTHS["bowl"]
    result = tu.unwrap(scene_of(truth), prior=truth + 0.3 * (COL - 95))
    assert wrong(result, truth) < 1e-3


HOLES = {
    "a disc in steep fringes": ("steep", np.hypot(ROW - 80, COL - 90) < 45),
    "scattered pixels": ("bowl", np.random.default_rng(1).random(ROW.shape) < 0.3),
    "most of the scene": ("fault", abs(COL - 60 - 0.4 * ROW) > 12),
}


@pytest.mark.parametrize("name", HOLES)
def test_a_hole_leaves_no_step_and_does_not_move_the_level(name):
    kind, hole = HOLES[name]
    truth = TRUTHS[kind]
    if name == "most of the scene":  # on which the phase climbs far above the prior's rim
        truth = truth + 0.8 * np.maximum(abs(COL - 60 - 0.4 * ROW) - 12, 0)
    scene = scene_of(truth, prior=np.where(hole, np.nan, truth + 0.5))
    assert wrong(tu.unwrap(scene), truth) < 1e-3
    assert wrong(tu.unwrap(scene.chunk(70), tile=48), truth) < 1e-3


def test_the_fill_does_not_depend_on_the_tiles():
    row, col = np.mgrid[:70, :1300]
    truth = 0.5 * col + 9 * np.sin(row / 20 + col / 90)
    layers = {"igram": np.exp(1j * truth), "prior": np.where(abs(col - 600) < 400, np.nan, truth)}
    fills = []
    for tile in (70, 1300), (33, 100), (70, 700):
        solution = solve(layers, Options(), grid=TileGrid.regular(truth.shape, tile))
        [whole] = TileGrid.regular(truth.shape, truth.shape)
        fills.append(solution._job.inputs["filled_prior"].read(whole))
        np.testing.assert_allclose(solution.arrays()[0], truth, atol=1e-3)
    assert np.array_equal(fills[0], fills[1])
    assert np.array_equal(fills[0], fills[2])


def test_a_masked_fault_needs_no_prior_on_its_trace():
    truth, trace = TRUTHS["fault"], abs(COL - 60 - 0.4 * ROW) < 4
    result = tu.unwrap(scene_of(truth, mask=~trace, prior=np.where(trace, np.inf, truth)))
    assert np.array_equal(np.isnan(result["unw"]), trace)
    assert wrong(result, truth) < trace.mean() + 1e-3


def test_a_reference_overrides_the_level():
    truth = TRUTHS["steep"]
    result = tu.unwrap(scene_of(truth, prior=truth), reference=(100, 120), tile=64)
    assert result["unw"][100, 120] == 0
    assert wrong(result, truth - truth[100, 120]) < 1e-3


def test_a_lazy_prior_stays_lazy_and_gives_the_same_bits():
    truth = TRUTHS["steep"]
    prior, scene = np.where(HOLES["scattered pixels"][1], np.nan, truth), scene_of(truth)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        result = tu.unwrap(scene, prior=da.from_array(prior, 41))
    assert_same_bits(result, tu.unwrap(scene, prior=prior))


def test_scenes_of_a_stack_share_a_prior_or_have_their_own():
    truths = np.stack([TRUTHS["steep"], TRUTHS["fault"]])
    own = np.stack([observed(truth)[0] for truth in truths])
    assert wrong(tu.unwrap(own, prior=truths, tile=100), truths) < 1e-3
    alike = np.stack([observed(truths[0], seed)[0] for seed in (1, 2)])
    assert wrong(tu.unwrap(alike, prior=truths[0]), truths[0]) < 1e-3


def test_averages_keep_the_fringes_that_the_prior_explains():
    truth = TRUTHS["steep"]
    scene = scene_of(truth, prior=truth + 0.5)
    coarse = tu.unwrap(tu.multilook(scene.chunk(64), (3, 2)))
    np.testing.assert_allclose(coarse["unw"], truth.reshape(50, 3, 95, 2).mean((1, 3)), atol=0.8)
    for filtered in tu.gaussian_filter(scene, 0.1), tu.guide_filter(scene):
        assert np.std(tu.unwrap(filtered)["unw"] - truth) < 0.8 * np.std(
            tu.unwrap(scene)["unw"] - truth
        )
    holed = scene_of(GENTLE, prior=np.where(COL < 77, GENTLE, np.nan))
    np.testing.assert_allclose(tu.unwrap(tu.gaussian_filter(holed, 0.1))["unw"], GENTLE, atol=1.2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda prior: prior[::2, ::2], r"prior has the shape \(75, 95\), but igram has"),
        (lambda prior: prior.assign_coords(x=prior.x + 15), "the grids differ: prior's x"),
        (lambda prior: np.exp(1j * prior), "unwrapped phase in radians, not complex"),
        (lambda prior: prior.assign_attrs(units="m"), "units are 'm'"),
    ],
)
def test_a_prior_that_cannot_be_meant_is_refused(change, cause):
    scene = scene_of(GENTLE, truth=GENTLE)
    with pytest.raises(tu.InputError, match=cause):
        tu.unwrap(scene, prior=change(scene["truth"]))


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        (GENTLE % CYCLE, "jumps of 2 pi"),
        (np.angle(np.exp(0.03j * ROW)), "jumps of 2 pi"),
        (GENTLE + CYCLE * (np.sin(ROW / 4) * np.sin(COL / 4) > 0), "jumps of 2 pi"),
        (np.where(ROW < 9, -9999, GENTLE), "-9999"),
        (np.full(ROW.shape, 9.97e36), "not used"),
        *(
            (truth + np.random.default_rng(0).uniform(-1, 1, ROW.shape), None)
            for truth in TRUTHS.values()
        ),
        (GENTLE + CYCLE * COL, None),
        (GENTLE + CYCLE * (COL > 90), None),
    ],
)
def test_notices(prior, words, caplog):
    tu.unwrap(scene_of(GENTLE), prior=prior)
    notices = [message for message in caplog.messages if "prior" in message]
    assert [words in notice for notice in notices] == ([True] if words else [])


class TestFiles:
    @pytest.fixture(autouse=True)
    def scene(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        self.truth = np.where(COL > 60, 4 * (COL - 60) + 10 * CYCLE, 0)
        scene = scene_of(self.truth, truth=self.truth.astype("f4"))
        tu.write(scene, "in.zarr")
        np.save("model.npy", self.truth)
        return scene

    @pytest.mark.parametrize("prior", ["model.npy", "truth", "in.zarr?truth"])
    def test_the_command_takes_a_file_or_a_variable(self, prior):
        command("in.zarr", "out.tif", "--prior", prior, "--tile", 64, "--nodata", 0)
        assert wrong({"unw": open_raster("out.tif")}, self.truth) < 1e-3

    @pytest.mark.parametrize("name", ["first.zarr", "first.tif", "first.unw"])
    def test_an_earlier_result_is_a_prior_and_is_not_replaced(self, name):
        command("in.zarr", name, "--prior", "truth")
        assert wrong(tu.unwrap(tu.read("in.zarr", prior=name)), self.truth) < 1e-3
        assert "input" in command("in.zarr", name, "--prior", name, "--overwrite", status=1).stderr

    def test_a_stored_scene_keeps_its_prior(self):
        tu.write(tu.read("in.zarr", prior="model.npy"), "both.zarr")
        assert wrong(tu.unwrap(tu.read("both.zarr")), self.truth) < 1e-3

    def test_another_grid_is_refused_by_name(self):
        np.save("coarse.npy", self.truth[::2, ::2])
        [line] = command("in.zarr", "o.tif", "--prior", "coarse.npy", status=1).stderr.splitlines()
        assert "coarse.npy" in line
        assert "(75, 95)" in line

    @pytest.mark.parametrize("change", [0, CYCLE])
    def test_a_run_resumes_only_with_the_same_prior(self, change):
        words = "in.zarr", "out.zarr", "--prior", "model.npy", "--tile", 96, "--workers", 1
        with records_put(fail=lambda name: name.startswith("label")):
            command(*words, status=1)
        np.save("model.npy", self.truth + change * (ROW > 100))
        with records_put() as names:
            command(*words)
        assert len(solved(names)) == (4 if change else 0)
        assert wrong({"unw": open_raster("out.zarr")}, self.truth + change * (ROW > 100)) < 1e-3
