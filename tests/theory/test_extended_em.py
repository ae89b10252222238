"""Chapters 15 and 16: EM never descends, and its fast sums are the definitions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from theory.strategies import whole_numbers

import mixmc_nb as mm
from mixmc_nb.fitting.extended_tallies import from_pairs, to_pairs
from mixmc_nb.model.durations import tail_moments
from mixmc_nb.model.logit import logit_weights, safe_step

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

MODELS = [
    {"covariates": ["x", "group"]},
    {"waits": "exponential"},
    {"waits": "lognormal"},
    {"covariates": "x", "waits": "exponential"},
    {"covariates": "group", "waits": "lognormal"},
]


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


@pytest.mark.parametrize("model", MODELS, ids=lambda model: " ".join(map(str, model.values())))
@settings(max_examples=settings.default.max_examples // 2)
@given(logs(), st.integers(1, 3), st.integers(0, 99), st.sampled_from([0, 0.5]), st.booleans())
def test_em_never_descends(model, seqs, n_chains, seed, smoothing, accelerate):
    init = mm.random_mixture(3, n_chains, seed=seed)
    fit = mm.em(seqs, init, 25, tol=0, smoothing=smoothing, accelerate=accelerate, **model)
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


@given(st.floats(-1e6, 1e6), st.floats(1e-100, 1e9))
def test_a_pair_of_counts_gives_its_value_back(value, evidence):
    pairs = to_pairs(np.array([[value]]), np.array([[evidence]]))
    assert pairs.min() > 0 and from_pairs(pairs).item() == pytest.approx(value, 1e-9, 1e-12)
