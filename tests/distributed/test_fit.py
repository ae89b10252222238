import os
import warnings
from itertools import count
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb.distributed.chunks import read_partitions
from mixmc_nb.distributed.dask import open_driver
from mixmc_nb.distributed.partitions import Partitions
from mixmc_nb.fitting.data import sequence_data
from mixmc_nb.fitting.search import tuning
from mixmc_nb.fitting.search.sample import draw_sample
from mixmc_nb.model.labels import UnknownStateError
from mixmc_nb.model.threads import InMemory

TRUTH = mm.random_mixture(5, 2, seed=1)
WALKS = mm.sample_sequences(TRUTH, 450, 30, seed=2)
THIRDS = [WALKS[:150], WALKS[150:300], WALKS[300:]]
QUICK = {"effort": 0.1}


def as_text(walks):
    return "\n".join(" ".join(map(str, walk)) for walk in walks)


@pytest.fixture
def mixed(tmp_path):
    """A file, lists and `Sequences`."""
    (tmp_path / "monday.txt").write_text(as_text(THIRDS[0]))
    return [tmp_path / "monday.txt", list(THIRDS[1]), THIRDS[2]]


def before_pass(monkeypatch, number, action):
    """Call `action` just before the fit's pass over all the data that has this number."""
    plain_map, passes = Partitions.map, count()

    def interrupted(self, function):
        if next(passes) == number:
            action()
        return plain_map(self, function)

    monkeypatch.setattr(Partitions, "map", interrupted)


def test_the_sums_are_those_of_the_data_in_one_piece():
    rows = [list("abca"), list("abca"), ["a", None, "b", "b"], list("dd"), list("cab")]
    weights = [1, 2.5, 1, 0, 0.25]
    whole = mm.as_sequences(rows, weights=weights)
    expected = sequence_data(InMemory([whole]))
    parameters = expected.model.parameters_of(mm.random_mixture(4, 3, seed=0))
    with open_driver(None) as driver:
        partitions = read_partitions(driver, [whole[:2], whole[2:]], None, {})
        data = sequence_data(partitions)
        (counts, score), size = data.expect(parameters), data.size
    assert np.allclose(counts, expected.expect(parameters)[0])
    assert np.isclose(score, expected.expect(parameters)[1])
    for name in "model.transitions.sources", "model.transitions.targets", "model.pooled":
        assert np.allclose(attrgetter(name)(data), attrgetter(name)(expected)), name
    for name in "total", "lightest", "longest":
        assert np.allclose(getattr(size, name), getattr(expected.size, name)), name
    assert data.is_sample == expected.is_sample


@pytest.mark.parametrize("smoothing", [0, 0.5, "auto"])
def test_the_fit_is_that_of_the_data_in_memory(mixed, small_samples, smoothing):
    fit = mm.fit_on_cluster(None, iter(mixed), 2, smoothing=smoothing, **QUICK)
    expected = mm.fit(WALKS, 2, smoothing=smoothing, **QUICK)
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(mm.log_likelihood(fit.mixture, WALKS))
    assert np.allclose(fit.departures, expected.departures, rtol=1e-3)
    for name in ("n_observations", "n_parameters", "smoothing", "converged", "warnings"):
        assert getattr(fit, name) == getattr(expected, name)
    assert fit.notes == ("fitted in 3 partitions", *expected.notes)
    assert [start[:2] for start in fit.starts] == [start[:2] for start in expected.starts]
    assert fit.starts[-1].stage == "start, on a sample"
    assert fit.starts[0] == (fit.best_start, "final", fit.log_likelihood)


def test_zeros_are_restored():
    walks = mm.sample_sequences(mm.figure_1(), 2000, 5, seed=0)
    fit = mm.fit_on_cluster(None, [walks[:900], walks[900:]], 2, **QUICK)
    assert fit.components() == [[[0, 1], [2, 3]], [[0, 1, 2, 3]]]


def test_a_move_that_the_sample_lacks_is_revived(small_samples):
    rare = mm.as_sequences([[0, 9, 9, 1]], weights=[1e-6])
    fit = mm.fit_on_cluster(None, [*THIRDS, rare], 2, **QUICK)
    assert np.isfinite(fit.log_likelihood) and np.isfinite(mm.log_likelihood(fit.mixture, rare))


def sample_of(chunks, seed):
    with open_driver(None) as driver:
        partitions = read_partitions(driver, chunks, None, {})
        return draw_sample(
            sequence_data(partitions), 2, np.random.default_rng(seed), tuning.FEWEST_ENTRIES
        ).rows


def test_a_sample_has_a_fixed_size_and_stands_for_sorted_data(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_ENTRIES", 10_000)
    monkeypatch.setattr(tuning, "FEWEST_ENTRIES", 10_000)
    chunks = [mm.sample_sequences(TRUTH, 2000, length, seed=0) for length in (10, 40)]
    sample = sample_of(chunks, 0)
    is_long = sample.features[0].sum(axis=1) == 40
    assert 9_900 < sample.features[0].nnz == sample_of(chunks * 3, 0).features[0].nnz <= 10_000
    assert is_long.mean() > 0.6 and sample.weights[is_long].sum() == pytest.approx(2000, rel=0.1)
    assert sample.weights.sum() == pytest.approx(4000, rel=0.1)
    assert sample.weights.sum() != sample_of(chunks, 1).weights.sum()


def test_a_sample_does_not_depend_on_how_the_data_are_cut(small_samples):
    walks = mm.sample_sequences(TRUTH, 3000, 5, seed=0)  # most of which occur several times
    whole = sequence_data(InMemory([walks]))
    expected = draw_sample(whole, 2, np.random.default_rng(0), tuning.FEWEST_ENTRIES).rows
    sample = sample_of([walks[2000:], walks[:3], walks[3:2000][::-1]], 0)
    assert len(sample.weights) == 100 and (sample.features[0] != expected.features[0]).nnz == 0
    assert np.allclose(sample.weights, expected.weights)
    truth = whole.model.parameters_of(TRUTH)
    scores = [
        draw_sample(whole, 2, np.random.default_rng(k), tuning.FEWEST_ENTRIES).expect(truth)[1]
        for k in range(50)
    ]
    assert np.mean(scores) == pytest.approx(whole.expect(truth)[1], rel=0.03)


def test_states_come_in_the_order_of_one_reading(tmp_path):
    def states(*chunks, **options):
        return mm.fit_on_cluster(None, chunks, 1, **options).mixture.states

    numbers, words = tmp_path / "numbers.txt", tmp_path / "words.txt"
    numbers.write_text("10 2 10\n2 2 10\n")
    words.write_text("2 end 2\n10 2 end\n")
    assert states(numbers, [[3, 2]]) == (2, 3, 10)
    assert states(numbers, words) == ("10", "2", "end")
    assert states(numbers, words, missing="end") == (2, 10)
    assert states([list("ab")], mm.as_sequences([list("ab")], states=list("cba"))) == tuple("cba")
    assert states(numbers, states=[10, 7, 2]) == (10, 7, 2)


def test_the_warnings_of_the_search_are_passed_on():
    with pytest.warns(mm.MixmcWarning) as caught:
        fit = mm.fit_on_cluster(None, [[list("ab")], [list("ba")]], 2, **QUICK)
    assert tuple(str(warning.message) for warning in caught) == fit.warnings
    assert "cannot be identified" in fit.warnings[0]
    assert {warning.filename for warning in caught} == {__file__}


def test_progress_is_shown_only_if_asked_for(capsys):
    mm.fit_on_cluster(None, THIRDS, 1)
    assert capsys.readouterr().err == ""
    mm.fit_on_cluster(None, THIRDS, 1, progress=True)
    assert "passes over all the data" in capsys.readouterr().err


def test_the_progress_bar_counts_the_passes(monkeypatch):
    def bar(items, label, is_shown):
        return (drawn.append(item) for item in items)

    drawn, seen = [], []
    monkeypatch.setattr("mixmc_nb.distributed.api.progress_bar", bar)
    before_pass(monkeypatch, 5, lambda: seen.extend(drawn))
    mm.fit_on_cluster(None, THIRDS, 1, progress=True)
    assert seen == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "given, error, message",
    [
        ({"client": "local"}, TypeError, "client must be"),
        ({"chunks": []}, ValueError, "chunks is empty"),
        ({"chunks": [[], []]}, ValueError, "every chunk is empty"),
        ({"chunks": [WALKS, "absent.txt"]}, FileNotFoundError, "absent.txt"),
        ({"states": range(300_001), "chunks": [[[0]]], "n_chains": 1000}, ValueError, "300,001"),
        ({"n_chains": 1001}, ValueError, "at most 1,000"),
        ({"n_chains": None}, TypeError, "n_chains"),
        ({"seed": -1}, ValueError, "seed"),
        ({"effort": 0}, ValueError, "effort"),
        ({"smoothing": -1}, ValueError, "smoothing"),
        ({"states": range(4)}, UnknownStateError, "chunk 0: .*unknown state 4"),
        ({"memberships": True}, TypeError, "memberships must name a folder"),
        ({"memberships": __file__}, ValueError, "is a file"),
        ({"covariates": pd.DataFrame({"age": range(450)})}, TypeError, "must name columns"),
        ({"covariates": "age"}, ValueError, "chunk 0: there is no covariate 'age'"),
        ({"waits": "gamma", "chunks": "not opened"}, ValueError, "waits must be"),
        ({"waits": "exponential"}, ValueError, "chunk 0: waits cannot be fitted"),
        ({"colums": "a"}, TypeError, "colums"),
    ],
)
def test_refusals(given, error, message):
    with pytest.raises(error, match=message):
        mm.fit_on_cluster(**{"client": None, "chunks": THIRDS, "n_chains": 2} | given)


def test_memberships_never_meet_earlier_results(tmp_path):
    (tmp_path / "00000.csv").write_text("earlier")
    chunks = iter(THIRDS)
    with pytest.raises(FileExistsError, match="00000.csv"):
        mm.fit_on_cluster(None, chunks, 2, memberships=tmp_path)
    assert (tmp_path / "00000.csv").read_text() == "earlier" and len(list(chunks)) == 3


def test_ids_are_text_that_cannot_run(tmp_path):
    chunks = [{"007": list("ab"), "=1+1": list("ba")}, {7: list("aa")}]
    mm.fit_on_cluster(None, chunks, 1, memberships=tmp_path)
    lines = [line for file in sorted(tmp_path.iterdir()) for line in file.read_text().split()[1:]]
    assert lines == ['"007",0,1.0', '"\'=1+1",0,1.0', '"7",0,1.0']


def test_of_two_fits_into_one_folder_only_one_writes(tmp_path, monkeypatch):
    before_pass(monkeypatch, 0, lambda: mm.fit_on_cluster(None, [WALKS], 1, memberships=tmp_path))
    with pytest.raises(FileExistsError, match="00000.csv") as caught:
        mm.fit_on_cluster(None, THIRDS, 1, memberships=tmp_path)
    assert os.listdir(tmp_path) == ["00000.csv"] and caught.value.fit.n_observations == 450


def test_a_file_that_changes_is_an_error_and_nothing_is_left(client, mixed, tmp_path, monkeypatch):
    before_pass(monkeypatch, 0, lambda: mixed[0].write_text("0 1 2"))
    with pytest.raises(ValueError, match=r"chunk 2 \(.*monday.txt\): the file changed"):
        mm.fit_on_cluster(client, mixed[::-1], 1, memberships=tmp_path / "members")
    assert not any((tmp_path / "members").iterdir())


def test_relative_paths_are_those_of_the_client(client, mixed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert mm.fit_on_cluster(client, ["monday.txt"], 1, memberships="out").n_observations == 150
    assert os.listdir("out") == ["00000-monday.csv"]


def test_the_fit_keeps_the_transforms():
    seqs = WALKS.without_repeats().with_exit()
    fit = mm.fit_on_cluster(None, [third.without_repeats().with_exit() for third in THIRDS], 1)
    assert fit.transforms == seqs.transforms and list(fit.prepare(WALKS)) == list(seqs)


def test_a_cluster_writes_memberships_and_warns_once(client, mixed, tmp_path):
    (tmp_path / "wide.csv").write_text("id,t1,t2\np,,\nq,0,1\n")
    with warnings.catch_warnings(record=True, action="always", category=mm.MixmcWarning) as caught:
        chunks = [*mixed, tmp_path / "wide.csv"]
        fit = mm.fit_on_cluster(client, chunks, 2, memberships=tmp_path / "out", **QUICK)
    (warning,) = (each for each in caught if each.category is mm.MixmcWarning)
    assert str(warning.message).startswith("chunk 3") and "'p'" in str(warning.message)
    files = sorted((tmp_path / "out").iterdir())
    assert [f.stem for f in files] == ["00000-monday", "00001", "00002", "00003-wide"]
    written = pd.concat([pd.read_csv(file, dtype={"id": str}) for file in files])
    assert np.allclose(written[["p_0", "p_1"]], fit.predict_proba([*WALKS, [0, 1]]))
    assert list(written.id.iloc[[0, 150, 300, 450]]) == ["0", "0", "300", "q"]


def test_a_cluster_names_the_chunk_at_fault(client, mixed):
    with pytest.raises(ValueError, match="chunk 1 .*monday.txt.*unknown state 4"):
        mm.fit_on_cluster(client, [[[0, 1]], mixed[0]], 2, states=range(4))


def test_a_worker_lost_during_em_changes_nothing(client, mixed, small_samples, monkeypatch):
    def kill_a_worker():
        held = client.has_what()
        victim = max(held, key=lambda worker: len(held[worker]))
        os.kill(client.run(os.getpid, workers=[victim])[victim], 9)
        killed.append(victim)

    killed, options = [], {"smoothing": 0.1, **QUICK}
    expected = mm.fit_on_cluster(None, mixed, 2, **options)
    before_pass(monkeypatch, 14, kill_a_worker)
    fit = mm.fit_on_cluster(client, iter(mixed), 2, **options)
    assert killed and killed[0] not in client.nthreads()
    assert fit.mixture == expected.mixture and fit.history == expected.history


def test_a_failure_to_write_memberships_keeps_the_fit(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr("mixmc_nb.distributed.api._write_memberships", full_disk)
    with pytest.raises(OSError, match="no space") as caught:
        mm.fit_on_cluster(None, THIRDS, 1, memberships=tmp_path / "out")
    assert caught.value.fit.mixture == mm.fit_on_cluster(None, THIRDS, 1).mixture
