import numpy as np

from mixmc_nb.spectral.shuffle import cokernel_blocks, shuffle_matrix


def one_vector_a_chain(U, V):
    return tuple(blocks[:, : U.shape[1]] for blocks in cokernel_blocks(U, V))


def reshaped_without_cutting(U, V):
    Y, Z = cokernel_blocks(U, V)
    return tuple(np.hstack([*Y, *Z]).reshape(2, *Y.shape))


def from_the_wrong_end(U, V):
    left, values, _ = np.linalg.svd(shuffle_matrix(U, V))
    blocks = np.array(np.hsplit(left[:, : np.sum(values < 1e-9)].T, 2 * len(U)))
    return blocks[: len(U)], blocks[len(U) :]


WRONG = {
    "3.2": [
        one_vector_a_chain,
        reshaped_without_cutting,
        from_the_wrong_end,
        lambda U, V: cokernel_blocks(U, V)[::-1],
        lambda U, V: tuple(0 * blocks for blocks in cokernel_blocks(U, V)),
    ],
    "3.3": [lambda n, L: L, lambda n, L: max(2 * L * n - n**2, 0)],
}
