"""What covariates and waits cost, and how well the next state is predicted."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixmc_nb as mm

from .measure import Row, settings, timed

MODELS: dict[str, dict[str, Any]] = {
    "category": {"covariates": "group"},
    "category and number": {"covariates": ["group", "age"]},
    "exponential": {"waits": "exponential"},
    "lognormal": {"waits": "lognormal"},
}


def with_extras(seqs: mm.Sequences, chains: Any, seed: int) -> mm.Sequences:
    """`seqs` with simulated times and covariates, which depend a little on each one's chain."""
    rng, n_chains = np.random.default_rng(seed), chains.max() + 1
    typical = rng.normal(0, 0.5, (n_chains, len(seqs.states)))
    waits = rng.lognormal(typical[np.repeat(chains, seqs.lengths), seqs.codes], 1)
    groups = np.where(rng.random(len(seqs)) < 0.3, chains, rng.integers(3, size=len(seqs))) % 3
    ages = rng.normal(40 + 10 * chains / n_chains, 10)
    table = pd.DataFrame({"group": pd.Categorical(groups), "age": ages})
    return replace(seqs, times=waits.cumsum() - waits, covariates=table)


def _cost(name: str, seqs: mm.Sequences, n_chains: int, models: dict[str, Any], seeds: int) -> Row:
    def seconds(seed: int, **model: Any) -> float:
        return timed(mm.fit, seqs, n_chains, seed, **model)[1]

    ratios, plain_times = {}, []
    for kind, model in models.items():
        # In turn, so that a slow spell of the machine falls on both.
        pairs = [(seconds(seed), seconds(seed, **model)) for seed in range(seeds)]
        plain, extended = np.mean(pairs, axis=0)
        ratios[kind] = extended / plain
        plain_times.append(plain)
    return (
        {"data": name, "L": n_chains, "plain seconds": np.mean(plain_times)}
        | dict.fromkeys(MODELS, "")
        | ratios
    )


def simulated_costs() -> Iterator[Row]:
    for size in settings().get("bench_model_sizes", "").split(","):
        n_states, n_chains, n_sequences, length = map(int, size.split("x"))
        truth = mm.random_mixture(n_states, n_chains, seed=settings().getint("seed", 0))
        seqs = mm.sample_sequences(truth, n_sequences, length, seed=0)
        chances = mm.em(seqs, truth).predict_proba(seqs).cumsum(axis=1)[:, :-1]
        chains = (np.random.default_rng(0).random((n_sequences, 1)) > chances).sum(axis=1)
        name = f"{n_sequences:,} simulated sequences of {length}, on {n_states} states"
        seeds = settings().getint("bench_model_seeds", 1)
        yield _cost(name, with_extras(seqs, chains, seed=1), n_chains, MODELS, seeds)


def real_costs() -> Iterator[Row]:
    folder, seeds = Path(os.environ["MIXMC_DATA"]), settings().getint("bench_model_seeds", 1)
    of_waits = {kind: model for kind, model in MODELS.items() if "waits" in model}
    roles = mm.read_sequences(folder / "simulated_roles.csv", covariates="GPA")
    yield _cost("student roles, with GPA", roles, 3, {"category": {"covariates": "GPA"}}, seeds)
    transplants = mm.read_sequences(folder / "bos.csv", ids="ptnum").without_repeats()
    yield _cost("lung transplants", transplants, 2, of_waits, seeds)
    yield _cost("sepsis", mm.read_sequences(folder / "sepsis.csv").with_exit(), 3, of_waits, seeds)
    visits = mm.datasets.msnbc()[: settings().getint("msnbc_visits", 0)]
    visits = with_extras(visits, mm.fit(visits, 5).predict(visits), seed=1)
    yield _cost("MSNBC, with simulated times and covariates", visits, 5, MODELS, 1)


def next_state() -> Iterator[Row]:
    """One move from each held-out visit, at a random place, given the pages before it."""
    visits = mm.datasets.msnbc()[: settings().getint("msnbc_visits", 0)]
    rng = np.random.default_rng(settings().getint("seed", 0))
    is_held_out = rng.random(len(visits)) < 0.2
    held_out = visits[is_held_out & (visits.lengths > 1)]
    n_seen = rng.integers(1, held_out.lengths)
    so_far = [pages[:n] for pages, n in zip(held_out, n_seen, strict=True)]
    following = held_out.codes[held_out.offsets[:-1] + n_seen]
    losses = {}
    for n_chains in 1, 2, 5, 10:
        chances = mm.fit(visits[~is_held_out], n_chains, smoothing="auto").predict_next(so_far)
        losses[n_chains] = -np.log(chances.to_numpy()[np.arange(len(so_far)), following])
        gains = losses[1] - losses[n_chains]
        error = gains.std() / np.sqrt(len(gains))
        figures = {"log-loss": losses[n_chains].mean(), "gain": gains.mean(), "its error": error}
        yield {"L": n_chains, "moves": len(gains)} | figures
