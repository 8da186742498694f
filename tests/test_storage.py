import pickle
import subprocess
import sys
import uuid

import pytest

from tiledunwrap.errors import InputError
from tiledunwrap.storage import locate


@pytest.fixture(params=["disk", "url"])
def folder(request, tmp_path):
    place = locate(tmp_path / "a[1]" if request.param == "disk" else f"memory://{uuid.uuid4()}")
    place.make_folder()
    yield place
    place.remove()


def test_a_file_is_written_found_and_read(folder):
    file = pickle.loads(pickle.dumps(folder / "file"))
    assert not file.exists()
    assert file.names() == []
    file.write(b"abc", memoryview(b"de"))
    assert (file.read(), file.read(2), file.read(9), file.size()) == (b"abcde", b"ab", b"abcde", 5)
    assert (file.is_file(), file.is_folder(), folder.is_folder()) == (True, False, True)
    assert folder.names() == [file.name]
    assert locate(str(file)).parent == folder
    before = file.stamp()
    file.write(b"other length")
    assert file.stamp() != before


def test_a_store_moves_and_goes_whole(folder):
    store, target = folder / "store", folder / "target"
    (store / "unw").make_folder()
    (store / "unw/0").write(b"chunk")
    assert not store.is_whole()
    (store / "zarr.json").write(b"{}")
    store.move(target)
    assert (store.exists(), target.is_whole(), (target / "unw/0").read()) == (False, True, b"chunk")
    target.remove_if_empty()
    assert target.is_whole()
    target.remove()
    assert folder.names() == []


def test_an_unknown_kind_of_url_is_named():
    with pytest.raises(InputError, match="nonesuch://a: this kind of URL"):
        locate("nonesuch://a")


def test_local_paths_need_no_fsspec():
    code = "import sys, tiledunwrap.storage as s; s.locate('.').names(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "tiledunwrap.storage" in modules
    assert "fsspec" not in modules
