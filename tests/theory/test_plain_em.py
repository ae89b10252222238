"""Chapter 9's few lines are the library's EM, and its account of a step's worth is right."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from theory.strategies import mixtures, whole_numbers
from theory.truth import assert_close

import mixmc_nb as mm
from mixmc_nb.fitting.expectation import e_step, joint_probabilities, m_step, plain_em
from mixmc_nb.model import shoppers

# A few steps seldom converge, and tiny data cannot identify the chains. Neither matters here.
pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

N_STEPS = 4


def as_dictionary(counts):
    return {trail: count for trail, count in np.ndenumerate(counts) if count}


def log_likelihood(mixture, data):
    return sum(c * np.log(joint_probabilities(mixture, x).sum()) for x, c in data.items())


def assert_same_steps(given_to_library, data, guess):
    for n_steps, plain in enumerate(plain_em(data, guess, N_STEPS)[1:], start=1):
        fit = mm.em(given_to_library, guess, n_steps, tol=0, accelerate=False)
        is_seen = fit.departures > 1e-3  # the library gives a self-loop to a row with no evidence
        assert_close(fit.mixture.start, plain.start, 1e-10)
        assert_close(fit.mixture.transitions[is_seen], plain.transitions[is_seen], 1e-10)
        assert fit.history[n_steps] == pytest.approx(log_likelihood(plain, data), abs=1e-8)


guesses = mixtures((1, 3), (2, 4)).map(lambda truth: mm.blend(truth.mixture, 0.1))


@given(guesses, st.data())
def test_on_trails_it_takes_the_steps_of_the_library(guess, drawn):
    counts = (drawn.draw(whole_numbers((guess.n_states,) * 3)) - 100).clip(0)
    counts[:, 0, 0] += 1  # so that every state is left
    assert_same_steps(counts, as_dictionary(counts), guess)


@given(guesses, st.data())
def test_on_sequences_it_takes_the_steps_of_the_library(guess, drawn):
    walk = st.lists(st.integers(0, guess.n_states - 1), min_size=1, max_size=8)
    tour = [*range(guess.n_states), 0]
    walks = [tour, *drawn.draw(st.lists(walk, min_size=1, max_size=10))]
    assert_same_steps(walks, Counter(map(tuple, walks)), guess)


def test_the_names_of_the_states_are_kept():
    data = as_dictionary(mm.sample_trails(shoppers(), 1000, seed=0))
    assert plain_em(data, shoppers(), 2)[-1].states == shoppers().states


@pytest.mark.parametrize("seed", range(5))
def test_a_small_step_raises_the_bound_by_twice_its_squared_length_less_that_of_the_totals(seed):
    truth = mm.random_mixture(4, 2, seed=seed)
    data = as_dictionary(10**6 * mm.trail_distribution(truth))
    old = e_step(mm.blend(truth, 0.02), data)
    new = e_step(here := m_step(*old), data)
    there = m_step(*new)
    gain = np.sum(new[0] * np.log(there.start / here.start))
    gain += np.sum(new[1] * np.log(there.transitions / here.transitions))
    whole = sum(2 * np.sum((np.sqrt(b) - np.sqrt(a)) ** 2) for a, b in zip(old, new, strict=True))
    rows = 2 * np.sum((np.sqrt(new[1].sum(axis=2)) - np.sqrt(old[1].sum(axis=2))) ** 2)
    assert gain == pytest.approx(whole - rows, rel=0.02)
    assert gain < log_likelihood(there, data) - log_likelihood(here, data) < 2 * gain
