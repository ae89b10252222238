import pickle
from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixmc_nb as mm

STATE = st.sampled_from("abc")
WALKS = st.lists(
    st.builds(
        lambda a, middle, b: [a, *middle, b], STATE, st.lists(STATE | st.none(), max_size=6), STATE
    )
    | st.builds(lambda a: [a], STATE),
    min_size=1,
    max_size=5,
)
LOG = pd.DataFrame(
    {
        "id": list("ppppqq"),
        "state": ["a", "a", None, "b", "c", "c"],
        "time": [0, 2, 3, 7, 1, 5],
        "age": [30] * 4 + [40] * 2,
        "w": [2] * 4 + [1] * 2,
    }
)


def remembered(walk, order):
    history = ()
    for state in walk:
        history = () if state is None else (*history, state)[-order:]
        yield history or None


@given(WALKS, st.integers(1, 9))
def test_each_transform_is_its_definition(walks, number):
    seqs, counts = mm.as_sequences(walks), Counter(s for walk in walks for s in walk if s)
    assert list(seqs.with_memory(number)) == [list(remembered(walk, number)) for walk in walks]
    assert list(seqs.with_exit()) == [[*walk, "exit"] for walk in walks]
    runs = [[s for key, run in groupby(walk) for s in ([key] if key else run)] for walk in walks]
    assert list(seqs.without_repeats()) == runs
    if number <= max(counts.values()):
        merged = [["other" if s and counts[s] < number else s for s in walk] for walk in walks]
        assert list(seqs.merge_rare(number)) == merged


@given(WALKS)
def test_more_memory_scores_the_same_events_no_worse(walks):
    seqs = mm.as_sequences([[s for s in walk if s] for walk in walks])
    plain, first, second = (mm.fit(s, 1) for s in (seqs, seqs.with_memory(1), seqs.with_memory(2)))
    assert first.bic == pytest.approx(plain.bic)
    assert second.log_likelihood > plain.log_likelihood - 1e-9


@pytest.mark.parametrize(
    "change, times",
    [
        (lambda s: s.with_memory(2), [0, 2, 3, 7, 1, 5]),
        (lambda s: s.merge_rare(3), [0, 2, 3, 7, 1, 5]),
        (lambda s: s.with_exit(), [0, 2, 3, 7, np.nan, 1, 5, np.nan]),
        (lambda s: s.without_repeats(), [0, 3, 7, 1]),
        (lambda s: s.without_repeats().without_repeats()[[0, 1]], [0, 3, 7, 1]),
        (lambda s: pickle.loads(pickle.dumps(s)), [0, 2, 3, 7, 1, 5]),
        (lambda s: mm.as_sequences(s, states=list("cba")), [0, 2, 3, 7, 1, 5]),
    ],
)
def test_ids_weights_gaps_times_and_covariates_are_kept(change, times):
    changed = change(mm.as_sequences(LOG, weights="w"))
    assert (list(changed.ids), list(changed.weights)) == (["p", "q"], [2, 1])
    assert None in changed[0] and changed.covariates["age"].tolist() == [30, 40]
    np.testing.assert_array_equal(changed.times, times)


def test_rare_states_are_counted_by_weight_and_join_a_state_of_that_name():
    seqs = mm.as_sequences([["a", "other"], ["b", "b", "b"]], weights=[5, 1]).merge_rare(4)
    assert seqs.states == ("a", "other") and seqs[1] == ["other"] * 3


@pytest.mark.parametrize(
    "change, fault",
    [
        (lambda s: s.with_memory(0), "order must be at least 1"),
        (lambda s: s.with_exit("a"), "a state already"),
        (lambda s: s.merge_rare(99), "would merge all"),
    ],
)
def test_a_bad_argument_is_named(change, fault):
    with pytest.raises(ValueError, match=fault):
        change(mm.as_sequences([list("aab")]))


@pytest.mark.parametrize(
    "order, score", [(1, -694.127), (2, -368.623), (3, -353.977), (4, -315.844)]
)
def test_the_pewee_scores_as_published(data_dir, order, score):
    (song,) = mm.read_sequences(data_dir / "pewee.txt")
    given_the_first_four = mm.as_sequences([song[4 - order :]]).with_memory(order)
    assert mm.fit(given_the_first_four, 1).log_likelihood == pytest.approx(score, abs=5e-4)
