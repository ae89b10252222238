"""Simulated mixtures that are shaped like real data, and on which EM has many local optima."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import mixmc_nb as mm
from mixmc_nb.model.checks import Array


def _mixture(rng: Generator, propensities: Array, weights: Array | None = None) -> mm.Mixture:
    """Rows in proportion to `propensities`, with random starts, none of them very rare."""
    starts = rng.exponential(size=propensities.shape[:2]) + 0.05
    starts /= starts.sum(axis=1, keepdims=True)
    if weights is not None:
        starts *= weights[:, None]
    return mm.Mixture(starts / starts.sum(), propensities / propensities.sum(axis=2)[..., None])


def many_chains(rng: Generator, n_states: int, n_chains: int) -> mm.Mixture:
    """Dense chains whose weights fall as 1, 1/2, 1/3 and so on."""
    propensities = rng.exponential(size=(n_chains, n_states, n_states))
    return _mixture(rng, propensities, 1 / np.arange(1, n_chains + 1))


def website(rng: Generator, n_pages: int, n_chains: int) -> mm.Mixture:
    """Each page has 8 links, mostly to a few popular pages. The chains weigh them differently."""
    popularity = 1 / np.arange(1, n_pages + 1)
    linked = np.zeros((n_pages, n_pages), dtype=bool)
    for row in linked:
        row[rng.choice(n_pages, 8, replace=False, p=popularity / popularity.sum())] = True
    return _mixture(rng, linked * (rng.exponential(size=(n_chains, n_pages, n_pages)) + 0.001))


def street_grid(rng: Generator, side: int, n_chains: int) -> mm.Mixture:
    """Walks between the neighbouring corners of a square grid."""
    street = np.eye(side, k=1) + np.eye(side, k=-1)
    neighbours = np.kron(street, np.eye(side)) + np.kron(np.eye(side), street)
    return _mixture(rng, neighbours * (rng.exponential(size=(n_chains, side**2, side**2)) + 0.02))


def careers(rng: Generator, n_states: int, n_chains: int) -> mm.Mixture:
    """Connected chains that stay where they are at least 96 times in 100."""
    changes = rng.dirichlet(np.full(n_states, 0.5), size=(n_chains, n_states))
    return _mixture(rng, 24 * np.eye(n_states) + changes)


def cousins(rng: Generator, n_states: int, n_chains: int) -> mm.Mixture:
    """Close relatives in fours, where each chain weighs 0.8 times as much as the one before."""
    parents = rng.exponential(size=(n_chains // 4, n_states, n_states)).repeat(4, axis=0)
    return _mixture(rng, parents * rng.gamma(4, size=parents.shape), 0.8 ** np.arange(n_chains))


class Family(NamedTuple):
    make: Callable[[Generator, int, int], mm.Mixture]
    size: int  # the states, or the side of a grid
    n_chains: int
    n_walks: int
    length: int  # walks of 3 states are given as trail counts

    def draw(self, seed: int) -> tuple[mm.Mixture, mm.Sequences | Array]:
        """A true mixture, and data simulated from it."""
        rng = np.random.default_rng(seed)
        truth = self.make(rng, self.size, self.n_chains)
        if self.length == 3:
            return truth, mm.sample_trails(truth, self.n_walks, rng)
        return truth, mm.sample_sequences(truth, self.n_walks, self.length, rng)


FAMILIES = {
    "many": Family(many_chains, 15, 20, 20_000, 20),
    "site": Family(website, 300, 8, 50_000, 10),
    "streets": Family(street_grid, 15, 4, 50_000, 8),
    "careers": Family(careers, 5, 3, 400, 60),
    "cousins": Family(cousins, 12, 16, 20_000, 30),
    "site-trails": Family(website, 100, 4, 10**6, 3),
    "street-trails": Family(street_grid, 8, 3, 10**7, 3),
}
