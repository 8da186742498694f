"""Each processor's folder, as it lies, gives the same network."""

import shutil

import dask
import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples
from tests.formats.stacks import folders
from tests.formats.stacks.folders import BPERP, CORR, NAMES, PHASE, UNW, VALID, WAVELENGTH
from tiledunwrap import InputError, read_stack
from tiledunwrap.scene.stack import pair_names

# The layout's name, and what it has: the phase by default, labels, baselines and so on.
CASES = {
    folders.licsar: ("LiCSAR", "igram bperp map"),
    folders.licsbas: ("LiCSBAS", "unw conncomp bperp wavelength map"),
    folders.hyp3: ("HyP3", "unw bperp wavelength"),
    folders.hyp3_burst: ("HyP3", "igram conncomp bperp wavelength"),
    folders.tops_stack: ("ISCE2", "igram conncomp bperp wavelength"),
    folders.stripmap_stack: ("ISCE2", "unw"),
    folders.alos_stack: ("ISCE2", "unw"),
    folders.dolphin: ("dolphin", "igram conncomp map"),
    folders.gmtsar: ("GMTSAR", "igram bperp wavelength map"),
    folders.gamma: ("GAMMA", "igram wavelength map"),
    folders.gamma_in_folders: ("GAMMA", "unw map"),
    folders.roipac: ("ROI_PAC", "unw bperp wavelength map"),
    folders.mintpy: ("MintPy", "unw conncomp bperp wavelength map"),
}


def assert_phase(stack, name, sign=1):
    assert {"igram", "unw"} & set(stack) == {name}
    assert stack[name].dims[0] == "pair"
    values = stack[name].values
    if values.dtype.kind == "c":
        values = np.where(values == 0, np.nan, np.angle(values))
    assert_allclose(
        values, np.where(VALID, sign * (UNW if name == "unw" else PHASE), np.nan), 0, 1e-5
    )


def assert_corr(stack):
    assert stack["corr"].dtype == np.float32
    assert_allclose(stack["corr"].fillna(0), CORR, atol=1e-6)


def refuse(*_, **__):
    raise AssertionError("computed")


@pytest.mark.parametrize("make", CASES, ids=lambda make: make.__name__)
def test_a_folder_as_it_lies(make, tmp_path, caplog):
    layout, has = CASES[make][0], CASES[make][1].split()
    source = make(tmp_path)
    with dask.config.set(scheduler=refuse):
        stack = read_stack(source)
    assert f"found 5 pairs of 4 dates ({layout})" in caplog.text
    assert pair_names(stack) == NAMES
    assert_phase(stack, has[0])
    assert_corr(stack)
    assert ("bperp" in stack.coords) == ("bperp" in has)
    if "bperp" in has:
        assert_allclose(stack["bperp"], BPERP)
    wavelength = float(stack.attrs.get("WAVELENGTH", 0))
    assert wavelength == pytest.approx(WAVELENGTH * ("wavelength" in has))
    if "map" in has:
        assert_allclose(stack["y"], samples.Y, 0, 1e-9)
        assert_allclose(stack["x"], samples.X, 0, 1e-9)

    assert_phase(read_stack(source, unwrapped=False), "igram")
    repair = read_stack(tmp_path, unwrapped=True)  # from the folder above, where there is one
    assert_phase(repair, "unw")
    assert_corr(repair)
    assert ("conncomp" in repair) == ("conncomp" in has)
    if "conncomp" in has:
        assert_array_equal(repair["conncomp"], folders.LABELS)


@pytest.mark.parametrize("part", ["", "stack", "stack/unwrapStack.vrt"])
def test_aria_keeps_its_later_date_first(part, tmp_path):
    stack = read_stack(folders.aria(tmp_path) / part)
    assert ["_".join(name.split("_")[::-1]) for name in pair_names(stack)] == NAMES
    assert_phase(stack, "unw", sign=-1)
    assert_corr(stack)
    assert_array_equal(stack["conncomp"], folders.LABELS)
    assert_allclose(-stack["bperp"], BPERP)
    assert_allclose(stack["x"], samples.X)
    assert stack.attrs["WAVELENGTH"] == WAVELENGTH


def test_aria_bands_that_are_no_plain_cut_go_through_gdal(tmp_path):
    vrt = folders.aria(tmp_path) / "stack/unwrapStack.vrt"
    text = vrt.read_text().replace("SimpleSource>", "ComplexSource>")
    vrt.write_text(text.replace("<SourceBand>", "<ScaleRatio>-1</ScaleRatio><SourceBand>"))
    assert_phase(read_stack(vrt), "unw")


def test_extents_that_differ_give_their_common_part(tmp_path, caplog):
    stack = read_stack(folders.hyp3(tmp_path, [(3, 0), (0, 5), (2, 2), (7, 1), (0, 4)]))
    assert "common part is taken: 60 x 84" in caplog.text
    assert_phase(stack, "unw")
    assert_corr(stack)
    assert (stack["x"][0], stack["y"][0]) == (500_040, 3_999_960)
    assert stack["spatial_ref"].attrs["GeoTransform"].split()[::3] == ["500000.0", "4000000.0"]


def test_clipped_files_are_preferred(tmp_path):
    for path in list(folders.hyp3(tmp_path).glob("*/*.tif")):
        shutil.copy(path, path.with_stem(f"{path.stem}_clip"))
        path.write_bytes(b"unread")
    assert_phase(read_stack(tmp_path), "unw")


def test_a_wrapped_phase_that_few_pairs_have_is_passed_over(tmp_path, caplog):
    for path in sorted(folders.hyp3_burst(tmp_path).glob("*/*wrapped_phase.tif"))[1:]:
        path.unlink()
    assert_phase(read_stack(tmp_path), "unw")
    assert "only 1 of 5 pairs have" in caplog.text


def test_globs_and_lists_find_the_coherence_beside_them(tmp_path):
    home = folders.licsar(tmp_path)
    files = sorted(home.glob("*/*.geo.unw.tif"), reverse=True)
    for source, role in (
        (f"{home}/*/*.tif", "igram"),
        (f"{home}/*/*.unw.tif", "unw"),
        (files, "unw"),
    ):
        stack = read_stack(source)
        assert_phase(stack, role)
        assert_corr(stack)
    assert pair_names(read_stack(f"{home}/2021*")) == NAMES[2:]
    assert_phase(read_stack(f"{home}/*/*unfiltered_pha.tif"), "igram", sign=-1)
    assert_corr(read_stack(folders.dolphin(tmp_path) / "unwrapped/*.unw.tif"))


def test_masks_are_used_only_if_named(tmp_path, caplog):
    assert "mask" not in read_stack(folders.hyp3(tmp_path))
    glob = f"{tmp_path}/*/*water_mask.tif"
    assert f"--mask '{glob}'" in caplog.text
    assert_array_equal(read_stack(tmp_path, mask=glob)["mask"], folders.LABELS)
    one = next(tmp_path.glob("*/*water_mask.tif"))
    stack = read_stack(tmp_path, corr=False, mask=one)
    assert_array_equal(stack["mask"], VALID)
    assert "corr" not in stack


@pytest.mark.parametrize("invert", [False, True])
def test_a_mask_on_another_grid_is_resampled(invert, tmp_path):
    fine = np.kron(invert != VALID, np.ones((3, 3), "u1"))[:, :-9]
    step = samples.STEP / 3
    place = rasterio.Affine(step, 0, samples.WEST, 0, -step, samples.NORTH)
    mask = samples.geotiff(tmp_path / "land.tif", fine, transform=place)
    stack = read_stack(folders.licsar(tmp_path), mask=mask, invert_mask=invert)
    assert_array_equal(stack["mask"], VALID & (np.arange(samples.COLS) < samples.COLS - 3))


def test_other_units_and_masks_of_what_is_invalid(tmp_path):
    layers = {"igram": np.degrees(PHASE), "corr": 100 * CORR, "mask": 1 - folders.LABELS}
    for k, name in enumerate(NAMES):
        for kind, values in layers.items():
            np.save(tmp_path / f"{name}.{kind}.npy", values[k])
    units = {"cycle": 360, "corr_max": 100, "invert_mask": True}
    files = read_stack(tmp_path, mask=f"{tmp_path}/*.mask.npy", **units)
    store = files.assign({kind: files[kind].copy(data=values) for kind, values in layers.items()})
    store.to_netcdf(tmp_path / "stack.nc")
    for stack in files, read_stack(tmp_path / "stack.nc", **units):
        assert_phase(stack, "igram")
        assert_corr(stack)
        assert_array_equal(stack["mask"], folders.LABELS)
    with pytest.raises(InputError, match="there is no mask"):
        read_stack(tmp_path, **units)


def test_dolphins_wavelength_may_be_quoted(tmp_path):
    (tmp_path / "dolphin_config.yaml").write_text("input_options:\n  wavelength: '0.2384'\n")
    assert read_stack(folders.dolphin(tmp_path)).attrs["WAVELENGTH"] == 0.2384


def test_a_phase_linked_folder_shares_its_temporal_coherence(tmp_path):
    for k in 0, 1:
        samples.geotiff(tmp_path / f"{NAMES[k]}.int.tif", folders.IGRAM[k])
    samples.geotiff(tmp_path / "temporal_coherence.tif", CORR[0])
    assert_array_equal(read_stack(tmp_path)["corr"], CORR[0])


@pytest.mark.parametrize(("values", "role"), [(PHASE, "igram"), (UNW, "unw")])
def test_values_tell_what_names_do_not(values, role, tmp_path):
    for kind, layers in ("pairs", values), ("coh", CORR):
        for k, name, folder in folders.each(tmp_path, kind):
            np.save(folder / f"{name}.npy", layers[k])
    stack = read_stack(tmp_path)
    assert_phase(stack, role)
    assert_corr(stack)


def test_a_lone_zero_is_a_value_in_files_of_no_known_processor(tmp_path):
    for name in NAMES:
        np.save(tmp_path / f"{name}.npy", np.linspace(0, 3, 400).reshape(20, 20))
    assert read_stack(tmp_path)["igram"].notnull().all()


def test_headerless_files_and_files_with_several_variables(tmp_path):
    for k, name, folder in folders.each(tmp_path, "raw"):
        folders.IGRAM[k].tofile(folder / f"{name}.int")
        CORR[k].tofile(folder / f"{name}.cor")
        layers = {"igram": (("y", "x"), PHASE[k]), "corr": (("y", "x"), CORR[k])}
        xr.Dataset(layers).to_netcdf(tmp_path / f"{name}.nc", engine="scipy")
    for stack in read_stack(folder, width=samples.COLS), read_stack(f"{tmp_path}/*.nc"):
        assert_phase(stack, "igram")
        assert_corr(stack)


def test_pairs_that_were_moved_aside_are_out_and_two_stacks_are_refused(tmp_path):
    home = folders.licsar(tmp_path)
    (home / "bad").mkdir()
    shutil.move(home / NAMES[1], home / "bad")
    assert pair_names(read_stack(home)) == [NAMES[0], *NAMES[2:]]
    shutil.copytree(home, tmp_path / "GEOC_old")
    with pytest.raises(InputError, match=r"several stacks, in .*GEOC, .*GEOC_old"):
        read_stack(tmp_path)


def test_archives_backups_links_and_strays_do_not_count(tmp_path):
    home = folders.hyp3(tmp_path / "quake [1] 20200101_20200301")
    for number, folder in enumerate(sorted(home.iterdir())):
        folder.with_suffix(".zip").touch()
        for ending in ".bak", ".part", "~", ".xml":
            (folder / f"{folder.name}_unw_phase.tif{ending}").touch()
        if number == 1:  # unzipped into a folder of its own name
            shutil.move(folder.rename(tmp_path / "a"), folder.parent / folder.name / folder.name)
        if number == 2:
            folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    samples.geotiff(home / f"{NAMES[0]}.geo.unw.tif", folders.ONES)
    (home / "here").symlink_to(home)
    stack = read_stack(home)
    assert_phase(stack, "unw")
    assert_corr(stack)


def test_a_mosaic_is_preferred_to_its_bursts(tmp_path):
    for burst in "t087_185683_iw2", "t087_185684_iw2":
        for _, name, folder in folders.each(tmp_path, f"{burst}/interferograms"):
            (folder / f"{name}.int.tif").touch()
    assert_phase(read_stack(folders.dolphin(tmp_path)), "igram")


@pytest.mark.parametrize(("best", "other"), [("filt", "raw"), ("diff", "a"), ("VV", "VH")])
def test_of_two_series_the_better_is_taken_with_its_own_coherence(best, other, tmp_path, caplog):
    for k, name in enumerate(NAMES):
        for kind, share in (best, 1), (other, 0.5):
            np.save(tmp_path / f"ifg_{kind}_{name}.npy", share * PHASE[k])
            np.save(tmp_path / f"coh_{kind}_{name}.npy", share * CORR[k])
    stack = read_stack(tmp_path)
    assert_phase(stack, "igram")
    assert_corr(stack)
    assert f"ifg_{best}_*.npy is taken, and not ifg_{other}_*.npy" in caplog.text


def test_either_date_may_come_first(tmp_path):
    names = ["_".join(name.split("_")[:: (-1) ** k]) for k, name in enumerate(NAMES)]
    for k, name in enumerate(names):
        samples.geotiff(tmp_path / f"{name}.UNW.TIF", UNW[k])
        samples.geotiff(tmp_path / f"{NAMES[k]}.COR.TIF", CORR[k])
    stack = read_stack(tmp_path)
    assert pair_names(stack) == names
    assert_phase(stack, "unw")
    assert_corr(stack)


def test_an_object_store(tmp_path):
    import fsspec

    memory = fsspec.filesystem("memory")
    memory.put(str(folders.licsar(tmp_path)), "/stacks/GEOC", recursive=True)
    try:
        assert_phase(read_stack("memory://stacks/GEOC"), "igram")
        assert_corr(read_stack("memory://stacks/GEOC/*/*.unw.tif"))
    finally:
        memory.rm("/stacks", recursive=True)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", ["stack.zarr", "stack.nc"])
def test_a_store_is_sorted_by_date(name, tmp_path):
    dims, days = ("pair", "y", "x"), np.array(folders.PAIRS, "M8[ns]")
    coords = {"reference_date": ("pair", days[:, 0]), "secondary_date": ("pair", days[:, 1])}
    layers = {"igram": (dims, np.where(VALID, PHASE, np.nan)), "corr": (dims, CORR)}
    mixed = xr.Dataset(layers, coords, {"nlooks": 9}).isel(pair=[3, 0, 4, 2, 1])
    (mixed.to_zarr if name.endswith("zarr") else mixed.to_netcdf)(tmp_path / name)
    stack = read_stack(tmp_path / name)
    assert (pair_names(stack), stack.attrs["nlooks"]) == (NAMES, 9)
    assert_phase(stack, "igram")
    assert_corr(stack)


def test_mintpys_wrapped_phase_is_preferred_and_dropped_pairs_keep_theirs(tmp_path):
    path = folders.mintpy(tmp_path, keep=[1, 0, 1, 1, 1], wrapPhase=PHASE)
    stack = read_stack(path)
    assert stack["dropped"].values.tolist() == [False, True, False, False, False]
    assert_phase(stack.drop_vars("unw"), "igram")
    assert_phase(stack.drop_vars("igram"), "unw")
    with h5py.File(path, "r+") as file:
        file["unwrapPhase_bridging"] = -UNW
    assert_phase(read_stack(path, variable="unwrapPhase_bridging"), "unw", sign=-1)


def test_a_reference_pixel_that_mintpy_made_zero_has_data(tmp_path):
    referenced = (UNW - UNW[:, 50:51, 70:71]) * VALID
    stack = read_stack(folders.mintpy(tmp_path, referenced))
    assert_array_equal(stack["unw"].notnull().all("pair"), VALID)


def test_there_is_one_task_for_each_pair_and_no_open_file(tmp_path):
    import psutil

    source = folders.licsar(tmp_path)
    before = psutil.Process().open_files()
    stack = read_stack(source)
    assert len(stack["igram"].data.dask) == 5
    stack.compute()
    assert psutil.Process().open_files() == before
