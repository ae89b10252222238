"""The search on small versions of the benchmark's hard families."""

import warnings

import numpy as np
import pytest
from benchmark import families
from benchmark.families import FAMILIES, Family
from hypothesis import given
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb.classroom.demo import shop
from mixmc_nb.fitting import model
from mixmc_nb.fitting.data import SparseTrailData, trail_data
from mixmc_nb.fitting.em_loop import first_step, run_em
from mixmc_nb.fitting.inputs import checked_data
from mixmc_nb.fitting.objectives import smoothed
from mixmc_nb.fitting.search import tuning
from mixmc_nb.model import threads

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "family",
    [
        Family(families.many_chains, 12, 10, 3000, 25),
        Family(families.street_grid, 12, 3, 10_000, 8),
        Family(families.website, 40, 3, 10**6, 3),
    ],
    ids=lambda family: family.make.__name__,
)
def test_the_search_reaches_the_oracle(family):
    truth, data = family.draw(seed=0)
    fit = mm.fit(data, truth.n_chains, effort=0.3)
    assert fit.log_likelihood > mm.em(data, truth).log_likelihood - 10


@pytest.mark.parametrize("seed", range(8))
def test_chains_that_seldom_move_are_not_cut(seed):
    _, careers = FAMILIES["careers"].draw(seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the best runs")
        fit = mm.fit(careers, 3, effort=0.2)
    assert fit.log_likelihood > max(start.log_likelihood for start in fit.starts) - 0.5


def test_the_summary_says_what_a_cut_cost():
    fit = mm.fit(mm.sample_trails(mm.random_mixture(8, 2, 3, seed=0), 10**5, seed=0), 2)
    cost = fit.starts[1].log_likelihood - fit.log_likelihood
    assert cost > 0.1 and f"set to zero, which cost {cost:.1f} in" in fit.summary()


def group_walks(n_chains_of_groups, n_walks=300):
    """Walks on separate states for each group, and the group of each."""
    walks, groups = [], []
    for group, n_chains in enumerate(n_chains_of_groups):
        own = mm.sample_sequences(mm.random_mixture(4, n_chains, seed=group), n_walks, 30, group)
        walks += [[f"{group}-{state}" for state in walk] for walk in own]
        groups += [group] * n_walks
    return walks, np.array(groups)


@pytest.mark.parametrize("smoothing", [0, 0.1, "auto"])
@pytest.mark.parametrize("needs", [(1, 1), (1, 1, 1), (2, 1)])
def test_separate_groups_get_separate_chains(needs, smoothing):
    walks, groups = group_walks(needs)
    fit = mm.fit(walks, sum(needs), smoothing=smoothing, effort=0.2)
    chains = fit.predict(walks)
    assert tuple(len(set(chains[groups == g])) for g in range(len(needs))) == needs
    assert len(set(chains)) == sum(needs) and "got separate chains" in fit.summary()


def test_groups_that_tie_exactly_get_separate_chains():
    fit = mm.fit([list("abab"), list("xyxy")] * 5, 2)
    assert sorted(fit.components()) == [[["a", "b"]], [["x", "y"]]]
    assert fit.log_likelihood == pytest.approx(10 * np.log(0.5))


def test_groups_that_each_need_every_chain_share_them():
    walks, groups = group_walks((2, 2))
    with pytest.warns(mm.MixmcWarning, match="not unique"):
        chains = mm.fit(walks, 2, effort=0.2).predict(walks)
    assert set(chains[groups == 0]) == set(chains[groups == 1]) == {0, 1}


def test_the_result_does_not_depend_on_the_number_of_cores(monkeypatch):
    monkeypatch.setattr(tuning, "COST_FOR_THREADS", 0)
    monkeypatch.setattr(model, "_BLOCK_ENTRIES", 3000)
    walks, fits = mm.sample_sequences(mm.random_mixture(10, 6, seed=0), 500, 25, seed=0), []
    for n_cores in 1, 5:
        monkeypatch.setattr(threads, "n_cores", lambda n_cores=n_cores: n_cores)
        with warnings.catch_warnings(action="ignore", category=mm.MixmcWarning):
            fits.append(mm.fit(walks, 7, effort=0.1))
    assert any(start.stage == "improvement" for start in fits[0].starts)
    assert fits[0].mixture == fits[1].mixture and fits[0].starts == fits[1].starts


def test_an_error_in_a_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "n_cores", lambda: 3)
    with pytest.raises(ZeroDivisionError):
        list(threads.in_parallel(lambda number: 1 / number, [2, 1, 0, 3]))


@pytest.mark.parametrize("limit, most", [("1", 1), ("0", 1), ("", np.inf), ("many", np.inf)])
def test_omp_num_threads_limits_the_cores(monkeypatch, limit, most):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    unlimited = threads.n_cores()
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert threads.n_cores() == min(most, unlimited)


@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([0, 0.5]))
def test_sparse_and_dense_trails_take_the_same_steps(seed, n_trails, smoothing):
    init = mm.random_mixture(5, 2, seed=seed)
    counts, histories = mm.sample_trails(init, n_trails, seed), []
    for data in trail_data(counts, sparse=False), trail_data(counts, sparse=True):
        objective = smoothed(data.model, smoothing)
        histories.append(run_em(data, first_step(data, init)[0], 3, 0, objective, False).history)
    assert histories[0] == pytest.approx(histories[1], abs=1e-9)


def test_sparse_trails_keep_their_labels_and_can_be_exact():
    truth = mm.random_mixture(24, 2, 12, seed=0)
    named = mm.Mixture(truth.start, truth.transitions, [f"s{i}" for i in range(24)])
    trails = mm.trail_distribution(truth)
    assert isinstance(checked_data(trails, 2), SparseTrailData)
    fit = mm.em(trails, named)
    assert fit.mixture.states == named.states and fit.bic is None
    assert mm.recovery_error(named, fit.mixture) < 1e-10


def test_walks_of_three_states_are_not_annealed_onto_a_wrong_peak():
    visits = mm.sample_sequences(shop(), 200_000, 3, seed=0)
    with warnings.catch_warnings(action="ignore", category=mm.MixmcWarning):
        fit = mm.fit(visits, 3)
    assert fit.log_likelihood > mm.em(visits, shop()).log_likelihood - 1
