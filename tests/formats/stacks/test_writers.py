"""The outputs of a stack, read back with other libraries."""

import json

import dask
import dask.threaded
import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.samples import COLS, NORTH, ROWS, STEP, WEST
from tests.formats.stacks import folders
from tests.formats.stacks.folders import BPERP, CORR, LABELS, NAMES, UNW, VALID, WAVELENGTH
from tests.rigs import files_in
from tiledunwrap import InputError, multilook, read_stack, write
from tiledunwrap.scene.stack import pair_names

CHANGED = np.linspace(0, 0.4, 5, dtype="f4")


def as_result(stack):
    """What `unwrap_stack` would add, in chunks that do not divide the scene."""
    share = stack["corr"][0].drop_vars(["reference_date", "secondary_date"])
    result = stack.assign(
        conncomp=stack["unw"].notnull().astype("u4"),
        misclosure_before=share.variable,
        misclosure=share.variable / 2,
        changed=("pair", CHANGED),
    ).chunk(dict(zip(stack["unw"].dims, (1, 32, 48), strict=True)))
    result = result.assign_coords(stack.coords)
    result.encoding = stack.encoding
    return result


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return as_result(read_stack(folders.licsbas(tmp_path_factory.mktemp("input"))))


def mintpy_file(result, path):
    write(result, path)
    with h5py.File(path) as file:
        return {k: v[:] for k, v in file.items() if k != "tiledunwrap"}, dict(file.attrs)


OUTPUTS = [("a.zarr", None), ("a.nc", None), ("a.h5", None)]
OUTPUTS += [("a", name) for name in ("geotiff", "dolphin", "licsar", "licsbas", "hyp3", "isce2")]
OUTPUTS += [("a", name) for name in ("roipac", "gamma", "gmtsar")]


@pytest.mark.parametrize(("name", "format"), OUTPUTS)
def test_one_pass_writes_what_read_stack_gives_back(name, format, result, tmp_path):
    passes = []

    def counted(graph, keys, **options):
        passes.append(keys)
        return dask.threaded.get(graph, keys, **options)

    with dask.config.set(scheduler=counted):
        write(result, tmp_path / name, format=format)
    assert len(passes) == 1
    assert [path.name for path in tmp_path.iterdir()] == [name]
    back = read_stack(tmp_path / name)
    assert pair_names(back) == NAMES
    for key in "unw", "conncomp", "misclosure", "misclosure_before", "changed", "bperp":
        assert_array_equal(back[key], result[key], key)
    assert_allclose(back["corr"].fillna(0), CORR, atol=1e-6)
    assert_allclose(back[back["unw"].dims[1]], result["y"], 0, 1e-9)
    assert float(back.attrs["WAVELENGTH"]) == pytest.approx(WAVELENGTH)


@pytest.mark.parametrize(
    ("format", "phase", "labels"),
    [
        ("dolphin", "{0}.unw.tif", "{0}.unw.conncomp.tif"),
        ("licsar", "{0}/{0}.geo.unw.tif", "{0}/{0}.geo.unw.conncomp.tif"),
        ("hyp3", "{0}/{0}_unw_phase.tif", "{0}/{0}_conncomp.tif"),
        ("isce2", "{0}/filt_fine.unw", "{0}/filt_fine.unw.conncomp"),
        ("roipac", "210101-210125.unw", "210101-210125.unw.conncomp"),
        ("gamma", "20210101-20210125.unw", "20210101-20210125.unw.conncomp"),
        ("gmtsar", "2021000_2021024/unwrap.grd", "2021000_2021024/conncomp.grd"),
    ],
)
def test_a_folder_has_the_processors_names(format, phase, labels, result, tmp_path):
    write(result, tmp_path, format=format)  # an empty folder may be filled
    for name, expected in (phase, UNW[3]), (labels, LABELS[3]):
        with rasterio.open(tmp_path / name.format(NAMES[3])) as file:
            assert_array_equal(np.nan_to_num(file.read(file.count)), expected)


def test_hyp3s_products_keep_their_names(tmp_path):
    source = folders.hyp3(tmp_path / "in")
    write(as_result(read_stack(source)), tmp_path / "out", format="hyp3")
    inputs, outputs = ({p.name for p in (tmp_path / k).glob("*/*_unw*")} for k in ("in", "out"))
    assert inputs == outputs


def test_mintpys_file(result, tmp_path):
    exact = result.assign(unw=result["unw"] - result["unw"][:, 40, 5].variable)
    data, attrs = mintpy_file(exact.assign_attrs(reference=[40, 5], nlooks=9.5), tmp_path / "a.h5")
    types = {name: values.dtype.str[1:] for name, values in data.items()}
    floats = dict.fromkeys(("bperp", "unwrapPhase", "coherence"), "f4")
    assert types == {"date": "S8", "dropIfgram": "b1", "connectComponent": "i2", **floats}
    assert [b"_".join(pair).decode() for pair in data["date"]] == NAMES
    assert data["dropIfgram"].all()
    assert_array_equal(data["unwrapPhase"] != 0, LABELS)  # the reference pixel has data
    assert_allclose(data["unwrapPhase"], exact["unw"].fillna(0), atol=1e-9)
    assert_allclose(data["coherence"], CORR, atol=1e-6)
    assert all(isinstance(value, str) for value in attrs.values())
    assert (attrs["FILE_TYPE"], attrs["X_UNIT"]) == ("ifgramStack", "degrees")
    expected = {"LENGTH": ROWS, "WIDTH": COLS, "X_FIRST": WEST, "Y_FIRST": NORTH, "Y_STEP": -STEP}
    expected |= {"REF_Y": 40, "REF_X": 5, "REF_LAT": NORTH - 40.5 * STEP, "NCORRLOOKS": 9.5}
    assert {key: float(attrs[key]) for key in expected} == pytest.approx(expected, abs=1e-9)


def test_mintpy_gets_a_reference_pixel_with_data_in_every_pair(result, tmp_path):
    best = np.unravel_index(CORR.sum(axis=0).argmax(), VALID.shape)
    _, attrs = mintpy_file(result, tmp_path / "a.h5")
    assert (int(attrs["REF_Y"]), int(attrs["REF_X"])) == best
    holed = result.compute()
    holed["unw"][2, *best] = np.nan
    _, attrs = mintpy_file(holed, tmp_path / "b.h5")
    assert holed["unw"][:, int(attrs["REF_Y"]), int(attrs["REF_X"])].notnull().all()


def test_mintpy_gets_the_earlier_date_first_and_north_up(tmp_path):
    stack = as_result(read_stack(folders.aria(tmp_path))).isel(y=slice(None, None, -1))
    data, attrs = mintpy_file(stack.assign_attrs(reference=[0, 3]), tmp_path / "a.h5")
    assert [b"_".join(pair).decode() for pair in data["date"]] == NAMES
    assert_array_equal(data["unwrapPhase"], UNW)
    assert_allclose(data["bperp"], BPERP)
    assert (float(attrs["Y_STEP"]), attrs["REF_Y"]) == (pytest.approx(-STEP), str(ROWS - 1))


def test_mintpys_own_attributes_and_baselines_are_kept(tmp_path):
    stack = read_stack(folders.mintpy(tmp_path, keep=[1, 1, 0, 1, 1]))
    data, attrs = mintpy_file(stack, tmp_path / "a.h5")
    assert attrs.items() >= {key: str(value) for key, value in folders.MINTPY_ATTRS.items()}.items()
    assert data["dropIfgram"].tolist() == [True, True, False, True, True]
    assert_array_equal(data["bperp"], BPERP)
    assert_array_equal(data["unwrapPhase"], UNW)

    _, attrs = mintpy_file(stack.isel(y=slice(10, None), x=slice(4, 80)), tmp_path / "cut.h5")
    assert [attrs[key] for key in ("REF_Y", "REF_X", "WIDTH")] == ["40", "66", "76"]
    assert float(attrs["X_FIRST"]) == pytest.approx(WEST + 4 * STEP)
    coarse = read_stack(tmp_path / "inputs", unwrapped=False).drop_vars(["unw", "conncomp"])
    coarse = multilook(coarse, (2, 3)).rename(igram="unw")
    _, attrs = mintpy_file(coarse, tmp_path / "coarse.h5")
    assert [attrs[k] for k in ("REF_Y", "REF_X", "ALOOKS", "RLOOKS")] == ["25", "23", "8", "60"]


def test_what_mintpy_will_miss_gets_a_notice(tmp_path, caplog):
    _, attrs = mintpy_file(read_stack(folders.stripmap_stack(tmp_path)), tmp_path / "a.h5")
    assert not {"WAVELENGTH", "X_FIRST"} & set(attrs)
    assert "give --wavelength" in caplog.text
    assert "baselines of 5 pairs are not known" in caplog.text


@pytest.mark.parametrize(("name", "format"), [("a.h5", None), ("a", "isce2")])
def test_a_failure_leaves_the_earlier_output_whole(name, format, result, tmp_path):
    def fail(block, block_id=None):
        if block_id[0] == 4:
            raise OSError("lost")
        return block + 1

    write(result, tmp_path / name, format=format)
    before = {path: path.read_bytes() for path in files_in(tmp_path)}
    data = result["unw"].data.map_blocks(fail, dtype="f4")
    with pytest.raises(OSError, match="lost"):
        write(result.assign(unw=result["unw"].copy(data=data)), tmp_path / name, True, format)
    assert {path: path.read_bytes() for path in files_in(tmp_path)} == before


def test_only_a_folder_that_is_wholly_ours_is_replaced(result, tmp_path):
    out = tmp_path / "out"
    write(result, out, format="licsar")
    with pytest.raises(FileExistsError, match="--overwrite"):
        write(result, out, format="licsar")
    (notes := out / NAMES[0] / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"holds .*notes\.txt"):
        write(result, out, True, "dolphin")
    with pytest.raises(InputError, match="never replaced"):
        write(result, notes.parent, True, "dolphin")
    with pytest.raises(InputError, match="is a file"):
        write(result, notes, True, "dolphin")
    with pytest.raises(InputError, match="holds the input"):
        write(read_stack(out), out, True, "dolphin")
    notes.unlink()
    write(result.isel(pair=[0, 1]), out, True, "dolphin")
    listed = json.loads((out / "tiledunwrap.json").read_text())["files"]
    assert {path.name for path in out.iterdir()} == {*listed, "tiledunwrap.json"}


def test_an_output_in_the_input_folder_is_not_taken_for_pairs(tmp_path):
    stack = read_stack(folders.gamma_in_folders(tmp_path))
    write(stack, tmp_path / "new", format="licsbas")
    write(stack, tmp_path / "ifgramStack.h5")
    assert read_stack(tmp_path).encoding["sources"] == stack.encoding["sources"]


def test_a_folder_that_the_user_has_changed(result, tmp_path, caplog):
    write(result, tmp_path, format="geotiff")
    for path in tmp_path.glob(f"{NAMES[0]}*"):
        path.rename(tmp_path / path.name.replace(NAMES[0], "20220101_20220113"))
    assert_array_equal(read_stack(tmp_path)["bperp"], [*BPERP[1:], np.nan])
    (tmp_path / "tiledunwrap.json").write_text("{")
    assert "bperp" not in read_stack(tmp_path).coords
    assert "tiledunwrap.json is damaged" in caplog.text


def test_a_folder_in_an_object_store(result):
    import fsspec

    try:
        for _ in range(2):
            write(result, "memory://results/out", True, "licsar")
        assert_array_equal(read_stack("memory://results/out")["unw"], result["unw"])
    finally:
        fsspec.filesystem("memory").rm("/results", recursive=True)


def test_what_cannot_be_written(result, tmp_path):
    scene = xr.Dataset({"unw": (("y", "x"), UNW[0])})
    for dataset, name, format, words in [
        (result, "a.tif", None, "give --format for a folder"),
        (result, "a", "snap", "holds no stack"),
        (scene, "a.h5", None, "holds a stack"),
        (scene, "a", "licsar", "holds a stack"),
    ]:
        with pytest.raises(InputError, match=words):
            write(dataset, tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())
