import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import pytest

import mixmc_nb as mm
from mixmc_nb.distributed import dask
from mixmc_nb.distributed.dask import open_driver
from mixmc_nb.distributed.partitions import Chunk, Spill
from mixmc_nb.model.checks import warn

CHUNKS = [[list("abab")], [list("bba"), list("ab")]]


def numbers(driver, n_chunks):
    """Partitions that hold 1, 2, 3 and so on."""
    spill = Spill()
    for number in range(n_chunks):
        driver.chunks[number], spill[number] = Chunk(number), number + 1
    return driver.hold(spill)


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")


def n_held(client):
    return sum(map(len, client.has_what().values()))


@pytest.mark.parametrize("is_local", [True, False])
def test_partitions_can_be_derived_again_and_again(client, is_local):
    with open_driver(None if is_local else client) as driver:
        first = numbers(driver, 7)
        squares = first.derive(lambda x: x * x)
        negatives = squares.derive(lambda x: -x)
        assert list(negatives.map(int)) == [-x * x for x in range(1, 8)]
        assert list(squares.map(int)) == [x * x for x in range(1, 8)]
        assert list(first.map(int)) == [*range(1, 8)]


def test_workers_hold_the_data_once_and_free_what_is_dropped(client):
    with open_driver(client) as driver:
        first = numbers(driver, 4)
        interim = first.derive_each(lambda chunk: float)
        kept = interim.derive(str)
        wait_until(lambda: n_held(client) == 4)
        brief = kept.derive(len)
        wait_until(lambda: n_held(client) == 8)
        del brief
        wait_until(lambda: n_held(client) == 4)
    wait_until(lambda: n_held(client) == 0)


def test_partitions_on_disk_are_freed_when_dropped_or_closed():
    with open_driver(None) as driver:
        kept = numbers(driver, 2).derive(str)
        closing = kept.derive(len).spill.close
        assert not closing.alive and kept.spill.close.alive
    assert not kept.spill.close.alive


def test_derived_partitions_survive_the_loss_of_every_worker(client):
    with open_driver(client) as driver:
        derived = numbers(driver, 4).derive(lambda x: x * x).derive(str)
        before = client.run(os.getpid)
        for pid in before.values():
            os.kill(pid, signal.SIGTERM)
        wait_until(lambda: not set(before) & set(client.nthreads()))
        assert list(derived.map(int)) == [1, 4, 9, 16]
    client.wait_for_workers(2)


def test_threads_work_side_by_side_and_keep_their_own_warnings(local_client, tmp_path):
    def meet(number):
        (tmp_path / f"{number}-came").touch()
        wait_until(lambda: len(list(tmp_path.glob("*-came"))) == 2)
        with warnings.catch_warnings(action="ignore"):  # as pandas does, for every thread
            warn(f"from {number}")
            (tmp_path / f"{number}-warned").touch()
            wait_until(lambda: len(list(tmp_path.glob("*-warned"))) == 2)

    with (
        local_client(n_workers=1, threads_per_worker=2, processes=False) as client,
        open_driver(client) as driver,
        pytest.warns(mm.MixmcWarning) as caught,
    ):
        before = list(warnings.filters)
        with driver.announcing():
            list(numbers(driver, 2).map(meet))
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["chunk 0: from 1", "chunk 1: from 2"]


def test_other_warnings_go_their_usual_way():
    with open_driver(None) as driver, pytest.warns(FutureWarning) as caught:
        list(numbers(driver, 1).map(lambda x: warnings.warn("soon", FutureWarning, stacklevel=1)))
    assert caught[0].filename == __file__


def test_an_adaptive_cluster_with_no_worker_starts(local_client):
    with local_client(n_workers=0, processes=False) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        assert mm.fit_on_cluster(client, CHUNKS, 1).n_observations == 3


def test_a_cluster_that_loses_every_worker_is_an_error(local_client, monkeypatch):
    with local_client(n_workers=1, processes=False) as client, open_driver(client) as driver:
        derived = numbers(driver, 1).derive(str)
        monkeypatch.setattr(dask, "_PATIENCE", 0.2)
        client.cluster.scale(0)
        wait_until(lambda: not client.nthreads())
        with pytest.raises(RuntimeError, match="no worker"):
            list(derived.map(int))


def test_a_client_that_closes_is_an_error(client):
    second = type(client)(client.scheduler.address, set_as_default=False)
    with open_driver(second) as driver:
        derived = numbers(driver, 2).derive(str)
        second.close()
        with pytest.raises(RuntimeError, match="client has closed"):
            list(derived.map(int))


def test_one_process_needs_no_thread(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert mm.count_trails_on_cluster(None, CHUNKS, ["a", "b"]).sum() == 3
    walks = mm.sample_sequences(mm.random_mixture(5, 2, seed=1), 200, 30, seed=2)
    assert mm.fit_on_cluster(None, [walks[:90], walks[90:]], 2, effort=0.1).converged


KILLED_RUN = """
import os, signal, sys
import mixmc_nb as mm
from mixmc_nb.distributed import api

def write_and_die(*arguments):
    write(*arguments)
    os.kill(os.getpid(), signal.SIGKILL)

write, api.write_whole = api.write_whole, write_and_die
mm.fit_on_cluster(None, [[list("abab")], [list("bba")]], 1, memberships=sys.argv[1])
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")
def test_a_killed_run_leaves_no_data_and_does_not_block_the_next(tmp_path):
    scratch, members = tmp_path / "scratch", tmp_path / "members"
    scratch.mkdir()
    command = [sys.executable, "-c", KILLED_RUN, members]
    killed = subprocess.run(command, env=os.environ | {"TMPDIR": str(scratch)})
    assert killed.returncode == -signal.SIGKILL and not any(scratch.iterdir())
    assert any(members.iterdir())
    mm.fit_on_cluster(None, CHUNKS, 1, memberships=members)
    assert sorted(os.listdir(members)) == ["00000.csv", "00001.csv"]
