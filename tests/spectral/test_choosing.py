import doctest
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import chi2_contingency

import mixmc_nb as mm
from mixmc_nb.spectral import bounds
from mixmc_nb.spectral.bounds import with_similarity
from mixmc_nb.spectral.choosing import choose_n_chains
from mixmc_nb.spectral.evidence import rank_evidence
from mixmc_nb.spectral.learners import ca_svd

UNIFORM = mm.Mixture([[0.5, 0.5]], [[[0.5, 0.5], [0.5, 0.5]]])


def quietly(trails, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.MixmcWarning)
        return choose_n_chains(trails, *args, **options)


def sample(n_states, n_chains, n_trails, n_components=None, seed=0):
    mixture = mm.random_mixture(n_states, n_chains, n_components, seed=seed)
    return mm.sample_trails(mixture, n_trails, seed=seed)


@pytest.mark.parametrize(
    ("n_chains", "n_components", "power"),
    [(1, 1, 5), (2, 2, 5), (3, 3, 5), (5, 5, 6), (3, 6, 6), (3, 9, 6), (8, 8, 8)],
)
def test_the_rank_test_is_right_18_times_in_20(n_chains, n_components, power):
    samples = [sample(20, n_chains, 10**power, n_components, seed) for seed in range(20)]
    assert sum(quietly(counts).n_chains == n_chains for counts in samples) >= 18


@pytest.mark.parametrize(
    ("n_states", "n_chains", "n_components"),
    [(2, 1, 1), (6, 4, 4), (20, 1, 4), (20, 3, 9), (20, 10, 10), (70, 26, 26)],
)
def test_exact_trails_give_the_right_number_with_no_doubt(n_states, n_chains, n_components):
    mixture = mm.random_mixture(n_states, n_chains, n_components, seed=1)
    choice = choose_n_chains(mm.trail_distribution(mixture))
    assert (choice.n_chains, choice.method, choice.doubt) == (n_chains, "ratio", "")


@pytest.mark.parametrize(("distance", "expected"), [(1e-3, 5), (1e-9, 5), (0, 4)])
def test_exact_trails_separate_chains_until_they_are_identical(distance, expected):
    mixture = with_similarity(mm.random_mixture(20, 5, seed=0), 1 - distance)
    assert choose_n_chains(mm.trail_distribution(mixture)).n_chains == expected


def test_figure_1_has_two_chains_however_it_is_given():
    p, counts = mm.trail_distribution(mm.figure_1()), mm.sample_trails(mm.figure_1(), 10**4, 0)
    for trails in (p, p.astype(np.float32), counts, counts.astype(np.uint16), counts * 1.0):
        choice = choose_n_chains(trails)
        assert (choice.n_chains, choice.doubt) == (2, "")


def test_the_first_statistic_is_pearsons():
    counts = sample(6, 2, 10**5)
    expected = sum(chi2_contingency(counts[:, j]).statistic for j in range(6))
    assert rank_evidence(counts, 1)["statistic"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("n_chains", "n_components", "n_trails"), [(2, 2, 10**7), (3, 7, 10**7), (1, 1, 400)]
)
def test_the_excess_at_the_truth_is_about_standard_normal(n_chains, n_components, n_trails):
    samples = [sample(12, n_chains, n_trails, n_components, seed) for seed in range(100)]
    excess = [rank_evidence(counts, n_chains)["excess"][-1] for counts in samples]
    assert abs(np.mean(excess)) < 0.4
    assert 0.7 < np.std(excess) < 1.25


def test_unused_states_change_nothing():
    counts = sample(8, 2, 10**5)
    plain, padded = rank_evidence(counts, 3), rank_evidence(np.pad(counts, (2, 3)), 3)
    assert padded["excess"] == pytest.approx(plain["excess"])


@pytest.mark.parametrize("n_trails", [1, 2, 30])
def test_a_handful_of_trails_gives_one_chain_and_a_warning(n_trails):
    with pytest.warns(mm.MixmcWarning, match="weak"):
        choice = choose_n_chains(sample(10, 3, n_trails))
    assert choice.n_chains == 1
    assert np.isfinite(choice.table()).all(axis=None)


@pytest.mark.parametrize(
    ("n_chains", "n_trails"), [(1, 20_000), (1, 10**7), (3, 2 * 10**6), (3, 10**9)]
)
def test_many_states_do_not_make_false_chains(n_chains, n_trails):
    assert quietly(sample(90, n_chains, n_trails)).n_chains == n_chains


def test_rare_states_and_moves_do_not_make_false_chains():
    rng, found = np.random.default_rng(0), []
    for _ in range(50):
        start = rng.dirichlet(np.ones(40)).reshape(2, 20)
        skewed = mm.Mixture(start, rng.dirichlet(np.full(20, 0.2), (2, 20)))
        found.append(quietly(mm.sample_trails(skewed, 1000, rng)).n_chains)
    assert found.count(2) >= 49


def test_it_says_when_no_number_is_accepted():
    second_order = np.random.default_rng(0).integers(1000, size=(8, 8, 8))
    with pytest.warns(mm.MixmcWarning, match="accepts no L up to 4"):
        choice = choose_n_chains(second_order)
    assert 1 <= choice.n_chains <= 4
    with pytest.warns(mm.MixmcWarning, match="accepts no L up to 2"):
        assert choose_n_chains(sample(20, 4, 10**7), max_chains=2).n_chains == 2


def test_the_ratio_rule_fails_on_small_samples_and_says_so():
    counts = sample(20, 3, 10**5)
    for trails, method in [(counts, "ratio"), (counts / counts.sum(), None)]:
        with pytest.warns(mm.MixmcWarning, match="no singular value vanishes"):
            assert choose_n_chains(trails, method).n_chains == 1
    assert quietly(sample(20, 3, 10**9), "ratio").n_chains == 3


def test_the_size_of_a_noisy_block_is_not_passed_off_as_its_rank():
    counts = sample(20, 1, 10**6, n_components=5)
    assert quietly(counts, "ratio").n_chains == 1
    assert "no room" in quietly(counts / counts.sum()).doubt


@pytest.mark.parametrize("method", ["test", "ratio"])
def test_the_table_and_the_plot_show_the_evidence(method):
    choice = quietly(sample(12, 2, 10**8), method)
    table, figure = choice.table(), choice.plot()
    assert list(table.index) == [1, 2, 3, 4, 5, 6]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(table["singular value"])
    assert figure.axes[0].get_legend().texts[0].get_text() == "L = 2"
    plt.close(figure)


def test_the_docstrings_example_holds():
    (example,) = doctest.DocTestFinder().find(choose_n_chains, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_choosing_loads_neither_pandas_nor_matplotlib():
    code = (
        "import sys, mixmc_nb as mm; from mixmc_nb.spectral import choose_n_chains;"
        "choose_n_chains(mm.sample_trails(mm.figure_1(), 10**5, 0));"
        "assert not {'pandas', 'matplotlib', 'scipy.stats'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_ca_svd_needs_only_the_trails():
    mixture = mm.random_mixture(12, 3, 4, seed=2)
    assert mm.recovery_error(mixture, ca_svd(mm.trail_distribution(mixture))) < 1e-8
    assert mm.recovery_error(mixture, ca_svd(mm.sample_trails(mixture, 10**8, seed=0))) < 0.05
    with pytest.raises(mm.ConditionError, match="show 3 chains, but n_components is 2"):
        ca_svd(mm.trail_distribution(mixture), n_components=2)


def test_the_bounds_on_a_case_worked_by_hand():
    root = np.sqrt(2) / 4
    assert np.ravel(bounds.slice_bounds(UNIFORM)) == pytest.approx([0.25] * 4 + [root] * 2)
    assert bounds.cokernel_gap(UNIFORM) == pytest.approx(root)
    assert bounds.cut_bound(UNIFORM, [[1, 0], [1, 0]]) == pytest.approx((root, root))
    assert bounds.cut_bound(UNIFORM, [[1, 1], [1, 0]]) == pytest.approx((root * 0.75**0.5, root))


def test_the_bounds_are_empty_but_true_in_the_edge_cases():
    around_a_component = [[1, 1, 0, 0], [1, 1, 0, 0]]
    assert bounds.cut_bound(mm.figure_1(), around_a_component) == pytest.approx((0, 0))
    crowded = mm.random_mixture(2, 5, seed=0)
    assert not np.any(bounds.slice_bounds(crowded))
    assert bounds.cut_bound(crowded, [[1, 0], [0, 0]]) == pytest.approx((0, 0))


def test_both_forms_of_the_corollary():
    gap = bounds.cokernel_gap(mm.figure_1())  # its chains share no move, so TV = 1
    assert bounds.similarity_bound(mm.figure_1(), 0, 1) == pytest.approx((gap, 32**-0.5))
    assert bounds.similarity_bound(mm.figure_1(), 0, 1, sharp=False) == pytest.approx((gap**2, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: choose_n_chains(np.ones((3, 3))), "shape"),
        (lambda: choose_n_chains(np.ones((3, 3, 3)), "bic"), "method must be"),
        (lambda: choose_n_chains(np.ones((3, 3, 3)) / 27, "test"), "needs counts"),
        (lambda: choose_n_chains(np.ones((3, 3, 3)), max_chains=0), "max_chains"),
        (lambda: bounds.cut_matrix(UNIFORM, [0, 1]), "cut must be"),
        (lambda: bounds.similarity_bound(mm.figure_1(), 1, 1), "different chains"),
        (lambda: with_similarity(mm.figure_1(), 2), "from 0 to 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
