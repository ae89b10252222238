"""Plausible mistakes in the primer's exercises."""

import numpy as np
from numpy.linalg import eig, inv, svd


def root_with_a_transpose(X):
    stretches, vectors = eig(X)
    return vectors @ np.diag(np.sqrt(stretches)) @ vectors.T


def root_with_the_inverse_first(X):
    stretches, vectors = eig(X)
    return inv(vectors) @ np.diag(np.sqrt(stretches)) @ vectors


def root_of_the_singular_values(X):
    left, values, right = svd(X)
    return left @ np.diag(np.sqrt(values)) @ right


WRONG = {
    "0.1": [
        lambda X: svd(X).U[-1],  # a row of `left`
        lambda X: svd(X).Vh[-1],  # combines the columns
        lambda X: svd(X).U[:, 0],  # the longest
        lambda X: svd(X).U[:, min(X.shape) - 1],  # misses the columns with no singular value
        lambda X: np.zeros(len(X)),
    ],
    "0.2": [
        lambda X: np.sqrt(np.abs(X)),
        root_with_a_transpose,
        root_with_the_inverse_first,
        root_of_the_singular_values,
    ],
}
