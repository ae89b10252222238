"""smoothing="auto", and the priors behind it."""

import numpy as np
import pytest
from benchmark import families
from hypothesis import given
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb import cli
from mixmc_nb.fitting.em_loop import run_em
from mixmc_nb.fitting.inputs import checked_data
from mixmc_nb.fitting.objectives import annealed, learned
from mixmc_nb.fitting.terms.transitions import to_mixture

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

WALKS = mm.sample_sequences(families.website(np.random.default_rng(0), 30, 2), 600, 12, seed=0)


@pytest.fixture(scope="module")
def fit():
    return mm.fit(WALKS[::2], 2, smoothing="auto", effort=0.2)


@given(st.integers(0, 10**6), st.booleans())
def test_em_never_descends_under_a_prior(seed, is_learned):
    truth = mm.random_mixture(6, 2, 3, seed=seed)
    data = checked_data(mm.sample_sequences(truth, 12, 5, seed), 3)
    counts, _ = data.expect(data.model.parameters_of(mm.random_mixture(6, 3, seed=seed)))
    objective = learned(data.model, counts) if is_learned else annealed(data, 3, 2)
    run = run_em(data, counts, 10, 0, objective, accelerate=False)
    assert np.diff(run.history).min() > -1e-7
    if is_learned:  # the mixture that is returned is the one that EM scored
        term, prior = data.model.transitions, objective.priors[0]
        returned = term.probabilities(to_mixture(term, run.statistics, prior, data.size.lightest))
        assert np.allclose(returned, objective.parameters(run.statistics)[0])


def test_auto_scores_held_out_data_better_than_a_constant(fit):
    plain, constant = (mm.fit(WALKS[::2], 2, smoothing=s, effort=0.2) for s in (0, 0.1))
    scores = [mm.log_likelihood(each.mixture, WALKS[1::2]) for each in (plain, constant, fit)]
    assert -np.inf == scores[0] < scores[1] < scores[2]
    assert fit.mixture.transitions.min() > 0 and fit.mixture.start.min() > 0


def test_an_auto_fit_is_saved_resampled_and_continued(fit, tmp_path):
    mm.save(fit, tmp_path / "fit.json")
    loaded = mm.load(tmp_path / "fit.json")
    assert (loaded.smoothing, loaded.shrinkage) == (fit.smoothing, fit.shrinkage)
    weights = mm.bootstrap(loaded, WALKS[::2], 39).weights
    assert (weights.low < weights.weight).all() and (weights.weight < weights.high).all()
    again = mm.em(WALKS[::2], fit.mixture, smoothing="auto")
    assert again.shrinkage and mm.recovery_error(fit.mixture, again.mixture) < 0.02


def test_auto_works_on_trails_and_with_the_number_of_chains_left_open():
    truth = mm.random_mixture(6, 2, 3, seed=0)
    for data in mm.sample_trails(truth, 10**5, seed=0), mm.sample_sequences(truth, 500, 20, seed=0):
        fit = mm.fit(data, smoothing="auto", effort=0.2)
        assert fit.shrinkage and mm.recovery_error(truth, fit.mixture) < 0.05


def test_the_estimator_and_the_command_line_take_auto(fit, tmp_path):
    estimator = pytest.importorskip("mixmc_nb.fitting.estimator").MarkovMixture
    assert estimator(2, smoothing="auto", effort=0.2).fit(WALKS[::2]).mixture_ == fit.mixture
    (tmp_path / "walks.txt").write_text("a b a c\nb b a\nc a b\n")
    arguments = f"--chains 1 --smoothing auto --out {tmp_path / 'out'} -q".split()
    assert cli.main(["fit", str(tmp_path / "walks.txt"), *arguments]) == 0
    assert mm.load(tmp_path / "out" / "model.json").shrinkage


def test_auto_is_the_only_word_and_needs_counts():
    with pytest.raises(TypeError, match='a number or "auto"'):
        mm.fit(WALKS, 2, smoothing="automatic")
    with pytest.raises(ValueError, match="pass the counts"):
        mm.fit(mm.trail_distribution(mm.figure_1()), 2, smoothing="auto")


def test_auto_scores_real_held_out_sequences_better_than_a_constant(data_dir):
    seqs = mm.read_sequences(data_dir / "msnbc323.txt")
    fits = [mm.fit(seqs[::2], 3, smoothing=s, effort=0.2) for s in (0.1, "auto")]
    constant, auto = (mm.log_likelihood(fit.mixture, seqs[1::2]) for fit in fits)
    assert constant < auto
