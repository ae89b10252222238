"""Some platforms, such as Pyodide, can start no thread. The work is then done in turn."""

import threading

import pytest

import mixmc_nb as mm
from mixmc_nb import cli
from mixmc_nb.fitting import model
from mixmc_nb.fitting.search import tuning
from mixmc_nb.model import threads

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")
WALKS = mm.sample_sequences(mm.figure_1(), 300, 8, seed=0)


@pytest.fixture
def log(tmp_path):
    rows = [f"{k},page{state}" for k, walk in enumerate(WALKS) for state in walk]
    (path := tmp_path / "log.csv").write_text("\n".join(["session,page", *rows]))
    return path


@pytest.fixture(autouse=True)
def even_small_data_ask_for_threads(monkeypatch):
    monkeypatch.setattr(threads, "n_cores", lambda: 3)
    monkeypatch.setattr(tuning, "COST_FOR_THREADS", 0)
    monkeypatch.setattr(model, "_BLOCK_ENTRIES", 200)


def refuse_threads(monkeypatch):
    """Make every new thread fail, and return the list that those threads will join."""
    refused = []

    def start(thread):
        refused.append(thread)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", start)
    return refused


def analysis(log):
    seqs = mm.read_sequences(log)
    fit = mm.fit(seqs, 2, effort=0.1, progress=True)
    limits = mm.bootstrap(fit, seqs, 9, level=0.8, progress=True).weights
    p_value = mm.goodness_of_fit(fit, seqs, 6).p_value
    return fit.mixture, fit.predict_proba(seqs).tolist(), limits.to_dict(), p_value


@pytest.mark.filterwarnings("ignore:tqdm")
def test_the_results_are_those_with_threads(log, monkeypatch):
    expected = analysis(log)
    refused = refuse_threads(monkeypatch)
    assert analysis(log) == expected and refused


def test_the_command_line_fits(log, tmp_path, monkeypatch):
    refused, out = refuse_threads(monkeypatch), tmp_path / "run"
    assert cli.main(["fit", str(log), "--chains", "2", "--effort", "0.1", "--out", str(out)]) == 0
    assert (out / "memberships.csv").exists() and refused
