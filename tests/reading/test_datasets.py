import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from mixmc_nb import datasets

MADE_UP = b"% Different categories found in input file:\nred green\n% Sequences:\n1 2\n2\n"
VISITS = [["red", "green"], ["green"]]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A loopback server that stands in for the source of both data sets."""
    site = SimpleNamespace(content=gzip.compress(MADE_UP), status=200, n_requests=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.n_requests += 1
            self.send_response(site.status)
            self.end_headers()
            self.wfile.write(site.content)

        def log_message(self, *_):
            pass

    def publish(constant, name, content):
        url = f"http://127.0.0.1:{site.server.server_port}/{name}"
        source = datasets._Source(url, hashlib.sha256(content).hexdigest())
        monkeypatch.setattr(datasets, constant, source)

    site.publish, site.cached = publish, tmp_path / "cache" / "visits.seq.gz"
    monkeypatch.setenv("MIXMC_CACHE", str(site.cached.parent))
    monkeypatch.setenv("MIXMC_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as site.server:
        publish("_MSNBC", "visits.seq.gz", MADE_UP)
        publish("_MUSHROOM", "table.data", b"")
        threading.Thread(target=site.server.serve_forever, args=[0.01], daemon=True).start()
        yield site
        site.server.shutdown()


def test_downloads_once_and_again_if_the_cache_is_damaged(site):
    assert list(datasets.msnbc()) == list(datasets.msnbc()) == VISITS
    assert site.n_requests == 1
    site.cached.write_bytes(site.content[:20])
    assert (list(datasets.msnbc()), site.n_requests) == (VISITS, 2)


def test_the_data_folder_comes_first_however_it_is_compressed(site, tmp_path):
    (tmp_path / "visits.seq.gz").write_bytes(gzip.compress(MADE_UP, compresslevel=0))
    assert (list(datasets.msnbc()), site.n_requests) == (VISITS, 0)


def test_a_wrong_file_in_the_data_folder_is_left_alone(site, tmp_path):
    (tmp_path / "visits.seq.gz").write_bytes(b"mine")
    with pytest.raises(ValueError, match="wrong checksum"):
        datasets.msnbc()
    assert (tmp_path / "visits.seq.gz").read_bytes() == b"mine"


@pytest.mark.parametrize("status, cause", [(200, "checksum"), (503, "503")])
def test_a_failed_download_says_what_to_put_where(site, status, cause):
    site.status, site.content = status, b"something else"
    with pytest.raises(FileNotFoundError, match=f"{cause}.*MIXMC_DATA") as error:
        datasets.msnbc()
    assert str(site.cached) in str(error.value)
    assert not list(site.cached.parent.iterdir())


def test_without_downloading(site):
    with pytest.raises(FileNotFoundError, match="visits.seq.gz.*MIXMC_DATA"):
        datasets.msnbc(download=False)
    assert site.n_requests == 0


def test_trails_of_a_made_up_table(site):
    site.content = "".join(
        ",".join(row + "x" * 20) + "\n" for row in ["ea?", "pa?", "ebc"]
    ).encode()
    site.publish("_MUSHROOM", "table.data", site.content)
    assert datasets.mushroom()["cap-surface"].isna().tolist() == [True, True, False]
    counts = datasets.mushroom_trails([0, 1, 2], n_attributes=3)
    assert (counts[0, 1, 0], counts[0, 1, 2], counts.sum()) == (3, 1, 9 + 9 + 27)
    for rows, n_attributes in [([3], 1), ([-1], 1), ([0, 0], 1), ([], 1), ([0], 0), ([0], 23)]:
        with pytest.raises(ValueError, match="rows|n_attributes"):
            datasets.mushroom_trails(rows, n_attributes)


def test_the_real_files(data_dir):
    assert len(datasets.msnbc(download=False)) == 989_818
    table = datasets.mushroom(download=False)
    assert table.shape == (8124, 23)
    assert table["stalk-root"].isna().sum() == table.isna().sum().sum() == 2480
    assert datasets.mushroom_trails(download=False).sum() == 83_472
