"""A useless run says why, and the advice that it gives mends it."""

import re

import numpy as np
import pytest

from tests.formats import samples as s
from tests.rigs import command, local_cluster
from tiledunwrap import unwrap
from tiledunwrap.formats import open_raster

RNG = np.random.default_rng(3)
ROW, COL = np.indices((s.ROWS, s.COLS))
TRUTH, LAND = 0.11 * ROW + 0.23 * COL + 0.1, COL < 50
CLEAN = np.angle(np.exp(1j * (TRUTH + 0.2 * RNG.normal(size=ROW.shape)))).astype("f4")
NOISE = RNG.uniform(-np.pi, np.pi, ROW.shape).astype("f4")
COAST = np.where(LAND, CLEAN, NOISE)
CORR = (np.where(LAND, 0.8, 0.1) + 0.15 * RNG.random(ROW.shape)).astype("f4")

MISTAKES = {
    "an empty mask": {"phase": CLEAN, "mask": np.zeros(ROW.shape, "u1")},
    "a mask of the sea": {"phase": COAST, "corr": CORR, "mask": (~LAND).astype("u1")},
    "the same without coherence": {"phase": COAST, "mask": (~LAND).astype("u1")},
    "percent as bytes": {"phase": COAST, "corr": np.rint(100 * CORR).astype("u1")},
    "percent as floats": {"phase": COAST, "corr": 100 * CORR},
    "an empty coherence": {"phase": CLEAN, "corr": 0 * CORR},
    "cycles": {"phase": CLEAN / np.float32(2 * np.pi)},
    "degrees": {"phase": np.degrees(CLEAN)},
    "steps": {"phase": np.floor(CLEAN * 4096 / (2 * np.pi)).astype("i2")},
    "an untagged fill": {"phase": np.where(LAND, CLEAN, -9999).astype("f4")},
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_following_the_advice_gives_the_right_result(mistake, tmp_path):
    files = {role: s.npy(tmp_path / f"{role}.npy", v) for role, v in MISTAKES[mistake].items()}
    words = [files.pop("phase"), tmp_path / "o.tif", "--overwrite"]
    words += [f"--{role}={file}" for role, file in files.items()]
    is_refused = mistake in ("percent as floats", "degrees", "steps", "an untagged fill")
    said = command(*words, status=int(is_refused)).stderr
    assert said.count(" give ") == 1
    advice = re.search(r"give (--[\w=-]+(?: \d+| none)?)", said)[1].split()
    assert " give " not in command(*words, *advice).stderr
    error = (open_raster(tmp_path / "o.tif").values - TRUTH)[:, :45]
    assert np.ptp(error) < np.pi
    assert open_raster(tmp_path / "o.tif", "conncomp").values[:, :45].all()


@pytest.mark.parametrize(
    ("given", "notice"),
    [
        ({"igram": NOISE}, "the phase is noise"),
        ({"igram": CLEAN * np.nan}, "the phase has no data"),
        ({"igram": CLEAN, "corr": 0 * CORR}, "--corr none"),
        ({"igram": CLEAN, "corr": CORR / 100, "nlooks": 4}, "too low for so clean a phase"),
        ({"igram": CLEAN, "corr": LAND.astype("u1")}, "give it as --mask"),
        ({"igram": CLEAN, "min_size": 10**6}, "--min-size"),
        ({"igram": CORR}, "coherence"),
        ({"igram": COAST, "mask": ~LAND, "tile": 32}, "mask == 0"),
        ({"igram": COAST, "corr": np.rint(100 * CORR).astype("u1")}, "corr / 100"),
    ],
)
def test_a_call_names_the_cause(given, notice, caplog):
    unwrap(**given)
    assert notice in caplog.text


@pytest.mark.parametrize(
    "given",
    [
        {"igram": COAST, "corr": np.rint(255 * CORR).astype("u1"), "mask": LAND},
        {"igram": COAST, "corr": CORR, "mask": COL > 25},
        {"igram": CLEAN, "mask": (ROW < 8) & (COL < 8)},
        {"igram": (0.005 * COL).astype("f4")},
    ],
)
def test_an_ordinary_scene_gets_no_notice(given, caplog):
    unwrap(**given)
    assert [record for record in caplog.records if record.module != "jit"] == []


def test_a_notice_from_a_cluster_reaches_the_command(tmp_path):
    phase, mask = s.npy(tmp_path / "p.npy", COAST), s.npy(tmp_path / "m.npy", ~LAND)
    with local_cluster(workers=1) as client:
        address = client.scheduler.address
        said = command(phase, tmp_path / "o.zarr", "--mask", mask, "--scheduler", address).stderr
    assert said.count("--invert-mask") == 1
