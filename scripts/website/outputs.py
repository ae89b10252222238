"""Fail on a notebook that was saved unexecuted, or with an error or stderr among its outputs.

Cleaning removes execution counts, so an unexecuted cell is known by its silence: it has code that
must show something, and no output.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat

from . import ROOT
from .pages import code, directives, statements

SHOWING_CALLS = {
    *("print", "display", "check", "check_exercise"),
    *("plt.subplots", "plt.figure", "plt.show", "show_matrix", "show_matrices"),
}


def _must_show(cell: Any) -> bool:
    lines = statements(cell)
    if not lines or directives(cell).get("eval") == "false":
        return False
    values = [line.value for line in lines if isinstance(line, ast.Expr | ast.Assign)]
    calls = [ast.unparse(value.func) for value in values if isinstance(value, ast.Call)]
    if any(call in SHOWING_CALLS or call.startswith(("plot.", "mm.plot.")) for call in calls):
        return "plt.close" not in calls
    last = lines[-1].value if isinstance(lines[-1], ast.Expr) else None
    # A call may return None, and the `...` of an exercise may stand alone.
    is_value = last is not None and not isinstance(last, ast.Call | ast.Constant)
    return is_value and not code(cell).endswith(";")


def problems(path: Path) -> Iterator[str]:
    for number, cell in enumerate(nbformat.read(path, as_version=4).cells, 1):
        if cell.cell_type != "code":
            continue
        if not cell.outputs and _must_show(cell):
            yield f"cell {number} has not been executed"
        if any(out.output_type == "error" or out.get("name") == "stderr" for out in cell.outputs):
            yield f"cell {number} stores an error or stderr"


def main() -> None:
    paths = sorted(path for path in ROOT.glob("nbs/**/*.ipynb") if path.parent.name[0] != ".")
    found = [f"{path.relative_to(ROOT)}: {problem}" for path in paths for problem in problems(path)]
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
