import numpy as np
from numpy.linalg import eig, eigh, pinv

import mixmc_nb as mm
from mixmc_nb.spectral.companions import find_classes


def quotient(B, i, j):
    return B[i] @ pinv(B[j], rtol=1e-9)


def largest(matrix, L):
    values, vectors = eig(matrix)
    return vectors[:, np.argsort(-values.real)[:L]].real


def changed(mixture, j, chains=(0,), entered=False):
    M = mixture.transitions.copy()
    for chain in chains:
        M[chain, j] = 0
        if not entered:
            M[chain, :, j] = 0
        M[chain, j, j] = 1
    return mm.Mixture(mixture.start, M / M.sum(axis=2, keepdims=True))


WRONG = {
    "5.2": [
        lambda B: [[j, j + 1] for j in range(0, len(B) - 1, 2)],
        lambda B: [members for members in find_classes(B) for _ in members],
        lambda B: [[j] for j in range(len(B))],  # from comparing the start matrices themselves
    ],
    "5.3": [
        lambda B, members, L: eigh(B[members[0]]).eigenvectors[:, -L:],
        lambda B, members, L: largest(quotient(B, 0, 1), L),
        lambda B, members, L: largest(quotient(B, *members[:2]).T, L),
        lambda B, members, L: eig(quotient(B, *members[:2])).eigenvectors[:, :L].real,
    ],
    "5.4": [
        lambda m, j: changed(m, j, entered=True),
        lambda m, j: changed(m, j, chains=range(m.n_chains)),
        lambda m, j: mm.Mixture(m.start, [np.eye(m.n_states), *m.transitions[1:]]),
    ],
}
