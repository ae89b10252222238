import numpy as np

import mixmc_nb as mm
from mixmc_nb.model import flows, mixture_from_flows


def ranks_without_whitening(B):
    return np.linalg.matrix_rank(B[:, None] @ B, tol=1e-9)


def overlap_of_skew_subspaces(B):
    projections = B @ np.linalg.pinv(B, rcond=1e-9)
    return np.einsum("iab,jba->ij", projections, projections).round()


def components_of_either(B):
    return np.linalg.matrix_rank(B[:, None] + B, tol=1e-9)


FLOWS = flows(mm.random_mixture(8, 2, seed=0))
SIDE = np.arange(8) < 4
CROSSING = FLOWS[0] * (SIDE[:, None] != SIDE)

WRONG = {
    "10.2": [ranks_without_whitening, overlap_of_skew_subspaces, components_of_either],
    "10.3": [
        mixture_from_flows(FLOWS * [SIDE[:, None] == SIDE, np.ones((8, 8))]),  # only disconnected
        mixture_from_flows(FLOWS / FLOWS.sum(axis=2, keepdims=True)),  # equal profiles
        mixture_from_flows(np.array([CROSSING, CROSSING])),  # breaks condition 3 as well
    ],
}
