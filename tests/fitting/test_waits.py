from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from timed_walks import simulate, with_the_same_moves

import mixmc_nb as mm

FAMILIES = ["exponential", "lognormal"]


def stays(durations, ended=True):
    """A sequence for each stay in a, which ends with a move to b or is cut off."""
    last = np.where(np.broadcast_to(ended, len(durations)), "b", "a")
    rows = [row for k, t in enumerate(durations) for row in [(k, "a", 0), (k, last[k], t)]]
    return mm.as_sequences(
        pd.DataFrame(rows, columns=["id", "state", "time"]), ties="rows"
    ).without_repeats()


def test_the_transplants_give_the_likelihood_and_rates_of_msm(data_dir):
    patients = mm.read_sequences(data_dir / "bos.csv", ids="ptnum")
    fit = mm.fit(patients.without_repeats(), 1, waits="exponential")
    assert -2 * fit.log_likelihood == pytest.approx(3025.47316, abs=1e-5)
    rates = [0.015595, 0.004391, 0.073288, 0.010470, 0.064442, 0.019828, 0.032050, 0]
    np.testing.assert_allclose(fit.transitions()["rate"], rates, atol=5e-7)
    moves = mm.fit(patients.without_repeats().with_exit(), 1, waits="exponential").transitions()
    np.testing.assert_allclose(moves.query("rate > 0")["rate"], rates[:-1], atol=5e-7)
    with pytest.warns(mm.MixmcWarning, match="use without_repeats"):
        mm.fit(patients, 1, waits="exponential")


@pytest.mark.parametrize("family", FAMILIES)
def test_chains_that_differ_only_in_speed_are_separated(family):
    truth = with_the_same_moves(4, 2, seed=0)
    seqs, chains = simulate(truth, 300, 12, 0, log_waits=np.log([[1], [8]]), family=family)
    fit = mm.fit(seqs, waits=family, effort=0.3)
    typical = fit.waits().groupby("chain")["mean" if family == "exponential" else "median"].mean()
    np.testing.assert_allclose(sorted(typical), [1, 8], rtol=0.1)
    assert np.mean((fit.predict(seqs) == typical.argmax()) == chains) > 0.98 and not fit.warnings
    assert mm.fit(seqs, effort=0.3).mixture.n_chains == 1


def test_an_exponential_rate_is_ends_over_time_with_ties_and_censoring():
    fit = mm.fit(stays([0, 0, 3, 5, 12], [1, 1, 1, 1, 0]), 1, waits="exponential")
    assert fit.waits()["rate"].tolist() == pytest.approx([4 / 20])
    assert fit.log_likelihood == pytest.approx(4 * np.log(0.2) - 4) and fit.n_parameters == 1


def test_lognormal_ties_have_a_share_of_their_own():
    fit, positive = mm.fit(stays([0, 1, 2, 2, 9]), 1, waits="lognormal"), np.array([1, 2, 2, 9])
    mu, sigma = np.log(positive).mean(), np.log(positive).std()
    assert fit.waits().loc[0, ["mu", "sigma", "tied"]].tolist() == pytest.approx([mu, sigma, 0.2])
    density = stats.lognorm(sigma, scale=np.exp(mu))
    assert fit.log_likelihood == pytest.approx(
        np.log(0.2 * 0.8**4) + density.logpdf(positive).sum()
    )
    assert 0.2 + 0.8 * density.cdf(fit.waits()["median"][0]) == pytest.approx(0.5)


def test_the_unit_of_time_does_not_decide_between_the_families():
    def lead(unit):
        seqs = stays(unit * np.array([0, 0, 1, 2, 2, 9, 30]))
        return np.diff([mm.fit(seqs, 1, waits=family).bic for family in FAMILIES]).item()

    assert lead(1000) == pytest.approx(lead(1))


def test_censored_lognormal_waits_agree_with_scipy():
    full = np.random.default_rng(0).lognormal(1, 0.8, 1000)
    seen, ended = np.minimum(full, 3), full < 3
    sigma, _, scale = stats.lognorm.fit(stats.CensoredData.right_censored(seen, ~ended), floc=0)
    found = mm.fit(stays(seen, ended), 1, waits="lognormal").waits().iloc[0]
    assert (found["median"], found["sigma"]) == pytest.approx((scale, sigma), rel=2e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_unit_of_time_only_scales_the_waits(family):
    seqs, _ = simulate(
        truth := mm.random_mixture(3, 2, seed=0), 200, 12, 0, log_waits=[[0], [2]], cut=True
    )
    slow = replace(seqs, times=1e7 * seqs.times, last_seen=1e7 * seqs.last_seen)
    first, second = (mm.em(each, mm.blend(truth), waits=family) for each in (seqs, slow))
    np.testing.assert_allclose(1e7 * first.waits()["mean"], second.waits()["mean"], rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_chain_cannot_collapse_onto_a_coarse_clock(family):
    days = np.r_[np.full(100, family == "lognormal"), np.random.default_rng(0).integers(2, 40, 100)]
    with pytest.warns(mm.MixmcWarning) as caught:
        fit = mm.fit(stays(days), 2, waits=family, effort=0.3)
    assert any("clock is too coarse" in str(warning.message) for warning in caught)
    assert fit.log_likelihood < 0  # no more than a probability of 1 for each day


def test_no_wait_is_counted_across_a_gap_or_into_an_exit():
    log = pd.DataFrame(
        {"id": 1, "state": ["a", "a", None, "a", "b", "b"], "time": [0, 2, 9, 50, 51, 70]}
    )
    fit = mm.fit(mm.as_sequences(log).without_repeats().with_exit(), 1, waits="exponential")
    assert fit.waits()[["state", "mean"]].values.tolist() == [["a", pytest.approx(3)]]


@pytest.mark.parametrize(
    "data, waits, fault",
    [
        ([list("ab")], "exponential", "have no times"),
        (stays([1]), "gamma", "waits must be"),
        (stays([0, 0]), "lognormal", "no move takes any time"),
        (replace(stays([1]), times=[1, 0]), "lognormal", "runs backwards in sequence 0"),
        (np.ones((2, 2, 2)), "lognormal", "array of trails"),
    ],
)
def test_bad_waits_are_named(data, waits, fault):
    with pytest.raises((ValueError, TypeError), match=fault):
        mm.fit(data, 1, waits=waits)


def test_sequences_without_times_are_placed_by_their_moves_with_a_warning():
    with pytest.warns(mm.MixmcWarning, match="only the moves were used"):
        assert mm.fit(stays([1, 2]), 1, waits="lognormal").score([list("ab")]) == 0
