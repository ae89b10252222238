from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from timed_walks import simulate

import mixmc_nb as mm
from mixmc_nb.fitting.inputs import checked_data, requested_terms
from mixmc_nb.fitting.objectives import likelihood
from mixmc_nb.fitting.search import tuning
from mixmc_nb.fitting.search.sample import draw_sample

TRUTH = mm.random_mixture(4, 2, seed=3)
SEQS, CHAINS = simulate(TRUTH, 400, 25, seed=0, slopes=[[0, 0], [1, -1]])
NAMES = ["x", "group"]


@pytest.fixture(scope="module")
def fit():
    return mm.fit(SEQS, 2, covariates=NAMES, effort=0.3)


def test_the_student_roles_give_the_published_fit(data_dir):
    roles = mm.read_sequences(data_dir / "simulated_roles.csv", columns="Role_1:Role_20")
    fit = mm.fit(roles, 3, covariates="GPA")
    leaders = int(fit.mixture.stationary()["Leader"].argmax())
    table = fit.coefficients(leaders, intercept=False).set_index(["term", "chain"])
    table = table.loc[["GPA=Low", "GPA=Middle", "GPA=High"]]
    assert fit.log_likelihood == pytest.approx(-3614.627, abs=5e-4) and not fit.warnings
    coefficients = [1.9221, 1.670, 0.3901, 0.411, -0.0451, -0.667]
    np.testing.assert_allclose(table["coefficient"], coefficients, atol=1e-3)
    errors = [0.568, 0.594, 0.368, 0.394, 0.314, 0.529]
    np.testing.assert_allclose(table["standard_error"], errors, atol=1e-3)


def numeric_covariance(score, point, step=1e-3):
    nudges = step * np.eye(len(point))
    corner = lambda a, b: score(point + a + b) - score(point + a - b)  # noqa: E731
    upper = np.zeros(nudges.shape)
    for i, j in zip(*np.triu_indices(len(point)), strict=True):
        upper[i, j] = corner(nudges[i], nudges[j]) - corner(-nudges[i], nudges[j])
    return np.linalg.inv(-(upper + np.triu(upper, 1).T) / (2 * step) ** 2)


@pytest.mark.parametrize("waits", [None, "exponential", "lognormal"])
def test_standard_errors_are_those_of_the_whole_hessian(waits):
    """The model is written out afresh, in logits, and differentiated numerically."""
    truth = mm.Mixture(
        [[0.4, 0.2], [0.1, 0.3]], [[[0.8, 0.2], [0.4, 0.6]], [[0.4, 0.6], [0.7, 0.3]]]
    )
    seqs, _ = simulate(truth, 600, 7, 1, [[0, 0], [1, 0]], [[0], [0.5]], waits or "exponential")
    fit = mm.em(seqs, truth, covariates="x", waits=waits, tol=1e-10)
    codes, x = seqs.codes.reshape(-1, 7), seqs.covariates["x"].to_numpy()
    t = np.diff(seqs.times.reshape(-1, 7))

    def score(point):
        beta, (first, moves, log_scale, log_sigma) = point[:2], np.split(point[2:], [2, 6, 10])
        terms = np.array([0 * x, beta[0] + beta[1] * x]) - np.logaddexp(0, beta[0] + beta[1] * x)
        terms -= np.logaddexp(0, np.outer(first, 1 - 2 * codes[:, 0]))
        odds = moves.reshape(2, 2)[:, codes[:, :-1]]
        steps = -np.logaddexp(0, odds * (1 - 2 * codes[:, 1:]))
        if waits:
            m = log_scale.reshape(2, 2)[:, codes[:, :-1]]
        if waits == "exponential":
            steps += -m - t * np.exp(-m)
        if waits == "lognormal":
            s = log_sigma.reshape(2, 2)[:, codes[:, :-1]]
            steps += -s - ((np.log(t) - m) / np.exp(s)) ** 2 / 2
        return np.logaddexp(*(terms + steps.sum(axis=2))).sum()

    start, p = fit.mixture.start, fit.mixture.transitions[..., 1].ravel()
    parts = [
        fit.coefficients()["coefficient"],
        np.log(start[:, 1] / start[:, 0]),
        np.log(p / (1 - p)),
    ]
    if waits:
        table = fit.waits()
        parts += (
            [np.log(table["mean"])] if "rate" in table else [table["mu"], np.log(table["sigma"])]
        )
    errors = np.sqrt(numeric_covariance(score, np.concatenate(parts)).diagonal())
    np.testing.assert_allclose(fit.coefficients()["standard_error"], errors[:2], rtol=5e-3)
    moves = mm.standard_errors(fit, seqs).transitions.query("to == 1")
    np.testing.assert_allclose(moves["standard_error"], errors[4:8] * p * (1 - p), rtol=5e-3)


def test_the_bootstrap_agrees_about_the_weights(fit):
    quick, slow = mm.standard_errors(fit, SEQS).weights, mm.bootstrap(fit, SEQS, 100).weights
    np.testing.assert_allclose(quick["high"] - quick["low"], slow["high"] - slow["low"], rtol=0.25)


def test_units_and_baselines_change_no_prediction(fit):
    table = SEQS.covariates.assign(x=1e9 + 1e3 * SEQS.covariates["x"])
    table["group"] = pd.Categorical(table["group"], ["unused", "b", "a"])
    other = mm.em(SEQS, fit.mixture, covariates=table)
    np.testing.assert_allclose(other.predict_proba(SEQS, table), fit.predict_proba(SEQS), atol=1e-3)
    expected = fit.coefficients()["coefficient"][1:] * [1e-3, -1]
    np.testing.assert_allclose(other.coefficients()["coefficient"][1:], expected, rtol=5e-3)


def test_one_state_is_placed_by_the_logit_and_bayes_rule(fit):
    intercept, slope, of_b = fit.coefficients()["coefficient"]
    prior = softmax([0, intercept + 2 * slope + of_b])
    expected = prior * fit.mixture.start[:, 1] / fit.mixture.weights
    found = fit.predict_proba([[1]], covariates=pd.DataFrame({"group": ["b"], "x": [2]}))
    np.testing.assert_allclose(found[0], expected / expected.sum())


def test_weights_count_as_repeats(fit):
    twice = mm.em(replace(SEQS, weights=np.full(len(SEQS), 4)), fit.mixture, covariates=NAMES)
    errors = [each.coefficients()["standard_error"] for each in (fit, twice)]
    np.testing.assert_allclose(errors[0], 2 * errors[1], rtol=5e-3)


def test_bic_chooses_and_counts_the_coefficients(fit):
    chosen = mm.fit(SEQS, covariates=NAMES, effort=0.3)
    assert chosen.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.01)
    assert chosen.n_parameters == 2 * 4**2 - 1 + 2 and chosen.selection[1].bic == pytest.approx(
        fit.bic
    )


def test_a_given_table_comes_before_a_kept_column_of_the_same_name():
    rng = np.random.default_rng(0)
    walks, ages = mm.sample_sequences(mm.random_mixture(4, 2, seed=0), 200, 9, rng), rng.random(200)
    kept = replace(walks, covariates=pd.DataFrame({"age": ages}))
    fit, other = mm.fit(kept, 2, covariates="age", effort=0.1), pd.DataFrame({"Age": -9 * ages})
    assert np.array_equal(fit.predict_proba(kept, other), fit.predict_proba(walks, other))
    assert not np.allclose(fit.predict_proba(kept, other), fit.predict_proba(kept))


def test_a_subsample_estimates_the_whole():
    seqs, _ = simulate(TRUTH, 150_000, 5, seed=0, cut=True)
    whole = checked_data(seqs, 2, requested_terms(NAMES, "lognormal"))
    sample = draw_sample(whole, 2, np.random.default_rng(0), tuning.FEWEST_ENTRIES)
    parameters, maximise = whole.model.parameters_of(TRUTH), likelihood(whole.model).parameters
    for own in parameters[1:]:
        own[0] = 0.3
    (counts, score), (estimates, estimate) = whole.expect(parameters), sample.expect(parameters)
    assert sample.size.n_distinct < 0.6 * whole.size.n_distinct
    assert estimate == pytest.approx(score, rel=0.02)
    np.testing.assert_allclose(
        np.hstack(maximise(estimates)), np.hstack(maximise(counts)), atol=0.06
    )


X = SEQS.covariates["x"]


@pytest.mark.parametrize(
    "columns, fault",
    [
        ({"x": X.mask(X.index == 7)}, r"'x' is missing for 1 of 400 sequences \(7\)"),
        ({"g": ["a", None] * 200}, "'g' is missing for 200"),
        ({"x": X.mask(X.index == 7, np.inf)}, "'x' is infinite for 7"),
        ({"x": X, "y": 3 - 2 * X}, "collinear: 'y' follows from the intercept and 'x'"),
        ({"a": X > 0, "b": X <= 0}, "collinear: 'b'"),
        ({"x": X, "g": "one"}, "'g' is the same for every sequence"),
        ({"g": X.astype(str)}, "'g' has 400 categories"),
        ({"day": pd.date_range("2024", periods=400)}, "make it numbers"),
        ({}, "0 rows"),
    ],
)
def test_bad_covariates_are_named(columns, fault):
    with pytest.raises((ValueError, TypeError), match=fault):
        mm.fit(SEQS, 2, covariates=pd.DataFrame(columns))


@pytest.mark.parametrize(
    "column",
    [np.where(CHAINS, "a", "b"), np.where(CHAINS * (X > 1), "a", "b"), (CHAINS - 0.5) * X.abs()],
    ids=["complete", "in one category", "by a number"],
)
def test_separation_is_warned_of(column, fit):
    with pytest.warns(mm.MixmcWarning, match="perfect separation"):
        found = mm.em(SEQS, fit.mixture, covariates=pd.DataFrame({"c": column}))
    assert np.isfinite(found.coefficients().iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize(
    "table, fault",
    [
        (pd.DataFrame({"x": [0], "group": ["c"]}), "category 'c', which the fit has not seen"),
        (pd.DataFrame({"x": ["old"], "group": ["a"]}), "fitted as numbers"),
        (pd.DataFrame({"x": [0]}), "no covariate 'group'"),
        (None, "no covariate 'x', 'group'"),
    ],
)
def test_a_prediction_needs_the_covariates_of_the_fit(fit, table, fault):
    with pytest.raises(ValueError, match=fault):
        fit.predict([[0, 1]], covariates=table)


def test_a_plain_fit_says_what_it_lacks():
    plain = mm.fit(SEQS, 1)
    for call in plain.coefficients, plain.waits, lambda: plain.predict(SEQS, SEQS.covariates):
        with pytest.raises(ValueError, match="covariates|waits"):
            call()
