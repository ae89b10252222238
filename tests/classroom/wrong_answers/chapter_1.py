import numpy as np

import mixmc_nb as mm
from mixmc_nb.model import flows, shoppers


def normalised(weights):
    return weights / weights.sum()


SHOP = shoppers()
WRONG = {
    "1.2": [
        lambda m, i, j: normalised(m.transitions[:, i, j]),
        lambda m, i, j: normalised(m.start[:, j] * m.transitions[:, i, j]),
        lambda m, i, j: normalised(m.weights * m.transitions[:, i, j]),
        lambda m, i, j: flows(m)[:, i, j],
    ],
    "1.3": [
        (SHOP, mm.Mixture(SHOP.start[::-1], SHOP.transitions[::-1])),
        (SHOP, mm.Mixture(SHOP.start, [SHOP.transitions[0], np.eye(4)])),
    ],
}
