import numpy as np

from mixmc_nb.spectral.ranks import predicted


def draws_new_trails(table, rng):
    cells = rng.multinomial(table.sum(), predicted(table).ravel() / table.sum())
    return cells.reshape(table.shape)


def shuffles_within_rows(table, rng):
    return rng.permuted(table, axis=1)


def shuffles_whole_trails(table, rng):
    cells = rng.permutation(np.repeat(np.arange(table.size), table.ravel()))
    return np.bincount(cells, minlength=table.size).reshape(table.shape)


WRONG = {
    "8.3": [
        draws_new_trails,
        shuffles_within_rows,
        shuffles_whole_trails,
        lambda table, rng: predicted(table),
    ],
    "8.4": [
        lambda counts: counts,
        lambda counts: counts // 10,
        lambda counts: counts**2,
        lambda counts: counts / counts.sum(),
    ],
}
