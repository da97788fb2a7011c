"""Dask arrays, and files on a real cluster on loopback."""

import socket
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import tifffile

import rsvdcli
from rsvdcli.notices import RsvdWarning
from rsvdcli.operators.cluster import OnCluster, from_dask
from rsvdcli.scale import cluster as large_cluster
from rsvdcli.scale import plan
from tests.files.reading import open_stream
from tests.stacks import cube

distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large_cluster, "core_count", lambda: 2)
        with (
            large_cluster.local_cluster(distributed) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client


@pytest.mark.parametrize("dtype", ["f4", "c16"])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("columns", [(130,), (100, 1, 29)])
def test_a_dask_array_with_uneven_chunks_is_within_the_promised_error(
    decaying, excess, dtype, wide, columns
):
    A = decaying((300, 130), dtype)
    chunked = da.from_array(A, chunks=((7, 150, 0, 3, 140), columns))
    A, chunked = (A.T, chunked.T) if wide else (A, chunked)
    assert excess(A, rsvdcli.rsvd(chunked, 6, rng=0)) <= 1.005


def test_one_pass_makes_each_chunk_once():
    made = []
    chunked = da.ones((40, 30), chunks=10).map_blocks(
        lambda chunk: made.append(1) or chunk, meta=np.empty((0, 0))
    )
    Y, Z = from_dask(chunked).there_and_back(np.ones((30, 2)))
    assert len(made) == 12 and (Y == 30).all() and (Z == 1200).all()


def test_a_dask_array_runs_on_the_current_client(client, decaying, excess):
    A = decaying((300, 130))
    with client.as_current():
        assert excess(A, rsvdcli.rsvd(from_dask(da.from_array(A, 100)), 6, rng=0)) <= 1.005


def test_the_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
    listening = {
        connection.laddr.ip
        for process in [psutil.Process(), *processes]
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}


def test_a_file_that_workers_cannot_see_is_named(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stay where they started
    (tmp_path / "only-here.npy").touch()
    with pytest.raises(ValueError, match="cannot see only-here.npy"):
        large_cluster.check_workers(client, (tmp_path / "only-here.npy").relative_to(tmp_path))


def test_the_command_joins_a_scheduler_by_address_and_leaves_it_running(
    client, program, tmp_path, decaying, excess
):
    np.save(tmp_path / "a.npy", A := decaying((600, 130)))
    result = program(f"factor a.npy -r 6 --scheduler {client.scheduler.address} -o f.npz")
    with np.load(tmp_path / "f.npz") as f:
        assert result["streamed"] and excess(A, (f["U"], f["s"], f["Vt"])) <= 1.005
    assert client.submit(abs, -2).result() == 2


def test_a_worker_killed_in_a_pass_changes_nothing(client, tmp_path, decaying, excess):
    zarr = pytest.importorskip("zarr")
    A = decaying((600, 130))
    zarr.create_array(tmp_path / "a.zarr", data=A, chunks=(50, 70))
    stream = open_stream(tmp_path / "a.zarr")
    victim = psutil.Process(min(client.run(lambda: psutil.Process().pid).values()))
    killed = []

    @contextmanager
    def killing(number):
        def advance(done):
            if number == 2 and done < 1 and not killed:
                killed.append(victim.kill())

        yield advance

    calm = rsvdcli.rsvd(OnCluster(stream, stream.blocks(1), client), 6, rng=0)
    shaken = rsvdcli.rsvd(OnCluster(stream, stream.blocks(1), client, watcher=killing), 6, rng=0)
    assert killed and excess(A, calm) <= 1.005
    assert all(map(np.array_equal, calm, shaken))


def test_an_unreachable_scheduler_fails_quickly(tmp_path, monkeypatch):
    monkeypatch.setattr(large_cluster, "PATIENCE_SECONDS", 0.5)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))  # bound, so that it is nobody else's, and not listening
        address, start = f"tcp://127.0.0.1:{taken.getsockname()[1]}", time.monotonic()
        with (
            pytest.raises(ConnectionError, match="cannot reach"),
            large_cluster.connect(address, tmp_path),
        ):
            pass
    assert time.monotonic() - start < 5


def test_a_pass_does_not_wait_for_ever_once_the_last_worker_has_left(monkeypatch):
    def never(timeout):
        raise TimeoutError

    submit = lambda *_, **__: SimpleNamespace(result=never)  # noqa: E731
    A = OnCluster(np.ones((4, 3)), [slice(0, 4)], SimpleNamespace(nthreads=dict, submit=submit))
    with pytest.warns(RsvdWarning, match="last Dask worker"), pytest.raises(OSError, match="30 s"):
        A @ np.ones((3, 1))


def test_workers_read_a_stack_of_pages(client, rsvd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "BLOCK_BYTES", 1 << 16)
    tifffile.imwrite("a.tif", stack := cube()[1], compression="zlib", rowsperstrip=4)
    rsvd(f"factor a.tif --frame all --rank 4 --scheduler {client.scheduler.address}")
    s = np.linalg.svd(stack.reshape(len(stack), -1), compute_uv=False)
    assert np.load("rsvd-out/a-svd.npz")["s"] == pytest.approx(s[:4], rel=1e-4)
