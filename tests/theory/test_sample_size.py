"""Chapter 12: the bounds on a sample, the Fisher information, and the prediction of windows."""

from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom
from theory.strategies import DENSE, bound, mixtures, vectors
from theory.truth import EPS, assert_close

import mixmc_nb as mm
from mixmc_nb.fitting.scoring import WholeModel
from mixmc_nb.inference.goodness import sequence_windows
from mixmc_nb.model import mixture_from_flows
from mixmc_nb.model.forecast import identifiability
from mixmc_nb.spectral.sample_size import (
    all_cells_bound,
    cell_by_cell_bound,
    chains_at_least,
    directions,
    fisher_information,
    noise_bounds,
    plain_forecast,
    trail_jacobian,
)

RISK, N_SAMPLES = 0.2, 50
MOST_FAILURES = binom.isf(1e-9, N_SAMPLES, RISK)  # of a promise that holds
GENERIC = mixtures((1, 2), (4, 5), ("connected",), table=0)


def samples(truth, n_trails):
    p = truth.trails.ravel() / truth.trails.sum()
    drawn = np.random.default_rng(0).multinomial(n_trails, p, N_SAMPLES)
    return drawn.reshape(N_SAMPLES, *truth.trails.shape)


@bound(st.integers(200, 10**6), st.floats(0.1, 0.9), st.floats(0.5, 8))
def test_the_tails_of_a_count(n_trials, chance, t):
    mean, count = n_trials * chance, binom(n_trials, chance)
    tails = [
        count.sf(mean + np.sqrt(2 * mean * t) + 2 * t / 3),
        count.cdf(np.ceil(mean - np.sqrt(2 * mean * t)) - 1),
        count.sf(mean + np.sqrt(n_trials * t / 2)),
    ]
    assert max(tails) <= np.exp(-t)
    return min(tails[:2]) > 0


@bound(mixtures(), st.integers(4, 8))
def test_the_trail_error_of_a_sample(truth, power):
    errors = np.abs(samples(truth, 10**power) / 10**power - truth.trails).sum(axis=(1, 2, 3)) / 2
    loose, sharp = (f(truth.n, 10**power, RISK) for f in (cell_by_cell_bound, all_cells_bound))
    assert sharp < loose and np.sum(errors > sharp) <= MOST_FAILURES
    return loose < 1


def test_the_sharper_bound_is_nearly_reached_when_all_trails_are_equally_likely():
    even = mixture_from_flows(np.ones((1, 10, 10)))
    error = mm.trail_error(even, mm.sample_trails(even, 10**6, seed=0))
    assert 0.63 < error / all_cells_bound(10, 10**6) < 0.72  # 1 / √(π ln 2) is 0.68
    assert np.isclose(cell_by_cell_bound(10, 10**6), 0.0763, atol=1e-4)


@bound(vectors((4, 5)), vectors((4, 5)))
def test_weyls_inequality(signal, noise):
    moved = np.abs(np.linalg.svdvals(signal + noise) - np.linalg.svdvals(signal)).max()
    assert moved <= np.linalg.norm(noise, 2) + 100 * EPS
    return moved > 0


@bound(mixtures(), st.integers(3, 8))
def test_the_noise_in_a_slice_and_the_confidence_bound(truth, power):
    counts = samples(truth, 10**power)
    noise = np.linalg.svdvals((counts - 10**power * truth.trails).swapaxes(1, 2))[..., 0]
    bounds = np.array([noise_bounds(sample, RISK) for sample in counts])
    holds = (noise <= bounds).all(axis=1)
    assert np.sum(~holds) <= MOST_FAILURES
    first = holds.argmax()
    assert chains_at_least(counts[first], RISK) <= truth.L
    values = 10**power * np.linalg.svdvals(truth.trails.swapaxes(0, 1))
    if truth.n >= truth.L and (values[:, truth.L - 1] > 2 * bounds[first]).any():
        assert chains_at_least(counts[first], RISK) == truth.L
    return (bounds[first] < values[:, 0]).any()


def test_the_noise_bound_is_within_a_factor_of_four_on_a_large_sample():
    truth = mm.random_mixture(20, 3, seed=5)
    counts = mm.sample_trails(truth, 10**8, seed=0)
    noise = np.linalg.svdvals((counts - 1e8 * mm.trail_distribution(truth)).swapaxes(0, 1))[:, 0]
    assert 2.5 < np.median(noise_bounds(counts) / noise) < 4


def test_ten_trails_prove_no_second_chain():
    assert chains_at_least(mm.sample_trails(mm.figure_1(), 10, seed=0)) == 1


@settings(max_examples=25)
@given(mixtures(n_states=(2, 4)), st.data())
def test_the_jacobian_holds_the_slopes(truth, drawn):
    start, moves = truth.mixture.start, truth.mixture.transitions
    ways, jacobian = directions(start, moves), trail_jacobian(start, moves)
    which = drawn.draw(st.integers(0, len(ways) - 1))
    s, M = start + 1e-20j * ways[which][0], moves + 1e-20j * ways[which][1]  # a complex step
    assert_close(
        jacobian[:, which], 1e20 * np.einsum("li,lij,ljk->ijk", s, M, M).imag.ravel(), 1e-12
    )
    assert len(ways) == np.count_nonzero(start) - 1 + np.count_nonzero(moves) - start.size


@bound(GENERIC, st.data())
def test_no_unbiased_estimate_beats_cramer_and_rao(truth, drawn):
    """The mean over the sample of any score for each trail is unbiased for its own mean."""
    p, scores = truth.trails.ravel(), drawn.draw(vectors(truth.n**3)) + np.sin(range(truth.n**3))
    rates = scores @ trail_jacobian(truth.mixture.start, truth.mixture.transitions)
    limit = rates @ np.linalg.solve(fisher_information(truth.mixture), rates)
    variance = p @ scores**2 - (p @ scores) ** 2
    assert limit <= variance * (1 + 1e-6)
    return limit > variance / 100


@settings(max_examples=25)
@given(GENERIC)
def test_the_library_forecasts_what_the_chapter_does(truth):
    plain = plain_forecast(truth.mixture, 10**12)
    assert np.isclose(mm.forecast_error(truth.mixture, 10**12), plain, rtol=1e-5, atol=0)


@settings(max_examples=30)
@given(mixtures((1, 3), (2, 4), ("connected", "disconnected", "sparse", "periodic"), table=0))
def test_the_rank_and_the_undetermined_moves_are_the_jacobians(truth):
    start, moves = truth.mixture.start, truth.mixture.transitions
    _, values, right = np.linalg.svd(trail_jacobian(start, moves))
    if ((values > 1e-12) & (values < 1e-5)).any():
        return  # rounding could decide it
    found, rank = identifiability(truth.mixture), np.sum(values > 1e-9)
    assert (found.rank, found.n_parameters) == (rank, len(right))
    changes = np.tensordot(right[rank:], [change for _, change in directions(start, moves)], 1)
    sizes = np.linalg.norm(changes, axis=0)
    assert {*map(tuple, np.argwhere(sizes > 1e-3))} <= {*found.undetermined_moves}
    assert {*found.undetermined_moves} <= {*map(tuple, np.argwhere(sizes > 1e-9))}


@settings(max_examples=25)
@given(mixtures((1, 3), (2, 3), DENSE), st.integers(3, 5))
def test_the_prediction_of_the_windows_is_fair(truth, length):
    walks = np.array(list(product(range(truth.n), repeat=length)))
    steps = truth.mixture.transitions[:, walks[:, :-1], walks[:, 1:]].prod(axis=2)
    chances = (truth.mixture.start[:, walks[:, 0]] * steps).sum(axis=0)
    offsets = length * np.arange(len(walks) + 1)
    every = mm.Sequences(walks.ravel(), offsets, truth.mixture.states, None, chances)
    observed, expected = sequence_windows(WholeModel(truth.mixture), every)
    assert_close(expected, observed, 1e-12)
    assert np.isclose(observed.sum(), length - 2)
