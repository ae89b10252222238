"""Rational mixtures, and their matrices computed from the definitions."""

import numpy as np
import sympy as sp

from mixmc_nb import exact
from mixmc_nb.spectral.shuffle import shuffle_matrix


def weights(*pieces, seed=0):
    """Whole-number flows. `pieces[l][j]` names the component of state j in chain l."""
    labels = np.array([list(chain) for chain in pieces])
    allowed = labels[:, :, None] == labels[:, None]
    return np.random.default_rng(seed).integers(1, 1000, allowed.shape) * allowed


def with_pieces(*pieces, seed=0):
    return exact.mixture_from_flows(weights(*pieces, seed=seed))


def flows(mixture):
    return np.array(mixture.start)[:, :, None] * np.array(mixture.transitions)


def shuffle(mixture):
    flow = flows(mixture)
    return sp.Matrix(shuffle_matrix(flow.transpose(2, 0, 1), flow.transpose(1, 0, 2)))


def cokernel_dimension(mixture):
    return len(shuffle(mixture).T.nullspace())


def slices(mixture):
    return [sp.Matrix(part) for part in exact.trail_distribution(mixture).transpose(1, 0, 2)]
