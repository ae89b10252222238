import inspect
import io
import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure

from mixmc_nb.classroom import explorers

EXPLORERS = [explorers.explore_sample_size, explorers.explore_similarity, explorers.explore_cuts]


def titles(draw, *settings):
    return [ax.get_title() for ax in draw(*settings, figure=Figure()).axes]


@pytest.mark.parametrize("explore", EXPLORERS)
def test_every_slider_redraws_at_both_ends(explore):
    open_before = plt.get_fignums()
    *sliders, picture = explore().children
    assert bytes(picture.value).startswith(b"\x89PNG")
    for slider in sliders:
        first, start, frames = bytes(picture.value), slider.index, set()
        for index in (0, len(slider.options) - 1):
            slider.index = index
            frames.add(bytes(picture.value))
        slider.index = start
        assert len(frames) == 2 and bytes(picture.value) == first
    assert plt.get_fignums() == open_before


@pytest.mark.parametrize("explore", EXPLORERS)
def test_without_ipywidgets_the_error_names_the_extra(explore, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"mixmc_nb\[notebooks\].*draw_"):
        explore()


@pytest.mark.parametrize("name", explorers.EXPLORERS)
def test_jupyter_and_the_site_share_their_controls(name):
    explorer = explorers.EXPLORERS[name]
    *sliders, picture = getattr(explorers, f"explore_{name}")().children
    defaults = inspect.signature(explorer.draw).parameters
    for slider, (argument, control) in zip(sliders, explorer.controls.items(), strict=True):
        on_site = control.options(on_site=True)
        assert set(on_site.items()) <= set(slider.options)
        assert slider.value == defaults[argument].default and slider.value in on_site.values()
    shape = plt.imread(io.BytesIO(picture.value)).shape[:2]
    assert shape == (2 * explorers.FRAME_HEIGHT, 2 * explorers.FRAME_WIDTH)


@pytest.mark.parametrize("name", explorers.EXPLORERS)
def test_each_panel_keeps_to_its_half_of_the_frame(name):
    explorer = explorers.EXPLORERS[name]
    for end in (0, -1):
        settings = {key: control.values[end] for key, control in explorer.controls.items()}
        pixels = plt.imread(io.BytesIO(explorer.frame(settings, format="png")[0]))
        assert pixels[:, [0, explorers.FRAME_WIDTH, -1]].min() == 1


def test_more_trails_show_a_smaller_error():
    few, many = (titles(explorers.draw_sample_size, n)[1].split()[-1] for n in (10**4, 10**8))
    assert float(many) < float(few) / 10
    assert titles(explorers.draw_sample_size, 3)[1] == "too few trails for an estimate"


def test_merged_chains_count_as_one():
    assert "L = 3" in titles(explorers.draw_similarity, 0, 10**7)[1]
    assert "L = 2" in titles(explorers.draw_similarity, 1, 10**7)[1]


@pytest.mark.parametrize("strength", [1, 0.0001])
def test_every_cut_after_the_first_adds_a_dimension(strength):
    for n_cut, r in enumerate([2, 2, 3, 4, 5]):
        chain, kernel = titles(explorers.draw_cuts, n_cut, strength)
        assert f"r = {r}" in chain and f"{r} dimensions" in kernel


@pytest.mark.parametrize(
    ("draw", "name", "value"),
    [
        (explorers.draw_sample_size, "n_chains", 6),
        (explorers.draw_sample_size, "n_trails", 0),
        (explorers.draw_similarity, "similarity", 1.5),
        (explorers.draw_cuts, "n_cut", 5),
        (explorers.draw_cuts, "strength", 0),
    ],
)
def test_a_bad_setting_is_named(draw, name, value):
    with pytest.raises(ValueError, match=name):
        draw(**{name: value})


def test_the_guide_stores_three_pictures_and_no_widget():
    path = Path(__file__).parents[2] / "nbs" / "guides" / "explorers.ipynb"
    notebook = json.loads(path.read_text(encoding="utf-8"))
    outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
    assert [set(output["data"]) for output in outputs] == [{"image/png", "text/plain"}] * 3
    assert "widgets" not in notebook["metadata"]
