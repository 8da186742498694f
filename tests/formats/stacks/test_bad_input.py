"""A bad pair is named before the work, and `skip_bad` goes on without it."""

import shutil

import numpy as np
import pytest
import rasterio

from tests.formats import samples
from tests.formats.samples import NORTH, STEP, WEST, cut_short, geotiff
from tests.formats.stacks import folders
from tests.formats.stacks.folders import NAMES, PHASE
from tiledunwrap import InputError, read_stack
from tiledunwrap.scene.stack import MOST_PAIRS, pair_names


def placed(west=WEST, step=STEP, **options):
    transform = rasterio.Affine(step, 0, west, 0, -step, NORTH)
    return lambda path: geotiff(path, PHASE[0], transform=transform, **options)


def emptied(path):
    shutil.rmtree(path.parent)
    path.parent.mkdir()


DAMAGE = {
    "missing phase": ("diff_pha", lambda path: path.unlink(), "is missing"),
    "missing coherence": ("cc", lambda path: path.unlink(), "is missing"),
    "empty folder": ("diff_pha", emptied, "is missing"),
    "cut short": ("diff_pha", cut_short, "cut short"),
    "empty file": ("cc", lambda path: path.write_bytes(b""), "is empty"),
    "other step": ("diff_pha", placed(step=2 * STEP), "its pixels measure 0.002"),
    "half a pixel off": ("diff_pha", placed(WEST + STEP / 2), "shifted by 0.50"),
    "elsewhere": ("diff_pha", placed(WEST + 1), "lies elsewhere"),
    "other CRS": ("diff_pha", placed(crs="EPSG:32611"), "its CRS is"),
    "complex": ("diff_pha", lambda path: geotiff(path, folders.IGRAM[0]), "is complex"),
    "small coherence": ("cc", lambda path: geotiff(path, folders.BYTES[0, :9]), "does not cover"),
}


@pytest.mark.parametrize("number", [0, 3])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_file_is_named(damage, number, tmp_path, caplog):
    kind, harm, words = DAMAGE[damage]
    home, name = folders.licsar(tmp_path), f"{NAMES[number]}.geo.{kind}.tif"
    harm(home / NAMES[number] / name)
    with pytest.raises(InputError, match=rf"{name}.*{words}.*--skip-bad") as error:
        read_stack(home)
    assert "; " not in str(error.value).replace("; is", "")  # nothing else is blamed
    assert pair_names(read_stack(home, skip_bad=True)) == [n for n in NAMES if n != NAMES[number]]
    assert name in caplog.text


@pytest.mark.parametrize(
    ("make", "pattern"),
    [
        (folders.licsbas, "*/*/*.unw"),
        (folders.licsbas, "*/*/*.cc"),
        (folders.gamma, "*.adf.diff"),
        (folders.gamma_in_folders, "*/*.unw"),
        (folders.tops_stack, "merged/*/*/filt_fine.int"),
        (folders.gmtsar, "*/*/corr.grd"),
        (folders.aria, "unwrap/*[0-9]"),
    ],
)
@pytest.mark.parametrize("number", [0, -1])
def test_a_raw_file_that_is_cut_short(make, pattern, number, tmp_path):
    make(tmp_path)
    path = sorted(tmp_path.glob(pattern))[number]
    cut_short(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match=str(path)):
        read_stack(tmp_path)
    assert read_stack(tmp_path, skip_bad=True).sizes["pair"] == 4


def test_a_raw_file_of_the_other_byte_order(tmp_path):
    path = sorted(folders.gamma(tmp_path).glob("*.adf.diff"))[2]
    samples.raw(path, folders.IGRAM[2], order="<")
    with pytest.raises(InputError, match=f"{path} has the wrong byte order"):
        read_stack(tmp_path)


@pytest.mark.parametrize("how", ["folder", "glob", "list"])
@pytest.mark.parametrize(
    ("stray", "words"),
    [
        (f"{NAMES[1]}_copy.int.tif", f"repeats the pair {NAMES[1]}"),
        ("20210113_20201220.int.tif", "repeats the pair"),
        ("20210113.int.tif", "does not hold two dates"),
        ("first.int.tif", "does not hold two dates"),
    ],
)
def test_repeats_and_names_without_dates(stray, words, how, tmp_path):
    for k, name in enumerate([*(f"{name}.int.tif" for name in NAMES), stray]):
        geotiff(tmp_path / name, folders.IGRAM[k % 5])
    source = {"folder": tmp_path, "glob": f"{tmp_path}/*.tif", "list": list(tmp_path.iterdir())}
    with pytest.raises(InputError, match=words) as error:
        read_stack(source[how])
    assert stray in str(error.value)
    assert read_stack(source[how], skip_bad=True).sizes["pair"] == 5


@pytest.mark.parametrize("left", ["zip", "link"])
def test_a_pair_that_is_only_an_archive_or_a_dead_link(left, tmp_path):
    folder = sorted(folders.hyp3(tmp_path).iterdir())[2]
    shutil.rmtree(folder)
    if left == "zip":
        folder.with_suffix(".zip").touch()
    else:
        folder.symlink_to(tmp_path / "gone")
    with pytest.raises(InputError, match=rf"{NAMES[2]}.*{folder.name}.*(unpack|leads nowhere)"):
        read_stack(tmp_path)


def test_every_fault_is_in_one_message(tmp_path):
    home = folders.licsar(tmp_path)
    files = [home / name / f"{name}.geo.diff_pha.tif" for name in NAMES]
    files[1].unlink()
    cut_short(files[4])
    with pytest.raises(InputError, match=f"{files[1]} does not exist; {files[4]} is cut short"):
        read_stack(files)
    with pytest.raises(InputError, match=f"{files[0]} is given twice"):
        read_stack([files[0], files[2], files[0]])


def test_damage_that_shows_only_in_the_work(tmp_path, caplog):
    path = folders.licsar(tmp_path) / NAMES[2] / f"{NAMES[2]}.geo.diff_pha.tif"
    content = bytearray(geotiff(path, PHASE[2], compress="deflate").read_bytes())
    content[5000:9000] = bytes(4000)
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"{path}: rows 0 to 60 cannot be read"):
        read_stack(tmp_path).compute()
    has_data = read_stack(tmp_path, skip_bad=True)["igram"].notnull().any(["y", "x"])
    assert has_data.values.tolist() == [True, True, False, True, True]
    assert f"taken as no data: {path}" in caplog.text


def test_too_many_pairs_are_refused_before_a_file_is_opened(tmp_path):
    days = np.datetime_as_string(np.datetime64("2000-01-01") + np.arange(MOST_PAIRS + 2))
    for k in range(MOST_PAIRS + 1):
        (tmp_path / f"{days[k]}_{days[k + 1]}.int").touch()
    with pytest.raises(InputError, match=f"{MOST_PAIRS + 1} pairs, past the limit of {MOST_PAIRS}"):
        read_stack(tmp_path)


def test_nothing_to_read(tmp_path):
    for source, words in [
        (tmp_path, "found no pairs"),
        (tmp_path / "gone", "does not exist"),
        (f"{tmp_path}/*.tif", "no file matches"),
        ([], "empty list"),
        (np.zeros((2, 2)), "must be a path"),
    ]:
        with pytest.raises(InputError, match=words):
            read_stack(source)
    (tmp_path / f"{NAMES[0]}.zip").touch()
    with pytest.raises(InputError, match=r"unpack .*\.zip"):
        read_stack(tmp_path)
    with pytest.raises(InputError, match="no unwrapped phase"):
        read_stack(folders.dolphin(tmp_path) / "interferograms", unwrapped=True)
    with pytest.raises(InputError, match="cut short"):
        read_stack(cut_short(folders.mintpy(tmp_path)))
