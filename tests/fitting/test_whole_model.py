"""A fit with covariates and waits scores, predicts and simulates as one model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax
from timed_walks import simulate

import mixmc_nb as mm
from mixmc_nb.fitting.inputs import checked_data, requested_terms
from mixmc_nb.fitting.results import terms_of

TRUTH, NAMES = mm.random_mixture(3, 2, seed=0), ["x", "group"]
N_DRAWN, LENGTH = 4000, 8


@pytest.fixture(scope="module", params=["exponential", "lognormal"])
def family(request):
    return request.param


@pytest.fixture(scope="module")
def seqs(family):
    return simulate(TRUTH, 400, 8, 0, [[0, 0], [1, -1]], [[0, 0, 1], [1, 0, -1]], family)[0]


@pytest.fixture(scope="module")
def fit(seqs, family):
    return mm.em(seqs, TRUTH, covariates=NAMES, waits=family)


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(1)
    return pd.DataFrame({"x": rng.normal(1, 1, N_DRAWN), "group": rng.choice(["a", "b"], N_DRAWN)})


def test_the_e_step_is_the_sum_of_the_predictions(fit, seqs, family):
    data = checked_data(seqs, 2, requested_terms(NAMES, family))
    moves, *further = data.model.terms
    own = [t.parameters_of(each.estimate) for t, each in zip(further, terms_of(fit), strict=True)]
    statistics, log_likelihood = data.expect([moves.probabilities(fit.mixture), *own])
    responsibilities = fit.predict_proba(seqs)
    assert [fit.log_likelihood, fit.score(seqs)] == pytest.approx([log_likelihood] * 2, rel=1e-10)
    expected_counts = responsibilities.T @ moves.features(seqs)
    np.testing.assert_allclose(data.model.counts(statistics), expected_counts, rtol=1e-8)
    assert np.array_equal(fit.predict(seqs), responsibilities.argmax(axis=1))


def test_a_sequence_is_scored_alike_in_any_company(fit, seqs):
    few = [seqs[k : k + 1] for k in range(5)]
    assert sum(map(fit.score, few)) == pytest.approx(fit.score(seqs[:5]), rel=1e-10)
    alone = np.vstack([fit.predict_proba(one) for one in few])
    np.testing.assert_allclose(alone, fit.predict_proba(seqs)[:5], atol=1e-10)


def test_with_the_moves_alone_every_score_is_the_mixtures(seqs):
    plain = mm.em(seqs, TRUTH)
    scores = [plain.score(seqs), mm.log_likelihood(plain.mixture, seqs), plain.history[-1]]
    assert scores == pytest.approx([plain.log_likelihood] * 3, rel=1e-9)


def test_a_sample_has_the_models_first_moves_and_waits(fit, people, family):
    """Pearson's test of the cells: first state × second state × short wait × group × large x."""
    drawn = fit.sample(N_DRAWN, LENGTH, seed=0, covariates=people)
    assert drawn.covariates.equals(people) and (drawn.lengths == LENGTH).all()
    (first, second), times = drawn.codes.reshape(-1, LENGTH).T[:2], drawn.times.reshape(-1, LENGTH)
    assert not times[:, 0].any() and (np.diff(times) > 0).all()

    is_b, mixture, own = people["group"] == "b", fit.mixture, fit.waiting_times.parameters
    design = np.column_stack([np.ones(N_DRAWN), people["x"], is_b])
    weights = softmax(design @ fit.regression.coefficients.T, axis=1)
    if family == "exponential":
        short = stats.expon.cdf(1, scale=1 / own[:, 0])
    else:
        short = stats.lognorm.cdf(1, own[:, 1], scale=np.exp(own[:, 0]))
    starts, kinds = mixture.start / mixture.weights[:, None], 2 * is_b + (people["x"] > 1)
    factors = np.eye(4)[kinds], weights, starts, mixture.transitions, [1 - short, short]
    expected = np.einsum("xk,xl,li,lij,sli->kijs", *factors, optimize=True)
    observed = np.zeros(expected.shape)
    np.add.at(observed, (kinds, first, second, (times[:, 1] < 1).astype(int)), 1)
    assert stats.chisquare(observed.ravel(), expected.ravel(), ddof=3).pvalue > 1e-3


def test_a_fit_to_a_sample_gives_the_model_back(fit, people, family):
    drawn = fit.sample(N_DRAWN, LENGTH, seed=1, covariates=people)
    again = mm.em(drawn, fit.mixture, covariates=NAMES, waits=family)
    table, truth = again.coefficients(), fit.coefficients()["coefficient"]
    assert (abs(table["coefficient"] - truth) < 4 * table["standard_error"]).all()
    np.testing.assert_allclose(again.waits()["median"], fit.waits()["median"], rtol=0.12)
    np.testing.assert_allclose(again.mixture.transitions, fit.mixture.transitions, atol=0.05)


def test_a_sample_needs_covariates_just_if_the_fit_has_them(fit, seqs, people):
    with pytest.raises(ValueError, match="a row for each sequence"):
        fit.sample(5, 3)
    with pytest.raises(ValueError, match="made without any"):
        mm.em(seqs, TRUTH).sample(5, 3, covariates=people[:5])
    with pytest.raises(ValueError, match="4,000 rows"):
        fit.sample(5, 3, covariates=people)


def test_a_sampled_exit_ends_its_sequence_and_has_no_time(seqs, family):
    fit = mm.fit(replace(seqs, covariates=None).with_exit(), 1, waits=family)
    drawn = fit.sample(200, 500, seed=0)
    assert all(walk.index("exit") == len(walk) - 1 for walk in drawn)
    assert np.array_equal(np.flatnonzero(np.isnan(drawn.times)), drawn.offsets[1:] - 1)
    assert np.isfinite(fit.score(drawn))
