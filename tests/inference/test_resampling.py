from dataclasses import replace

import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.inference import resampling

TRUTH = mm.Mixture(
    [[0.3, 0.2, 0.1], [0.05, 0.1, 0.25]],
    [
        [[0.1, 0.8, 0.1], [0.1, 0.2, 0.7], [0.7, 0.2, 0.1]],
        [[0.5, 0.1, 0.4], [0.6, 0.3, 0.1], [0.1, 0.5, 0.4]],
    ],
)
SEQS = mm.sample_sequences(TRUTH, 300, 5, seed=0)
FIT = mm.em(SEQS, TRUTH)


def width(table):
    return (table.high - table.low).to_numpy()


@pytest.mark.parametrize(
    "truth, simulate",
    [
        (TRUTH, lambda truth, seed: mm.sample_sequences(truth, 400, 5, seed)),
        (mm.blend(mm.figure_1(), 0.1), lambda truth, seed: mm.sample_trails(truth, 5000, seed)),
    ],
    ids=["sequences", "trails"],
)
def test_intervals_cover_at_their_level(truth, simulate):
    weights, moves = [], []
    for seed in range(40):
        data = simulate(truth, seed)
        found = mm.bootstrap(mm.em(data, truth), data, 29, seed, level=0.8)
        w, t = found.weights, found.transitions
        true = truth.transitions[t.chain, t["from"].astype(int), t["to"].astype(int)]
        weights.append(w.low[0] <= truth.weights[0] <= w.high[0])
        moves.extend((t.low <= true) & (true <= t.high))
    assert np.mean(weights) >= 0.8 - 3 * np.sqrt(0.8 * 0.2 / 40)
    assert 0.75 < np.mean(moves) < 0.9


def test_chains_that_trade_places_are_matched_back(monkeypatch):
    expected, climb = mm.bootstrap(FIT, SEQS, 40), resampling.run_em

    def swapping(*args):
        run = climb(*args)
        return replace(run, statistics=run.statistics[::-1])

    monkeypatch.setattr(resampling, "run_em", swapping)
    with pytest.warns(mm.MixmcWarning, match="changed places"):
        found = mm.bootstrap(FIT, SEQS, 40)
    assert found.weights.equals(expected.weights) and found.transitions.equals(expected.transitions)


def test_a_move_seen_three_times_is_not_certain():
    walks = [["a", "a", "a"]] * 50 + [["b", "end"]] * 3
    moves = mm.bootstrap(mm.fit(walks, 1), walks, 40).transitions.set_index(["from", "to"])
    assert moves.index.tolist() == [("a", "a"), ("b", "end")]
    assert moves.low["b", "end"] < 0.5 < 0.95 < moves.low["a", "a"]


def test_whole_weights_are_repeats_and_fractions_are_not():
    def mean_width(weight):
        seqs = mm.as_sequences(SEQS, weights=np.full(len(SEQS), weight))
        return width(mm.bootstrap(mm.em(seqs, TRUTH), seqs, 60).transitions).mean()

    plain = mean_width(1)
    assert mean_width(100) == pytest.approx(plain / 10, rel=0.2)
    assert mean_width(100.5) == pytest.approx(plain, rel=0.2)


def test_smoothed_fits_have_intervals():
    moves = mm.bootstrap(mm.em(SEQS, TRUTH, smoothing=1), SEQS, 40).transitions
    assert ((moves.low < moves.probability) & (moves.probability < moves.high)).all()


def test_refusals():
    with pytest.raises(ValueError, match="not what this fit was fitted to"):
        mm.bootstrap(FIT, SEQS[:200])
    with pytest.raises(ValueError, match="level must lie between"):
        mm.bootstrap(FIT, SEQS, level=95)
    with pytest.raises(ValueError, match="n_resamples must be at least 39"):
        mm.bootstrap(FIT, SEQS, 10)
    with pytest.raises(ValueError, match="n_resamples can be at most"):
        mm.bootstrap(FIT, SEQS, 10**9)
    with pytest.raises(TypeError, match="not Mixture"):
        mm.bootstrap(TRUTH, SEQS)
    exact = mm.trail_distribution(mm.figure_1())
    with pytest.raises(ValueError, match="no sampling error"):
        mm.bootstrap(mm.em(exact, mm.figure_1()), exact)
