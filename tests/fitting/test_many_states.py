"""Nothing that is done with a fit needs an array of all moves, and the limits are stated."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb import cli
from mixmc_nb.description import tables
from mixmc_nb.fitting.estimator import MarkovMixture

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

N_STATES = 12_500  # two chains on these have more moves than an array may hold
ROUTES = [[0, 1, 2, 0, 1], [0, 2, 1, 0, 2], [9, N_STATES - 1, 9, 9]]
WALKS = mm.as_sequences(ROUTES * 10, states=range(N_STATES))


@pytest.fixture(scope="module")
def fit():
    return mm.fit(WALKS, 2, effort=0.01)


@pytest.fixture(scope="module")
def smoothed(fit):
    return mm.em(WALKS, mm.blend(fit.mixture), 3, smoothing=1e-4)


def test_the_array_is_refused_with_its_size_and_an_alternative(fit):
    with pytest.raises(ValueError, match=r"2\.5 GB.*fit\.transitions\(\)"):
        _ = fit.mixture.transitions
    with pytest.raises(TypeError, match="pass trail_distribution"):
        mm.ca_svd(fit.mixture)


def test_predicting_and_scoring(fit, smoothed):
    assert len(set(fit.predict(ROUTES[:2]))) == 2
    for each in fit, smoothed:
        assert mm.log_likelihood(each.mixture, WALKS) == pytest.approx(each.log_likelihood)
    assert mm.em(WALKS, fit.mixture, 3).log_likelihood == pytest.approx(fit.log_likelihood)
    assert len(mm.bootstrap(fit, WALKS, 3, level=0.5).weights) == 2
    estimator = MarkovMixture(2, smoothing=1e-4, effort=0.01, states=range(N_STATES))
    assert estimator.fit(ROUTES).score(ROUTES) > -np.inf


def test_summarising(fit, smoothed):
    assert "12,500 states" in fit.summary() and "12,500 states" in smoothed._repr_html_()
    assert [0, 1, 2] in fit.components()[0] and (0, 5) in fit.no_evidence
    assert fit.transitions()["probability"].sum() == pytest.approx(2 * N_STATES)


def test_too_low_a_threshold_is_answered_with_one_that_works(smoothed):
    with pytest.raises(ValueError, match="only smoothing") as refusal:
        smoothed.transitions()
    threshold = float(str(refusal.value).rpartition("threshold=")[2].split()[0])
    assert 0 < len(smoothed.transitions(threshold)) < 20


def test_sampling_and_comparing(fit):
    mixture = fit.mixture
    assert mm.log_likelihood(mixture, mm.sample_sequences(mixture, 50, 5, seed=0)) > -np.inf
    swapped = mm.Mixture(mixture.start[::-1], [mixture.chain(1), mixture.chain(0)])
    assert swapped != mixture == mm.align_chains(swapped, mixture)
    assert mm.recovery_error(swapped, mixture) == 0


def test_pickling_and_plotting(smoothed):
    assert pickle.loads(pickle.dumps(smoothed)).mixture == smoothed.mixture
    figure = mm.plot.heatmaps(smoothed, smoothed.mixture, max_states=4)
    assert "4 of 12,500 states" in figure.axes[0].get_title()


def test_the_command_line_fits_saves_reports_loads_and_predicts(tmp_path):
    (file := tmp_path / "walks.txt").write_text("0 1 2 0 1\n0 2 1 0 2\n" * 5)
    options = ["--chains", "2", "--effort", "0.01", "--states", *map(str, range(N_STATES))]
    assert cli.main(["fit", str(file), "--out", str(tmp_path / "out"), *options]) == 0
    assert "12,500 states" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert cli.main(["predict", str(tmp_path / "out"), str(file)]) == 0


@pytest.mark.parametrize("smoothing", [0, 0.1, 5])
def test_the_table_and_the_summary_count_unseen_moves(smoothing, monkeypatch):
    fit = mm.fit(mm.as_sequences([[0, 1, 0, 2]] * 20, states=range(8)), 1, smoothing=smoothing)
    array = fit.mixture.transitions
    for threshold in -1, 1e-9, 0.1:
        listed = fit.transitions(threshold)[["chain", "from", "to"]].to_numpy()
        assert listed.tolist() == np.argwhere(array > threshold).tolist()
    moves = fit.departures[0, :, None] * array[0]
    found = tables.expected_moves(fit.mixture.chain(0), fit.departures[0], 0.5, 64)
    assert np.array_equal(found.toarray(), moves * (moves >= 0.5))
    assert replace(fit, mixture=replace(fit.mixture)).summary() == fit.summary()
    components = fit.components()
    monkeypatch.setattr(tables, "_UNSEEN_MOVES_TO_SUMMARISE", 0)
    assert fit.components() == components


def test_a_search_for_too_many_chains_is_refused(tmp_path, capsys):
    with pytest.raises(ValueError, match="at most 1,000, not 1,000,000"):
        mm.fit(ROUTES, 10**6)
    with pytest.raises(ValueError, match="at most 1,000"):
        MarkovMixture(1001).fit(ROUTES)
    (file := tmp_path / "walks.txt").write_text("a b a\nb b a\n")
    assert cli.main(["fit", str(file), "--chains", "1001"]) == 1
    assert "--chains can be at most 1,000" in capsys.readouterr().err


def test_em_takes_more_chains_than_a_search():
    assert mm.em([[0, 1, 0]], mm.random_mixture(2, 1001, seed=0), 1).mixture.n_chains == 1001


def test_the_limit_counts_different_moves():
    walks = np.random.default_rng(0).integers(1000, size=(40, 10_000))
    with pytest.raises(ValueError, match=r"1,000 states and 3\d\d,\d\d\d different moves.*limit"):
        mm.fit(walks, 1000)


@pytest.mark.parametrize("part", ["start", "departures", "transitions"])
def test_a_small_file_cannot_ask_for_a_huge_array(part, tmp_path):
    n = 1000
    row = {"fill": 1 / n, "at": [], "values": []}
    parts = {"start": [row], "transitions": [[row] * n], "departures": [row]} | {
        part: [[]] * 20_000
    }
    document = {"format": "mixmc_nb", "version": 1, "states": list(range(n)), **parts}
    (path := tmp_path / "model.json").write_text(json.dumps(document | {"fit": parts}))
    with pytest.raises(ValueError, match="20,000 rows for 1 chain|a row for each"):
        mm.load(path)
