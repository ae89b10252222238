"""A fit says when it has not explained the data, and keeps quiet when it has."""

import pytest
from benchmark import families
from benchmark.families import FAMILIES, Family

import mixmc_nb as mm
from mixmc_nb.fitting.diagnostics import misfit_warnings
from mixmc_nb.fitting.em_loop import first_step, run_em
from mixmc_nb.fitting.inputs import Request, checked_data
from mixmc_nb.fitting.search import make_plan

pytestmark = pytest.mark.filterwarnings("error")


def misfit_of_em(counts, init):
    data = checked_data(counts, init.n_chains)
    run = run_em(data, first_step(data, init)[0], 500)
    return list(misfit_warnings(make_plan(data, Request(init.n_chains)), run))


@pytest.mark.parametrize("n_trails", [300, 10**4, 10**7])
@pytest.mark.parametrize("make, size", [(families.website, 15), (families.many_chains, 8)])
def test_a_right_fit_is_not_called_a_misfit(make, size, n_trails):
    for seed in range(4):
        truth, counts = Family(make, size, 2, n_trails, 3).draw(seed)
        assert not misfit_of_em(counts, truth)


def test_a_search_that_stops_short_on_trails_warns():
    truth, counts = FAMILIES["street-trails"].draw(seed=0)
    with pytest.warns(mm.MixmcWarning, match="does not explain the trail counts"):
        fit = mm.fit(counts, 3, effort=0.01)
    assert fit.log_likelihood < mm.log_likelihood(truth, counts) - 200


def test_a_misfit_that_the_parameters_would_hide_is_seen():
    """The deviance here is below the number of cells, so only the bootstrap can tell."""
    truth = mm.random_mixture(6, 4, seed=0)
    counts = mm.sample_trails(truth, 30_000, seed=0)
    with pytest.warns(mm.MixmcWarning, match="deviance") as caught:
        mm.fit(counts, 3, effort=0.1)
    deviance = str(caught[0].message).split("deviance is ")[1].split()[0]
    assert int(deviance.replace(",", "")) < counts.size


def test_smoothing_is_not_taken_for_a_misfit():
    counts = mm.sample_trails(mm.random_mixture(8, 2, 4, seed=0), 10**5, seed=0)
    assert not mm.fit(counts, 2, smoothing=30, effort=0.2).warnings


def test_runs_that_agree_are_reported_in_plain_words(tmp_path):
    fit = mm.fit(mm.sample_sequences(mm.random_mixture(5, 2, seed=0), 400, 30, seed=0), 2)
    assert fit.agreement > 0.99 and "The best runs agree on 100%" in fit.summary()
    assert "initial guesses" in fit.summary() and fit.best_start not in fit.summary()
    mm.save(fit, tmp_path / "fit.json")
    assert mm.load(tmp_path / "fit.json").summary() == fit.summary()


def test_two_clusterings_that_fit_as_well_warn():
    """Each sequence has two independent habits, and two chains can follow only one."""
    habits = [(first, second) for first in "ab" for second in "cd"] * 40
    walks = [[s for _ in range(6) for s in ("x", first, "y", second)] for first, second in habits]
    with pytest.warns(mm.MixmcWarning, match="agree on only 50% of the memberships"):
        fit = mm.fit(walks, 2)
    assert fit.agreement == pytest.approx(0.5)
