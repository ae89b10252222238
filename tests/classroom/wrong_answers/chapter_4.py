import numpy as np
from numpy.linalg import eig, inv, lstsq

from mixmc_nb.model import shoppers
from mixmc_nb.spectral.gkv import form_start_matrices, recover_flows
from mixmc_nb.spectral.shuffle import cokernel_blocks
from mixmc_nb.spectral.slices import svd_factors


def unscaled(W, Y_prime, U, p):
    return (inv(W) @ Y_prime @ U).transpose(1, 2, 0)


def scaled_by_one_state(W, Y_prime, U, p):
    F = unscaled(W, Y_prime, U, p)
    return lstsq(F[:, :, 0].T, p.sum(axis=2)[:, 0])[0][:, None, None] * F


def gkv_with(mixing):
    def gkv(p, L):
        U, sigma, V = svd_factors(p, L)
        Y_prime, Z_prime = cokernel_blocks(U, V)
        return recover_flows(mixing(form_start_matrices(sigma, Y_prime, Z_prime)), Y_prime, U, p)

    return gkv


WRONG = {
    "4.2": [
        unscaled,
        scaled_by_one_state,
        lambda W, Y_prime, U, p: recover_flows(inv(W), Y_prime, U, p),
        lambda W, Y_prime, U, p: recover_flows(W, Y_prime, U, p.transpose(1, 2, 0)),
    ],
    "4.3": [
        gkv_with(lambda B: eig(B[0]).eigenvectors),
        gkv_with(lambda B: eig(inv(B[1]) @ B[0]).eigenvectors),
    ],
    "4.4": [np.full((2, 4), 1 / 8), shoppers().start, np.array([[0, 0, 1, 2], [0, 0, 2, 1]]) / 6],
}
