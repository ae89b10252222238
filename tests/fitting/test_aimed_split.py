"""The aimed split: its parts against their definitions, and what it mends and reports."""

import warnings

import numpy as np
import pytest
from benchmark.families import Family, cousins
from scipy.special import logsumexp, softmax

import mixmc_nb as mm
from mixmc_nb.fitting.em_loop import first_step
from mixmc_nb.fitting.inputs import Request, checked_data
from mixmc_nb.fitting.search import driver, make_plan, split, tuning

pytestmark = pytest.mark.filterwarnings("error")


def walks_of_three_kinds(seed, n_sequences=600, length=100):
    truth = mm.random_mixture(6, 3, seed=seed)
    return truth, mm.sample_sequences(truth, n_sequences, length, seed=seed)


def local_optimum(plan, truth):
    """The run from the truth, and one with two chains on one kind and one chain on two."""
    right = plan.run(plan.data, first_step(plan.data, truth)[0], 300)
    copies = np.tile(right.statistics[0] / 2, (2, 1))  # EM cannot part chains that are the same
    return right, plan.run(plan.data, np.vstack([copies, right.statistics[1:].sum(axis=0)]), 300)


@pytest.mark.parametrize("seed", range(3))
def test_the_cut_follows_the_first_principal_component_of_the_dense_residuals(seed):
    data = checked_data(mm.sample_sequences(mm.random_mixture(5, 2, seed=seed), 200, 40, seed), 1)
    term, rows, pooled = data.model.transitions, data.rows, data.model.pooled
    counts, source = rows.features[0].toarray(), np.r_[np.full(5, -1), term.sources]
    same_row = source[:, None] == source
    expected = counts @ same_row * pooled / (pooled @ same_row)
    residuals = (counts - expected) / np.sqrt(pooled + tuning.RARE_COUNT)
    first = np.linalg.svd(residuals, full_matrices=False).U[:, 0]
    assert abs(np.corrcoef(first, split._component_scores(term, rows, pooled))[0, 1]) > 0.999


def test_a_removal_loses_what_the_other_chains_lose_with_their_new_weights():
    rng = np.random.default_rng(0)
    joint, weights = rng.normal(0, 3, (4, 50)), rng.uniform(1, 5, 50)
    memberships, losses = softmax(joint, axis=0), []
    for chain in range(4):
        rest = np.delete(joint, chain, axis=0)
        growth = softmax(rest, axis=0) @ weights / np.delete(memberships @ weights, chain)
        after = logsumexp(rest + np.log(growth)[:, None], axis=0)
        losses.append(weights @ (logsumexp(joint, axis=0) - after))
    assert split._removal_losses(memberships, weights) == pytest.approx(losses, rel=1e-6)


@pytest.mark.parametrize(("seed", "n_sequences"), [(0, 600), (1, 600), (2, 6000)])
def test_an_exchange_leads_from_a_local_optimum_to_the_truth(seed, n_sequences, monkeypatch):
    monkeypatch.setattr(tuning, "SPLIT_ENTRIES", 20_000)  # so that the last case is sampled
    truth, walks = walks_of_three_kinds(seed, n_sequences)
    plan = make_plan(checked_data(walks, 3), Request(3))
    right, stuck = local_optimum(plan, truth)
    assert stuck.score < right.score - 1000
    record = plan.record("stuck", "start", plan.data, stuck)
    outcome = driver._with_aimed_splits(plan, driver.Outcome(stuck, [record]))
    assert outcome.best.score == pytest.approx(right.score, abs=0.1) and outcome.best.converged
    assert [each.name for each in outcome.records] == ["stuck, split", "stuck"]
    assert max(each.excess for each in outcome.splits) < 0


def test_fit_parts_light_relatives_where_the_rest_of_the_search_stops_short(monkeypatch):
    def shortfalls():
        with warnings.catch_warnings(action="ignore", category=mm.MixmcWarning):
            fits = [mm.fit(walks, 12, effort=0.1) for _, walks in draws]
        return oracles - np.array([fit.log_likelihood for fit in fits])

    draws = [Family(cousins, 12, 12, 8000, 30).draw(seed) for seed in range(3)]
    oracles = np.array([mm.em(walks, truth, tol=1e-3).log_likelihood for truth, walks in draws])
    assert shortfalls().max() < 5
    monkeypatch.setattr(tuning, "N_DROPS", 0)
    assert shortfalls().max() > 50


def blames_one_chain(walks):
    with warnings.catch_warnings(action="ignore", category=mm.MixmcWarning):
        return any("two kinds" in each for each in mm.fit(walks, 2, effort=0.25).warnings)


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_too_few_is_reported_and_the_right_number_is_not(seed):
    _, walks = walks_of_three_kinds(seed)
    assert not mm.fit(walks, 3, effort=0.25).warnings
    assert blames_one_chain(walks)


def test_no_one_chain_is_blamed_if_all_of_them_can_be_split():
    walks = mm.sample_sequences(mm.random_mixture(6, 12, seed=0), 600, 100, seed=0)
    plan = make_plan(checked_data(walks, 2), Request(2, effort=0.25))
    assert all(each.gain > 10 * each.n_parameters for each in driver.search(plan, 2, {}).splits)
    assert not blames_one_chain(walks)
