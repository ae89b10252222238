"""Simulated sequences whose chain depends on covariates, and whose waits depend on the chain."""

import numpy as np
import pandas as pd

import mixmc_nb as mm


def simulate(truth, size, length, seed, slopes=0.0, log_waits=0.0, family="exponential", cut=False):
    """The sequences, with the covariates `x` and `group`, and the true chain of each.

    `slopes[l]` are for x and for group b. `log_waits[l, i]` scales the waits. With `cut`, each
    sequence ends in a repeat, at which its last stay is censored.
    """
    rng, (n_chains, n_states) = np.random.default_rng(seed), truth.start.shape
    table = pd.DataFrame({"x": rng.normal(size=size), "group": rng.choice(["a", "b"], size)})
    design = np.column_stack([table["x"], table["group"] == "b"])
    scores = np.log(truth.weights) + design @ np.broadcast_to(slopes, (n_chains, 2)).T
    chains = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    alone = [
        mm.Mixture([s / s.sum()], [m]) for s, m in zip(truth.start, truth.transitions, strict=True)
    ]
    walks = np.array([mm.sample_sequences(each, size, length, rng).codes for each in alone])
    codes = walks.reshape(n_chains, size, length)[chains, np.arange(size)]
    noise = getattr(rng, family)(size=codes.shape)
    waits = noise * np.exp(np.broadcast_to(log_waits, (n_chains, n_states))[chains[:, None], codes])
    if cut:
        codes[:, -1] = codes[:, -2]
    times = (waits.cumsum(axis=1) - waits).ravel()
    offsets = length * np.arange(size + 1)
    seqs = mm.Sequences(codes.ravel(), offsets, truth.states, times=times, covariates=table)
    return seqs.without_repeats() if cut else seqs, chains


def with_the_same_moves(n_states, n_chains, seed):
    one = mm.random_mixture(n_states, 1, seed=seed)
    return mm.Mixture(np.repeat(one.start / n_chains, n_chains, 0), one.transitions[[0] * n_chains])
