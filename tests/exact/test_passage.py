"""Chapter 14: long runs, arrivals and hitting times, against sympy's fractions."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from theory.strategies import whole_numbers

import mixmc_nb as mm

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")
few = settings(max_examples=settings.default.max_examples // 2)


@st.composite
def chains(draw):
    """Sparse, so that many are disconnected, periodic or absorbing."""
    n = draw(st.integers(2, 5))
    counts = (draw(whole_numbers((n + 1, n), 12)) - draw(st.integers(5, 10))).clip(0)
    counts[range(n + 1), draw(whole_numbers(n + 1, n))] += 1
    rows = sp.Matrix([[sp.Rational(int(c), int(row.sum())) for c in row] for row in counts])
    return rows[n, :], rows[:n, :]


def as_mixture(start, M):
    return mm.Mixture(np.array(start, float), [np.array(M, float)])


def limit_of_means(M):
    """The limit of (I + M + … + Mᵏ⁻¹) / k: the projection on M's fixed vectors."""
    right = sp.Matrix.hstack(*(M - sp.eye(M.rows)).nullspace())
    left = sp.Matrix.hstack(*(M.T - sp.eye(M.rows)).nullspace()).T
    return right * (left * right).inv() * left


@few
@given(chains())
def test_the_long_run_is_the_limit_of_the_means(chain):
    start, M = chain
    expected = np.array(start * limit_of_means(M), float)
    np.testing.assert_allclose(as_mixture(start, M).stationary(), expected, rtol=1e-12)


@few
@given(chains(), st.booleans())
def test_arrivals_and_their_times_are_exact(chain, avoids):
    (start, M), avoid = chain, [1] * avoids
    stopped = M.copy()
    for end in [0, *avoid]:
        stopped[end, :] = sp.eye(M.rows)[end, :]
    limit = limit_of_means(stopped)
    h = limit[:, 0]
    # The sum over k of (chance of arriving, but not by step k), from the deviation matrix.
    steps = -((sp.eye(M.rows) - stopped + limit).inv() - limit)[:, 0]
    given_arrival = [s / p if p else sp.oo for s, p in zip(steps, h, strict=True)]
    plain = [s if p == 1 else sp.oo for s, p in zip(steps, h, strict=True)]
    chance, mixture = (start * h)[0], as_mixture(start, M)
    for found, expected in [
        (mixture.absorption(0, avoid), list(h)),
        (mixture.hitting_times(0, avoid), plain),
        (mixture.hitting_times(0, avoid, given_arrival=True), given_arrival),
        (mixture.absorption(0, avoid, from_start=True), [chance]),
        (
            mixture.hitting_times(0, avoid, from_start=True),
            [(start * steps)[0] if chance == 1 else sp.oo],
        ),
        (
            mixture.hitting_times(0, avoid, given_arrival=True, from_start=True),
            [(start * steps)[0] / chance if chance else sp.oo],
        ),
    ]:
        np.testing.assert_allclose(np.ravel(found), np.array(expected, float), rtol=1e-12)


@pytest.mark.parametrize(
    "M, shares, times",
    [
        ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1 / 3] * 3, [2, 1, 0]),
        ([[0, 1, 0], [1, 0, 0], [0, 0, 1]], [0.4, 0.4, 0.2], [np.inf, np.inf, 0]),
        ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]], [0, 0, 1], [4, 2, 0]),
        ([[1 - 1e-15, 1e-15, 0], [0, 0, 1], [0, 0, 1]], [0, 0, 1], [1e15 + 1, 1, 0]),
    ],
    ids=["periodic", "disconnected", "absorbing", "nearly closed"],
)
def test_the_awkward_kinds_of_chain(M, shares, times):
    mixture = mm.Mixture([[0.8, 0, 0.2]], [M], list("abc"))
    np.testing.assert_allclose(mixture.stationary().loc[0], shares, rtol=1e-12)
    np.testing.assert_allclose(mixture.hitting_times("c").loc[0], times, rtol=1e-12)
