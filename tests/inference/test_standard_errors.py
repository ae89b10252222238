import warnings
from dataclasses import replace

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.model import shoppers

pytestmark = pytest.mark.filterwarnings("error")
TRUTH = mm.random_mixture(5, 2, seed=3)
DRAWS = {
    "trails": lambda truth, seed: mm.sample_trails(truth, 10**6, seed),
    "sequences": lambda truth, seed: mm.sample_sequences(truth, 1000, 12, seed),
}
WALKS = DRAWS["sequences"](TRUTH, 0)
FIT = mm.em(WALKS, TRUTH)


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings(action="ignore", category=mm.MixmcWarning):
        return function(*args, **kwargs)


def assert_ordered(intervals):
    for table, name in zip(intervals, ("weight", "probability"), strict=True):
        assert not table.isna().any(axis=None)
        assert (np.diff([0 * table.low, table.low, table[name], table.high], axis=0) >= 0).all()
        assert (table.high <= 1).all()


@pytest.mark.parametrize("kind", DRAWS)
def test_intervals_cover_at_their_level(kind):
    holds = []
    for seed in range(30):
        truth = mm.random_mixture(8, 2, seed=seed)
        data = DRAWS[kind](truth, seed)
        table = mm.standard_errors(mm.em(data, mm.blend(truth), 10_000), data).transitions
        true = truth.transitions[table.chain, table["from"].astype(int), table.to.astype(int)]
        holds += list((table.low <= true) & (true <= table.high))
    assert 0.93 <= np.mean(holds) <= 0.97


def test_the_errors_are_those_of_a_numerical_hessian():
    truth = mm.Mixture(
        [[0.4, 0.2], [0.1, 0.3]], [[[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]]
    )
    walks = mm.sample_sequences(truth, 500, 6, seed=0)
    fit = mm.em(walks, truth, tol=1e-12)

    def score(x):
        start, stay = np.r_[x[:3], 1 - x[:3].sum()].reshape(2, 2), x[3:].reshape(2, 2)
        return mm.log_likelihood(mm.Mixture(start, np.stack([stay, 1 - stay], axis=2)), walks)

    peak = np.r_[fit.mixture.start.ravel()[:3], fit.mixture.transitions[:, :, 0].ravel()]
    steps = 1e-4 * np.eye(7)

    def bend(a, b):
        return score(peak + a + b) - score(peak + a - b) - score(peak - a + b) + score(peak - a - b)

    covariance = np.linalg.inv([[-bend(a, b) / 4e-8 for a in steps] for b in steps])
    weights, moves = mm.standard_errors(fit, walks)
    np.testing.assert_allclose(moves.standard_error[::2], covariance.diagonal()[3:] ** 0.5, 1e-4)
    np.testing.assert_allclose(weights.standard_error, covariance[:2, :2].sum() ** 0.5, 1e-4)


def test_the_tables_are_the_bootstraps_with_one_more_column():
    for ours, theirs in zip(mm.standard_errors(FIT, WALKS), mm.bootstrap(FIT, WALKS), strict=True):
        assert list(ours.columns) == [*theirs.columns, "standard_error"]
        assert ours.drop(columns=["low", "high", "standard_error"]).equals(
            theirs.drop(columns=["low", "high"])
        )
        assert 0.85 < np.median((ours.high - ours.low) / (theirs.high - theirs.low)) < 1.15


def test_one_chain_gets_wilsons_interval():
    walks = [["a", "b"]] * 5
    row = mm.standard_errors(mm.fit(walks, 1), walks).transitions.iloc[0]
    assert (row["from"], row.to, row.high) == ("a", "b", 1) and row.low == pytest.approx(
        0.5655, 1e-3
    )


def test_only_a_lone_chains_weight_has_no_error():
    walks = [["a", "b"]] * 5
    for method in mm.standard_errors, mm.bootstrap:
        assert method(mm.fit(walks, 1), walks).weights.iloc[0, :4].tolist() == [0, 1, 1, 1]
    assert mm.standard_errors(mm.fit(walks, 1), walks).transitions.standard_error[0] == 1 / 5


def test_an_estimate_of_zero_gets_room_above_it():
    truth = shoppers()
    rare = mm.blend(truth, 0.004)  # each zero becomes 0.001
    n_zeros = 0
    for seed in range(10):
        walks = mm.sample_sequences(rare, 500, 4, seed)
        intervals = mm.standard_errors(mm.em(walks, rare), walks)
        assert_ordered(intervals)
        zeros = intervals.transitions.query("probability < 1e-6")
        assert (zeros.high > 0.001).all() and zeros.high.median() < 0.1
        n_zeros += len(zeros)
    assert n_zeros > 10


def test_a_disconnected_fit_has_finite_errors():
    counts = mm.sample_trails(mm.figure_1(), 10**4, seed=0)
    intervals = mm.standard_errors(mm.fit(counts, 2), counts)
    assert_ordered(intervals)
    assert intervals.transitions.standard_error.max() < 0.02


@pytest.mark.parametrize(
    "data, n_chains",
    [
        (mm.sample_sequences(TRUTH, 5000, 2, seed=0), 2),
        (mm.sample_trails(mm.random_mixture(2, 3, seed=0), 10**5, seed=0), 3),
    ],
)
def test_a_singular_information_is_named(data, n_chains):
    fit = quietly(
        mm.em, data, mm.random_mixture(len(getattr(data, "states", data)), n_chains, seed=1)
    )
    with pytest.warns(mm.MixmcWarning, match="singular.*the weight of chain 0"):
        intervals = mm.standard_errors(fit, data)
    assert_ordered(intervals)
    lost = intervals.transitions[np.isinf(intervals.transitions.standard_error)]
    assert len(lost) > len(intervals.transitions) / 2 and (lost.high - lost.low == 1).all()


def test_what_is_determined_keeps_its_errors():
    moves = shoppers().transitions.copy()
    moves[:, 3] = [0, 0, 0, 1]  # so nothing shows who began in the cart
    truth = mm.Mixture(shoppers().start, moves)
    walks = mm.sample_sequences(truth, 2000, 5, seed=0)
    with pytest.warns(mm.MixmcWarning, match="in 1 direction"):
        weights, table = mm.standard_errors(mm.em(walks, truth), walks)
    assert np.isinf(weights.standard_error).all() and table.standard_error.max() < 0.1


@pytest.mark.parametrize("smoothing", [0, 1e-9, 0.5, "auto"])
def test_tiny_odd_data_never_give_nan(smoothing):
    rng = np.random.default_rng(0)
    for n_chains in [1, 2, 3] * 3:
        walks = [
            rng.integers(4, size=rng.integers(1, 6)).tolist() for _ in range(rng.integers(1, 9))
        ]
        fit = quietly(mm.fit, walks, n_chains, smoothing=smoothing, effort=0.1)
        intervals = quietly(mm.standard_errors, fit, walks)
        assert_ordered(intervals)
        assert (intervals.transitions.standard_error > 0).all()


def test_smoothing_counts_as_evidence():
    walks = [[0, 0]] * 2 + [[0, 1]] * 6
    row = mm.standard_errors(mm.fit(walks, 1, smoothing=2), walks).transitions.iloc[0]
    assert row.standard_error == pytest.approx(np.sqrt(1 / 3 * 2 / 3 / 12))


@pytest.mark.parametrize("weight, ratio", [(4, 0.5), (0.25, 1), (2.5, 1)])
def test_whole_weights_are_repeats_and_others_are_a_surveys(weight, ratio):
    weighted = replace(WALKS, weights=np.full(len(WALKS), weight))
    found = mm.standard_errors(mm.em(weighted, TRUTH), weighted).weights.standard_error
    np.testing.assert_allclose(
        found, ratio * mm.standard_errors(FIT, WALKS).weights.standard_error, 1e-2
    )


def test_refusals_and_warnings_name_their_cause():
    wide = mm.sample_sequences(mm.random_mixture(100, 1, seed=0), 1000, 50, seed=0)
    with pytest.raises(mm.ConditionError, match="too many parameters.*mm.bootstrap"):
        mm.standard_errors(mm.fit(wide, 1), wide)
    with pytest.raises(ValueError, match="not what this fit was fitted to"):
        mm.standard_errors(FIT, WALKS[:500])
    with pytest.raises(ValueError, match="no sampling error"):
        mm.standard_errors(mm.em(mm.trail_distribution(TRUTH), TRUTH), mm.trail_distribution(TRUTH))
    with pytest.raises(TypeError, match="must be the Fit"):
        mm.standard_errors(TRUTH, WALKS)
    with pytest.raises(ValueError, match="level"):
        mm.standard_errors(FIT, WALKS, level=95)
    with pytest.warns(mm.MixmcWarning, match="had not converged"):
        mm.standard_errors(quietly(mm.em, WALKS, TRUTH, max_iter=2), WALKS)
