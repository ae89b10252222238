"""Statements of Spaeh and Tsourakakis (2023) that fail as printed, refuted without rounding.

nbs/guides/corrections.ipynb explains each one.
"""

import re
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from exact.rational import cokernel_dimension, flows, shuffle, slices, weights, with_pieces

import mixmc_nb as mm
from mixmc_nb import ConditionError, exact
from mixmc_nb.spectral.companions import component_labels


def cut_matrix(mixture, enter, leave):
    """The flows that cross the cut made of these states' entering and leaving copies."""
    flow = flows(mixture)
    crossing = [(i, j) for i, j in np.ndindex(flow.shape[1:]) if (i in leave) != (j in enter)]
    return sp.Matrix([[chain[move] for move in crossing] for chain in flow])


def has_distinct_ratios(mixture):
    start = np.array(mixture.start)
    return all(len(set(a / b)) == len(start) for a, b in combinations(start.T, 2))


def test_two_different_mixtures_share_every_trail():
    flow = weights("aaaabbbb", "aaaabbbb")
    exchanged = np.concatenate([flow[:, :4], flow[::-1, 4:]], axis=1)
    one, other = exact.mixture_from_flows(flow), exact.mixture_from_flows(exchanged)
    for mixture in (one, other):  # Theorem 1's hypotheses, as printed
        enter, leave = component_labels(mixture.to_floats())
        assert enter.tolist() == leave.tolist() == [[0, 2]] * 4 + [[1, 3]] * 4
        assert cokernel_dimension(mixture) == 4
        assert has_distinct_ratios(mixture)
    assert set(one.transitions).isdisjoint(other.transitions)
    assert (exact.trail_distribution(one) == exact.trail_distribution(other)).all()

    def four_trails(mixture):
        moves = np.array(mixture.transitions)
        return np.einsum("lhi,lij,ljk->hijk", flows(mixture), moves, moves)

    assert (four_trails(one) == four_trails(other)).all()


def test_theorem_3_fails_as_printed():
    uniform, size = exact.mixture_from_flows([[[1, 1], [1, 1]]]), 3
    gap = sorted(shuffle(uniform).singular_values())[1]  # σ_{2Ln-r} follows r = 1 zeros
    cut = cut_matrix(uniform, enter={0, 1}, leave={0}).norm()  # σ_L of a single row
    assert gap == cut == sp.sqrt(2) / 4
    assert gap > cut / size  # the statement
    assert gap**2 > cut / size  # the last line of its proof
    assert gap > cut / sp.sqrt(size)  # that line with its square restored
    assert gap * sp.sqrt(size * (1 - sp.Rational(size, 4))) <= cut  # the corrected bound


def test_no_constant_mends_theorem_3():
    example = exact.figure_1()
    assert cokernel_dimension(example) == 3  # so σ_{2Ln-r} > 0
    assert cut_matrix(example, enter={0, 1}, leave={0, 1}).rank() == 1  # so σ_L = 0


def test_scaling_by_starts_can_lengthen_a_signed_combination():
    exits, starts = sp.ones(2, 2) / 2, sp.diag(sp.Rational(1, 2), sp.Rational(1, 4))
    w = sp.Matrix([[1, -1]]) / sp.sqrt(2)
    assert (w * exits).norm() == 0 < (w * starts * exits).norm()


def test_a_matrix_of_ones_has_norm_above_root_l():
    assert sp.ones(2, 4).norm(2) == sp.sqrt(2 * 4) > sp.sqrt(2)


def test_the_printed_recovery_error_stops_at_one_half():
    stay, flip = (exact.mixture_from_flows([m]) for m in ([[1, 0], [0, 1]], [[0, 1], [1, 0]]))
    difference = stay.transitions[0] - flip.transitions[0]
    row_distances = [difference.row(i).T.norm(1) / 2 for i in range(2)]
    assert row_distances == [1, 1]
    assert sum(row_distances) / (2 * 1 * 2) == sp.Rational(1, 2)
    assert mm.recovery_error(stay.to_floats(), flip.to_floats()) == 1


def test_the_companion_test_needs_its_rank_condition():
    starts = exact.start_matrices(*exact.cokernel(*exact.rank_factors(slices(exact.figure_1()))))
    for j, i in product(range(4), repeat=2):
        there, back = starts[j].pinv() * starts[i], starts[i].pinv() * starts[j]
        assert there.pinv() == back  # the pseudocode takes every two states for companions
        assert (there.rank() == 2) == (i // 2 == j // 2)


def test_the_starts_need_a_transpose():
    mixture = with_pieces("aaaa", "aaaa")
    left, right = (sp.Matrix(factor[0]) for factor in exact.rank_factors(slices(mixture)))
    y = sp.Matrix(flows(mixture)[:, :, 0]) * left.pinv()
    z = sp.Matrix(flows(mixture)[:, 0]) * right.pinv()
    assert z * y.T == sp.diag(*mixture.start.col(0)) != z * y


def test_a_flow_is_divided_by_the_start_of_its_source():
    example, chain, i, j = exact.figure_1(), 0, 0, 1
    flow = flows(example)[chain, i, j]
    assert flow / example.start[chain, i] == example.transitions[chain][i, j]
    assert flow / example.start[chain, j] == 2


def test_the_unmixing_rows_are_right_eigenvectors():
    w, start = sp.Matrix([[1, 2], [0, 1], [1, 1]]), exact.figure_1().start
    first, second = (w * sp.diag(*start.col(j)) * w.T for j in (0, 1))
    t, ratios = first.pinv() * second, sp.diag(sp.Rational(1, 4), 2)
    assert t * w.pinv().T == w.pinv().T * ratios  # the rows of W⁺, which the next line needs
    assert w.T * t == ratios * w.T  # the rows that the pseudocode's decomposition gives
    assert not (w.T * w).is_diagonal()  # and they do not unmix


def test_lazy_walks_need_not_be_companion_connected():
    rows, columns = "aaabbbccc", "abcabcabc"
    grid = exact.mixture_from_flows((weights(rows, columns) > 0).astype(int))
    assert all(chain.is_symmetric() and 0 not in chain.diagonal() for chain in grid.transitions)
    with pytest.raises(ConditionError, match="state 0 has no companion"):
        exact.ca_svd(exact.trail_distribution(grid))


def test_disconnected_chains_can_be_recovered_with_fewer_than_2l_states():
    mixture = with_pieces("aabbbbb", "bbaabbb", "bbbbaaa", "aaaaaaa")
    assert mixture.start.shape == (4, 7) and cokernel_dimension(mixture) == 7
    assert exact.ca_svd(exact.trail_distribution(mixture)) == mixture.sorted()


def test_trails_of_shared_features_have_equal_ratios():
    features = np.array([list("aabbbb"), list("aaaabb")])
    same = (features[:, :, None] == features[:, None]).astype(int)
    triples = np.einsum("lij,ljk->ijk", same, same)
    mixture = exact.mixture_from_flows(same * same.sum(axis=2, keepdims=True))
    assert (exact.trail_distribution(mixture) * int(triples.sum()) == triples).all()
    assert mixture.start.col(0) == mixture.start.col(1)  # companions, so every ratio is 1
    with pytest.raises(ConditionError):
        exact.ca_svd(triples)


def test_the_guide_names_only_tests_that_exist():
    root = Path(__file__).parents[2]
    guide = (root / "nbs" / "guides" / "corrections.ipynb").read_text(encoding="utf-8")
    citations = re.findall(r"- (`test_.*) in \[`(tests/.*?\.py)`", guide)
    assert citations
    for names, path in citations:
        defined = re.findall(r"^def (\w+)", (root / path).read_text(encoding="utf-8"), re.MULTILINE)
        assert set(re.findall(r"`(\w+)`", names)) <= set(defined)
