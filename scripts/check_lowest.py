"""Test the package on the lowest versions that it declares: python -m scripts.check_lowest.

A new environment gets the package and its users' extras, with each requirement held at its floor
in pyproject.toml. The oldest NumPy has wheels only for Python 3.11 and 3.12.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).parents[1]
DEVELOPERS_EXTRAS = {"dev", "docs"}
TEST_TOOLS = ["beautifulsoup4", "hypothesis", "nbclient", "pytest", "pytest-xdist"]
TESTS = [
    "tests/test_readme.py",
    "tests/test_docstrings.py",
    "tests/test_cli.py",
    "tests/model",
    "tests/spectral",
    "tests/exact",
    "tests/reading",
    "tests/fitting",
    "tests/inference",
    "tests/description",
    "tests/output",
    "tests/distributed",
    "tests/classroom/test_explorers.py",
    "tests/released/test_promises.py::test_seeded_results_are_unchanged",
]
# Long searches and simulations, which use no library in a way that the shorter ones do not.
LEFT_OUT = [
    "tests/fitting/test_fit_against_the_oracle.py",
    "tests/fitting/test_fitting.py::test_real_sequences_reach_the_reference_values",
    "tests/fitting/test_fitting.py::test_msnbc_trails_are_fitted_closely",
    "tests/fitting/test_fitting.py::test_very_long_sequences_get_a_finite_likelihood",
    "tests/fitting/test_fitting.py::test_too_many_states_are_refused_before_anything_large",
    "tests/inference/test_goodness.py::test_msnbc_is_rejected",
    "tests/inference/test_goodness.py::test_the_excess_of_a_right_model",
    "tests/inference/test_resampling.py::test_intervals_cover",
    "tests/fitting/test_search.py",
    "tests/distributed/test_fit.py::test_refusals",
    "tests/fitting/test_covariates.py::test_a_subsample_estimates",
    "tests/description/test_reading_a_fit.py::test_chains_predict_held_out_msnbc",
    "tests/inference/test_standard_errors.py::test_intervals_cover",
    "tests/spectral/test_spectral.py::test_sampled_trails_give_a_close_mixture",
]


def users_extras(project: dict[str, Any]) -> list[str]:
    return sorted(set(project["optional-dependencies"]) - DEVELOPERS_EXTRAS)


def lowest_versions(project: dict[str, Any]) -> list[str]:
    """`name==floor` for every requirement that a user can get. Each must have a floor."""
    extras = [project["optional-dependencies"][extra] for extra in users_extras(project)]
    pins = []
    for requirement in (each for group in [project["dependencies"], *extras] for each in group):
        found = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement)
        if not found:
            raise ValueError(f"pyproject.toml gives no lowest version in {requirement!r}")
        pins.append(f"{found[1]}=={found[2]}")
    return pins


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins, package = lowest_versions(project), f".[{','.join(users_extras(project))}]"
    print("Testing with", *pins, flush=True)
    # Python compiles only the modules that get imported, which is quicker than pip compiling all.
    unwanted = {"PYTHONDONTWRITEBYTECODE", "PYTHONPATH"}
    variables = {name: value for name, value in os.environ.items() if name not in unwanted}
    variables["OPENBLAS_NUM_THREADS"] = "1"
    with TemporaryDirectory() as folder:
        venv.create(folder, symlinks=os.name != "nt")
        programs = Path(folder, "Scripts" if os.name == "nt" else "bin")
        pip = [sys.executable, "-m", "pip", "--python", folder, "install", "--quiet"]
        options = ["--disable-pip-version-check", "--no-compile", "--only-binary=:all:"]
        # `python -m pytest` would import the package from the checkout, and not as installed.
        pytest = [str(programs / "pytest"), "-q", "-n", "auto", "-p", "no:cacheprovider"]
        pytest.append("--disable-warnings")  # the oldest matplotlib prints hundreds about pyparsing
        pytest += [f"--deselect={test}" for test in LEFT_OUT]
        for command in ([*pip, *options, package, *pins, *TEST_TOOLS], [*pytest, *TESTS]):
            if status := subprocess.run(command, cwd=ROOT, env=variables).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
