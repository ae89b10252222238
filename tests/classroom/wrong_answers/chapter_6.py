import numpy as np

import mixmc_nb as mm
from mixmc_nb.model import flows
from mixmc_nb.spectral.companions import class_columns
from mixmc_nb.spectral.merging import plain_ca_svd


def all_columns(B, classes, L):
    return np.hstack([class_columns(B, members, L) for members in classes])


def minding_the_sign(B, classes, L):
    columns = []
    for w in all_columns(B, classes, L).T:
        if not any(np.allclose(w, other) for other in columns):
            columns.append(w)
    return np.column_stack(columns)


def first_free_chain(pieces, L):
    F = np.zeros((L, *pieces.shape[1:]))
    for piece in pieces:
        clashes = (F.sum(axis=2) > 1e-9) & (piece.sum(axis=1) > 1e-9)
        F[clashes.any(axis=1).argmin()] += piece
    return F


def figure_1_with(factors):
    start = mm.figure_1().start * factors
    return mm.Mixture(start / start.sum(), mm.figure_1().transitions)


WRONG = {
    "6.2": [
        all_columns,
        minding_the_sign,
        lambda B, classes, L: all_columns(B, classes, L)[:, : len(B[0])],
    ],
    "6.3": [
        first_free_chain,
        lambda pieces, L: np.array([part.sum(axis=0) for part in np.array_split(pieces, L)]),
    ],
    "6.4": [
        lambda p, L: plain_ca_svd(p, L).mT,
        lambda p, L: flows(mm.figure_1()),
        lambda p, L: plain_ca_svd(p, L) / plain_ca_svd(p, L).sum(axis=2, keepdims=True),
    ],
    "6.5": [
        figure_1_with([[1, 1, 0, 0], [1, 1, 1, 1]]),
        figure_1_with([[1, 1, 0.9, 0.9], [1, 1, 1, 1]]),
        mm.random_mixture(4, 2, seed=0),
        figure_1_with([[1, 1, 1e-6, 1e-6], [1, 1, 1e-6, 1e-6]]),
    ],
}
