"""Chapters 3 and 5: the shuffle matrix, its co-kernel, and the components in it."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from theory.strategies import mixtures, unpaired, vectors
from theory.truth import EPS, LOOSEST, assert_close, rising_singular_values

from mixmc_nb.spectral.cokernels import cokernel, coupling_matrix, literal_cokernel, near_cokernel
from mixmc_nb.spectral.companions import indicators
from mixmc_nb.spectral.factors import change_of_basis, factor_slices
from mixmc_nb.spectral.shuffle import shuffle_matrix
from mixmc_nb.spectral.slices import flow_factors

ROUNDING = 64 * EPS


def projection(rows):
    return np.linalg.pinv(rows) @ rows


@given(mixtures(), st.data())
def test_shuffle_pair_property(truth, data):
    entering, leaving = flow_factors(truth.mixture)
    chains = np.tile(np.eye(truth.L), 2 * truth.n)
    assert_close(shuffle_matrix(entering, leaving), truth.A, 0)
    assert not (chains @ shuffle_matrix(entering, leaving)).any()

    # The converse: spoil one entry, and just that chain's vector leaves the co-kernel.
    j, chain, i = (data.draw(st.integers(0, size - 1)) for size in entering.shape)
    spoiled = entering.copy()
    spoiled[j, chain, i] += 1
    product = chains @ shuffle_matrix(spoiled, leaving)
    assert np.argwhere(product).tolist() == [[chain, i * truth.n + j]]


@given(unpaired())
def test_a_equals_d_times_a_prime(truth):
    tolerance = 100 * EPS * truth.slice_condition
    assume(tolerance < LOOSEST)
    factors = factor_slices(truth.trails, truth.L)
    y, z = change_of_basis(truth.mixture, factors)
    product = block_diag(*y, *z) @ shuffle_matrix(factors.left, factors.right)
    assert_close(product, truth.A, tolerance * truth.A.max())
    assert (np.linalg.matrix_rank([*y, *z]) == truth.L).all()


@given(mixtures(), st.data())
def test_laplacian_form(truth, data):
    chain = data.draw(st.integers(0, truth.L - 1))
    v = np.zeros((2, truth.n, truth.L))
    y, z = v[:, :, chain] = data.draw(vectors((2, truth.n)))
    flow = truth.flow[chain]
    form = sum((flow[i, j] * (y[j] - z[i])) ** 2 for i, j in np.argwhere(flow))
    length = np.linalg.norm(v.ravel() @ shuffle_matrix(*flow_factors(truth.mixture)))
    assert_close(length, np.sqrt(form), ROUNDING * flow.sum())


@given(mixtures())
def test_indicators_are_in_the_cokernel(truth):
    found = indicators(truth.mixture)
    assert sorted(found.tolist()) == sorted(truth.indicators.reshape(truth.r, -1).tolist())
    assert not (found @ shuffle_matrix(*flow_factors(truth.mixture))).any()


@given(mixtures())
def test_within_one_chain_the_cokernel_holds_only_indicators(truth):
    # Scaling the columns to ±1 keeps one chain's co-kernel, and makes the rank plain to see.
    rows = np.sign(shuffle_matrix(*flow_factors(truth.mixture))).reshape(-1, truth.L, truth.n**2)
    ranks = np.linalg.matrix_rank(rows.transpose(1, 0, 2))
    in_chain = indicators(truth.mixture).reshape(truth.r, -1, truth.L).any(axis=1)
    assert (2 * truth.n - ranks == in_chain.sum(axis=0)).all()


@given(mixtures(n_states=(3, 6)))
def test_the_coupling_matrix_gives_the_residuals(truth):
    factors = factor_slices(truth.trails, truth.L)
    wide, coupling = shuffle_matrix(factors.left, factors.right), coupling_matrix(factors)
    identity = np.eye(len(coupling))
    blocks = np.block([[identity, -coupling], [-coupling.T, identity]])
    assert_close(wide @ wide.T, blocks, ROUNDING)
    # The solver finds c² = (1 - residual²)², so that is what rounding disturbs.
    small, literal = near_cokernel(factors, len(coupling)).residuals, rising_singular_values(wide)
    assert_close((1 - small**2) ** 2, (1 - literal[: len(small)] ** 2) ** 2, 4 * ROUNDING)


@given(unpaired())
def test_the_small_problem_has_the_literal_cokernel(truth):
    assume(truth.cokernel_tolerance < LOOSEST)
    factors = factor_slices(truth.trails, truth.L)
    small, literal = cokernel(factors, truth.r).vectors, literal_cokernel(factors, truth.r).vectors
    assert_close(small @ small.T, np.eye(truth.r), truth.cokernel_tolerance)
    assert_close(projection(small), projection(literal), truth.cokernel_tolerance)


@given(unpaired())
def test_the_cokernel_has_a_dimension_for_each_component(truth):
    assume(truth.cokernel_tolerance < LOOSEST)
    factors = factor_slices(truth.trails, truth.L)
    kernel, (y, z) = cokernel(factors), change_of_basis(truth.mixture, factors)
    assert kernel.dimension == truth.r
    moved = truth.indicators.reshape(truth.r, -1) @ block_diag(*y, *z)
    moved /= np.linalg.norm(moved, axis=1, keepdims=True)
    assert_close(moved @ projection(kernel.vectors), moved, truth.cokernel_tolerance)
