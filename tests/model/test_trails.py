import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import mixmc_nb as mm


def test_the_trail_distribution_follows_its_definition():
    m = mm.random_mixture(4, 2, 3, seed=0)
    p = mm.trail_distribution(m)
    for i, j, k in itertools.product(range(4), repeat=3):
        by_chain = m.start[:, i] * m.transitions[:, i, j] * m.transitions[:, j, k]
        assert p[i, j, k] == pytest.approx(by_chain.sum())


def test_both_samplers_follow_the_distribution_and_avoid_impossible_trails():
    m = mm.random_mixture(7, 2, 5, seed=1)
    walks = mm.count_trails(mm.sample_sequences(m, 200_000, 3, seed=2))
    for counts in (mm.sample_trails(m, 200_000, seed=2), walks):
        assert counts.sum() == 200_000
        assert mm.trail_error(m, counts) < 0.015
        assert not counts[mm.trail_distribution(m) == 0].any()


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize(("n_states", "n_components"), [(20, 3), (20, 9), (7, 9)])
def test_a_random_mixture_has_the_components_asked_for(n_states, n_components, paired):
    m = mm.random_mixture(n_states, 3, n_components, seed=4, paired=paired)
    found = [connected_components(chain > 0) for chain in m.transitions]
    assert sum(count for count, _ in found) == n_components
    if paired:
        _, sizes = np.unique([labels for _, labels in found], axis=1, return_counts=True)
        assert sizes.min() >= 2


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 2), "n_states"), ((4, 0), "n_chains"), ((4, 2, 1), "n_comp"), ((4, 2, 5), "n_comp")],
)
def test_impossible_sizes_are_refused_by_name(arguments, name):
    with pytest.raises(ValueError, match=name):
        mm.random_mixture(*arguments)


def test_recovery_error_is_the_mean_row_distance():
    stay = mm.Mixture([[0.5, 0.5]], [np.eye(2)])
    assert mm.recovery_error(stay, mm.Mixture([[0.5, 0.5]], [[[0, 1], [1, 0]]])) == 1
    assert mm.recovery_error(stay, mm.Mixture([[0.5, 0.5]], [[[1, 0], [0.5, 0.5]]])) == 0.25


def test_errors_match_states_by_label():
    m = mm.random_mixture(3, 2, seed=0)
    named = mm.Mixture(m.start, m.transitions, "abc")
    backwards = mm.Mixture(m.start[::-1, ::-1], m.transitions[::-1, ::-1, ::-1], "cba")
    assert mm.recovery_error(named, backwards) == 0
    assert mm.trail_error(named, backwards) < 1e-15
    assert mm.align_chains(backwards, named) == named
    with pytest.raises(ValueError, match="'z'"):
        mm.recovery_error(named, mm.Mixture(m.start, m.transitions, "abz"))
