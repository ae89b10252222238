"""The compact form of a chain gives what its array gives."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb.model import compact
from mixmc_nb.model.compact import CompactMatrix
from mixmc_nb.output.storage import json_bytes

SIZES, SEEDS = st.integers(1, 14), st.integers(0, 2**32 - 1)
FEW = settings(max_examples=settings().max_examples // 2)


def both_matrices(n, rng, below_fill=True):
    """One chain in both forms. Rows may list nothing or everything, and fills may be 0."""
    fill = rng.choice([0, 0.5, 1], n)
    listed = rng.random((n, n)) < rng.choice([0, 0.2, 1], (n, 1))
    exceptions = rng.choice([0, 0.5, 3, 7], (n, n)) + (0 if below_fill else fill[:, None])
    array = np.where(listed, exceptions, fill[:, None])
    empty = np.flatnonzero(~array.any(axis=1))
    array[empty, empty], listed[empty, empty] = 1, True
    sources, targets = rng.permutation(np.argwhere(listed)).T
    counts = CompactMatrix(fill, sources, targets, array[sources, targets])
    return compact.normalised(counts), array / array.sum(axis=1, keepdims=True)


def both_mixtures(n, rng, below_fill=True):
    chains, arrays = zip(*(both_matrices(n, rng, below_fill) for _ in range(2)), strict=True)
    start = rng.dirichlet(np.ones(2 * n)).reshape(2, n)
    return mm.Mixture(start, chains), mm.Mixture(start, arrays)


@FEW
@given(SIZES, SEEDS)
def test_a_compact_matrix_agrees_with_its_array(n, seed):
    rng = np.random.default_rng(seed)
    (matrix, array), (other, other_array) = both_matrices(n, rng), both_matrices(n, rng)
    assert np.array_equal(compact.to_dense(matrix), array)
    assert np.array_equal(compact.look_up(matrix, *np.indices((n, n))), array)
    assert compact.absolute_difference(matrix, compact.from_dense(array)) == 0
    difference = compact.absolute_difference(matrix, other)
    assert difference == pytest.approx(np.abs(array - other_array).sum())
    row = rng.random(n)
    np.testing.assert_allclose(compact.row_times(row, matrix), row @ array, atol=1e-14)
    sources, targets, values = compact.entries(matrix, np.array([n - 1]))
    assert np.array_equal(values, array[sources, targets])
    assert targets[sources == n - 1].tolist() == list(range(n))


def test_large_sums_agree_with_the_array():
    matrix, array = both_matrices(520, np.random.default_rng(0))
    np.testing.assert_allclose(compact.row_sums(matrix), 1)
    assert compact.total(compact.map_entries(matrix, np.sqrt)) == pytest.approx((array**0.5).sum())


@FEW
@given(SIZES, SEEDS)
def test_a_mixture_behaves_alike_in_both_forms(n, seed):
    rng = np.random.default_rng(seed)
    (held, dense), (other, other_dense) = both_mixtures(n, rng), both_mixtures(n, rng)
    assert held == dense == pickle.loads(pickle.dumps(held)) and hash(held) == hash(dense)
    swapped = mm.Mixture(held.start, [other.chain(0), held.chain(1)])
    assert (held == swapped) == np.array_equal(dense.transitions[0], other_dense.transitions[0])
    walks = mm.sample_sequences(held, 20, 5, seed)
    assert list(walks) == list(mm.sample_sequences(dense, 20, 5, seed))
    assert mm.log_likelihood(held, walks) == mm.log_likelihood(dense, walks) > -np.inf
    gaps = [dense.transitions - other_dense.transitions[::step] for step in (1, -1)]
    least = min(np.abs(gap).sum() for gap in gaps)
    assert mm.recovery_error(held, other) == pytest.approx(least / (4 * n))
    order = rng.permutation(n)
    moves = dense.transitions[:, order][:, :, order]
    assert mm.recovery_error(held, mm.Mixture(dense.start[:, order], moves, order)) == 0
    assert "transitions" not in vars(held)
    assert np.array_equal(held.transitions, dense.transitions)


@FEW
@given(SIZES, SEEDS, st.booleans())
def test_both_forms_are_saved_alike(tmp_path_factory, n, seed, below_fill):
    held, dense = both_mixtures(n, np.random.default_rng(seed), below_fill)
    assert below_fill or json_bytes(held) == json_bytes(dense)
    (path := tmp_path_factory.getbasetemp() / "compact.json").write_bytes(json_bytes(held))
    assert np.array_equal(mm.load(path).transitions, dense.transitions)


def test_walks_are_those_that_the_cumulative_rows_give():
    mixture, rng = both_mixtures(9, np.random.default_rng(0))[0], np.random.default_rng(1)
    chains, here = np.divmod(np.searchsorted(mixture.start.cumsum(), rng.random(2000)), 9)
    then = (mixture.transitions[chains, here].cumsum(axis=1) <= rng.random((2000, 1))).sum(axis=1)
    assert list(mm.sample_sequences(mixture, 2000, 2, 1)) == np.column_stack([here, then]).tolist()


def test_a_compact_mixture_is_still_a_frozen_dataclass():
    held, dense = both_mixtures(3, np.random.default_rng(0))
    assert [field.name for field in dataclasses.fields(held)] == ["start", "transitions", "states"]
    assert dataclasses.replace(held, states="abc") == dataclasses.replace(dense, states="abc")
    assert held.transitions is held.transitions
    with pytest.raises(dataclasses.FrozenInstanceError):
        held.transitions = dense.transitions
    for array in held.transitions, copy.deepcopy(held).chain(0).fill:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    "chain, cause",
    [
        (([0.5, 0.4], [], [], []), "state 1 in chain 0 must sum to 1"),
        (([0.5, 1.5], [1], [0], [-0.5]), "negative"),
        (([0.5, np.nan], [], [], []), "NaN"),
        (([1], [], [], []), "must have shape"),
        (([0.5, 0], [1], [2], [1]), "from 0 to 1"),
        (([0.5, 0], [1], [0, 1], [1]), "a source and a target for each value"),
    ],
)
def test_a_bad_compact_chain_is_refused_with_the_cause(chain, cause):
    with pytest.raises(ValueError, match=cause):
        mm.Mixture([[0.5, 0.5]], [CompactMatrix(*chain)])
