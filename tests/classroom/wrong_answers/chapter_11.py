import numpy as np
import sympy as sp

from mixmc_nb import exact


def in_floats(matrix):
    return sp.Matrix(np.linalg.pinv(np.array(matrix, dtype=float)))


def with_any_right_inverse(matrix):
    tall, wide = matrix.rank_decomposition()
    picks = sp.eye(matrix.cols)[:, list(matrix.rref()[1])]
    return picks * (wide * picks).inv() * (tall.T * tall).inv() * tall.T


def disturbed(trail, amount):
    p = exact.trail_distribution(exact.figure_1())
    p[trail] += amount
    return p


TINY = sp.Rational(1, 10**30)
WRONG = {
    "11.2": [in_floats, with_any_right_inverse, lambda matrix: matrix.T],
    "11.3": [
        disturbed((3, 0, 3), TINY),  # refused, but only because a slice gains a rank
        disturbed((0, 0, 0), TINY),
        disturbed((0, 1, 0), 1e-30),
        disturbed((0, 1, 0), 0),
    ],
}
