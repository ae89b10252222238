import numpy as np

import mixmc_nb as mm
from mixmc_nb.spectral.slices import svd_factors


def rows_of_left(p, L):
    left, values, right = np.linalg.svd(p.transpose(1, 0, 2))
    return left[:, :L], values[:, :L], right[:, :L]


def with_row(mixture, j, row):
    transitions = mixture.transitions.copy()
    transitions[1, j] = row
    return mm.Mixture(mixture.start, transitions)


WRONG = {
    "2.2": [
        rows_of_left,
        lambda p, L: svd_factors(p.transpose(1, 0, 2), L),  # slices by the first state
        lambda p, L: svd_factors(p, L)[::-1],
        lambda p, L: svd_factors(p, 2),
    ],
    "2.3": [
        lambda m, j: with_row(m, j, np.eye(m.n_states)[j]),
        lambda m, j: with_row(m, 0, m.transitions[0, 0]),
        lambda m, j: mm.Mixture(m.start, [m.transitions[0]] * m.n_chains),
    ],
}
