import os
import pickle
import uuid

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

from tiledunwrap.scratch.records import Store
from tiledunwrap.storage import REQUEST_BYTES


@pytest.fixture(scope="module", params=["disk", "remote"])
def root(request, tmp_path_factory):
    return Store.at(tmp_path_factory.mktemp("store") if request.param == "disk" else "memory://s")


def fresh(root):
    return root / uuid.uuid4().hex


TYPES = st.sampled_from(["?", "u1", "i4", "f4", "c16", [("a", "i4"), ("b", "u1")]])
ARRAYS = TYPES.flatmap(
    lambda dtype: arrays.arrays(
        np.dtype(dtype), arrays.array_shapes(min_dims=0, min_side=0, max_side=40)
    )
)


@given(st.dictionaries(st.text(max_size=4), ARRAYS, max_size=4), st.booleans())
def test_a_record_comes_back_as_it_went(root, record, pack):
    (store := fresh(root)).put("r", record, pack=pack)
    assert store.has("r")
    back = pickle.loads(pickle.dumps(store)).get("r")
    assert list(back) == list(record)
    for key, array in record.items():
        assert (back[key].dtype, back[key].shape) == (array.dtype, array.shape)
        assert back[key].tobytes() == store.get("r", key)[key].tobytes() == array.tobytes()


@given(st.integers(0, 59), st.integers(1, 60), st.sampled_from([1, 2, 7, 20]), st.integers(0, 4999))
def test_a_window_is_numpys(root, top, height, step, left):
    image = np.arange(60 * 5000, dtype="i4").reshape(60, 5000)
    (store := fresh(root)).put("r", {"pixels": image}, pack=False)
    window = slice(top, min(60, top + height), step), slice(left, left + 300)
    store.copy("r", "pixels", window, target := np.empty_like(image[window]))
    assert_array_equal(target, image[window])
    store.remove("r")


@pytest.mark.parametrize("kept", [None, 0, 4, 20, 100, REQUEST_BYTES + 5, -1])
def test_a_missing_or_short_record_raises(root, kept):
    (store := fresh(root)).put("r", {"x": np.arange(REQUEST_BYTES)}, pack=False)
    file = store.place / "r"
    if kept is None:
        store.remove("r")
    else:
        file.write(file.read()[:kept])
    assert not store.has("r")
    with pytest.raises(FileNotFoundError, match="missing or incomplete"):
        store.get("r")


def test_a_failed_put_leaves_the_earlier_record_and_nothing_else(tmp_path):
    (store := Store.at(tmp_path)).put("r", {"x": 1})
    with pytest.raises(TypeError):
        (store.place / "r").write(b"half", None)
    assert (os.listdir(tmp_path), store.get("r")) == (["r"], {"x": 1})


def test_removing_follows_no_link(tmp_path):
    (theirs := tmp_path / "theirs").mkdir()
    (theirs / "data").touch()
    (store := Store.at(tmp_path / "ours")).put("a", {})
    os.symlink(theirs, tmp_path / "ours" / "link")
    for name in store.names():
        store.remove(name)
    assert (store.names(), os.listdir(theirs)) == ([], ["data"])


def test_a_local_name_is_no_pattern_or_chain(tmp_path):
    Store.at(tmp_path / "a[1]::b*").put("r", {"x": 1})
    assert os.listdir(tmp_path) == ["a[1]::b*"]
