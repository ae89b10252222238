from dataclasses import replace

import numpy as np
import pytest
from timed_walks import simulate

import mixmc_nb as mm
from mixmc_nb.fitting.scoring import WholeModel
from mixmc_nb.inference import goodness
from mixmc_nb.inference.goodness import looks_overlapping
from mixmc_nb.model import GAP, shoppers

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")
WALKS = mm.sample_sequences(shoppers(), 500, 6, seed=0)
FIT = mm.em(WALKS, shoppers())


def ragged_with_gaps(truth, seed):
    rng, walks = np.random.default_rng(seed), mm.sample_sequences(truth, 200, 20, seed)
    holed = [
        [None if 0 < t < 19 and rng.random() < 0.1 else s for t, s in enumerate(w)] for w in walks
    ]
    return mm.as_sequences([w[: rng.integers(2, 21)] for w in holed], states=truth.states)


CASES = {
    "trails": (6, 2, lambda truth, seed: mm.sample_trails(truth, 10**5, seed)),
    "sparse cells": (15, 1, lambda truth, seed: mm.sample_trails(truth, 800, seed)),
    "windows": (8, 1, lambda t, seed: mm.count_trails(mm.sample_sequences(t, 50, 60, seed))),
    "sequences": (5, 2, ragged_with_gaps),
}


@pytest.mark.parametrize("case", CASES)
def test_the_excess_of_a_right_model_is_centred_and_of_about_unit_spread(case):
    """A rate of rejection needs hundreds of runs, and is the benchmark's to measure."""
    n_states, n_chains, draw = CASES[case]
    tests = []
    for seed in range(20):
        truth = mm.random_mixture(n_states, n_chains, seed=seed)
        data = draw(truth, seed)
        tests.append(mm.goodness_of_fit(mm.em(data, truth), data, 6, seed))
    excess, p_values = np.transpose([(test.excess, test.p_value) for test in tests])
    assert abs(excess.mean()) < 1 and 0.7 < excess.std() < 2.3
    assert 0.3 < p_values.mean() < 0.7 and np.sum(p_values < 0.05) <= 4


def test_p_values_are_uniform_for_a_chi_square_misfit():
    rng = np.random.default_rng(0)
    draws = rng.chisquare(20, (4000, 61))
    found = [goodness._excess_and_p_value(row[0], row[1:].reshape(30, 2))[1] for row in draws]
    assert 0.04 < np.mean(np.less(found, 0.05)) < 0.06


@pytest.mark.parametrize(
    "draw",
    [
        lambda t: mm.sample_trails(t, 10**6, 0),
        lambda t: mm.sample_sequences(t, 2000, 20, 0),
        lambda t: mm.count_trails(mm.sample_sequences(t, 5000, 20, 0)),
    ],
)
def test_a_chain_too_few_is_rejected_early(draw):
    data = draw(mm.random_mixture(8, 3, seed=0))
    test = mm.goodness_of_fit(mm.fit(data, 2, effort=0.2), data)
    assert test.p_value < 1e-6 and test.misplaced > test.misplaced_by_chance
    assert test.n_simulations < 30


def test_the_worst_trail_is_the_one_that_was_planted():
    planted = mm.as_sequences([*WALKS, *[["item", "home", "cart"]] * 25])
    worst = mm.goodness_of_fit(mm.fit(planted, 1), planted, 6).worst
    assert list(worst.columns) == ["first", "middle", "last", "observed", "expected", "residual"]
    assert worst.residual.abs().is_monotonic_decreasing
    test = mm.goodness_of_fit(mm.fit(planted, 2), planted, 6)
    assert ("item", "home", "cart") in list(map(tuple, test.worst.iloc[:3, :3].to_numpy()))


def test_first_moves_that_differ_from_second_moves_are_rejected():
    first, second = mm.random_mixture(6, 2, seed=0).transitions
    counts = np.random.default_rng(0).poisson(2000 * np.einsum("ij,jk->ijk", first, second))
    assert mm.choose_n_chains(counts).n_chains == 1 and not looks_overlapping(counts)
    assert mm.goodness_of_fit(mm.fit(counts, 1), counts).p_value < 1e-6


def test_walks_that_end_in_an_exit_are_simulated_to_their_exit():
    moves = [[[0.5, 0.3, 0.2], [0.4, 0.4, 0.2], [0, 0, 1]]]
    long = mm.sample_sequences(mm.Mixture([[0.5, 0.5, 0]], moves), 2000, 80, seed=0)
    walks = mm.as_sequences([walk[: walk.index(2) + 1] for walk in long])
    fit = mm.fit(walks, 1)
    simulated = goodness._sequence_simulator(fit, walks)(
        WholeModel(fit.mixture), np.random.default_rng(0)
    )
    assert simulated.lengths.mean() == pytest.approx(walks.lengths.mean(), rel=0.1)
    assert all(2 not in walk[:-1] for walk in simulated)
    assert mm.goodness_of_fit(fit, walks, 10).p_value > 0.001


def test_simulations_have_the_lengths_gaps_and_repeats_of_the_data():
    walks = replace(ragged_with_gaps(shoppers(), 0), weights=np.full(200, 2))
    fit = mm.em(walks, mm.blend(shoppers()))
    simulated = goodness._sequence_simulator(fit, walks)(
        WholeModel(fit.mixture), np.random.default_rng(0)
    )
    assert (simulated.lengths == walks.lengths.repeat(2)).all()
    assert ((simulated[::2].codes == GAP) == (walks.codes == GAP)).all()


FURTHER_TERMS = [
    {"covariates": ["x", "group"]},
    {"waits": "exponential"},
    {"covariates": "x", "waits": "lognormal"},
]


def timed_walks(size, terms):
    truth, family = mm.random_mixture(4, 2, seed=0), terms.get("waits", "exponential")
    return truth, simulate(truth, size, 10, 0, [[0, 0], [1, 0]], [[0], [1]], family)[0]


@pytest.mark.parametrize("terms", FURTHER_TERMS, ids=" and ".join)
def test_a_right_model_with_further_terms_is_accepted(terms):
    truth, seqs = timed_walks(500, terms)
    assert mm.goodness_of_fit(mm.em(seqs, truth, **terms), seqs, 8).p_value > 0.001


@pytest.mark.parametrize("terms", FURTHER_TERMS, ids=" and ".join)
def test_further_terms_do_not_hide_walkers_who_turn_back(terms):
    truth, seqs = timed_walks(500, terms)
    codes = seqs.codes.reshape(500, 10).copy()
    codes[:, 5] = codes[:, 3]
    seqs = replace(seqs, codes=codes.ravel())
    assert mm.goodness_of_fit(mm.em(seqs, truth, **terms), seqs, 8).p_value < 0.001


def test_covariates_may_come_in_a_table_of_their_own():
    truth, seqs = timed_walks(200, {})
    fit, bare = mm.em(seqs, truth, covariates=["x", "group"]), replace(seqs, covariates=None)
    beside = mm.goodness_of_fit(fit, bare, 6, covariates=seqs.covariates)
    assert beside.p_value == mm.goodness_of_fit(fit, seqs, 6).p_value


def test_data_without_chance_fit_perfectly():
    walks = [list("abcabc")] * 20
    test = mm.goodness_of_fit(mm.fit(walks, 1), walks)
    assert test.p_value > 0.05 and test.misplaced == 0


def test_the_result_depends_on_the_seed_and_not_on_the_cores(monkeypatch):
    first = mm.goodness_of_fit(FIT, WALKS, 6, seed=1)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    again, other = (mm.goodness_of_fit(FIT, WALKS, 6, seed) for seed in (1, 2))
    assert first.p_value == again.p_value != other.p_value


def test_refusals_name_their_cause():
    def test(data, **options):
        return mm.goodness_of_fit(mm.fit(data, 1), data, **options)

    with pytest.raises(mm.ConditionError, match="three states in a row"):
        test([[0, 1], [1, 0]])
    with pytest.raises(mm.ConditionError, match="at most 300 states"):
        test([list(range(400))])
    with pytest.raises(mm.ConditionError, match="3,000,000,000 events"):
        test(replace(WALKS, weights=np.full(500, 10**6)))
    with pytest.raises(ValueError, match="fractional weights"):
        test(replace(WALKS, weights=np.full(500, 1.5)))
    with pytest.raises(ValueError, match="no sampling error"):
        test(mm.trail_distribution(shoppers()))
    with pytest.raises(ValueError, match="n_simulations must be at least 6"):
        test(WALKS, n_simulations=2)
    with pytest.raises(ValueError, match="not what this fit was fitted to"):
        mm.goodness_of_fit(FIT, WALKS[:100])


def test_msnbc_is_rejected_for_its_back_button(data_dir):
    visits = mm.datasets.msnbc()[:3000]
    test = mm.goodness_of_fit(mm.fit(visits, 2, effort=0.1), visits, 6)
    worst = test.worst.head(10)
    assert test.p_value < 1e-6 and (worst["first"] == worst["last"]).sum() >= 8
