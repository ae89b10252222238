"""The set-up is as declared: the lowest versions, and the commands for those without make."""

import re
import tomllib
from pathlib import Path

import nbformat
import pytest
from check_lowest import lowest_versions

ROOT = Path(__file__).parents[1]
MAKEFILE = (ROOT / "Makefile").read_text(encoding="utf-8")
GUIDE = nbformat.read(ROOT / "nbs" / "guides" / "contributing.ipynb", as_version=4)
GUIDE_TEXT = "\n".join(cell.source for cell in GUIDE.cells)


def test_the_lowest_versions_are_the_floors_that_users_get():
    extras = {"dask": ["dask[distributed] >= 2024.6"], "dev": ["ruff"], "docs": ["nbformat"]}
    project = {"dependencies": ["pulp<5,>=3.3.2"], "optional-dependencies": extras}
    assert lowest_versions(project) == ["pulp==3.3.2", "dask==2024.6"]


@pytest.mark.parametrize("requirement", ["highspy", "pulp<5", "tqdm; python_version >= '3.11'"])
def test_a_requirement_without_a_floor_is_refused(requirement):
    with pytest.raises(ValueError, match="no lowest version"):
        lowest_versions({"dependencies": [requirement], "optional-dependencies": {}})


def test_every_requirement_has_a_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert len(lowest_versions(project)) > len(project["dependencies"])


def in_powershell(target):
    """What the Makefile does for `target` itself, as it would be typed in PowerShell."""
    named = rf"(?m)^(?:\S+ )*?{re.escape(target)}(?: [\w-]+)*:"
    variables = re.findall(rf"{named} export (\w+ = .*)", MAKEFILE)
    (recipe,) = re.findall(rf"{named}.*\n((?:\t.*\n)+)", MAKEFILE)
    commands = [line.strip() for line in recipe.splitlines() if not line.startswith("\ttouch")]
    text = "\n".join([*(f"$env:{variable}" for variable in variables), *commands])
    text = text.replace("$(BIN)/", ".\\.venv\\Scripts\\").replace("$(PYTHON)", "py")
    # PowerShell 5 has no &&, and its default policy refuses the script that `npm` names.
    return re.sub(r"(cd \w+) && npm (.*)", r"\1; npm.cmd \2; cd ..", text).splitlines()


def test_the_commands_for_windows_are_those_of_the_makefile():
    (listing,) = re.findall(r"```powershell\n(.*?)\n```", GUIDE_TEXT, re.DOTALL)
    (_, *set_up), *blocks = (block.splitlines() for block in listing.split("\n\n"))
    assert set_up == in_powershell("$(BIN)/pip") + in_powershell("$(READY)")
    given = {heading.removeprefix("# make "): commands for heading, *commands in blocks}
    assert {"demo", "lab", "export", "lint", "test", "docs"} <= set(given)
    for target, commands in given.items():
        first = in_powershell("$(THEME)") if target == "docs" else []
        assert commands == first + in_powershell(target), target


def test_the_guide_names_every_make_target_and_no_other():
    (targets,) = re.findall(r"(?m)^\.PHONY: (.*)", MAKEFILE)
    named = re.findall(r"(?m)(?:^|`|# )make ([\w-]+)", GUIDE_TEXT)
    assert set(named) == set(targets.split())
