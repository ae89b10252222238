import base64
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import pytest
from bs4 import BeautifulSoup

import mixmc_nb as mm
from mixmc_nb.fitting.results import Selection

LABELS = ["<b>", "<script>x</script>", "=1+1", "$x$", r"\(y\)", "東京"]
WALKS = [LABELS[:3] * 2] * 30 + [["<b>", *LABELS[3:]] * 2] * 20 + [[*LABELS[:2], "end\x07"]]


@pytest.fixture(scope="module")
def fit():
    return replace(mm.fit(WALKS, 2), warnings=("<i>a doubt</i>",), notes=("<i>a note</i>",))


def test_a_fit_shows_what_its_summary_says(fit):
    page = BeautifulSoup(fit._repr_html_(), "html.parser")
    text = " ".join(page.get_text().split())
    remarks = ["Warning: <i>a doubt</i>", "Note: <i>a note</i>", "No evidence"]
    for phrase in ["Chain 0: weight 60.8%", "$x$ → \\(y\\) 100%", *remarks]:
        assert phrase in text and phrase in fit.summary()
    assert all(label in text for label in LABELS)
    assert not page.find(["script", "i"])
    assert all(len(part) == 1 for part in page.strings if "$" in part or "\\" in part)


@pytest.mark.filterwarnings("error")
def test_the_report_is_self_contained_and_its_labels_are_text(fit, tmp_path):
    mm.save_report(fit, tmp_path / "r.html", WALKS, title="<script>a & b")
    page = BeautifulSoup((tmp_path / "r.html").read_text("utf-8"), "html.parser")
    assert page.title.string == page.h1.string == "<script>a & b"
    assert not page.find(["script", "link", "a", "iframe"])
    assert [cell.string for cell in page.select("tr")[1]] == ["0", "31", "60.8%", "5.9", "100%"]
    assert len(page.select("img")) == 3 and not plt.get_fignums()
    for image in page.select("img"):
        svg = base64.b64decode(image["src"].removeprefix("data:image/svg+xml;base64,"))
        assert set(LABELS) <= set(ElementTree.fromstring(svg).itertext())


def test_a_report_on_trails_shows_the_choice_of_chains(tmp_path):
    trails = mm.sample_trails(mm.figure_1(), 5000, seed=0)
    fit = replace(mm.em(trails, mm.figure_1()), selection=(Selection(2, -9.0, 3, 30.0, 24.0),))
    mm.save_report(fit, tmp_path / "r.html", trails)
    page = BeautifulSoup((tmp_path / "r.html").read_text("utf-8"), "html.parser")
    assert [h2.string for h2 in page.select("h2")] == ["Moves", "The number of chains"]
    assert [cell.string for cell in page.select("td")] == ["2", "-9.0", "30.0", "0.0"]
