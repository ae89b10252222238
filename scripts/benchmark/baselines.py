"""What we compare against."""

import gzip
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mixmc_nb as mm
from mixmc_nb.fitting.em_loop import ROUGH_TOLERANCE, run_em
from mixmc_nb.fitting.inputs import checked_data
from mixmc_nb.fitting.terms.transitions import to_mixture
from mixmc_nb.model.checks import Array
from mixmc_nb.model.threads import single_threaded
from mixmc_nb.spectral.cokernels import literal_cokernel
from mixmc_nb.spectral.factors import checked_factors

from .measure import timed

START_SEEDS = 10**6  # far from the seeds of the true mixtures


def plain_em(data: Any, n_chains: int, seed: int) -> mm.Fit:
    """Unaccelerated EM from one random start, for at most 1,000 steps."""
    states = data.states if isinstance(data, mm.Sequences) else range(len(data))
    drawn = mm.random_mixture(len(states), n_chains, seed=START_SEEDS + seed)
    start = mm.Mixture(drawn.start, drawn.transitions, states)
    return mm.em(data, start, max_iter=1000, tol=1e-3, accelerate=False)


class Restarts(NamedTuple):
    best: mm.Mixture
    log_likelihood: float
    n_runs: int


def restarted_em(data: Any, n_chains: int, core_seconds: float, seed: int = 0) -> Restarts:
    """Accelerated EM from random starts. The last may run on past the time."""
    ready, rng = checked_data(data, n_chains), np.random.default_rng(START_SEEDS + seed)
    pooled = ready.model.pooled
    deadline, runs = time.process_time() + core_seconds, []
    with single_threaded():
        while time.process_time() < deadline:
            counts = pooled * rng.dirichlet(np.ones(n_chains), len(pooled)).T
            runs.append(run_em(ready, counts, 1000, ROUGH_TOLERANCE))
    best = max(runs, key=lambda run: run.score)
    mixture = to_mixture(ready.model.transitions, best.statistics, None, ready.size.lightest)
    return Restarts(mixture, best.score, len(runs))


def fit_and_restarts(data: Any, n_chains: int, seed: int = 0) -> tuple[mm.Fit, float, Restarts]:
    """`fit`, its seconds, and restarts for as long as it took on all its cores together."""
    began = time.process_time()
    fit, seconds = timed(mm.fit, data, n_chains, seed)
    return fit, seconds, restarted_em(data, n_chains, time.process_time() - began, seed)


def literal_route(trails: Array, n_chains: int, n_components: int) -> None:
    """The steps up to the co-kernel, through the whole shuffle matrix as in the paper."""
    literal_cokernel(checked_factors(trails, n_chains), n_components)


def python_loop(path: Path) -> list[list[int]]:
    """MSNBC's visits, read in the obvious way."""
    with gzip.open(path, "rt") as lines:
        return [[int(word) for word in line.split()] for line in lines if line[0].isdigit()]


def pomegranate_mixture(trails: Array, n_chains: int, seed: int, n_steps: int) -> mm.Mixture:
    """pomegranate's EM from a random start, on the distinct trails with weights."""
    import torch
    from pomegranate.distributions import Categorical, ConditionalCategorical
    from pomegranate.gmm import GeneralMixtureModel
    from pomegranate.markov_chain import MarkovChain

    class Chain(MarkovChain):  # type: ignore[misc]
        """Its mixture passes (sequence, step), and its chain wants (sequence, step, feature)."""

        def log_probability(self, walks: Any) -> Any:
            return super().log_probability(walks[:, :, None])

        def summarize(self, walks: Any, sample_weight: Any) -> None:
            super().summarize(walks[:, :, None], sample_weight[:, 0])

    drawn = mm.random_mixture(len(trails), n_chains, seed=START_SEEDS + seed)
    chains = []
    for start, moves in zip(drawn.start, drawn.transitions, strict=True):
        first = Categorical(torch.tensor(start[None] / start.sum(), dtype=torch.float32))
        chains.append(Chain([first, ConditionalCategorical([torch.tensor(moves).float()])]))
        chains[-1].d = 3
    # Its own stopping rule ignores the weights, so we fix the number of steps.
    model = GeneralMixtureModel(chains, max_iter=n_steps, tol=-np.inf, check_data=False)
    model.fit(torch.tensor(np.argwhere(trails)), torch.tensor(trails[trails > 0]).float())
    firsts = np.array([chain.distributions[0].probs[0].numpy() for chain in chains], float)
    moves = np.array([chain.distributions[1].probs[0].numpy() for chain in chains], float)
    start = firsts * model.priors.numpy()[:, None]
    return mm.Mixture(start / start.sum(), moves / moves.sum(axis=2, keepdims=True))
