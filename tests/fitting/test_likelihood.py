import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.fitting.scoring import log_likelihood


def by_definition(mixture, walk):
    total = 0.0
    for start, moves in zip(mixture.start, mixture.transitions, strict=True):
        steps = [moves[i, j] for i, j in pairwise(walk) if i is not None and j is not None]
        total += start[walk[0]] * np.prod(steps)
    return np.log(total)


@pytest.mark.parametrize("seed", range(5))
def test_sequences_with_gaps_repeats_and_weights_match_the_definition(seed):
    rng = np.random.default_rng(seed)
    mixture = mm.random_mixture(3, 2, seed=seed)
    walks = [rng.integers(3, size=rng.integers(1, 8)).tolist() for _ in range(200)]
    for walk in walks[::3]:
        if len(walk) > 2:
            walk[rng.integers(1, len(walk) - 1)] = None
    each = np.array([by_definition(mixture, walk) for walk in walks])
    assert log_likelihood(mixture, walks) == pytest.approx(each.sum(), rel=1e-12)
    weights = rng.integers(3, size=200) * 0.7
    weighted = replace(mm.as_sequences(walks), weights=weights)
    assert log_likelihood(mixture, weighted) == pytest.approx(each @ weights, rel=1e-12)


def test_three_axes_are_trails_and_two_are_sequences():
    mixture = mm.random_mixture(3, 2, seed=0)
    walks = np.array(list(mm.sample_sequences(mixture, 500, 3, seed=0)))
    counts = mm.count_trails(walks)
    assert log_likelihood(mixture, counts) == pytest.approx(log_likelihood(mixture, walks))
    assert log_likelihood(mixture, counts / 500) == pytest.approx(
        log_likelihood(mixture, counts) / 500
    )


def test_states_are_matched_by_label():
    mixture = mm.Mixture([[0.25, 0.75]], [[[0.1, 0.9], [0.6, 0.4]]], ["z", "a"])
    assert log_likelihood(mixture, [["a", "z"]]) == pytest.approx(np.log(0.75 * 0.6))
    assert log_likelihood(mixture, [["a"]]) == pytest.approx(np.log(0.75))
    with pytest.raises(ValueError, match="stranger"):
        log_likelihood(mixture, [["a", "stranger"]])


def test_a_mixture_without_labels_is_matched_to_named_sequences_by_position():
    mixture = mm.random_mixture(2, 2, seed=0)
    seqs = mm.as_sequences([list("aba"), list("bba")])
    assert log_likelihood(mixture, seqs) == pytest.approx(
        log_likelihood(mixture, mm.count_trails(seqs))
    )


def test_impossible_data_score_minus_infinity_unless_they_have_no_weight():
    assert log_likelihood(mm.figure_1(), [[0, 3]]) == -np.inf
    assert log_likelihood(mm.figure_1(), np.ones((4, 4, 4))) == -np.inf
    seqs = replace(mm.as_sequences([[0, 3], [0, 1, 0]]), weights=np.array([0.0, 1.0]))
    assert log_likelihood(mm.figure_1(), seqs) == pytest.approx(np.log(0.1))


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="data has 3 states"):
        log_likelihood(mm.figure_1(), np.ones((3, 3, 3)))
    with pytest.raises(TypeError, match="Mixture"):
        log_likelihood([[0, 1]], mm.figure_1())


def test_the_published_seqhmm_fit_gets_its_published_score(data_dir):
    published = json.loads((data_dir / "lms_fitted_k4.json").read_text())
    start = np.array(published["weights"])[:, None] * published["initial"]
    mixture = mm.Mixture(start, published["transitions"], published["states"])
    walks = [line.split() for line in (data_dir / "lms_sequences.txt").read_text().splitlines()]
    assert log_likelihood(mixture, walks) == pytest.approx(-114491.16441, abs=1e-5)
