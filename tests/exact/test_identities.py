"""Identities proved by passing symbols through the library's own functions."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from mixmc_nb.model.trails import trail_distribution
from mixmc_nb.spectral.shuffle import shuffle_matrix
from mixmc_nb.spectral.slices import flow_factors, slices


@pytest.fixture(params=[(1, 2), (2, 3), (3, 4)], ids=str)
def general(request):
    n_chains, n = request.param
    start = sp.symarray("s", (n_chains, n), positive=True)
    return SimpleNamespace(start=start, transitions=sp.symarray("M", (n_chains, n, n)))


def test_slice_factorisation_for_symbols(general):
    entering, leaving = flow_factors(general)
    for j, matrix in enumerate(slices(trail_distribution(general))):
        product = entering[j].T @ np.diag(1 / general.start[:, j]) @ leaving[j]
        assert sp.Matrix(matrix - product).expand().is_zero_matrix


def test_laplacian_form_for_symbols(general):
    (n_chains, n), matrix = general.start.shape, shuffle_matrix(*flow_factors(general))
    y, z = sp.symarray("y", n), sp.symarray("z", n)
    for chain, (start, moves) in enumerate(zip(general.start, general.transitions, strict=True)):
        v = np.zeros((2, n, n_chains), dtype=object)
        v[:, :, chain] = y, z
        form = sum((start[i] * moves[i, j] * (y[j] - z[i])) ** 2 for i, j in np.ndindex(n, n))
        assert sp.expand(((v.ravel() @ matrix) ** 2).sum() - form) == 0
