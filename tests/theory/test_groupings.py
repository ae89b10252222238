"""Chapters 6 and 9: grouping components into chains, against brute force."""

from itertools import product

import numpy as np
from hypothesis import event, given
from hypothesis import strategies as st
from theory.strategies import graphs, spanned, unpaired, whole_numbers
from theory.truth import EPS, Truth, assert_close, partition, proper_colourings

from mixmc_nb.spectral.grouping import (
    greedy_grouping,
    groupings,
    least_overlap_grouping,
    memberships,
    merge,
    overlaps,
)


@st.composite
def grouping_problems(draw):
    """Overlaps in sixteenths, so that totals are exact, and a number of chains."""
    edges = draw(graphs(st.integers(2, 6)))
    upper = np.triu(edges * (1 + draw(whole_numbers(edges.shape, 64))) / 16)
    return upper + upper.T, draw(st.integers(2, min(3, len(edges))))


@given(grouping_problems())
def test_the_integer_program_agrees_with_brute_force(problem):
    overlap, n_chains = problem
    every = np.array(list(product(range(n_chains), repeat=len(overlap))))
    least = ((every[:, :, None] == every[:, None]) * overlap).sum(axis=(1, 2)).min()
    event(f"some overlap is unavoidable: {least > 0}")
    found = least_overlap_grouping(overlap, n_chains, time_limit=600)
    assert set(found) == set(range(n_chains))
    assert overlap[found[:, None] == found].sum() == least


@given(grouping_problems())
def test_the_greedy_grouping_leaves_no_chain_empty(problem):
    overlap, n_chains = problem
    assert set(greedy_grouping(overlap, n_chains)) == set(range(n_chains))


@given(graphs(st.integers(1, 6)), st.integers(1, 3))
def test_groupings_are_the_proper_colourings_once_each(conflict, n_chains):
    found = [partition(grouping) for grouping in groupings(conflict, n_chains)]
    event(f"colourings: {min(len(found), 2)}")
    assert len(found) == len(set(found))
    assert set(found) == proper_colourings(conflict, n_chains)


@given(unpaired())
def test_overlaps_count_common_states(truth):
    common = truth.contains.astype(int) @ truth.contains.T * (1 - np.eye(truth.r))
    assert_close(overlaps(memberships(truth.pieces, truth.L)), common, 0)


@given(spanned(["split alike"]) | unpaired())
def test_every_grouping_is_another_mixture_with_the_same_trails(truth):
    conflict = overlaps(truth.contains * 1.0) > 0
    merged = [merge(truth.pieces, g, truth.L) for g in groupings(conflict, truth.L)]
    event(f"unique grouping: {len(merged) == 1}")
    chains = {frozenset(chain.tobytes() for chain in m.transitions.round(12)) for m in merged}
    assert len(chains) == len(merged) == len(truth.groupings)
    for mixture in merged:
        assert_close(Truth(mixture).trails, truth.trails, 32 * EPS * truth.trails.max())
