"""Accuracy, time and memory on simulated mixtures."""

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import count, islice, product
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import mixmc_nb as mm
from mixmc_nb.model.checks import Array
from mixmc_nb.spectral.slices import slices

from .baselines import literal_route, plain_em, pomegranate_mixture
from .measure import allocated, best_time, in_new_process, print_table, settings, timed


def mixtures(
    n_chains: int, n_components: int, paired: bool = True, n: int = 20
) -> list[mm.Mixture]:
    """The first random mixtures on `n` states that the trails determine."""
    seeds = count(settings().getint("seed", 0))
    drawn = (mm.random_mixture(n, n_chains, n_components, s, paired=paired) for s in seeds)
    fit_for_use = (m for m in drawn if mm.check_hypotheses(m).joint_svd_applies)
    return list(islice(fit_for_use, settings().getint("bench_mixtures")))


def exact() -> None:
    def worst(learner: Any, truths: list[mm.Mixture]) -> float | str:
        try:
            return max(mm.recovery_error(m, learner(mm.trail_distribution(m), 3)) for m in truths)
        except mm.ConditionError:
            return "refuses"

    learners = [mm.gkv_svd, mm.ca_svd, mm.joint_svd, lambda *args: mm.fit(*args).mixture]
    cases = {str(r): mixtures(3, r) for r in range(3, 10)}
    cases["10, no companions"] = mixtures(3, 10, paired=False)
    rows = ([r, *(worst(learner, truths) for learner in learners)] for r, truths in cases.items())
    header = ["r", "`gkv_svd`", "`ca_svd`", "`joint_svd`", "`fit`"]
    print_table("Worst recovery error on exact distributions", header, rows)


def _sampled_row(power: int, n_components: int) -> list[Any]:
    errors, seconds = [], []
    for seed, truth in enumerate(mixtures(3, n_components)):
        counts = mm.sample_trails(truth, 10**power, seed=seed)
        fit, took = timed(mm.fit, counts, 3)
        found = [plain_em(counts, 3, seed).mixture, mm.ca_svd(counts, 3), mm.joint_svd(counts, 3)]
        found += [fit.mixture, mm.em(counts, truth).mixture]
        errors.append([mm.recovery_error(truth, mixture) for mixture in found])
        seconds.append(took)
    medians, (*_, ours, limit) = np.median(errors, axis=0), np.transpose(errors)
    ratios = [f"{ratio:.2f}" for ratio in (medians[-2] / medians[-1], (ours / limit).max())]
    return [f"$10^{power}$", n_components, *medians, *ratios, f"{max(seconds):.2f}"]


def sampled() -> None:
    header = ["trails", "r", "plain EM", "`ca_svd`", "`joint_svd`", "`fit`", "limit"]
    header += ["`fit` / limit", "worst ratio", "slowest `fit`, s"]
    rows = (_sampled_row(*case) for case in product((5, 6, 8), (3, 6, 9)))
    print_table("Median recovery error on samples", header, rows)


def choosing() -> None:
    def row(n_chains: int, n_components: int, power: int) -> list[Any]:
        truths = mixtures(n_chains, n_components)
        samples = [mm.sample_trails(m, 10**power, seed) for seed, m in enumerate(truths)]
        inputs = [(samples, "test"), (samples, "ratio")]
        inputs.append(([mm.trail_distribution(m) for m in truths], "ratio"))
        right = [
            sum(mm.choose_n_chains(trails, method).n_chains == n_chains for trails in arrays)
            for arrays, method in inputs
        ]
        return [n_chains, n_components, f"$10^{power}$", *(f"{k} of {len(truths)}" for k in right)]

    cases = [(1, 1, 5), (2, 2, 5), (3, 3, 5), (5, 5, 6), (3, 6, 6)]
    header = ["L", "r", "trails", "rank test", "ratio rule", "ratio rule, exact trails"]
    print_table("How often L is chosen correctly", header, (row(*case) for case in cases))


def _scaling_row(n_states: int, is_exact: bool) -> list[Any]:
    truth = mm.random_mixture(n_states, 3, 9, seed=0)
    size = 100 * n_states**3
    trails = mm.trail_distribution(truth) if is_exact else mm.sample_trails(truth, size, seed=0)
    svd = best_time(np.linalg.svd, slices(trails), repeats=3 if n_states <= 200 else 1)
    joint, ca = best_time(mm.joint_svd, trails, 3, repeats=5), best_time(mm.ca_svd, trails, 3)
    literal = best_time(literal_route, trails, 3, 9, repeats=1) if n_states <= 200 else "not run"
    memory = allocated(mm.joint_svd, trails, 3) / trails.nbytes
    kind = "exact" if is_exact else "sample"
    return [n_states, kind, svd, literal, ca, joint, f"{joint / svd:.3f}", f"{memory:.2f}"]


def scaling() -> None:
    sizes = [int(size) for size in settings()["bench_states"].split(",")]
    header = ["n", "trails", "SVD of the slices", "literal co-kernel", "`ca_svd`", "`joint_svd`"]
    header += ["`joint_svd` / SVD", "its memory / input"]
    rows = (_scaling_row(n, is_exact) for is_exact in (True, False) for n in sizes)
    print_table("Seconds against the number of states (L = 3, r = 9)", header, rows)


def rivals() -> None:
    learners = {
        "`mm.fit`": lambda counts, seed: mm.fit(counts, 2, seed).mixture,
        "plain EM": lambda counts, seed: plain_em(counts, 2, seed).mixture,
    }
    if find_spec("pomegranate"):
        name = "pomegranate, 200 steps"
        learners[name] = lambda counts, seed: pomegranate_mixture(counts, 2, seed, 200)

    def rows() -> Iterator[list[Any]]:
        for name, learner in learners.items():
            errors, seconds = [], []
            for seed, truth in enumerate(mixtures(2, 3, n=8)):
                found, took = timed(learner, mm.sample_trails(truth, 10**6, seed), seed)
                errors.append(mm.recovery_error(truth, found))
                seconds.append(took)
            yield [name, np.median(errors), max(errors), np.median(seconds)]

    header = ["learner", "median error", "worst error", "median seconds"]
    print_table("Other learners (n = 8, L = 2, r = 3, $10^6$ trails)", header, rows())


def _site_visits(n_states: int, n_sequences: int) -> tuple[mm.Sequences, Array]:
    """Visits of 20 pages, and their chains: each page has 10 links, which 3 chains weigh apart."""
    rng = np.random.default_rng(0)
    links = rng.integers(n_states, size=(n_states, 10))
    cumulative = rng.dirichlet(np.full(10, 0.5), size=(3, n_states)).cumsum(axis=2)[..., :-1]
    chains = rng.integers(3, size=n_sequences)
    walks = np.empty((n_sequences, 20), dtype=np.int32)
    walks[:, 0] = rng.integers(n_states, size=n_sequences)
    for step in range(1, 20):
        here = walks[:, step - 1]
        chosen = (cumulative[chains, here] < rng.random((n_sequences, 1))).sum(axis=1)
        walks[:, step] = links[here, chosen]
    return mm.as_sequences(walks), chains


def _fit_site(n_states: int, n_sequences: int) -> tuple[float, float]:
    visits, chains = _site_visits(n_states, n_sequences)
    fit, took = timed(mm.fit, visits, 3)
    agreement = np.bincount(3 * chains + fit.predict(visits), minlength=9).reshape(3, 3)
    return took, agreement[linear_sum_assignment(-agreement)].sum() / n_sequences


def large() -> None:
    n_states = int(settings()["bench_large_states"])
    fewest = int(settings()["bench_large_sequences"])

    def row(n_sequences: int) -> list[Any]:
        (took, right), peak = in_new_process(_fit_site, n_states, n_sequences)
        return [f"{n_sequences:,}", took, f"{peak:,.0f}", f"{right:.1%}"]

    header = ["sequences", "seconds", "peak MB", "in the right cluster"]
    print_table(f"3 chains on {n_states:,} states", header, map(row, [fewest, 10 * fewest]))
