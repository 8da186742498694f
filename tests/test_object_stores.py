"""Input, output and scratch on a real S3 server: moto's, on loopback, with dummy keys."""

import logging
import os
import signal
import subprocess
import sys
import uuid
from collections import Counter

import fsspec
import numpy as np
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

from tests.rigs import assert_same_bits, command, local_cluster, records_put, solved
from tests.test_host import FORKING
from tests.test_resume import DOOMED, POINTS
from tiledunwrap import InputError, read, simulate, unwrap, write
from tiledunwrap.scratch.records import Store

SCENE = simulate((128, 192), "fault")[["igram", "corr"]]


@pytest.fixture(scope="module")
def s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    settings = {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(fsspec.config.conf, "s3", settings)
        for name, value in settings.items():  # for other processes
            patch.setenv(f"FSSPEC_S3_{name.upper()}", value)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "127.0.0.1")
        yield S3FileSystem(**settings, use_listings_cache=False)
    server.stop()


@pytest.fixture
def bucket(s3):
    s3.mkdir(name := uuid.uuid4().hex)
    write(SCENE, f"s3://{name}/in.zarr")
    return f"s3://{name}"


def top(s3, bucket):
    return sorted({key.split("/")[1] for key in s3.find(bucket)})


def stored(url):
    fresh = {"use_listings_cache": False}
    return xr.open_zarr(url, storage_options=fresh).compute(scheduler="threads")


@pytest.mark.parametrize("method", ["flow", "vortex"])
def test_s3_to_s3(s3, bucket, method):
    command(f"{bucket}/in.zarr", f"{bucket}/out.zarr", "--tile", 64, "--method", method)
    assert_same_bits(stored(f"{bucket}/out.zarr"), unwrap(SCENE, tile=64, method=method))
    assert top(s3, bucket) == ["in.zarr", "out.zarr"]


def test_s3_to_s3_on_a_cluster(s3, bucket):
    with local_cluster() as client, client.as_current():
        result = unwrap(read(f"{bucket}/in.zarr"), tile=64, scratch=f"{bucket}/work")
        write(result, f"{bucket}/out.zarr")
        assert top(s3, bucket) == ["in.zarr", "out.zarr"]
    assert_same_bits(stored(f"{bucket}/out.zarr"), unwrap(SCENE, tile=64))


@pytest.mark.skipif(sys.platform != "linux", reason="fork is unsafe elsewhere")
def test_a_forked_pool_makes_connections_of_its_own(bucket):
    subprocess.run([sys.executable, "-c", FORKING, f"{bucket}/fork", "zarr"], check=True)


def test_a_killed_run_resumes_from_s3_and_is_cleared(s3, bucket):
    words = [f"{bucket}/in.zarr", f"{bucket}/out.zarr", "--tile", "64", "--workers", "1"]
    doomed = [sys.executable, "-c", DOOMED, *POINTS["solving"][0], str(int(signal.SIGKILL))]
    assert subprocess.run([*doomed, *words]).returncode == -signal.SIGKILL
    assert "out.zarr" not in top(s3, bucket)
    with records_put() as names:
        assert "6 tiles (5 resumed" in command(*words).stdout
    assert len(solved(names)) == 1
    assert_same_bits(stored(f"{bucket}/out.zarr"), unwrap(SCENE, tile=64))
    assert top(s3, bucket) == ["in.zarr", "out.zarr"]


@pytest.fixture
def requests(monkeypatch):
    counts, call = Counter(), S3FileSystem._call_s3

    async def counted(self, method, *arguments, **options):
        counts[method] += 1
        return await call(self, method, *arguments, **options)

    monkeypatch.setattr(S3FileSystem, "_call_s3", counted)
    return counts


def test_requests_for_each_tile(bucket, requests):
    totals = []
    for tile in (64, 32):  # 6 and 24 tiles
        requests.clear()
        unwrap(SCENE, tile=tile, scratch=f"{bucket}/work")
        totals.append(requests.total())
    assert 0 < (totals[1] - totals[0]) / 18 <= 16


@pytest.mark.parametrize("every", [1, 3, 100])
def test_windows_of_a_large_record(bucket, every):
    store, image = Store.at(f"{bucket}/work"), np.arange(1e6, dtype="f4").reshape(1000, 1000)
    store.put("image", {"pixels": image}, pack=False)
    window = slice(5, 990, every), slice(10, 700)
    store.copy("image", "pixels", window, target := np.empty_like(image[window]))
    np.testing.assert_array_equal(target, image[window])
    np.testing.assert_array_equal(store.get("image")["pixels"], image)
    assert store.has("image")
    store.remove("image")
    with pytest.raises(FileNotFoundError, match=r"s3://.*/work/image is missing"):
        store.copy("image", "pixels", window, target)


def test_clearing_takes_no_name_for_a_pattern(s3, bucket):
    s3.pipe_file(f"{bucket}/a/x", b"the user's")
    s3.pipe_file(f"{bucket}/[a]/notes", b"the user's")
    (store := Store.at(f"{bucket}/[a]")).put("x", {})
    store.remove("x")
    assert store.names() == ["notes"]
    assert s3.exists(f"{bucket}/a/x")


def test_a_missing_bucket_is_refused_at_the_start(s3, tmp_path):
    with pytest.raises(InputError, match=r"scratch folder s3://no-such-bucket/work: .*bucket"):
        unwrap(SCENE.chunk(), scratch="s3://no-such-bucket/work")
    assert not os.listdir(tmp_path)
