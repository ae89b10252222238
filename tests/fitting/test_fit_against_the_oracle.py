"""What the spectral starts and the restored zeros add to `fit`."""

import numpy as np
import pytest
from drawing import recoverable_mixtures

import mixmc_nb as mm
from mixmc_nb.model.trails import flows, mixture_from_flows

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("n_trails", [10**6, 10**8])
@pytest.mark.parametrize("n_components", [3, 6, 9])
def test_fit_is_as_good_as_em_from_the_truth_and_finds_the_components(n_components, n_trails):
    for truth in recoverable_mixtures(2, n_components):
        counts = mm.sample_trails(truth, n_trails, seed=0)
        result, oracle = mm.fit(counts, 3), mm.em(counts, truth)
        error = mm.recovery_error(truth, result.mixture)
        assert error <= 1.05 * mm.recovery_error(truth, oracle.mixture)
        assert mm.check_hypotheses(result.mixture).n_components == n_components
        assert result.log_likelihood == pytest.approx(mm.log_likelihood(result.mixture, counts))


@pytest.mark.parametrize(("n_components", "paired"), [(3, True), (9, True), (10, False)])
def test_an_exact_distribution_stays_exact_with_nothing_given(n_components, paired):
    (truth,) = recoverable_mixtures(1, n_components, paired)
    result = mm.fit(mm.trail_distribution(truth))
    assert mm.recovery_error(truth, result.mixture) < 1e-8
    assert result.best_start == f"joint, r={n_components}"


def test_a_weak_link_that_the_data_show_is_not_cut():
    inside = np.kron(np.eye(2), np.ones((4, 4)))
    weak = flows(mm.random_mixture(8, 2, seed=0)) * [inside + 0.05, np.ones((8, 8))]
    result = mm.fit(mm.sample_trails(mixture_from_flows(weak), 10**8, seed=0), 2)
    assert mm.check_hypotheses(result.mixture).n_components == 2


def test_sequences_get_spectral_starts_and_true_zeros():
    truth = mm.random_mixture(8, 2, 3, seed=0)
    result = mm.fit(mm.sample_sequences(truth, 20_000, 4, seed=0), 2)
    assert any(start.name.startswith("joint") for start in result.starts) and not result.notes
    found = mm.align_chains(result.mixture, truth)
    assert not found.transitions[truth.transitions == 0].any()


def test_smoothing_leaves_no_zeros():
    counts = mm.sample_trails(mm.random_mixture(8, 2, 3, seed=0), 10**6, seed=0)
    assert mm.fit(counts, 2, smoothing=0.1).mixture.transitions.all()


def test_fit_says_when_it_has_no_spectral_start():
    result = mm.fit(mm.sample_sequences(mm.random_mixture(3, 2, seed=0), 500, 30, seed=0), 2)
    assert "EM alone, with no spectral start, as n < 2L" in result.summary()


def test_fit_names_components_that_could_be_swapped():
    flow = flows(mm.random_mixture(12, 2, seed=0)) * np.kron(np.eye(2), np.ones((6, 6)))
    with pytest.warns(mm.MixmcWarning, match="not unique.*states"):
        mm.fit(mm.sample_trails(mixture_from_flows(flow), 10**7, seed=0), 2)


def test_counts_choose_their_chains_by_the_rank_test():
    result = mm.fit(mm.sample_trails(recoverable_mixtures(1, 6)[0], 10**6, seed=0))
    assert result.mixture.n_chains == 3 and "choose_n_chains" in result.notes[0]


def test_counts_that_no_small_mixture_made_fall_back_on_bic():
    counts = np.random.default_rng(0).integers(1000, size=(4, 4, 4))
    with pytest.warns(mm.MixmcWarning):
        result = mm.fit(counts, effort=0.1)
    assert "BIC chose" in result.notes[0] and result.selection


def test_clusters_in_noise_are_called_chance():
    walks = np.random.default_rng(0).integers(100, size=(500, 10))
    with pytest.warns(mm.MixmcWarning, match="may be chance"):
        mm.fit(walks, 3, effort=0.2)


def test_a_cut_is_not_refused_because_em_zeroed_a_move_of_another_chain():
    for seed, truth in enumerate(recoverable_mixtures(61, 6)[50:]):
        result = mm.fit(mm.sample_trails(truth, 10**6, seed=seed), 3, effort=0.1)
        assert mm.check_hypotheses(result.mixture).n_components == 6


def test_groups_that_no_move_joins_need_no_cut():
    truth = mm.random_mixture(40, 1, 10, seed=0)
    result = mm.fit(mm.sample_sequences(truth, 2000, 10, seed=0), 1)
    assert len(result.components()[0]) == 10 and "cut" not in result.best_start
