"""Covariates, waits and transforms in saved files, plots, the report and the command line."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from timed_walks import simulate

import mixmc_nb as mm
from mixmc_nb import cli

SAVED = Path(__file__).parents[1] / "saved"
TRUTH, ODD = mm.random_mixture(3, 2, seed=0), "<b>$x^$"
SEQS = simulate(TRUTH, 120, 10, 0, [[0, 0], [1, 0]], [[0], [2]])[0]
SEQS = replace(SEQS, states=("a", "_b", ODD), covariates=SEQS.covariates.replace("b", "z" + ODD))


@pytest.fixture(scope="module")
def fit():
    init = mm.Mixture(TRUTH.start, TRUTH.transitions, SEQS.states)
    return mm.em(SEQS, init, covariates=["x", "group"], waits="lognormal")


def version_of(model, path):
    mm.save(model, path)
    return json.loads(path.read_text(encoding="utf-8"))["version"]


def test_a_fit_comes_back_exactly(fit, tmp_path):
    assert version_of(fit, tmp_path / "fit.json") == 3
    back = mm.load(tmp_path / "fit.json")
    assert back.coefficients().equals(fit.coefficients()) and back.waits().equals(fit.waits())
    assert back.memberships(SEQS).equals(fit.memberships(SEQS)) and back.summary() == fit.summary()


def test_what_uses_nothing_new_is_version_1(fit, tmp_path):
    remembering = mm.fit(SEQS.with_exit().with_memory(2), 1)
    for model in fit.mixture, mm.fit(SEQS, 1), remembering:
        assert version_of(model, tmp_path / "fit.json") == 1
    assert mm.load(tmp_path / "fit.json").transforms == remembering.transforms


def test_version_3_files_still_load():
    fit = mm.load(SAVED / "fit_v3.json")
    log = pd.DataFrame({"id": 1, "state": [0, 1, 1], "time": [0, 2, 5], "x": 1.0, "group": "b"})
    assert fit.score(fit.prepare(log)) == pytest.approx(-3.4272832)
    assert fit.coefficients()["term"].tolist() == ["intercept", "x", "group=b"]


@pytest.mark.parametrize(
    "field, key, value",
    [
        ("regression", "coefficients", [[0, 0, 0]]),
        ("regression", "coefficients", [[0, 0], [1, 1]]),
        ("regression", "covariance", [["a"]]),
        ("waiting_times", "family", "gamma"),
        ("waiting_times", "timed", [0, 1, 7]),
        ("waiting_times", "parameters", np.zeros((2, 3, 3)).tolist()),
    ],
)
def test_damage_is_named(field, key, value, tmp_path):
    document = json.loads((SAVED / "fit_v3.json").read_text())
    document["fit"][field][key] = value
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="is damaged"):
        mm.load(tmp_path / "fit.json")


def test_the_plots_show_the_tables(fit):
    for draw, middles, label in [
        (mm.plot.waits, fit.waits()["median"], ODD),
        (mm.plot.coefficients, fit.coefficients()["coefficient"][1:], f"group=z{ODD}"),
    ]:
        figure = draw(fit, names=["_one", "$two"])
        figure.canvas.draw()  # a label that is taken for a formula fails here
        dots = [line.get_xdata() for line in figure.axes[0].lines if line.get_marker() == "o"]
        np.testing.assert_allclose(np.concatenate(dots), middles)
        assert figure.axes[0].get_yticklabels()[-1].get_text() == label


def test_sequences_are_drawn_where_the_whole_fit_puts_them(fit):
    titles = [ax.get_title() for ax in mm.plot.sequences(fit, SEQS).axes]
    assert [int(title.split()[2]) for title in titles] == np.bincount(fit.predict(SEQS)).tolist()
    with pytest.warns(mm.MixmcWarning, match="no covariates were passed"):
        mm.plot.sequences(fit, replace(SEQS, covariates=None))


def test_the_command_line_fits_reports_and_predicts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    owners = np.repeat(np.arange(len(SEQS)), SEQS.lengths)
    log = SEQS.covariates.iloc[owners].assign(id=owners, state=sum(SEQS, []), time=SEQS.times)
    log.to_csv("log.csv", index=False)
    options = "--covariates x group --waits exponential --without-repeats --with-exit --effort 0.2"
    assert cli.main(f"fit log.csv --chains 2 {options} --out run".split()) == 0
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert page.index("more often") < page.index("<h2>Who") < page.index("<h2>How long")
    assert ODD not in page and "group=z&lt;b&gt;" in page
    capsys.readouterr()
    assert cli.main(["predict", "run", "log.csv"]) == 0
    assert capsys.readouterr().out.split() == Path("run/memberships.csv").read_text().split()
    assert cli.main(["predict", "run", "log.csv", "--next", "--out", "next.csv"]) == 0
    chances = pd.read_csv("next.csv", index_col="id")
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-5)
    assert chances["exit"].max() < 0.5  # the sequences were not given their exits first
