"""Execute the book with one BLAS thread and with two, and compare: python check_rounding.py.

A figure or a printed number that differs depends on rounding noise, and no sentence should rest on
it. `--kernel NAME` also gives the second run another of OpenBLAS's kernels, such as Nehalem. That
changes the rounding of small products too, which threads leave alone.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

BOOK = Path(__file__).parents[1] / "nbs" / "book"


def shown(path: Path, variables: dict[str, str]) -> list[tuple[str, list[Any]]]:
    """Each code cell's source, with its printed text and its other outputs."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=600, extra_arguments=["--log-level=ERROR"])
    client.execute(cwd=str(path.parent), env=os.environ | variables)
    return [
        (
            cell.source,
            [
                "".join(output.get("text", "") for output in cell.outputs),
                *(output.data for output in cell.outputs if "data" in output),
            ],
        )
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


def differences(path: Path, kernel: str | None = None) -> list[str]:
    """The cells of the notebook at `path` that show something else in the second run."""
    other = {"OPENBLAS_NUM_THREADS": "2"} | ({"OPENBLAS_CORETYPE": kernel} if kernel else {})
    runs = zip(shown(path, {"OPENBLAS_NUM_THREADS": "1"}), shown(path, other), strict=True)
    return [f"{path.name}: this cell differs\n{one[0]}" for one, two in runs if one != two]


def _all_differences(paths: list[Path], kernel: str | None) -> Iterator[str]:
    with ProcessPoolExecutor(2) as pool:
        for found in pool.map(partial(differences, kernel=kernel), paths):
            yield from found


def main() -> None:
    parser = argparse.ArgumentParser(description="Look for outputs that rounding decides.")
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(BOOK.glob("*.ipynb")))
    parser.add_argument("--kernel", metavar="NAME", help="an OpenBLAS kernel for the second run")
    arguments = parser.parse_args()
    if found := list(_all_differences(arguments.paths, arguments.kernel)):
        sys.exit("\n\n".join(found))
    print(f"{len(arguments.paths)} notebooks show the same figures and numbers in both runs.")


if __name__ == "__main__":
    main()
