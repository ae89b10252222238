"""`help()` is enough: the docstrings are complete, and their examples run."""

import ast
import doctest
import inspect
import re
import socket
import warnings
from pathlib import Path

import pytest

import mixmc_nb as mm
from mixmc_nb.fitting.estimator import MarkovMixture
from mixmc_nb.spectral.hypotheses import Hypotheses

PACKAGE = Path(mm.__file__).parent
PUBLIC = {
    **{name: getattr(mm, name) for name in mm.__all__},
    **{f"plot.{name}": getattr(mm.plot, name) for name in mm.plot.__all__},
    **{f"datasets.{name}": getattr(mm.datasets, name) for name in mm.datasets.__all__},
    "Hypotheses": Hypotheses,
    "MarkovMixture": MarkovMixture,
}


def sections(text):
    """The text under each underlined heading."""
    parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", text)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names in a section that have an indented description under them."""
    heads = re.findall(r"(?m)^(\S.*?)(?: : .*)?\n    \S", section)
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


def faults(value):
    """What the docstring of a public function or class lacks."""
    text = inspect.cleandoc(value.__doc__ or "")
    found, summary = sections(text), text.split("\n\n")[0]
    if "\n" in summary or not summary.endswith("."):
        yield "no summary on one line"
    if not found.get("Examples", "").startswith(">>> import mixmc_nb as mm\n>>> "):
        yield "no example that begins by importing mixmc_nb"
    if inspect.isfunction(value) and not found.get("Returns", "").strip():
        yield "no Returns"
    if inspect.isfunction(value) or "Parameters" in found:
        parameters = list(inspect.signature(value).parameters)
        if (listed := described(found.get("Parameters", ""))) != parameters:
            yield f"Parameters describes {listed}, and not {parameters}"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_is_complete(name):
    assert list(faults(PUBLIC[name])) == []


@pytest.mark.parametrize(
    "old, new, fault",
    [
        ("Returns\n", "Notes\n", "no Returns"),
        ("Examples\n", "Notes\n", "no example"),
        ("length : int", "size : int", "Parameters describes"),
        ("    The number of walks.\n", "", "Parameters describes"),
        ("each.\n\n", "each.\n", "no summary"),
    ],
)
def test_an_incomplete_docstring_is_noticed(old, new, fault, monkeypatch):
    damaged = inspect.getdoc(mm.sample_sequences).replace(old, new)
    monkeypatch.setattr(mm.sample_sequences, "__doc__", damaged)
    (found,) = faults(mm.sample_sequences)
    assert found.startswith(fault)


@pytest.fixture
def offline(monkeypatch):
    """Fail before an example downloads a data set, or connects to another machine."""
    connect = socket.socket.connect

    def connect_here(self, address):
        if address[0] not in ("127.0.0.1", "::1"):
            pytest.fail(f"an example tried to reach {address}")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", connect_here)
    monkeypatch.setattr(
        mm.datasets, "_download", lambda source, _: pytest.fail(f"MIXMC_DATA lacks {source.name}")
    )


@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_prints_what_it_says(name, request, tmp_path, monkeypatch, offline):
    if name.startswith("datasets."):
        monkeypatch.setenv("MIXMC_DATA", str(request.getfixturevalue("data_dir")))
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    runner, report = doctest.DocTestRunner(None, False, doctest.NORMALIZE_WHITESPACE), []
    with warnings.catch_warnings(action="error", category=mm.MixmcWarning):
        outcome = runner.run(example, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


def undocumented(source):
    """The functions and classes with plain names that `source` defines without a docstring."""
    kinds = (ast.FunctionDef, ast.ClassDef)
    defined = [node for node in ast.parse(source).body if isinstance(node, kinds)]
    return [node.name for node in defined if node.name[0] != "_" and not ast.get_docstring(node)]


def test_a_missing_docstring_is_noticed():
    source = "def bare(): ...\ndef _own(): ...\nclass Bare: ...\nclass Told:\n    'What it is.'"
    assert undocumented(source) == ["bare", "Bare"]


def test_every_plain_function_and_class_has_a_docstring():
    lacking = [
        f"{path.relative_to(PACKAGE).as_posix()}: {name}"
        for path in sorted(PACKAGE.rglob("*.py"))
        for name in undocumented(path.read_bytes())
    ]
    assert lacking == []
