import pytest

from mixmc_nb.fitting.search import tuning


@pytest.fixture
def small_samples(monkeypatch):
    """Make the search draw samples of 100, so that EM must visit even small partitions."""
    monkeypatch.setattr(tuning, "MOST_ENTRIES", 1)
    monkeypatch.setattr(tuning, "FEWEST_ENTRIES", 1)
    monkeypatch.setattr(tuning, "FEWEST_SEQUENCES", 100)


@pytest.fixture(scope="session")
def local_client():
    """A function that starts a cluster on this machine alone, and returns its client."""
    distributed = pytest.importorskip("dask.distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    usual = {"threads_per_worker": 1, "scheduler_kwargs": quiet, **loopback}
    return lambda **options: distributed.Client(**usual | options)


@pytest.fixture(scope="module")
def client(local_client):
    with local_client(n_workers=2) as client:
        yield client
