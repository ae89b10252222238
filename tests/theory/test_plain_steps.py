"""The plain code of chapters 2 to 6 gives what the library's tuned code does."""

import numpy as np
import pytest
from hypothesis import assume, event, given
from theory.strategies import spanned
from theory.truth import Truth, assert_close, flow_error, partition

import mixmc_nb as mm
from mixmc_nb import spectral
from mixmc_nb.model import flows
from mixmc_nb.spectral.companions import are_companions, class_columns, find_classes
from mixmc_nb.spectral.gkv import form_start_matrices, plain_gkv_svd, recover_flows
from mixmc_nb.spectral.merging import collect_columns, group_components, plain_ca_svd
from mixmc_nb.spectral.shuffle import cokernel_blocks
from mixmc_nb.spectral.slices import svd_factors

# The plain code takes anything below 1e-9 for zero, so rounding must stay well below that.
KINDS = ("connected", "disconnected", "sparse", "split alike")
TOLERANCE = 1e-7


def well_conditioned(kinds=KINDS):
    return spanned(kinds).filter(lambda t: t.ratio_gap > 0 and t.tolerance(t.ratio_gap) < TOLERANCE)


def library_steps(truth):
    factors = spectral.factor_slices(truth.trails, truth.L)
    kernel = spectral.whitened(factors, spectral.cokernel(factors))
    return factors, kernel, spectral.start_matrices(factors, kernel)


def projection(rows):
    return np.linalg.pinv(rows) @ rows


def assert_same_directions(columns, others):
    unit, other = (x / np.linalg.norm(x, axis=0) for x in (columns, others))
    assert unit.shape == other.shape
    assert_close(abs(unit.T @ other).max(axis=0), np.ones(unit.shape[1]), TOLERANCE)


@given(well_conditioned())
def test_svd_factors(truth):
    U, sigma, V = svd_factors(truth.trails, truth.L)
    factors = spectral.factor_slices(truth.trails, truth.L)
    assert_close(sigma, factors.values, 1e-14)
    assert_close(projection(U), projection(factors.left), TOLERANCE)
    assert_close(projection(V), projection(factors.right), TOLERANCE)


@given(well_conditioned())
def test_cokernel_blocks(truth):
    factors, kernel, _ = library_steps(truth)
    Y_prime, Z_prime = cokernel_blocks(factors.left, factors.right)
    assert_close(projection(np.hstack([*Y_prime, *Z_prime])), projection(kernel.vectors), TOLERANCE)


@given(well_conditioned())
def test_form_start_matrices(truth):
    factors, kernel, starts = library_steps(truth)
    B = form_start_matrices(factors.values, kernel.enter, kernel.leave)
    assert_close(B, starts, TOLERANCE * abs(starts).max())


@given(well_conditioned())
def test_find_classes(truth):
    factors, _, starts = library_steps(truth)
    B = form_start_matrices(factors.values, *cokernel_blocks(factors.left, factors.right))
    classes = find_classes(B)
    assert classes == [each.tolist() for each in spectral.companion_classes(starts, truth.L, True)]
    assert classes[0] == [j for j in range(truth.n) if are_companions(B[0], B[j])]


@given(well_conditioned())
def test_class_columns_collect_columns_and_recover_flows(truth):
    factors, kernel, starts = library_steps(truth)
    classes, rng = spectral.companion_classes(starts, truth.L, True), np.random.default_rng(0)
    found = [spectral.class_directions(factors, starts, members, rng) for members in classes]
    for members, (directions, _) in zip(classes, found, strict=True):
        assert_same_directions(class_columns(starts, members, truth.L), directions.T)
    R = spectral.assemble(found, truth.r)
    W = np.linalg.inv(R)
    assert_same_directions(collect_columns(starts, classes, truth.L), W)
    pieces = recover_flows(W, kernel.enter, factors.left, truth.trails)
    assert_close(pieces, spectral.unmixed_flows(factors, kernel, R), TOLERANCE)


@given(well_conditioned())
def test_group_components(truth):
    F = group_components(truth.pieces, truth.L)
    chain_of = [
        abs(F - piece)[:, states].max(axis=(1, 2)).argmin()
        for piece, states in zip(truth.pieces, truth.contains, strict=True)
    ]
    assert partition(np.array(chain_of)) in truth.groupings
    event(f"unique grouping: {len(truth.groupings) == 1}")
    if len(truth.groupings) == 1:
        overlap = spectral.overlaps(spectral.memberships(truth.pieces, truth.L))
        grouping = spectral.least_overlap_grouping(overlap, truth.L)
        assert flow_error(F, flows(spectral.merge(truth.pieces, grouping, truth.L))) < 1e-12


@given(well_conditioned(["connected"]))
def test_plain_gkv_svd(truth):
    library = flows(mm.gkv_svd(truth.trails, truth.L))
    assert flow_error(library, plain_gkv_svd(truth.trails, truth.L)) < TOLERANCE


@given(well_conditioned(KINDS[:3]))
def test_plain_ca_svd(truth):
    assume(len(truth.groupings) == 1)
    library = flows(mm.ca_svd(truth.trails, truth.L))
    assert flow_error(library, plain_ca_svd(truth.trails, truth.L)) < TOLERANCE


def test_plain_ca_svd_refuses_a_state_without_a_companion():
    truth = Truth(mm.random_mixture(9, 2, 6, seed=0, paired=False))
    assert not truth.is_companion_connected
    with pytest.raises(mm.ConditionError, match="no companion"):
        plain_ca_svd(truth.trails, 2)
