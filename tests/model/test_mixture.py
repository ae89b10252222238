import copy
import dataclasses

import numpy as np
import pytest

import mixmc_nb as mm

START, MOVES = [[0.5, 0.5]], [[[0.9, 0.1], [0.5, 0.5]]]


def test_a_mixture_reports_its_sizes_and_weights():
    example = mm.figure_1()
    assert (example.n_chains, example.n_states, example.states) == (2, 4, (0, 1, 2, 3))
    np.testing.assert_allclose(example.weights, [0.6, 0.4])


def test_a_mixture_and_its_copies_cannot_be_changed():
    start = np.array(START)
    mixture = mm.Mixture(start, MOVES)
    start[0, 0] = 9
    assert mixture == mm.Mixture(START, MOVES)
    with pytest.raises(dataclasses.FrozenInstanceError):
        mixture.start = start
    with pytest.raises(ValueError, match="read-only"):
        copy.deepcopy(mixture).transitions[0, 0, 0] = 1


@pytest.mark.parametrize(
    ("start", "transitions", "states", "cause"),
    [
        ([0.5, 0.5], MOVES, None, "start must have shape"),
        (START, MOVES[0], None, "transitions must have shape"),
        ([[0.5, 0.6]], MOVES, None, "start must sum to 1"),
        (START, [[[1, 0], [0.5, 0.6]]], "ab", "state 'b' in chain 0"),
        ([[1.5, -0.5]], MOVES, None, "start holds a negative"),
        ([[np.nan, 1]], MOVES, None, "start holds NaN"),
        (START, [[[1], [0.5, 0.5]]], None, "transitions must be a rectangular"),
        (START, MOVES, "abc", "3 labels for 2 states"),
        (START, MOVES, "aa", "'a' more than once"),
    ],
)
def test_an_invalid_mixture_is_refused_with_the_cause(start, transitions, states, cause):
    with pytest.raises(ValueError, match=cause):
        mm.Mixture(start, transitions, states)
