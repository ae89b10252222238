import warnings

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.fitting.api import em
from mixmc_nb.fitting.em_loop import blend
from mixmc_nb.fitting.scoring import log_likelihood


def unfinished(*args, **kwargs):
    with pytest.warns(mm.MixmcWarning, match="not converged"):
        return em(*args, **kwargs)


def test_a_plain_step_is_the_textbook_step():
    init, truth = mm.random_mixture(4, 2, seed=1), mm.random_mixture(4, 2, seed=2)
    counts = mm.sample_trails(truth, 5000, seed=0)
    joint = np.einsum("li,lij,ljk->lijk", init.start, init.transitions, init.transitions)
    dealt = counts * joint / joint.sum(axis=0)
    moves = dealt.sum(axis=3) + dealt.sum(axis=1)
    fit = unfinished(counts, init, 1, accelerate=False)
    assert np.allclose(fit.mixture.start, dealt.sum(axis=(2, 3)) / 5000)
    assert np.allclose(fit.mixture.transitions, moves / moves.sum(axis=2, keepdims=True))
    assert (fit.n_iter, fit.converged) == (1, False)
    assert fit.history == pytest.approx([log_likelihood(m, counts) for m in (init, fit.mixture)])


def test_trails_and_the_same_trails_as_sequences_give_the_same_steps():
    init, truth = mm.random_mixture(5, 2, seed=1), mm.random_mixture(5, 2, 4, seed=2)
    seqs = mm.sample_sequences(truth, 3000, 3, seed=0)
    first, second = (unfinished(d, init, 7) for d in (seqs, mm.count_trails(seqs)))
    assert first.history == pytest.approx(second.history, rel=1e-10)
    assert np.allclose(first.mixture.transitions, second.mixture.transitions)
    assert first.bic == pytest.approx(second.bic)


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("smoothing", [0, 0.5])
@pytest.mark.parametrize("seed", range(6))
def test_the_score_never_falls_and_belongs_to_the_mixture_returned(accelerate, smoothing, seed):
    truth = mm.random_mixture(6, 3, 5, seed=seed)
    data = mm.sample_sequences(truth, 60, 6, seed) if seed % 2 else mm.sample_trails(truth, 900, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.MixmcWarning)
        init = mm.random_mixture(6, 3, seed=99)
        fit = em(data, init, 150, accelerate=accelerate, smoothing=smoothing)
    assert np.diff(fit.history).min() > -1e-9
    assert len(fit.history) == fit.n_iter + 1
    assert fit.log_likelihood == pytest.approx(log_likelihood(fit.mixture, data), abs=1e-5)


@pytest.mark.parametrize("n_components", [3, 6, 9])
def test_the_truth_stays_fixed_on_its_exact_distribution(n_components):
    truth = mm.random_mixture(20, 3, n_components, seed=n_components)
    fit = em(mm.trail_distribution(truth), truth)
    assert fit.converged and fit.bic is None
    assert np.abs(fit.mixture.transitions - truth.transitions).max() < 1e-10


def test_an_exact_distribution_is_recovered_from_nearby():
    truth = mm.random_mixture(12, 3, seed=0)
    fit = em(mm.trail_distribution(truth), blend(truth, 0.3))
    assert fit.converged and mm.recovery_error(truth, fit.mixture) < 1e-8


def test_a_huge_sample_is_fitted_far_within_its_sampling_error():
    truth = mm.random_mixture(20, 3, seed=0)
    counts = mm.sample_trails(truth, 10**8, seed=0)
    fit, tight = em(counts, blend(truth, 0.3)), em(counts, truth, tol=1e-10)
    assert tight.log_likelihood - fit.log_likelihood < 0.01
    error = mm.recovery_error(truth, tight.mixture)
    assert mm.recovery_error(fit.mixture, tight.mixture) < 0.01 * error


def test_acceleration_saves_most_of_the_steps():
    truth = mm.random_mixture(10, 2, seed=0)
    counts = mm.sample_trails(truth, 10**6, seed=0)
    fast, plain = (em(counts, blend(truth, 0.5), accelerate=flag) for flag in (True, False))
    assert fast.n_iter < plain.n_iter / 3
    assert fast.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.01)


def test_zeros_stay_zero():
    truth = mm.random_mixture(8, 2, 4, seed=0)
    fit = em(mm.sample_trails(truth, 10**4, seed=0), truth)
    assert not fit.mixture.transitions[truth.transitions == 0].any()


@pytest.mark.parametrize("as_trails", [False, True])
def test_an_init_that_cannot_make_the_data_is_refused_and_blending_mends_it(as_trails):
    seqs = mm.as_sequences([*mm.sample_sequences(mm.figure_1(), 300, 3, seed=0), [0, 3, 0]])
    data = mm.count_trails(seqs) if as_trails else seqs
    with pytest.raises(mm.ConditionError, match=r"blend\(init\)"):
        em(data, mm.figure_1())
    assert np.isfinite(em(data, blend(mm.figure_1())).log_likelihood)


def test_a_chain_that_loses_its_weight_is_reported():
    init = mm.Mixture([[0.25, 0.25]] * 2, [[[0.5, 0.5]] * 2, np.eye(2)], "ab")
    with pytest.warns(mm.MixmcWarning, match="chain 1 lost all its weight"):
        fit = em([list("abab"), list("aab"), list("bba")], init)
    assert fit.converged and fit.mixture.weights == pytest.approx([1, 0])
    assert fit.predict([list("aaaa")]).tolist() == [0]


def test_smoothing_adds_to_every_count():
    init = mm.Mixture([[1 / 3] * 3], [[[1 / 3] * 3] * 3], "abc")
    fit = em([list("aab"), list("ab")], init, smoothing=1)
    assert np.allclose(fit.mixture.start, [[3 / 5, 1 / 5, 1 / 5]])
    assert np.allclose(fit.mixture.transitions[0], [[2 / 6, 3 / 6, 1 / 6], *[[1 / 3] * 3] * 2])


@pytest.mark.parametrize(
    "argument", [{"max_iter": 0}, {"tol": -1}, {"smoothing": np.nan}, {"smoothing": 1}]
)
def test_bad_arguments_are_named(argument):
    with pytest.raises(ValueError, match=next(iter(argument))):
        em(mm.trail_distribution(mm.figure_1()), mm.figure_1(), **argument)
