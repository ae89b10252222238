import dataclasses
import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb.model.labels import GAP


def test_codes_are_states_in_numeric_order():
    seqs = mm.as_sequences([[10, 1, 7], [4, 10]])
    assert seqs.states == (1, 4, 7, 10)
    assert seqs.codes.tolist() == [3, 0, 2, 1, 3]


@pytest.mark.parametrize("gap", [None, float("nan"), np.nan, pd.NA, pd.NaT])
def test_a_gap_stays_inside_one_sequence(gap):
    seqs = mm.as_sequences([[gap, "a", gap, "c", "a", gap]])
    assert list(seqs) == [["a", None, "c", "a"]]
    assert seqs.codes.tolist() == [0, GAP, 1, 0]
    assert (seqs.n_events, seqs.lengths.tolist()) == (3, [4])


def test_any_hashable_label():
    rows = [[("a", 10), "1", 1, frozenset([2])], [("a", 9), 2.5, "", b"x"]]
    seqs = mm.as_sequences(rows)
    assert list(seqs) == rows
    assert seqs.states[:6] == (1, 2.5, "", "1", ("a", 9), ("a", 10))
    assert mm.as_sequences(rows[::-1]).states == seqs.states


def test_true_is_never_merged_with_one():
    assert repr(mm.as_sequences([[True, False, 2]]).states) == "(False, True, 2)"
    for data in ([[True], [1]], [[0.0, np.False_]], pd.DataFrame({"t1": [True], "t2": [1]})):
        with pytest.raises(ValueError, match="both occur"):
            mm.as_sequences(data)


@pytest.mark.parametrize(
    "data",
    [
        np.array([[1, 4, 1], [7, np.nan, np.nan]]),
        np.array([[1, 4.0, np.int8(1)], [7, None, ""]], dtype=object),
        np.ma.masked_equal([[1, 4, 1], [7, 0, 0]], 0),
        [np.array([1, 4, 1]), (7.0,)],
        (iter(row) for row in [[1, 4, 1], [7]]),
        {"x": [1, 4, 1], "y": [7]},
        pd.Series([[1, 4, 1], [7]]),
    ],
)
def test_containers_agree(data):
    assert repr(list(mm.as_sequences(data))) == "[[1, 4, 1], [7]]"


def test_missing_names_the_padding():
    seqs = mm.as_sequences(np.array([[3, -1, 5], [5, -1, -1]]), missing=-1)
    assert (list(seqs), seqs.states) == ([[3, None, 5], [5]], (3, 5))


def test_flat_strings_show_both_ways_out():
    with pytest.raises(TypeError, match=r"pass \[data\].*list\(text\)"):
        mm.as_sequences(["home", "cart", "pay"])


@pytest.mark.parametrize(
    "data, message",
    [
        ([], "data is empty"),
        ([[], [None]], "data is empty"),
        (np.empty((0, 3)), "data is empty"),
        (pd.DataFrame(), "data is empty"),
        ([1, 2, 3], "one sequence"),
        ("visits.csv", "read_sequences"),
        (None, "data must be"),
        ([{"a", "b"}], "in order"),
        ([[["a"]]], "hashable"),
        (np.ones((2, 2, 2)), "one row for each"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mm.as_sequences(data)


@pytest.mark.parametrize(
    "weights", [[1, -1], [1, np.nan], [1, np.inf], [1], [0, 0], ["a", "b"], [[1], [2]], "w", 3]
)
def test_bad_weights(weights):
    with pytest.raises((TypeError, ValueError), match="weights"):
        mm.as_sequences([["a"], ["b"]], weights=weights)


def test_empty_sequences_are_reported_and_the_rest_stay_aligned():
    with pytest.warns(mm.MixmcWarning, match=r"2 of 4 .*ids 0, 2"):
        seqs = mm.as_sequences([[], ["a"], [None], ["b"]], weights=[1, 2, 3, 4])
    assert (list(seqs), list(seqs.ids), list(seqs.weights)) == ([["a"], ["b"]], [1, 3], [2, 4])


def test_ids_keep_their_types():
    ids = [1, "1", ("u", 2)]
    assert mm.as_sequences([["a"]] * 3, ids=ids).ids.tolist() == ids


def test_recoding():
    seqs = mm.as_sequences([["b", None, "a"], ["z"]], ids=["x", "y"], weights=[2, 3])
    recoded = mm.as_sequences(seqs[:1], states=["c", "b", "a"])
    assert recoded.codes.tolist() == [1, GAP, 2]
    assert (list(recoded.ids), list(recoded.weights)) == (["x"], [2])
    assert mm.as_sequences(seqs, states=seqs.states) is seqs
    with pytest.raises(ValueError, match="unknown state 'z'"):
        mm.as_sequences(seqs, states=["a", "b"])


def test_recoding_across_inferred_types():
    assert list(mm.as_sequences([[2, 1]], states=["1", "2", "end"])) == [["2", "1"]]
    assert list(mm.as_sequences([["2.0", "True"]], states=[True, 2])) == [[2, True]]
    assert mm.as_sequences([["1", 1]], states=[1, "1"]).codes.tolist() == [1, 0]
    with pytest.raises(ValueError, match="'007'"):
        mm.as_sequences([["007"]], states=[7])


@pytest.mark.parametrize("states", ["ab", {"a"}, ["a", "a"], [], ["a", None]])
def test_bad_states(states):
    with pytest.raises((TypeError, ValueError), match="states"):
        mm.as_sequences([["a"]], states=states)


@pytest.mark.parametrize(
    "index, rows",
    [(slice(1, None), [1, 2]), ([2, 0, -1], [2, 0, 2]), (np.array([True, False, True]), [0, 2])],
)
def test_selection(index, rows):
    data = [["a", "b"], ["c"], ["b", None, "b"]]
    part = mm.as_sequences(data, weights=[5, 6, 7])[index]
    assert list(part) == [data[row] for row in rows]
    assert (part.states, part.ids.tolist()) == (("a", "b", "c"), rows)
    assert part.weights.tolist() == [5 + row for row in rows]


@pytest.mark.parametrize(
    "index, error", [(2, IndexError), ([], ValueError), (slice(0), ValueError), ("a", TypeError)]
)
def test_bad_selection(index, error):
    with pytest.raises(error):
        mm.as_sequences([["a"], ["b"]])[index]


def test_immutable_even_as_a_copy():
    codes = np.array([0, 1], np.int32)
    seqs = mm.Sequences(codes, np.array([0, 2]), ("a", "b"), weights=np.ones(1))
    codes[0] = 1
    for copy in (seqs, pickle.loads(pickle.dumps(seqs))):
        assert list(copy) == [["a", "b"]]
        assert not (copy.codes.flags.writeable or copy.weights.flags.writeable)
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.states = ()


@pytest.mark.parametrize(
    "codes, offsets",
    [([0, 2], [0, 2]), ([0, 1], [0, 1]), ([0, 1], [0, 0, 2]), ([0, GAP], [0, 2]), ([0.5], [0, 1])],
)
def test_the_constructor_checks_its_arrays(codes, offsets):
    with pytest.raises(ValueError, match="codes|offsets"):
        mm.Sequences(codes, offsets, ("a", "b"))


@settings(deadline=None, max_examples=150, derandomize=True)
@given(
    st.lists(st.tuples(st.text("abc ", max_size=14), st.integers(1, 9)), min_size=1), st.booleans()
)
def test_counts_equal_a_plain_loop(weighted, overlap):
    expected = Counter()
    for text, weight in weighted:
        for piece in f"a{text}".split():
            for k in range(0, len(piece) - 2, 1 if overlap else 3):
                expected[tuple(map("abc".index, piece[k : k + 3]))] += weight
    rows = [[letter.strip() or None for letter in f"a{text}"] for text, _ in weighted]
    seqs = mm.as_sequences(rows, list("abc"), weights=[float(w) for _, w in weighted])
    counts = mm.count_trails(seqs, overlap)
    assert counts.dtype == np.int64
    assert {cell: n for cell, n in np.ndenumerate(counts) if n} == expected


def test_fractional_weights_are_not_rounded():
    assert mm.count_trails(mm.as_sequences([list("aaaa")], weights=[0.25])).sum() == 0.5


def test_too_many_states_are_refused_before_allocating():
    tracemalloc.start()
    with pytest.raises(mm.ConditionError, match="513 states.*limit is 512"):
        mm.count_trails([range(513)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("missing", [range(8, 10), np.array([8, 9]), frozenset([8, 9]), (8, 9)])
def test_missing_takes_any_collection(missing):
    assert list(mm.as_sequences([[1, 8, 2, 9]], missing=missing)) == [[1, None, 2]]


def test_missing_may_be_a_label_that_is_a_tuple():
    assert list(mm.as_sequences([[(0, 1), (0, 0)]], missing=(0, 0))) == [[(0, 1)]]


def test_weights_from_a_generator():
    assert mm.as_sequences([[1], [2]], weights=iter([3, 4])).weights.tolist() == [3, 4]
