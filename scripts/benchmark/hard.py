"""The search and its warnings, on the families of hard mixtures."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import mixmc_nb as mm
from mixmc_nb.classroom.demo import shop
from mixmc_nb.fitting.diagnostics import misfit_warnings
from mixmc_nb.fitting.em_loop import first_step, run_em
from mixmc_nb.fitting.inputs import Request, checked_data, is_trail_array
from mixmc_nb.fitting.results import Stage
from mixmc_nb.fitting.search import make_plan, tuning
from mixmc_nb.fitting.search.perturb import PERTURBATIONS, perturbations_for

from .baselines import restarted_em
from .families import FAMILIES
from .measure import Row, settings, timed
from .real import read

NEAR, FAR = 50, 200  # nats below the oracle: a fit that is right, and one that must warn
ORACLE_STEPS = 1500
SHOP = "the shop, in walks of three"
ABLATED = [
    ("cousins", 16),
    ("streets", 4),
    ("street-trails", 3),
    (SHOP, 3),
    ("lms_sequences.txt", 4),
    ("msnbc323.txt", 8),
]


def _seeds(setting: str) -> range:
    first = settings().getint("bench_first_hard_seed", 0)
    return range(first, first + settings().getint(setting, 0))


def _families() -> list[str]:
    return settings()["bench_families"].replace(",", " ").split()


@cache
def _oracle(family: str, seed: int) -> mm.Fit:
    truth, data = FAMILIES[family].draw(seed)
    return mm.em(data, truth, max_iter=ORACLE_STEPS)


class _Trial(NamedTuple):
    shortfall: float
    error: float
    oracle_error: float
    warned: bool
    seconds: float
    core_seconds: float


@cache
def _trial(family: str, seed: int) -> _Trial:
    (truth, data), oracle = FAMILIES[family].draw(seed), _oracle(family, seed)
    began = time.process_time()
    fit, seconds = timed(mm.fit, data, truth.n_chains)
    core_seconds = time.process_time() - began
    error, oracle_error = (mm.recovery_error(truth, each.mixture) for each in (fit, oracle))
    shortfall = oracle.log_likelihood - fit.log_likelihood
    return _Trial(shortfall, error, oracle_error, bool(fit.warnings), seconds, core_seconds)


def _share(outcomes: list[Any]) -> str:
    return f"{sum(map(bool, outcomes))} of {len(outcomes)}"


def hard() -> Iterator[Row]:
    for family in _families():
        trials = [_trial(family, seed) for seed in _seeds("bench_hard_seeds")]
        median = _Trial(*np.median(trials, axis=0))
        yield {
            "family": family,
            f"within {NEAR} nats": _share([each.shortfall <= NEAR for each in trials]),
            "median shortfall": round(median.shortfall),
            "error": median.error,
            "oracle's error": median.oracle_error,
            f"over {FAR} short, warned": _share([t.warned for t in trials if t.shortfall > FAR]),
            "seconds": median.seconds,
        }


def restarts() -> Iterator[Row]:
    for family in _families():
        ours, theirs, n_runs = [], [], []
        for seed in _seeds("bench_few_seeds"):
            (truth, data), trial = FAMILIES[family].draw(seed), _trial(family, seed)
            rival = restarted_em(data, truth.n_chains, trial.core_seconds)
            ours.append(trial.shortfall)
            theirs.append(_oracle(family, seed).log_likelihood - rival.log_likelihood)
            n_runs.append(rival.n_runs)
        yield {
            "family": family,
            "fit, median": round(np.median(ours)),
            "fit, worst": round(max(ours)),
            "restarts, median": round(np.median(theirs)),
            "restarts, worst": round(max(theirs)),
            "number of restarts": round(np.median(n_runs)),
        }


def _data(name: str, seed: int) -> Any:
    if name in FAMILIES:
        return FAMILIES[name].draw(seed)[1]
    return mm.sample_sequences(shop(), 200_000, 3, seed) if name == SHOP else read(name)


def _mean_score(name: str, n_chains: int) -> float:
    """Over seeds, which draw the data if they are simulated, and otherwise seed the search."""
    is_simulated = name in FAMILIES or name == SHOP
    fits = (
        mm.fit(_data(name, seed), n_chains, 0 if is_simulated else seed)
        for seed in _seeds("bench_few_seeds")
    )
    return float(np.mean([fit.log_likelihood for fit in fits]))


def ablation() -> Iterator[Row]:
    """The mean log-likelihood that is lost without one perturbation, or without the aimed split."""
    for name, n_chains in ABLATED:
        row: Row = {"data": name, "L": n_chains}
        row |= dict.fromkeys([*PERTURBATIONS, "aimed split"], "not used")
        with_all, data = _mean_score(name, n_chains), _data(name, 0)
        for left_out in perturbations_for(checked_data(data, n_chains).model):
            others = {kind: how for kind, how in PERTURBATIONS.items() if kind != left_out}
            with patch.dict(PERTURBATIONS, others, clear=True):  # its turns go to the others
                row[left_out] = round(with_all - _mean_score(name, n_chains), 1)
        if not is_trail_array(data):
            with patch.object(tuning, "N_DROPS", 0):
                row["aimed split"] = round(with_all - _mean_score(name, n_chains), 1)
        yield row


def _loss_to_cuts(seed: int) -> float:
    truth, data = FAMILIES["careers"].draw(seed)
    last, before, *_ = mm.fit(data, truth.n_chains).starts
    return before.log_likelihood - last.log_likelihood if last.stage == Stage.ZEROS else 0


def _oracle_warns(family: str, seed: int) -> bool:
    truth, trails = FAMILIES[family].draw(seed)
    data = checked_data(trails, truth.n_chains)
    run = run_em(data, first_step(data, truth)[0], ORACLE_STEPS)
    return any(misfit_warnings(make_plan(data, Request(truth.n_chains)), run))


def false_alarms() -> Iterator[Row]:
    seeds = _seeds("bench_many_seeds")
    cuts = [_loss_to_cuts(seed) > 0.5 for seed in seeds]
    yield {"family": "careers", "alarm": "a cut that costs over 0.5 nats", "raised": _share(cuts)}
    for family in "site-trails", "street-trails":
        warned = [_oracle_warns(family, seed) for seed in seeds]
        alarm = "the oracle's deviance is called too large"
        yield {"family": family, "alarm": alarm, "raised": _share(warned)}
