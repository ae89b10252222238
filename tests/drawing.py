"""Random mixtures that the learners are guaranteed to recover."""

from itertools import count, islice

import numpy as np

import mixmc_nb as mm
from mixmc_nb.spectral.companions import indicators
from mixmc_nb.spectral.grouping import groupings
from mixmc_nb.spectral.shuffle import shuffle_matrix
from mixmc_nb.spectral.slices import flow_factors


def is_recoverable(mixture):
    """Whether the indicators span the co-kernel and the components group uniquely."""
    rows = indicators(mixture)
    shuffle = shuffle_matrix(*flow_factors(mixture))
    members = rows.reshape(len(rows), 2, mixture.n_states, -1).any(axis=(1, 3))
    conflict = (members @ members.T) & ~np.eye(len(rows), dtype=bool)
    return (
        len(shuffle) - np.linalg.matrix_rank(shuffle) == len(rows)
        and len(list(islice(groupings(conflict, mixture.n_chains), 2))) == 1
    )


def recoverable_mixtures(how_many, n_components, paired=True):
    drawn = (mm.random_mixture(20, 3, n_components, seed, paired=paired) for seed in count())
    return list(islice(filter(is_recoverable, drawn), how_many))
