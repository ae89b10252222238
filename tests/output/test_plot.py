import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import Arc, FancyArrowPatch
from matplotlib.text import Text

import mixmc_nb as mm
from mixmc_nb import plot
from mixmc_nb.classroom.demo import shop

AWKWARD = ["<b>", "=1+1", "$x$", r"$\nosuch{$", "_under"]
WALKS = [["a", "b", "a", "b"]] * 3 + [["a", "a", "a", "end"], ["a", None, "a", "a"]]


def named(mixture, states):
    return mm.Mixture(mixture.start, mixture.transitions, states)


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def draw_sequences(model, **options):
    return plot.sequences(model, mm.sample_sequences(model, 50, 6, seed=0), **options)


PLOTS = [plot.heatmaps, plot.graphs, draw_sequences]


@pytest.mark.parametrize("draw", PLOTS)
def test_labels_and_names_stay_text(draw):
    figure = draw(named(mm.random_mixture(5, 2, seed=0), AWKWARD), names=["$a$", r"$\bad{$"])
    figure.canvas.draw()
    texts = figure.findobj(Text)
    assert set(AWKWARD) <= {text.get_text() for text in texts}
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


@pytest.mark.parametrize("draw", PLOTS)
def test_plots_draw_on_the_given_axes(draw):
    figure, axes = plt.subplots(1, 4)
    assert draw(shop(), ax=axes[:3]) is figure
    assert [ax.has_data() for ax in axes] == [True, True, True, False]
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="ax must hold 3 axes"):
        draw(shop(), ax=axes)
    with pytest.raises(ValueError, match="names has 1 entries for 3"):
        draw(shop(), names="abc")


def test_the_estimate_is_matched_to_the_truth():
    truth, chains, states = shop(), [2, 0, 1], np.arange(8)[::-1]
    transitions = truth.transitions[chains][:, states][:, :, states]
    shuffled = mm.Mixture(truth.start[chains][:, states], transitions, truth.states[::-1])
    axes = plot.heatmaps(shuffled, truth).axes
    for chain in range(3):
        assert np.array_equal(axes[3 + chain].images[0].get_array(), truth.transitions[chain])
        assert ticks(axes[3 + chain]) == list(truth.states)


def test_rows_without_evidence_are_not_drawn_as_stays():
    fit = mm.fit([["a", "b", "end"], ["a", "end"]], 1)
    assert plot.heatmaps(fit).axes[0].images[0].get_array().mask[:, 0].tolist() == [0, 0, 1]
    assert [type(patch) for patch in plot.graphs(fit).axes[0].patches] == [FancyArrowPatch] * 3
    assert plot.graphs(fit.mixture).axes[0].findobj(Arc)


def test_each_of_many_states_shows_its_chains_commonest_moves():
    n, start = 300, np.zeros((2, 300))
    start[0, 10] = start[1, 200] = 0.5
    ring = np.roll(np.eye(n), 1, axis=1)
    mixture = mm.Mixture(start, [ring, ring], [f"p{i}" for i in range(n)])
    first, second, _ = plot.heatmaps(mixture).axes
    assert ticks(first) == [f"p{i}" for i in range(10, 16)]
    assert ticks(second) == [f"p{i}" for i in range(200, 206)]
    assert "6 of 300 states" in first.get_title()
    assert ticks(plot.heatmaps(mixture, states=["p7", "p3"]).axes[0]) == ["p7", "p3"]


def test_a_dense_graph_is_thinned_and_says_so():
    ax = plot.graphs(mm.random_mixture(17, 1, seed=0), threshold=0).axes[0]
    assert len(ax.patches) == 60
    assert "the 60 commonest of 289 moves" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("n", [3, 7, 8, 9, 10])
def test_long_names_clear_each_other_and_the_edge(n):
    states = [f"a rather long name {i}" for i in range(n)]
    figure = plot.graphs(named(mm.random_mixture(n, 2, seed=0), states), threshold=0.2)
    figure.canvas.draw()
    boxes = [text.get_window_extent() for ax in figure.axes for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_ten_chains_wrap():
    figure = plot.heatmaps(mm.random_mixture(6, 10, seed=0))
    assert figure.get_figwidth() < 15 and len(figure.axes) == 11


def test_sequences_go_to_their_chain_with_gaps_blank():
    first, second = plot.sequences(mm.fit(WALKS, 2), WALKS).axes
    assert first.images[0].get_array().tolist() == [[0, 1, 0, 1]] * 3
    assert second.images[0].get_array().tolist() == [[0, None, 0, 0], [0, 0, 0, 2]]
    assert second.get_title() == "chain 1\n2 sequences"


def test_sequences_respect_weights_and_allow_an_empty_chain():
    seqs = mm.as_sequences([["a", "b"], ["b", "a"]], weights=[1000, 0])
    mixture = mm.Mixture([[0.4, 0.4], [0.1, 0.1]], np.full((2, 2, 2), 0.5), ["a", "b"])
    first, second = plot.sequences(mixture, seqs).axes
    assert first.get_title().endswith("1,000 sequences") and not second.images
    assert (first.images[0].get_array() == [0, 1]).all()


def test_rare_states_share_a_colour():
    legend = draw_sequences(mm.random_mixture(14, 2, seed=0)).legends[0]
    assert legend.get_texts()[-1].get_text() == "5 others"


def test_linked_states_stand_side_by_side():
    path = ["one", "two", "three", "four", "five", "six"]
    fit = mm.fit([path[start:stop] for start, stop in [(0, 6), (0, 2), (2, 4), (4, 6)]], 1)
    assert [text.get_text() for text in plot.graphs(fit).axes[0].texts] in (path, path[::-1])
    given = sorted(path)
    assert [text.get_text() for text in plot.graphs(fit, states=given).axes[0].texts] == given


def test_names_may_be_a_dictionary_by_chain():
    figure = mm.plot.heatmaps(mm.figure_1(), names={1: "buyers"})
    assert [ax.get_title() for ax in figure.axes[:2]] == ["chain 0 (60%)", "buyers (40%)"]
    with pytest.raises(ValueError, match="key 'buyers'"):
        mm.plot.heatmaps(mm.figure_1(), names={"buyers": 1})
