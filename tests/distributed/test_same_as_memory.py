"""The fit in partitions is the fit in memory, whatever the model."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb.distributed.api import fit_terms_on_cluster
from mixmc_nb.fitting.api import fit_terms
from mixmc_nb.fitting.inputs import Request
from mixmc_nb.fitting.terms import Term

pytestmark = pytest.mark.filterwarnings("ignore::mixmc_nb.MixmcWarning")

QUICK = {"effort": 0.1}
ROLES = {"ids": "user", "event": "page", "time": "time"}
WHOLE_MODEL = {"covariates": ["age", "plan"], "waits": "lognormal"}
TRANSFORMS = {
    "exit": mm.Sequences.with_exit,
    "memory": lambda seqs: seqs.with_memory(2),
    "repeats": mm.Sequences.without_repeats,
}


def visits(n_users, seed=0):
    """A log of two kinds of user, who differ in their moves, their pace and their covariates."""
    rng, rows = np.random.default_rng(seed), []
    for user in range(n_users):
        kind = int(rng.random() < 0.35)
        steps = rng.choice(
            [0, 1, 2], rng.integers(6, 14), p=[[0.2, 0.7, 0.1], [0.2, 0.1, 0.7]][kind]
        )
        times = rng.lognormal(kind, 0.5, len(steps)).cumsum().round(3)
        person = {
            "user": f"u{user}",
            "age": round(rng.normal(40 + 8 * kind, 10), 1),
            "plan": rng.choice(["free", "paid", "team"][: 2 + (2 * user > n_users)]),  # a late one
            "count": rng.integers(0, 4) if user % 10 else 1,
            "share": rng.uniform(0.5, 2),
        }
        pages = ["abc"[position % 3] for position in steps.cumsum()]
        rows += [person | {"page": p, "time": t} for p, t in zip(pages, times, strict=True)]
    return pd.DataFrame(rows)


def cut(log, edges):
    """The log in tables of whole users, parted before the users whose positions are `edges`."""
    position = pd.factorize(log["user"])[0]
    return [log[(a <= position) & (position < b)] for a, b in pairwise([0, *edges, np.inf])]


def as_files(tables, folder):
    paths = [folder / f"day{number}.csv" for number in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False)
    return paths


def assert_same(fit, expected):
    # EM stops once a step gains under a millionth of a nat, so rounding can move its last step.
    close = {"rtol": 1e-3, "atol": 1e-3}
    assert fit.mixture.states == expected.mixture.states
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)
    for name in "start", "transitions":
        np.testing.assert_allclose(
            getattr(fit.mixture, name), getattr(expected.mixture, name), **close
        )
    for name in "n_observations", "smoothing", "shrinkage":
        np.testing.assert_allclose(getattr(fit, name), getattr(expected, name), **close)
    for name in "transforms", "n_parameters", "converged", "warnings":
        assert getattr(fit, name) == getattr(expected, name), name
    for field, table in ("regression", mm.Fit.coefficients), ("waiting_times", mm.Fit.waits):
        assert (getattr(fit, field) is None) == (getattr(expected, field) is None)
        if getattr(expected, field):
            pd.testing.assert_frame_equal(table(fit), table(expected), **close)


@settings(
    max_examples=settings().max_examples // 3,
    # The fixture only sets constants, which every example shares.
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
@given(
    n_users=st.sampled_from([90, 300]),  # the first all fit in a sample, and the second do not
    edges=st.sets(st.integers(1, 89), min_size=1, max_size=3).map(sorted),
    transforms=st.lists(st.sampled_from(list(TRANSFORMS)), unique=True),
    weights=st.sampled_from([False, "count", "share"]),
    smoothing=st.sampled_from([0, 0.5, "auto"]),
    covariates=st.sampled_from([None, "age", ["age", "plan"]]),
    waits=st.sampled_from([None, "exponential", "lognormal"]),
    seed=st.integers(0, 1000),
)
@example(300, [40], ["memory"], False, 0.5, None, None, 0)
@example(300, [1, 80], ["repeats", "exit"], "share", "auto", ["age", "plan"], "lognormal", 1)
def test_the_fit_in_partitions_is_the_fit_in_memory(
    small_samples, n_users, edges, transforms, weights, smoothing, covariates, waits, seed
):
    def transformed(table):
        seqs = mm.as_sequences(table.assign(unit=1), weights=weights or "unit", **ROLES)
        for name in transforms:
            seqs = TRANSFORMS[name](seqs)
        return seqs

    log = visits(n_users, seed)
    options = {"smoothing": smoothing, "covariates": covariates, "waits": waits, **QUICK}
    fit = mm.fit_on_cluster(None, map(transformed, cut(log, edges)), 2, seed, **options)
    assert_same(fit, mm.fit(transformed(log), 2, seed, **options))


def test_small_partitions_get_the_very_search_of_memory():
    walks = mm.sample_sequences(mm.figure_1(), 600, 4, seed=0)  # the chunks share most sequences
    fit, expected = mm.fit_on_cluster(None, [walks[:250], walks[250:]], 2), mm.fit(walks, 2)
    assert (fit.mixture, fit.starts) == (expected.mixture, expected.starts)


def test_a_cluster_fits_covariates_and_waits_from_files(client, small_samples, tmp_path):
    log = visits(300)
    first, *others = cut(log, [100, 140])
    chunks, options = [first, *as_files(others, tmp_path)], {"weights": "count", **ROLES}
    fit = mm.fit_on_cluster(
        client, chunks, 2, memberships=tmp_path / "out", **WHOLE_MODEL, **options, **QUICK
    )
    whole = mm.as_sequences(log, **options)
    assert_same(fit, mm.fit(whole, 2, **WHOLE_MODEL, **QUICK))
    written = pd.concat(pd.read_csv(path, index_col="id") for path in (tmp_path / "out").iterdir())
    assert np.allclose(written.loc[whole.ids, ["p_0", "p_1"]], fit.predict_proba(whole))


def test_a_table_that_is_joined_to_each_chunk_gives_the_fit_of_that_table():
    log = visits(90)
    people, events = log.groupby("user")[["age"]].first(), log[["user", "page", "time"]]
    chunks = (day.merge(people.reset_index()) for day in cut(events, [30]))
    fit = mm.fit_on_cluster(None, chunks, 2, covariates="age", **QUICK)
    assert_same(fit, mm.fit(events, 2, covariates=people, **QUICK))


def test_covariates_false_means_none():
    assert mm.fit_on_cluster(None, [visits(9)], 1, covariates=False).regression is None


def test_a_chunk_that_lacks_a_covariate_is_named(tmp_path):
    monday, tuesday = cut(visits(20), [10])
    paths = as_files([monday, tuesday.drop(columns="age")], tmp_path)
    with pytest.raises(ValueError, match="chunk 1 .*day1.csv.*covariates='age' matches no"):
        mm.fit_on_cluster(None, paths, 2, covariates="age")


class Parity(Term):
    """The chance that a sequence's length is even, and that it is odd."""

    name = "parity"

    def notes(self, seqs):
        return ["lengths count their gaps"]

    def features(self, seqs):
        return np.eye(2)[seqs.lengths % 2]

    def maximise(self, statistics):
        return (statistics + 1e-9) / (statistics + 1e-9).sum(axis=1, keepdims=True)

    def natural_parameters(self, parameters):
        return np.log(parameters)


def test_a_term_of_ones_own_is_fitted_in_partitions(small_samples, tmp_path):
    whole = mm.as_sequences(visits(300), weights=False, **ROLES)
    chunks = [whole[:120], whole[120:]]
    fit = fit_terms_on_cluster(None, chunks, [Parity()], Request(2, **QUICK), memberships=tmp_path)
    expected = fit_terms(whole, [Parity()], Request(2, **QUICK))
    assert_same(fit, expected)
    assert fit.notes == ("lengths count their gaps", "fitted in 2 partitions", *expected.notes[1:])
    written = pd.concat(map(pd.read_csv, sorted(tmp_path.iterdir())))
    assert np.allclose(written["p_0"], expected.predict_proba(whole)[:, 0], atol=1e-4)


def test_the_sepsis_log_in_files_gives_the_fit_of_the_whole(data_dir, tmp_path):
    log = pd.read_csv(data_dir / "sepsis.csv", keep_default_na=False)
    paths = as_files(cut(log.rename(columns={"case_id": "user"}), [300, 700]), tmp_path)
    options = {"waits": "lognormal", "smoothing": "auto", **QUICK}
    expected = mm.fit(mm.read_sequences(data_dir / "sepsis.csv"), 3, **options)
    assert_same(mm.fit_on_cluster(None, paths, 3, **options), expected)
