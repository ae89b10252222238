from itertools import product

import numpy as np

from mixmc_nb import Mixture
from mixmc_nb.spectral.bounds import cut_matrix

CUTS = [np.reshape(bits, (2, 4)) for bits in product((0, 1), repeat=8)]


def crossing(mixture, cut):
    return np.linalg.svdvals(cut_matrix(mixture, cut))[-1]


def forgets_the_distance(mixture):
    return min(CUTS[1:-1], key=lambda cut: crossing(mixture, cut))


def divides_by_the_size(mixture):
    return min(CUTS[1:-1], key=lambda cut: crossing(mixture, cut) / cut.sum())


def keeps_copies_together(mixture):
    whole = [cut for cut in CUTS[1:-1] if (cut[0] == cut[1]).all()]
    return min(whole, key=lambda cut: crossing(mixture, cut) / np.sqrt(cut.sum() * (8 - cut.sum())))


def allows_the_empty_cut(mixture):
    return min(CUTS, key=lambda cut: crossing(mixture, cut))


EVEN, STAY, ANYWHERE = np.full((2, 4), 1 / 8), np.eye(4), np.full((4, 4), 1 / 4)
TO_FIRST_HALF = np.tile([0.4, 0.4, 0.1, 0.1], (4, 1))

WRONG = {
    "7.2": [forgets_the_distance, divides_by_the_size, keeps_copies_together, allows_the_empty_cut],
    "7.3": [
        Mixture(EVEN, [ANYWHERE, ANYWHERE]),  # the same chain twice
        Mixture(EVEN, [STAY, ANYWHERE]),  # equal starting probabilities are not enough
        Mixture(np.array([[4, 2, 1, 1], [1, 1, 2, 4]]) / 16, [TO_FIRST_HALF, ANYWHERE]),
        Mixture(EVEN * [[2 - 1e-12], [1e-12]], [STAY, ANYWHERE]),  # one chain all but absent
    ],
}
