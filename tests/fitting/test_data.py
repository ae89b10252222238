"""EM and the search need nothing of the data but the interface of `Data`."""

from dataclasses import dataclass

import pytest

import mixmc_nb as mm
from mixmc_nb.fitting.data import Data, Size, trail_data
from mixmc_nb.fitting.inputs import Request, checked_data
from mixmc_nb.fitting.search import make_plan
from mixmc_nb.fitting.selection import best_fit, fit_by_bic

TRUTH = mm.random_mixture(6, 2, n_components=3, seed=0)
DAYS = [mm.sample_trails(TRUTH, 20_000, seed=day) for day in range(3)]


@dataclass(frozen=True, eq=False)
class Partitioned(Data):
    """A kind of data that the package has never seen: data that stay in separate parts."""

    parts: list
    whole_size: Size

    def expect(self, parameters):
        counts, scores = zip(*(part.expect(parameters) for part in self.parts), strict=True)
        return sum(counts), sum(scores)

    @property
    def size(self):
        return self.whole_size

    def trails(self):
        raise mm.ConditionError("the parts are never brought together")


@pytest.mark.parametrize("fitted", [lambda plan: best_fit(plan, 2), fit_by_bic])
def test_a_new_kind_of_data_needs_only_the_abstract_members(fitted):
    parts, whole = (
        [trail_data(day, sparse=False) for day in DAYS],
        trail_data(sum(DAYS), sparse=False),
    )
    data = Partitioned(whole.model, True, parts, whole.size)
    result = fitted(make_plan(data, Request(2, effort=0.25)))
    oracle = mm.em(sum(DAYS), TRUTH)
    assert result.log_likelihood == pytest.approx(oracle.log_likelihood, abs=0.01)
    assert "never brought together" in result.notes[0]


@pytest.mark.parametrize("n_states", range(10, 21))
def test_sequences_that_differ_are_never_merged(n_states):
    """A weak fingerprint takes one move, made twice, for some other move, made once."""
    moves = [[a, b, None] for a in range(n_states) for b in range(n_states)]
    walks = [[0, None, *move * repeats] for move in moves for repeats in (1, 2, 4)]
    assert checked_data(mm.as_sequences(walks), 1).size.n_distinct == len(walks)
