"""Each kind of entry in the table of aliases, tried in a process of its own."""

import pickle
import pkgutil
import subprocess
import sys
from importlib.machinery import PathFinder
from pathlib import Path

import pytest

import mixmc_nb as mm
from mixmc_nb.aliases import ALIASES, has_moved

ENTRIES = {
    "model.old": "model.labels",
    "model.split": "model.labels",
    "model.split.save": "output.storage:save",
    "model.shop": "classroom.demo:shop",
    "model.labels.shop": "classroom.demo:shop",
    "model.labels._hidden": "classroom.demo:shop",
    "reading.datasets.fit": "fitting:fit",
    "classroom.fit": "fitting:fit",
}
SETUP = f"""
import pickle, sys
import mixmc_nb as mm
mm.aliases.ALIASES.update({ENTRIES})
mm.aliases.install_aliases()
assert "mixmc_nb.classroom.demo" not in sys.modules and "pandas" not in sys.modules
"""
USES = {
    "a moved module, by attribute": "assert mm.model.old is mm.model.labels",
    "a moved module, by import": "import mixmc_nb.model.old as old; assert old is mm.model.labels",
    "a moved module, from its package": "from mixmc_nb.model import old; assert old.GAP == -1",
    "a moved module, in a pickle": """
assert pickle.loads(b"cmixmc_nb.model.old\\nfirst_few\\n.") is mm.model.labels.first_few
""",
    "a split module": """
from mixmc_nb.model.split import *
assert (save, GAP) == (mm.save, -1) and {"save", "GAP"} < set(dir(mm.model.split))
assert not hasattr(mm.model.labels, "save") and not hasattr(mm.model.split, "nothing")
""",
    "a name that left a package": """
from mixmc_nb.model import *
assert shop is mm.classroom.demo.shop and Mixture is mm.Mixture and "shop" in dir(mm.model)
assert "old" not in globals() and not hasattr(mm.model, "nothing")
""",
    "a name that left a module": """
from mixmc_nb.model.old import *
assert shop is mm.model.labels._hidden and "_hidden" not in globals()
""",
    "a name that left a module which loads later": """
from mixmc_nb.reading.datasets import *
assert fit is mm.fit is mm.datasets.fit and msnbc is mm.datasets.msnbc
""",
    "a package with a __getattr__ of its own": """
from mixmc_nb.classroom import fit, show_matrix
assert fit is mm.fit
""",
}


@pytest.mark.parametrize("use", USES)
def test_an_old_path_works(use):
    done = subprocess.run([sys.executable, "-c", SETUP + USES[use]], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("old", ALIASES)
def test_an_entry_leads_straight_to_something_and_hides_no_module(old):
    new = ALIASES[old]
    assert not {new.partition(":")[0], new.replace(":", ".")} & ALIASES.keys()
    pkgutil.resolve_name(f"mixmc_nb.{new}" if ":" in new else f"mixmc_nb.{new}:")
    *folders, name = old.split(".")
    folder = Path(mm.__file__).parent.joinpath(*folders)
    found = has_moved(old) and PathFinder.find_spec(name, [str(folder)])
    assert not (found and found.loader)


def test_a_question_pickled_under_its_released_path_loads():
    found = pickle.loads(b"cmixmc_nb.reading.questions\nOpenQuestion\n.")
    assert found is mm.reading.plan.OpenQuestion
