"""Find the notebooks, and rewrite each in the standard Quarto syntax that a renderer reads."""

import ast
import copy
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell

from mixmc_nb.classroom.explorers import EXPLORERS
from mixmc_nb.output import plot

from . import ROOT
from .frames import explorer_html


def _layers() -> list[str]:
    """The subpackages in import-linter's contract of layers, from the lowest up."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    contracts = settings["tool"]["importlinter"]["contracts"]
    levels = next(each["layers"] for each in contracts if each.get("containers") == ["mixmc_nb"])
    names = [name for level in reversed(levels) for name in re.findall(r"\w+", level)]
    return [name for name in names if (ROOT / "mixmc_nb" / name).is_dir()]


def _notebooks(folder: Path) -> list[Path]:
    """The notebooks under `folder`, relative to it, apart from hidden ones."""
    paths = [path.relative_to(folder) for path in folder.rglob("*.ipynb")]
    return [path for path in paths if not any(part[0] in "._" for part in path.parts)]


LAYERS = _layers()
_TOOLKIT_FOLDERS = [
    Path("toolkit", layer, inner).as_posix()
    for layer in LAYERS
    for inner in sorted({path.parent for path in _notebooks(ROOT / "nbs" / "toolkit" / layer)})
]
FOLDERS = ("", "book", "studies", "guides", "toolkit", *_TOOLKIT_FOLDERS)
# A folder opens with its index and then these, in this order. Other pages follow by file name.
FIRST = (
    "guides/your_own_data",
    "guides/large_data",
    "guides/how_fit_searches",
    "guides/teaching",
    "guides/explorers",
    "guides/notation",
    "guides/corrections",
    "guides/related_work",
    "guides/performance",
    "guides/contributing",
    "toolkit/api",
    "toolkit/model/mixture",
    "toolkit/model/sequences",
)
EXPORTS = {"export", "exports", "exporti"}
QUARTO_OPTIONS = {"echo", "output", "include", "code-fold", "code-summary", "fig-alt", "fig-cap"}
DIRECTIVE = re.compile(r"^# ?\|[ \t]*([\w-]+):?[ \t]*(.*)\n?", re.MULTILINE)
# Neighbouring cells with one of these tags share a fold.
FOLDS = {
    "solution": '.callout-tip .solution-fold title="Solution"',
    "paper": '.callout-note .paper-fold title="Compared with the paper"',
}
WIDGET = "application/vnd.jupyter.widget-view+json"


@dataclass(frozen=True)
class Page:
    path: Path  # relative to nbs/
    title: str
    description: str
    cells: list[Any]  # what follows the title and the description

    @property
    def up(self) -> str:
        """The way from the page to the root of the site."""
        return "../" * (len(self.path.parts) - 1)


def directives(cell: Any) -> dict[str, str]:
    return dict(DIRECTIVE.findall(cell.source)) if cell.cell_type == "code" else {}


def code(cell: Any) -> str:
    return DIRECTIVE.sub("", cell.source).strip("\n")


def statements(cell: Any) -> list[ast.stmt]:
    """The top-level statements of a code cell, without IPython's `%` and `!` lines."""
    if code(cell).startswith("%%"):
        return []
    return ast.parse(re.sub(r"(?m)^([ \t]*)[%!]\w.*", r"\1pass", code(cell))).body


def anchor(cell: Any) -> str:
    return f"cell-{cell.id}"


def tags(cell: Any) -> list[str]:
    return list(cell.metadata.get("tags", []))


def read_page(nbs: Path, path: Path) -> Page:
    first, *rest = nbformat.read(nbs / path, as_version=4).cells
    opening = re.match(r"\s*# (.+)\s*((?:>.*\n?)*)", first.source)
    if first.cell_type != "markdown" or not opening:
        raise ValueError(f"{path} must open with a Markdown cell: '# Title', then '> description'")
    description = " ".join(line.lstrip("> ") for line in opening[2].splitlines())
    first.source = first.source[opening.end() :]
    return Page(path, opening[1].strip(), description, [first, *rest])


def find_pages(nbs: Path) -> list[Page]:
    """Every notebook under `nbs`, in reading order."""

    def place(path: Path) -> tuple[int, bool, int, list[str]]:
        folder, name = "/".join(path.parts[:-1]), path.with_suffix("").as_posix()
        if folder not in FOLDERS:
            raise ValueError(f"the sidebar has no section for {path}")
        rank = FIRST.index(name) if name in FIRST else len(FIRST)
        padded = [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
        return FOLDERS.index(folder), path.stem != "index", rank, padded

    return [read_page(nbs, path) for path in sorted(_notebooks(nbs), key=place)]


def quarto_settings() -> str:
    """The text of _quarto.yml, with a section of the sidebar for each folder of the toolkit."""

    def sections(mark: re.Match[str]) -> str:
        return "".join(
            f"{mark[1]}- section: {' '.join(folder.split('/')[1:]).capitalize()}\n"
            f"{mark[1]}  contents: {folder}/*.ipynb\n"
            for folder in _TOOLKIT_FOLDERS
        )

    text = (ROOT / "_quarto.yml").read_text(encoding="utf-8")
    return re.sub(r"(?m)^( *)# TOOLKIT_FOLDERS.*\n", sections, text)


def _yaml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def front_matter(title: str, description: str, order: int) -> str:
    fields = {"title": title, "description": description, "order": order}
    lines = [f"{key}: {_yaml(value)}\n" for key, value in fields.items() if value != ""]
    return f"---\n{''.join(lines)}---\n"


def without_tex(text: str) -> str:
    """A rough reading of formulas, for search results and alt text, where none is typeset."""
    signs = "ell ℓ lambda λ sigma σ alpha α pi π Pi Π Sigma Σ sum Σ sqrt √ to → times × cdot ·"
    words = f"{signs} le ≤ ge ≥ ne ≠ in ∈ dots … top T log log min min max max dim dim".split()
    sign = dict(zip(words[::2], words[1::2], strict=True))
    text = re.sub(r"\\(begin|end)\{\w+\*?\}", " ", text)
    text = re.sub(r"\\[td]?frac(?:\{([^{}]*)\}|(\d))(?:\{([^{}]*)\}|(\d))", r"\1\2/\3\4", text)
    text = re.sub(r"\\([a-zA-Z]+|.)", lambda command: sign.get(command[1], ""), text)
    return " ".join(re.sub(r"[{}$]", "", text).split())


def _nodes(cell: Any) -> list[ast.AST]:
    return [node for statement in statements(cell) for node in ast.walk(statement)]


def _called(call: ast.Call) -> str:
    return ast.unparse(call.func).removeprefix("mm.")


def _drawings(cell: Any) -> list[str]:
    """What the library's plots in the cell draw, by the first clause of their docstrings."""
    calls = [_called(node) for node in _nodes(cell) if isinstance(node, ast.Call)]
    plots = [name for name in plot.__all__ if f"plot.{name}" in calls]
    texts = [getattr(plot, name).__doc__ or "" for name in plots]
    return [re.split("[.,:;]", text)[0].removeprefix("Draw ").replace("`", "") for text in texts]


def _figure_labels(cell: Any) -> dict[str, list[str]]:
    """The literal titles, axis labels and legend entries in the code that draws a figure."""
    found: dict[str, list[str]] = {"title": [], "xlabel": [], "ylabel": [], "label": []}
    for node in _nodes(cell):
        values: list[ast.expr | None]
        if isinstance(node, ast.keyword):
            name, values = node.arg, [node.value]
        elif isinstance(node, ast.Call) and _called(node) == "show_matrix" and node.args[2:]:
            name, values = "title", [node.args[2]]
        elif isinstance(node, ast.Call) and _called(node) == "show_matrices" and node.args:
            name, values = "title", getattr(node.args[0], "keys", [])
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.args:
            name, values = re.sub("^(set_|sup)", "", node.func.attr), [node.args[0]]
        else:
            continue
        for value in values:
            if name in found and isinstance(value, ast.Constant) and isinstance(value.value, str):
                found[name].append(without_tex(value.value))
    return {name: list(dict.fromkeys(filter(None, texts))) for name, texts in found.items()}


def alt_text(cell: Any, heading: str) -> str:
    labels = {name: "; ".join(texts) for name, texts in _figure_labels(cell).items()}
    names = {"title": "Title", "xlabel": "X axis", "ylabel": "Y axis", "label": "Legend"}
    parts = [f"Figure for “{without_tex(heading)}”", *(f"Shows {d}" for d in _drawings(cell))]
    parts += [f"{names[name]}: {text}" for name, text in labels.items() if text]
    return ". ".join(parts) + "."


def figure_sizes(page: Page) -> dict[str, tuple[int, int]]:
    """The width and height at which to show each stored picture that states them, by its data."""
    return {
        "".join(output.data["image/png"].split()): (size["width"], size["height"])
        for cell in page.cells
        for output in cell.get("outputs", [])
        if {"width", "height"} <= set(size := output.get("metadata", {}).get("image/png", {}))
    }


def explorer_in(cell: Any) -> str | None:
    """The explorer that a cell shows, by ending in a call of its `explore_` function."""
    lines = statements(cell) if cell.cell_type == "code" else []
    call = re.fullmatch(r"(?:\w+\.)*explore_(\w+)\(\)", ast.unparse(lines[-1])) if lines else None
    return call[1] if call and call[1] in EXPLORERS else None


def _outputs(cell: Any) -> list[Any]:
    """A cell's outputs, with printed text in one piece and without widgets, which need a kernel."""
    kept: list[Any] = []
    for output in copy.deepcopy(cell.outputs):
        data = output.get("data", {})
        if "text/latex" in data:
            formula = re.fullmatch(r"\$\\displaystyle(.*)\$", data["text/latex"], re.DOTALL)
            data["text/latex"] = f"$${formula[1]}$$" if formula else data["text/latex"]
        if kept and "text" in output and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        elif WIDGET not in data:
            kept.append(output)
    return kept


def _is_setup(cell: Any) -> bool:
    lines = statements(cell)
    return bool(lines) and all(
        ast.unparse(line).startswith(("import ", "from ", "if TYPE_CHECKING", "use_book_style("))
        for line in lines
    )


def _role(cell: Any, page: Page) -> str:
    """How a cell is shown. A code cell is wrapped in a div of class `role-<its role>`."""
    given = directives(cell)
    if "hide" in given or not code(cell).strip():
        return "hidden"
    if cell.cell_type != "code":
        return "prose"
    if "exercise" in tags(cell) or "check" in tags(cell):
        return "exercise" if "exercise" in tags(cell) else "check"
    if _is_setup(cell):
        return "imports"
    if EXPORTS & set(given):
        return "library" if "exports" in given or page.path.parts[0] == "toolkit" else "plumbing"
    return "example"


def _code_cell(cell: Any, role: str, heading: str) -> Any:
    given = directives(cell)
    options = {"label": anchor(cell)}
    outputs = [] if role == "check" else _outputs(cell)  # "Correct." is the solution's mark
    if any(kind.startswith("image/") for output in outputs for kind in output.get("data", {})):
        options["fig-alt"] = _yaml(alt_text(cell, heading))
    if role in ("imports", "plumbing"):
        names = [line.name for line in statements(cell) if hasattr(line, "name")]
        summary = "Imports" if role == "imports" else f"Source of {', '.join(names) or 'constants'}"
        options |= {"code-fold": "true", "code-summary": _yaml(summary)}
    options |= {key: value for key, value in given.items() if key in QUARTO_OPTIONS}
    header = "".join(f"#| {key}: {value}\n" for key, value in options.items())
    return new_code_cell(header + code(cell), outputs=outputs)


def _fenced(cells: list[Any], attributes: str, colons: str = "::::") -> list[Any]:
    return [new_markdown_cell(f"{colons} {{{attributes}}}"), *cells, new_markdown_cell(colons)]


def _shown_cells(page: Page) -> list[tuple[Any, str]]:
    """Each visible cell with its role. Neighbouring cells of imports are joined."""
    shown: list[tuple[Any, str]] = []
    for cell in copy.deepcopy(page.cells):
        role = _role(cell, page)
        if role == "imports" and shown and shown[-1][1] == role:
            shown[-1][0].source += "\n\n" + code(cell)
        elif role != "hidden":
            shown.append((cell, role))
    return shown


def _fold(cell: Any) -> str | None:
    return next((callout for tag, callout in FOLDS.items() if tag in tags(cell)), None)


def quarto_notebook(
    page: Page, order: int, module_map: str, frames: Mapping[str, dict[str, str]]
) -> Any:
    """The page as a notebook without nbdev's directives, and with its folds and explorers.

    `frames` holds the alt text of each frame of each explorer.
    """
    cells = [new_raw_cell(front_matter(page.title, page.description, order))]
    heading = page.title
    for fold, run in groupby(_shown_cells(page), lambda pair: _fold(pair[0])):
        group = []
        for cell, role in run:
            if role == "prose":
                heading = [heading, *re.findall(r"(?m)^##+ (.+)", cell.source)][-1]
                cell.source += f"\n\n{module_map}" if "module-map" in tags(cell) else ""
                group.append(cell)
                continue
            if name := explorer_in(cell):
                sliders = explorer_html(name, frames[name], page.up)
                cell.outputs = [new_output("display_data", {"text/html": sliders})]
            group += _fenced([_code_cell(cell, role, heading)], f".role-{role}")
        cells += _fenced(group, f'{fold} collapse="true" icon="false"', ":::::") if fold else group
    kernel = {"name": "python3", "display_name": "python3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})
