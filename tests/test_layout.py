"""The rules of the package's layout that import-linter does not check."""

import ast
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mixmc_nb as mm
from mixmc_nb.aliases import ALIASES

PACKAGE = Path(mm.__file__).parent
NBS = Path(__file__).parents[1] / "nbs"
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path.name != "_modidx.py")
MOST_MODULES = 14
LARGER_FOLDERS = {"model": 21, "spectral": 26, "classroom/checks": 18}  # which may not grow


def name_of(path):
    return path.relative_to(PACKAGE).as_posix()


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def imports_from_the_package(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("mixmc_nb")):
            yield node


def private_imports(source):
    """The package's private names that `source` imports, or reaches through what it imports."""
    tree = ast.parse(source)
    names = [name for node in imports_from_the_package(tree) for name in node.names]
    imported = {"mm", "mixmc_nb", *(name.asname or name.name for name in names)}
    reached = [
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and ast.unparse(node).split(".")[0] in imported
    ]
    used = [*(name.name for name in names), *reached]
    return [name for name in used if is_private(name) and name != "_fields"]  # a NamedTuple's


@pytest.mark.parametrize(
    "source, expected",
    [
        ("from .labels import _some, GAP", ["_some"]),
        ("def f():\n    from mixmc_nb.output import plot\n    plot._ring(3)", ["_ring"]),
        ("import mixmc_nb as mm\nmm.plot._ring(mm.__version__)", ["_ring"]),
        ("from os import _exit\n_own = 1", []),
    ],
)
def test_a_private_import_is_noticed(source, expected):
    assert private_imports(source) == expected


@pytest.mark.parametrize("path", MODULES, ids=name_of)
def test_a_module_uses_only_the_plain_names_of_others(path):
    assert private_imports(path.read_text(encoding="utf-8")) == []


def imported_names(path):
    """The dotted name, within the package, of each folder, module and name that `path` imports."""
    for node in imports_from_the_package(ast.parse(path.read_text(encoding="utf-8"))):
        parents = path.relative_to(PACKAGE).parts[: -node.level] if node.level else ()
        target = [*parents, *(node.module or "").split(".")[not node.level :]] or [""]
        yield from (".".join(target[: end + 1]) for end in range(len(target)))
        yield from (".".join([*target, name.name]) for name in node.names)


def test_no_module_dodges_the_layers_through_an_alias_or_the_top_level():
    for path in MODULES:
        assert not {"", *ALIASES} & set(imported_names(path)), name_of(path)


def test_the_top_level_stays_small():
    assert len({path.relative_to(PACKAGE).parts[0] for path in MODULES}) <= MOST_MODULES


def test_each_toolkit_notebook_lies_where_its_module_does():
    for path in MODULES:
        source = path.read_text(encoding="utf-8").partition("File to edit: ")[2].split()[0]
        notebook = (path.parent / source.removesuffix(".")).resolve().relative_to(NBS.resolve())
        if notebook.parts[0] == "toolkit" and not path.stem.startswith("__"):
            assert Path(*notebook.parts[1:]) == path.relative_to(PACKAGE).with_suffix(".ipynb")


@pytest.mark.parametrize("folder", sorted({name_of(path.parent) for path in MODULES}))
def test_no_folder_holds_too_many_modules(folder):
    assert len(list((PACKAGE / folder).glob("*.py"))) <= LARGER_FOLDERS.get(folder, MOST_MODULES)


def modules_that_import(*endings):
    """The modules with an import of the package whose dotted name ends in one of `endings`."""
    return {
        name_of(path) for path in MODULES for used in imported_names(path) if used.endswith(endings)
    }


def test_only_the_arguments_and_the_accessors_of_a_fit_know_a_further_term():
    modules = {path.stem for path in (PACKAGE / "fitting/terms").glob("*.py")}
    further = [f"fitting.terms.{name}" for name in modules - {"__init__", "transitions"}]
    assert modules_that_import(*further) == {"fitting/inputs.py", "fitting/results.py"}


def test_nothing_that_fits_asks_which_form_of_trails_it_has():
    assert modules_that_import(".TrailData", ".SparseTrailData") <= {"inference/intervals.py"}


def test_an_alias_is_the_module_itself_or_offers_the_same_objects():
    from mixmc_nb.sequences import GAP, as_sequences

    assert import_module("mixmc_nb.plot") is mm.plot is sys.modules["mixmc_nb.output.plot"]
    assert (GAP, as_sequences) == (mm.model.GAP, mm.as_sequences)
    assert mm.merging.ca_svd is mm.choosing.ca_svd is mm.ca_svd
    assert "random_mixture" in dir(mm.trails)
    with pytest.raises(ImportError, match="no_such_name"):
        from mixmc_nb.trails import no_such_name  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import_module("mixmc_nb.no_such_module")
