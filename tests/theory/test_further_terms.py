"""Chapters 15 and 16: EM never descends, and its fast sums are the definitions."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp, softmax
from theory.strategies import whole_numbers

import mixmc_nb as mm
from mixmc_nb.fitting.inputs import checked_data, requested_terms
from mixmc_nb.fitting.objectives import likelihood
from mixmc_nb.model import GAP
from mixmc_nb.model.durations import exponential_terms, lognormal_terms, tail_moments
from mixmc_nb.model.logit import logit_weights, safe_step

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

MODELS = [
    {"covariates": ["x", "group"]},
    {"waits": "exponential"},
    {"waits": "lognormal"},
    {"covariates": "x", "waits": "exponential"},
    {"covariates": ["x", "group"], "waits": "lognormal"},
]
each_model = pytest.mark.parametrize(
    "keywords", MODELS, ids=lambda m: " ".join(map(str, m.values()))
)


@st.composite
def logs(draw):
    """Sequences from no model at all, with ties, gaps, censored stays, weights and wild scales."""
    size, length = draw(st.integers(8, 14)), draw(st.integers(2, 6))
    codes = draw(whole_numbers((size, length), 4)) - 1
    codes[:, [0, -1]] %= 3
    waits = draw(whole_numbers((size, length), draw(st.sampled_from([2, 5, 256])))) ** 3.0
    codes[0, :2], waits[0, 1] = (0, 1), 1  # at least one move takes time
    times = waits.cumsum(axis=1).ravel() * 10.0 ** draw(st.integers(-6, 6))
    x = np.r_[-1, 0, 300, draw(whole_numbers(size - 3)) ** 2]
    table = pd.DataFrame({"x": x, "group": np.r_[0, 1, 0, draw(whole_numbers(size - 3, 2))] == 1})
    weights = draw(
        st.sampled_from([None, 1 + draw(whole_numbers(size, 9)), np.linspace(0.1, 3, size)])
    )
    offsets = length * np.arange(size + 1)
    seqs = mm.Sequences(
        codes.ravel(), offsets, range(3), None, weights, times=times, covariates=table
    )
    return seqs.without_repeats() if draw(st.booleans()) else seqs


@each_model
@settings(max_examples=settings.default.max_examples // 2)
@given(logs(), st.integers(1, 3), st.integers(0, 99), st.sampled_from([0, 0.5]), st.booleans())
def test_em_never_descends(keywords, seqs, n_chains, seed, smoothing, accelerate):
    init = mm.random_mixture(3, n_chains, seed=seed)
    fit = mm.em(seqs, init, 25, tol=0, smoothing=smoothing, accelerate=accelerate, **keywords)
    assert np.isfinite(fit.history).all()
    assert np.diff(fit.history).min() > -1e-7 * (1 + abs(fit.history[-1]))
    assert fit.score(seqs) == pytest.approx(fit.log_likelihood, rel=1e-6, abs=1e-3)


@given(whole_numbers((3, 2)), whole_numbers(12), whole_numbers((3, 12)))
def test_a_safe_step_never_lowers_the_expected_log_weight(coefficients, x, amounts):
    coefficients, design = coefficients / 32 - 4, np.column_stack([np.ones(12), x / 64 - 1])
    q = (amounts**4 + 1) / (amounts**4 + 1).sum(axis=0)
    weights, before = logit_weights(coefficients, design)
    curvatures = np.array([(design.T * w) @ design for w in weights]) + 1e-9 * np.eye(2)
    step = safe_step((q - weights) @ design, curvatures, np.abs(design).max(axis=0))
    assert (q * (logit_weights(coefficients + step, design)[1] - before)).sum() > -1e-12


@settings(max_examples=settings.default.max_examples // 4)
@given(st.floats(-5, 8), st.floats(-2, 2), st.floats(0.3, 3))
def test_the_moments_of_a_tail_are_its_integrals(c, mu, sigma):
    normal = stats.norm(mu, sigma)
    density = lambda y: np.exp(-(((y - mu) / sigma) ** 2) / 2 - log_mass)  # noqa: E731
    log_mass, end = normal.logsf(c) + np.log(sigma * (2 * np.pi) ** 0.5), max(c, mu) + 10 * sigma
    expected = [integrate.quad(lambda y, k=k: y**k * density(y), c, end)[0] for k in (1, 2)]
    assert tail_moments(c, mu, sigma) == pytest.approx(expected, abs=1e-6)


def visits(seed, size=40):
    """Walks with ties, and with gaps after repeats, so that several stays in one are censored."""
    rng = np.random.default_rng(seed)
    codes = rng.choice([0, 1, 2, GAP], (size, 12), p=[0.3, 0.3, 0.25, 0.15])
    codes[:, [0, -1]] %= 3
    times = (rng.integers(0, 5, codes.shape) ** 2 / 2).cumsum(axis=1).ravel()
    table = pd.DataFrame({"x": rng.normal(5, 3, size), "group": rng.choice(["a", "b"], size)})
    offsets, weights = 12 * np.arange(size + 1), rng.integers(1, 4, size)
    return mm.Sequences(
        codes.ravel(), offsets, range(3), None, weights, times=times, covariates=table
    ).without_repeats()


def plain_stays(seqs, first, last):
    """The state, the duration, and whether it ended, of each stay among these events."""
    for k in range(first, last):
        if seqs.codes[k] != GAP:
            ended = k + 1 < last and seqs.codes[k + 1] != GAP
            until = seqs.times[k + 1] if ended else seqs.last_seen[k]
            yield seqs.codes[k], until - seqs.times[k], ended


def plain_log_joint(fit, seqs):
    """[l, x]: ln p(chain l, sequence x), a factor at a time."""
    mixture, waits, table = fit.mixture, fit.waiting_times, seqs.covariates
    joint = np.log(mixture.weights)[:, None] + np.zeros(len(seqs))
    if fit.regression:
        columns = {"x": table["x"], "group": table["group"] == "b"}
        used = [columns[name] for name, _ in fit.regression.covariates]
        design = np.column_stack([np.ones(len(seqs)), *used])
        joint = logit_weights(fit.regression.coefficients, design)[1]
    for x, (first, last) in enumerate(pairwise(seqs.offsets)):
        joint[:, x] += np.log(mixture.start[:, seqs.codes[first]] / mixture.weights)
        for i, j in pairwise(seqs.codes[first:last]):
            joint[:, x] += 0 if GAP in (i, j) else np.log(mixture.transitions[:, i, j])
        for state, t, ended in plain_stays(seqs, first, last) if waits else ():
            own = waits.parameters[:, :, state].T
            if waits.family == "exponential":
                joint[:, x] += exponential_terms(t, ended, *own)
            else:
                joint[:, x] += lognormal_terms(np.array(t), ended, *own, waits.tick)
    return joint


@each_model
def test_the_scorer_adds_up_the_definitions(keywords):
    fit = mm.em(visits(0), mm.random_mixture(3, 3, seed=0), 6, smoothing=0.5, **keywords)
    new = visits(1)
    stays = [list(plain_stays(new, *ends)) for ends in pairwise(new.offsets)]
    assert max(sum(t > 0 and not ended for _, t, ended in own) for own in stays) > 1
    assert any(t == 0 and ended for own in stays for _, t, ended in own)
    joint = plain_log_joint(fit, new)
    assert fit.score(new) == pytest.approx(new.weights @ logsumexp(joint, axis=0), rel=1e-10)
    np.testing.assert_allclose(fit.predict_proba(new), softmax(joint, axis=0).T, atol=1e-9)


@each_model
@settings(max_examples=settings.default.max_examples // 5)
@given(logs(), st.integers(1, 3), st.integers(0, 99))
def test_coordinates_give_the_parameters_back(keywords, seqs, n_chains, seed):
    data = checked_data(seqs, n_chains, requested_terms(**keywords))
    model, objective = data.model, likelihood(data.model)
    statistics, _ = data.expect(model.parameters_of(mm.random_mixture(3, n_chains, seed=seed)))
    statistics, _ = objective.step(data, statistics)
    again = model.from_coordinates(model.coordinates(statistics))
    for found, expected in zip(*map(objective.parameters, (again, statistics)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)


@each_model
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=settings.default.max_examples // 5)
@given(logs(), st.integers(0, 10**6), st.integers(-12, 9), st.sampled_from([0, 0.5, 1]))
def test_any_coordinates_give_finite_parameters(keywords, seqs, seed, exponent, share_of_zeros):
    model = checked_data(seqs, 2, requested_terms(**keywords)).model
    rng, shapes = np.random.default_rng(seed), map(np.shape, model.coordinates(model.pooled[None]))
    wild = [rng.normal(0, 10.0**exponent, (2, width)) for _, width in shapes]
    wild = [own * (rng.random(own.shape) >= share_of_zeros) for own in wild]
    parameters = likelihood(model).parameters(model.from_coordinates(wild))
    assert np.isfinite(np.hstack(parameters)).all()
