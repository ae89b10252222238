import dataclasses

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.model.trails import flows, mixture_from_flows
from mixmc_nb.spectral.hypotheses import check_hypotheses
from mixmc_nb.spectral.shuffle import shuffle_matrix
from mixmc_nb.spectral.slices import flow_factors


def masked(allowed, seed=0):
    n_chains, n_states, _ = np.shape(allowed)
    mixture = mixture_from_flows(flows(mm.random_mixture(n_states, n_chains, seed=seed)) * allowed)
    return mm.Mixture(mixture.start, mixture.transitions, "abcdefghijkl"[:n_states])


def figure_1_with(start):
    return mm.Mixture(np.divide(start, np.sum(start)), mm.figure_1().transitions, "abcd")


def test_figure_1_meets_every_condition():
    report = check_hypotheses(mm.figure_1())
    assert report.failures == {} and report.ca_svd_applies and report.joint_svd_applies
    assert "FAILS" not in str(report)
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.n_chains = 3


def test_a_zero_start_is_located():
    report = check_hypotheses(figure_1_with([[4, 1, 2, 5], [1, 2, 0, 2]]))
    assert report.zero_starts == ((1, "c"),)
    assert "FAILS  positive starts: chain 1 never starts in 'c'" in str(report)
    assert not report.ca_svd_applies and not report.joint_svd_applies


def test_equal_ratios_count_only_between_companions():
    report = check_hypotheses(figure_1_with([[4, 2, 2, 5], [2, 1, 3, 2]]))
    assert report.equal_ratios == (("a", "b", 0, 1),)
    assert not report.ca_svd_applies and report.joint_svd_applies
    assert not check_hypotheses(figure_1_with([[4, 1, 2, 5], [2, 2, 1, 2]])).failures


def test_a_grid_has_no_companions_but_suits_joint_svd():
    row, column = np.divmod(np.arange(9), 3)
    report = check_hypotheses(masked([row[:, None] == row, column[:, None] == column]))
    assert report.without_companion == tuple("abcdefghi")
    assert list(report.failures) == ["companion-connected"] and report.joint_svd_applies
    assert "and 6 more" in str(report)


def test_a_periodic_chain_splits_states_but_its_halves_cannot_be_swapped():
    side = np.arange(8) < 4
    report = check_hypotheses(masked([side[:, None] != side] * 2))
    assert len(report.split_states) == 16 and report.swappable == ()
    assert not report.joint_svd_applies


def test_proportional_starts_are_located():
    mixture = mm.Mixture([[0.05] * 4, [0.2] * 4], mm.random_mixture(4, 2, seed=0).transitions)
    report = check_hypotheses(mixture)
    assert report.proportional == (((0, (0, 1, 2, 3)), (1, (0, 1, 2, 3))),)
    assert not report.joint_svd_applies


def test_swappable_components_are_named():
    report = check_hypotheses(masked([np.kron(np.eye(2), np.ones((4, 4)))] * 2))
    assert list(report.failures) == ["unique grouping"]
    (first, states), (second, others) = report.swappable
    assert (first, second) == (0, 1) and states == others
    assert states in (tuple("abcd"), tuple("efgh"))


def test_too_few_states():
    report = check_hypotheses(mm.random_mixture(6, 4, seed=0))
    assert (report.cokernel_dimension, report.n_components) == (12, 4)
    assert list(report.failures) == ["indicators span the co-kernel", "n ≥ 2L"]


def test_the_report_agrees_with_the_shuffle_matrix_and_the_learners():
    rng, n_guaranteed = np.random.default_rng(0), 0
    for seed in range(80):
        n_states, n_chains = rng.integers(1, 9), rng.integers(1, 4)
        allowed = rng.random((n_chains, n_states, n_states)) < rng.uniform(0.3, 1)
        allowed[0, 0, 0] = True  # a mixture needs some flow
        mixture = masked(allowed, seed)
        report, matrix = check_hypotheses(mixture), shuffle_matrix(*flow_factors(mixture))
        assert report.cokernel_dimension == len(matrix) - np.linalg.matrix_rank(matrix)
        verdicts = {mm.ca_svd: report.ca_svd_applies, mm.joint_svd: report.joint_svd_applies}
        for learner in filter(verdicts.get, verdicts):
            n_guaranteed += 1
            estimate = learner(mm.trail_distribution(mixture), n_chains)
            assert mm.recovery_error(mixture, estimate) < 1e-6
    assert n_guaranteed > 30


def test_it_needs_a_mixture():
    with pytest.raises(TypeError, match="must be a Mixture, not ndarray"):
        check_hypotheses(np.ones((3, 3, 3)))
