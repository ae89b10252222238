import dataclasses
import datetime as dt
import enum
import json
import os
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb.fitting.api import fit_terms
from mixmc_nb.fitting.inputs import Request
from mixmc_nb.fitting.results import Selection, Start
from mixmc_nb.fitting.terms import Term

SAVED = Path(__file__).parents[1] / "saved"
WALKS = [["a", "b", "a", "b"]] * 3 + [["a", "c", "c", "end"], ["a", "c"]]
LABELS = [
    *(1, 2.0, 0.1, float("inf"), 2**80, "1", "", "NA", "größe", "\ud800", True, b"\xff"),
    *((1, ("a", 2.0), dt.date(2024, 2, 1)), (), frozenset([1, 2.5])),
    *(Decimal("1.10"), Fraction(1, 3), UUID(int=7), dt.time(9, 30), dt.timedelta(-1, 2, 3)),
    *(dt.date(2024, 2, 1), dt.datetime(2024, 2, 1), dt.datetime(2024, 2, 1, tzinfo=dt.UTC)),
    dt.datetime(2024, 10, 27, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Berlin")),
    *(pd.Timestamp("2024-02-01 00:00:00.000000001"), pd.Timestamp("2024-07-01", tz="Asia/Tokyo")),
    *(pd.Timedelta(1), pd.Period("2024Q1"), pd.Interval(0, 1.5), np.datetime64("2024-02")),
    pd.Interval(pd.Timestamp("2024"), pd.Timestamp("2025"), "left"),
]


def on(*states):
    n = len(states)
    return mm.Mixture(np.full((1, n), 1 / n), [np.eye(n)], states)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def through(model, path):
    mm.save(model, path)
    json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)  # no NaN or Infinity
    return mm.load(path)


@pytest.mark.parametrize("label", LABELS, ids=ascii)
def test_labels_keep_their_type(label, path):
    back = through(on(label, "other"), path).states[0]
    assert type(back) is type(label) and repr(back) == repr(label)


def test_floats_are_exact(path):
    mixture = mm.random_mixture(40, 3, 20, seed=1)
    assert through(mixture, path) == mixture


def test_every_field_of_a_fit_is_stored(path):
    fit = dataclasses.replace(
        mm.fit(WALKS * 10, 2, smoothing=0.1),
        history=(-np.inf, -1 / 3),
        starts=(Start("one", "heat", -np.inf),),
        selection=(Selection(1, -2.5, 3, 4.5, 5.5),),
        warnings=("a doubt",),
        notes=("a note",),
    )
    back, stored = through(fit, path), json.loads(path.read_text("utf-8"))["fit"]
    assert type(back) is mm.Fit and back.mixture == fit.mixture
    assert {field.name for field in dataclasses.fields(fit)} == {"mixture", "_other_terms", *stored}
    for name in stored:
        assert np.array_equal(getattr(back, name), getattr(fit, name))
        assert repr(getattr(back, name)) == repr(getattr(fit, name))
    assert not back.departures.flags.writeable


class GeometricLengths(Term):
    name, format_version = "chance of ending", 4

    def features(self, seqs):
        return np.column_stack([np.ones(len(seqs)), seqs.lengths - 1])

    def natural_parameters(self, parameters):
        return np.log(np.hstack([parameters, 1 - parameters]))

    def maximise(self, statistics):
        return (statistics[:, :1] + 1e-9) / (statistics.sum(axis=1, keepdims=True) + 2e-9)


def test_any_other_term_is_stored_under_its_name_and_raises_the_version(path):
    fit = fit_terms(WALKS, [GeometricLengths()], Request(1))
    back, document = through(fit, path), json.loads(path.read_text("utf-8"))
    assert document["version"] == 4
    assert document["fit"]["chance of ending"] == [[pytest.approx(5 / 18)]]
    assert back.score(WALKS) == fit.score(WALKS) and back.summary() == fit.summary()


class Unversioned(GeometricLengths):
    format_version = None


class TwoStepsFromTerm(Unversioned):
    name, format_version = "chance of stopping", 4


def test_a_term_need_not_derive_from_term_directly(path):
    fit = fit_terms(WALKS, [TwoStepsFromTerm()], Request(1))
    assert through(fit, path).score(WALKS) == fit.score(WALKS) != mm.fit(WALKS, 1).score(WALKS)


def test_a_term_whose_constants_would_be_lost_is_refused(path):
    (term := GeometricLengths()).scale = 7
    with pytest.raises(TypeError, match="its own to_json and from_json, to keep scale"):
        mm.save(fit_terms(WALKS, [term], Request(1)), path)
    assert not path.exists()


def test_a_fit_to_a_distribution_has_no_size(path):
    fit = mm.em(mm.trail_distribution(mm.figure_1()), mm.figure_1())
    assert through(fit, path).n_observations is None


@pytest.mark.parametrize("smoothing", [0, 0.5])
def test_the_size_follows_the_moves_seen(smoothing, path):
    fit = mm.fit([list(range(500))], 1, smoothing=smoothing)
    assert through(fit, path).mixture == fit.mixture
    assert path.stat().st_size < 500 * 120


def test_version_1_files_still_load():
    mixture = mm.load(SAVED / "mixture_v1.json")
    assert mixture.states[:4] == (7, "größe", ("a", 1.5), dt.date(2024, 2, 1))
    assert np.array_equal(mixture.transitions[0], np.roll(np.eye(10), 1, axis=1))
    fit = mm.load(SAVED / "fit_v1.json")
    assert fit.log_likelihood == pytest.approx(mm.log_likelihood(fit.mixture, WALKS * 10))
    assert fit.predict(WALKS).tolist() == [0, 0, 0, 1, 1]
    assert fit.selection[0].n_chains == 1 and "Chain 1" in fit.summary()
    assert fit.notes == ("a note",) and fit.warnings == ("a doubt",)


def test_version_2_files_still_load():
    mixture = mm.load(SAVED / "mixture_v2.json")
    assert mixture.states == (2**53 + 1, ("id", -(2**70)))
    assert mixture.start.tolist() == [[0.25, 0.75]]


@pytest.mark.parametrize("label", [object(), enum.IntEnum("Code", "A").A, ("a", object()), 1j])
def test_an_unsaveable_label_costs_nothing(label, path):
    path.write_text("earlier")
    with pytest.raises(TypeError, match="cannot be saved"):
        mm.save(on(label), path)
    assert path.read_text() == "earlier" and os.listdir(path.parent) == [path.name]


def test_a_full_disk_leaves_the_earlier_file(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space.*model.json"):
        mm.save(mm.figure_1(), path)
    assert path.read_text() == "earlier" and os.listdir(path.parent) == [path.name]


def test_saving_keeps_a_link_and_permissions(path):
    path.touch(0o600)
    (link := path.with_name("latest.json")).symlink_to(path)
    mm.save(mm.figure_1(), link)
    assert mm.load(path) == mm.figure_1() and path.stat().st_mode & 0o777 == 0o600


def test_misplaced_arguments(path):
    with pytest.raises(TypeError, match="and then a path"):
        mm.save(path, mm.figure_1())
    with pytest.raises(ValueError, match="is a folder"):
        mm.save(mm.figure_1(), path.parent)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 4}, "upgrade"),
        ({"version": "1"}, "its version is '1'"),
        ({"format": "other"}, "not a saved model"),
        ({"states": ["a"]}, "a row for each"),
        ({"states": [{"eval": "1"}, 1, 2, 3]}, "not a label"),
        ({"states": [{"date": "soon"}, 1, 2, 3]}, "damaged"),
        ({"start": [[1, 0, 0, 0], [1, 0, 0, 0]]}, "must sum to 1"),
        ({"start": [[1], [0]]}, "the 4 numbers"),
        ({"start": [{"fill": 0, "at": [-1], "values": [0.5]}] * 2}, "position outside"),
        ({"start": None}, "damaged"),
        ({"fit": {}}, "lacks 'departures'"),
        ({"converged": "yes"}, "not of type bool"),
        ({"warnings": "doubt"}, "not of type list"),
    ],
)
def test_damage_is_named(change, message, path):
    document = json.loads((SAVED / "fit_v1.json").read_text("utf-8"))
    (document if change.keys() <= document.keys() else document["fit"]).update(change)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"^model.json .*{message}"):
        mm.load(path)


@pytest.mark.parametrize("content", [b"", b"\x80\x04K\x01.", b"[]", b'{"format": "mixmc_nb", "v'])
def test_other_files_are_refused(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a saved model|cut short"):
        mm.load(path)


def test_csv_cells_cannot_run_and_can_be_restored(tmp_path):
    texts = ["=1+1", "+1", "-x", "@a", " =1", "\t1", "'quoted", "a;=1", "größe"]
    table = pd.DataFrame({"=head": pd.Categorical(texts), "n": -1.5}, pd.Index(texts, name="id"))
    mm.save_csv(table, tmp_path / "t.csv")
    back = pd.read_csv(tmp_path / "t.csv")
    assert list(back) == ["id", "'=head", "n"] and (back["n"] == -1.5).all()
    for column in ("id", "'=head"):
        assert not back[column].str.match(r"\s*[-=+@]").any()
        assert [cell.removeprefix("'") for cell in back[column]] == texts
    assert table.index.tolist() == texts


def test_large_whole_numbers_survive_a_reader_that_has_only_doubles(path):
    times = np.array([2**60, 2**60 + 1], "datetime64[ns]")
    states = [2**53, 2**53 + 1, -(2**70), (1, 2**60), Fraction(2**60 + 1, 3), *times]
    assert repr(through(on(*states), path).states) == repr(tuple(states))
    as_doubles = json.loads(path.read_bytes(), parse_int=float)
    assert (
        as_doubles["version"] == 2
        and as_doubles["states"] == json.loads(path.read_bytes())["states"]
    )
    through(on(2**53 - 1, "int"), path)
    assert json.loads(path.read_bytes())["version"] == 1


def test_a_version_1_file_with_bare_large_numbers_still_loads(path):
    through(on(1, 2), path)
    path.write_text(path.read_text().replace('"states": [1,2]', f'"states": [{2**53},{2**53 + 1}]'))
    assert mm.load(path).states == (2**53, 2**53 + 1)
