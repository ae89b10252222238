import json
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import mixmc_nb as mm
from mixmc_nb.fitting.api import fit
from mixmc_nb.fitting.data import trail_data
from mixmc_nb.fitting.em_loop import first_step
from mixmc_nb.fitting.inputs import Request
from mixmc_nb.fitting.search import make_plan
from mixmc_nb.fitting.selection import best_fit


def agreement(found, truth):
    table = np.zeros((max(found.max(), truth.max()) + 1,) * 2)
    np.add.at(table, (found, truth), 1)
    return table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)


def walks_by_chain(mixture, n_each, length):
    """`n_each` simulated walks from each chain in turn, and the chain of each."""
    walks = []
    for seed, (start, moves) in enumerate(zip(mixture.start, mixture.transitions, strict=True)):
        chain = mm.Mixture([start / start.sum()], [moves])
        walks.append(mm.sample_sequences(chain, n_each, length, seed).codes.reshape(n_each, -1))
    return np.vstack(walks), np.repeat(np.arange(mixture.n_chains), n_each)


def sparse_walks(n_states, n_walks, length, reach):
    """Walks of 3 chains with 4 moves from each state, at most `reach` places round a ring."""
    rng = np.random.default_rng(0)
    hops = rng.integers(-reach, reach + 1, size=(3, n_states, 4))
    chains, walks = rng.integers(3, size=n_walks), [rng.integers(n_states, size=n_walks)]
    for _ in range(length - 1):
        hop = hops[chains, walks[-1], rng.integers(4, size=n_walks)]
        walks.append((walks[-1] + hop) % n_states)
    return np.column_stack(walks), chains


@pytest.mark.parametrize("n_components", [3, 6])
def test_trails_are_fitted_at_least_as_well_as_from_the_truth(n_components):
    truth = mm.random_mixture(12, 3, n_components, seed=1)
    counts = mm.sample_trails(truth, 10**6, seed=0)
    result = fit(counts, 3)
    assert result.converged and not result.warnings
    assert result.log_likelihood > mm.em(counts, truth).log_likelihood - 0.1
    assert result.log_likelihood == pytest.approx(mm.log_likelihood(result.mixture, counts))


def test_an_exact_distribution_is_recovered():
    truth = mm.random_mixture(8, 2, seed=0)
    assert mm.recovery_error(truth, fit(mm.trail_distribution(truth), 2).mixture) < 1e-8


def test_the_same_seed_gives_the_same_fit_with_chains_in_order_of_weight():
    seqs = mm.sample_sequences(mm.random_mixture(5, 3, seed=0), 200, 8, seed=0)
    first, second = fit(seqs, 3, seed=7, effort=0.3), fit(seqs, 3, seed=7, effort=0.3)
    assert first.mixture == second.mixture and first.starts == second.starts
    assert (np.diff(first.mixture.weights) <= 0).all()
    assert first.starts[0].name == first.best_start
    assert (
        first.starts[0].log_likelihood == first.log_likelihood == pytest.approx(first.history[-1])
    )
    assert len(fit(seqs, 3, effort=0.6).starts) > len(first.starts)


def test_a_state_never_left_gets_a_self_loop_with_no_evidence():
    result = fit([["a", "b", "end"], ["a", "end"]], 1)
    assert result.mixture.transitions[0].tolist() == [[0, 0.5, 0.5], [0, 0, 1], [0, 0, 1]]
    assert result.no_evidence == [(0, "end")]
    assert "self-loop: end in chain 0" in result.summary()
    with pytest.warns(mm.MixmcWarning, match="cannot be identified"):
        assert (1, "end") in fit([["a", "b", "end"], ["a", "end"]], 2).no_evidence


def test_integer_codes_are_states_in_numeric_order():
    assert fit([[10, 1, 4], [7, 10, 1]], 1).mixture.states == (1, 4, 7, 10)


def test_nothing_is_counted_across_a_gap():
    result = fit([["a", None, "c", "a"]], 1)
    assert result.departures.tolist() == [[0, 1]]
    assert result.mixture.start.tolist() == [[1, 0]]


@pytest.mark.filterwarnings("ignore:the data are too few")
def test_weights_count_as_repeats():
    walks = [list("abab"), list("aabb"), list("bbba")]
    weighted = fit(mm.as_sequences(walks, weights=[3, 1, 2]), 2)
    repeated = fit([walks[0]] * 3 + [walks[1]] + [walks[2]] * 2, 2)
    assert weighted.mixture == repeated.mixture and weighted.bic == repeated.bic


def test_very_long_sequences_get_a_finite_likelihood_and_the_right_clusters():
    walks, chains = walks_by_chain(mm.random_mixture(5, 4, seed=0), 10, 20_000)
    result = fit(walks, 4)
    assert np.isfinite(result.log_likelihood)
    assert agreement(result.predict(walks), chains) == 1


@pytest.mark.parametrize(
    ("data", "n_chains"),
    [
        ([["a"], ["b"], ["c"]], 2),
        ([["a"], ["a", "b"], ["b", "a"], ["b", "b"]], 2),
        ([list("abc"), list("cba")] * 5, 3),
        ([list("aaaa")], 2),
        ([["a"], ["a", "b"]], None),
        (np.arange(8).reshape(2, 2, 2), 3),
    ],
)
def test_unidentifiable_input_is_called_so(data, n_chains):
    with pytest.warns(mm.MixmcWarning) as caught:
        result = fit(data, n_chains, effort=0.2)
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert "cannot be identified" in result.summary()
    assert np.isfinite(result.log_likelihood)


def test_spare_chains_are_reported():
    walks = [["a", "b"] * k + ["a"] for k in range(1, 9)]
    with pytest.warns(mm.MixmcWarning, match="try fewer chains"):
        assert fit(walks, 2).log_likelihood == pytest.approx(0)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"data": []}, "data"),
        ({"data": np.zeros((3, 3, 3))}, "data"),
        ({"data": -np.ones((3, 3, 3))}, "data"),
        ({"data": np.full((3, 3, 3), np.nan)}, "data"),
        ({"data": np.ones((3, 3, 4))}, "data"),
        ({"data": ["home", "cart", "pay"]}, "one sequence"),
        ({"data": mm.figure_1()}, "trail_distribution"),
        ({"n_chains": 0}, "n_chains"),
        ({"n_chains": 2.5}, "n_chains"),
        ({"n_chains": 10**9}, "n_chains"),
        ({"effort": 0}, "effort"),
        ({"effort": "high"}, "effort"),
        ({"smoothing": -1}, "smoothing"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises((TypeError, ValueError), match=name):
        fit(**{"data": [list("abab"), list("bba")], "n_chains": 2} | arguments)


def test_too_many_states_are_refused_before_anything_large_is_allocated():
    seqs = mm.as_sequences(np.arange(300_003).reshape(-1, 3))
    tracemalloc.start()
    with pytest.raises(ValueError, match="300,003 states.*limit"):
        fit(seqs, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize("reach", [8, 300])
def test_many_states_get_the_right_clusters(reach):
    walks, chains = sparse_walks(600, 6000, 15, reach)
    result = fit(walks, 3, effort=0.2)
    assert agreement(result.predict(walks), chains) > 0.99
    assert len(result.summary().splitlines()) < 50


def test_large_data_are_searched_on_a_sample_and_finished_on_all():
    truth = mm.random_mixture(10, 2, seed=0)
    seqs = mm.sample_sequences(truth, 15_000, 25, seed=0)
    result = fit(seqs, 2, effort=0.3)
    assert any("sample" in start.stage for start in result.starts)
    assert result.log_likelihood == pytest.approx(mm.em(seqs, truth).log_likelihood, abs=0.01)


@pytest.mark.parametrize("n_chains", [1, 3])
def test_bic_finds_the_number_of_chains(n_chains):
    seqs = mm.sample_sequences(mm.random_mixture(5, n_chains, seed=2), 400, 40, seed=0)
    result = fit(seqs, effort=0.3)
    table = result.selection_table()
    assert result.mixture.n_chains == table["bic"].idxmin() == n_chains
    assert list(table.index) == list(range(1, n_chains + 3))
    assert table.loc[n_chains, "bic"] == pytest.approx(result.bic)
    assert not result.warnings
    json.dumps([result.selection, result.starts, result.history, result.converged], allow_nan=False)


@pytest.mark.filterwarnings("ignore:chain 1 lost all its weight")
def test_bic_says_when_it_was_still_falling_or_nearly_tied():
    walks, _ = walks_by_chain(mm.random_mixture(4, 12, seed=0), 3, 3000)
    with pytest.warns(mm.MixmcWarning, match="no clear optimum.*still falling at 10"):
        fit(walks, effort=0.1)
    with pytest.warns(mm.MixmcWarning, match="no clear optimum.*by only"):
        fit([list("aaabbb"), list("ababab"), list("aaaabb")])


@pytest.mark.filterwarnings("ignore:the data are too few")
def test_smoothing_leaves_no_move_impossible():
    result = fit([list("abab"), list("abba"), list("ccc")], 2, smoothing=0.5)
    assert result.mixture.transitions.min() > 0
    assert result.starts[0].log_likelihood == result.log_likelihood
    assert np.isfinite(mm.log_likelihood(result.mixture, [list("bca")]))


def test_weights_that_are_shares_give_the_same_mixture_but_no_sample_size():
    seqs = mm.sample_sequences(mm.random_mixture(4, 2, seed=0), 200, 20, seed=0)
    shares = mm.as_sequences(seqs, weights=np.full(200, 1 / 200))
    result = fit(shares, 2, effort=0.2)
    assert mm.recovery_error(result.mixture, fit(seqs, 2, effort=0.2).mixture) < 1e-3
    assert result.bic is None
    with pytest.raises(ValueError, match="smoothing"):
        fit(shares, 2, smoothing=1)
    with pytest.raises(ValueError, match="pass n_chains"):
        fit(shares)


def test_a_supplied_start_competes_by_name_and_wins_a_tie():
    truth = mm.random_mixture(8, 2, 4, seed=0)
    table = trail_data(mm.trail_distribution(truth), sparse=False)
    plan = make_plan(table, Request(2, effort=0.2))
    result = best_fit(plan, 2, {"truth": first_step(table, truth)[0]})
    assert result.best_start == "truth"
    assert mm.recovery_error(truth, result.mixture) < 1e-10


@pytest.mark.filterwarnings("ignore:the data are too few")
def test_progress_is_shown_only_on_request_and_changes_nothing(capsys):
    walks = [list("abab"), list("aabb"), list("bbba")]
    quiet = fit(walks, 2, effort=0.2)
    assert capsys.readouterr() == ("", "")
    assert fit(walks, 2, effort=0.2, progress=True).mixture == quiet.mixture
    assert "starts" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(25))
def test_tiny_odd_data_always_give_a_finite_fit(seed):
    rng = np.random.default_rng(seed)
    labels = ["a", "b", "c", None][: rng.integers(1, 5)]
    walks = [["a", *rng.choice(labels, rng.integers(6))] for _ in range(rng.integers(1, 7))]
    seqs = mm.as_sequences(walks, weights=[2, *10.0 ** rng.integers(-6, 7, len(walks) - 1)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.MixmcWarning)
        result = fit(seqs, rng.integers(1, 5), effort=0.15, smoothing=seed % 2)
    assert result.log_likelihood == pytest.approx(mm.log_likelihood(result.mixture, seqs), abs=1e-4)
    assert np.allclose(result.predict_proba(seqs).sum(axis=1), 1)
    assert "nan" not in result.summary()


@pytest.mark.parametrize(
    ("file", "n_chains", "target"),
    [("msnbc323.txt", 3, -54_069.8 - 5), ("lms_sequences.txt", 4, -114_400.4 - 10)],
)
def test_real_sequences_reach_the_reference_values(data_dir, file, n_chains, target):
    assert fit(mm.read_sequences(data_dir / file), n_chains).log_likelihood > target


def test_msnbc_trails_are_fitted_closely(data_dir):
    counts = mm.count_trails(mm.read_sequences(data_dir / "msnbc990928.seq.gz"), overlap=False)
    for n_chains, target in (2, 0.110), (3, 0.080), (5, 0.050), (8, 0.030):
        with pytest.warns(mm.MixmcWarning, match="does not explain the trail counts"):
            assert mm.trail_error(fit(counts, n_chains, effort=0.3).mixture, counts) <= target
