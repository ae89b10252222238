"""A model that the package has never seen needs one class, and no change to any other file."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb.distributed.api import fit_terms_on_cluster
from mixmc_nb.fitting.api import fit_terms
from mixmc_nb.fitting.inputs import Request, requested_terms
from mixmc_nb.fitting.terms import Term

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")
IMAGINARY_EVENTS = 0.01  # in every hour, so that no hour is impossible


def hours_of(seqs):
    return (seqs.times // 3600 % 24).astype(int)


@dataclass(frozen=True)
class HoursOfTheDay(Term):
    """Each event falls in an hour of the day, with chances that depend on the chain."""

    hours: tuple[int, ...] = ()  # those in which some part of the data has an event
    name = "busiest"

    def for_data(self, parts):
        in_use = set().union(*parts.map(lambda seqs: set(hours_of(seqs).tolist())))
        return HoursOfTheDay(tuple(sorted(in_use)))

    def features(self, seqs):
        is_in_hour = hours_of(seqs)[:, None] == self.hours
        return np.add.reduceat(is_in_hour.astype(float), seqs.offsets[:-1])

    def natural_parameters(self, parameters):
        return np.log(parameters)

    def maximise(self, statistics):
        counts = statistics + IMAGINARY_EVENTS
        return counts / counts.sum(axis=1, keepdims=True)

    def penalty(self, parameters):
        return -IMAGINARY_EVENTS * np.log(parameters * len(self.hours)).sum()

    def n_parameters(self, pooled, n_chains):
        return n_chains * (len(self.hours) - 1)

    def description(self, estimate):
        return "The chains keep their own hours"

    def facts(self, estimate, chain, names, top):
        busiest = np.argsort(-estimate[chain])[:top]
        return {self.name: [(f"{self.hours[k]}:00", f"{estimate[chain, k]:.0%}") for k in busiest]}


def larks_and_owls(seed):
    """Visitors who all move alike, and whether each is an owl. The 200 larks come first."""
    rng, is_owl = np.random.default_rng(seed), np.arange(300) >= 200
    walks = mm.sample_sequences(mm.random_mixture(4, 1, seed=0), 300, 6, rng)
    larks = rng.choice([7, 8, 13], (300, 6), p=[0.2, 0.5, 0.3])
    owls = rng.choice([13, 22, 23], (300, 6), p=[0.3, 0.5, 0.2])
    hours = np.where(is_owl[:, None], owls, larks) + 24 * np.arange(6)
    return replace(walks, times=3600.0 * hours.ravel()), is_owl


VISITS, IS_OWL = larks_and_owls(0)


@pytest.fixture(scope="module", params=["in memory", "in partitions"])
def fit(request):
    """In memory BIC chooses the number of chains. No partition has events in all the hours."""
    if request.param == "in memory":
        return fit_terms(VISITS, [HoursOfTheDay()], Request(effort=0.25))
    chunks = [VISITS[:120], VISITS[120:200], VISITS[200:]]
    return fit_terms_on_cluster(None, chunks, [HoursOfTheDay()], Request(2, effort=0.25))


def test_the_moves_alone_do_not_find_the_groups():
    assert mm.fit(VISITS, effort=0.25).mixture.n_chains == 1
    agreement = np.mean(mm.fit(VISITS, 2, effort=0.25).predict(VISITS) == IS_OWL)
    assert 0.25 < agreement < 0.75


def test_the_new_term_finds_them_and_places_new_visitors(fit):
    assert fit.mixture.weights == pytest.approx([2 / 3, 1 / 3], abs=0.01) and not fit.warnings
    assert fit.n_parameters == mm.em(VISITS, fit.mixture).n_parameters + 2 * (5 - 1)
    new, is_owl = larks_and_owls(1)
    assert np.mean(fit.predict(new) == is_owl) > 0.98
    assert fit.score(VISITS) == pytest.approx(fit.log_likelihood)


def test_the_summary_has_its_lines(fit):
    header, larks, owls, _ = fit.summary(top=1).split("\n\n")
    assert "The chains keep their own hours" in header
    assert "busiest     8:00" in larks and "busiest     22:00" in owls
    assert "22:00" in fit._repr_html_()


def test_what_the_term_does_not_offer_is_named(fit, tmp_path):
    with pytest.raises(mm.ConditionError, match="'busiest' does not say how to simulate"):
        fit.sample(3, 5)
    with pytest.raises(TypeError, match="'busiest' cannot be saved"):
        mm.save(fit, tmp_path / "fit.json")
    with pytest.warns(mm.MixmcWarning, match="estimates of busiest as known"):
        mm.standard_errors(fit, VISITS)


class Purchases(Term):
    """A Poisson count, from a column that each sequence has."""

    name = "purchases"

    def features(self, seqs):
        return np.column_stack([seqs.covariates["bought"], np.ones(len(seqs))])

    def natural_parameters(self, parameters):
        return np.hstack([np.log(parameters), -parameters])

    def maximise(self, statistics):
        return (statistics[:, :1] + 1e-9) / (statistics[:, 1:] + 1e-9)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_term_can_read_a_column_beside_the_covariates(as_table):
    rng = np.random.default_rng(0)
    columns = {
        "bought": rng.poisson(np.where(IS_OWL, 20, 2)),
        "age": rng.normal(40 - 9 * IS_OWL, 9),
    }
    seqs = replace(VISITS, covariates=pd.DataFrame(columns))
    given = seqs.covariates[["age"]] if as_table else "age"
    fit = fit_terms(seqs, [*requested_terms(given), Purchases()], Request(2, effort=0.25))
    assert list(fit.coefficients()["term"]) == ["intercept", "age"]
    assert np.mean(fit.predict(seqs) == IS_OWL) > 0.98


def test_negative_features_need_coordinates():
    seqs = replace(VISITS, covariates=pd.DataFrame({"bought": np.arange(300) - 1}))
    with pytest.raises(ValueError, match="'purchases' has negative features: give it coordinates"):
        fit_terms(seqs, [Purchases()], Request(2))
