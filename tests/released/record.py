"""What a release promises, as plain data: python tests/released/record.py FOLDER.

Run it with the release installed. FOLDER gets `record.json`, `objects.pickle` and the student
notebooks in `tutorials.zip`. The tests hold every later version to each such folder.
"""

import argparse
import inspect
import json
import pickle
import pkgutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import mixmc_nb as mm
from mixmc_nb import cli

ROOT = Path(__file__).parents[2]
SLOW_PACKAGES = {"dask", "ipywidgets", "matplotlib", "pandas", "pooch", "pulp", "sklearn", "sympy"}
VISITS = [["home", "cart", "pay"], ["home", None, "cart", "home"], ["pay", "home", "home"]]


def parameters(function):
    """Each parameter as [name, kind, default], where None means that it has no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The public fields, properties and methods that the package gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("mixmc_nb")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: parameters(x) if inspect.isfunction(x) else None for name, x in found.items()}


def describe(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__[1:]]}
    if inspect.isclass(value):
        return {"parameters": parameters(value), "members": members(value)}
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def listed_names():
    """The names in the API reference, which are the ones that a release promises."""
    sys.path.append(str(ROOT / "scripts"))
    from website.pages import find_pages
    from website.reference import Reference

    reference = Reference(find_pages(ROOT / "nbs"))
    reference.files()
    return set(reference.anchors)


def public_names(module, listed):
    found = import_module(module)
    names = [name for name in getattr(found, "__all__", []) if name in listed]
    return {name: describe(getattr(found, name)) for name in names}


def slow_packages(module):
    """The slow packages that a fresh process loads when it imports `module`."""
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    return sorted(SLOW_PACKAGES.intersection(loaded))


def flags(parser, command="mixmc"):
    """For each command, what each of its flags and positional arguments accepts."""
    found = {command: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= flags(subparser, f"{command} {name}")
            continue
        for flag in action.option_strings or [action.dest]:
            found[command][flag] = {
                "nargs": action.nargs,
                "required": action.required,
                "default": repr(action.default),
                "choices": action.choices and list(action.choices),
            }
    return found


def seeded_results():
    """Results that no later work may change. `fit` is absent, since its search may improve."""
    truth = mm.random_mixture(6, 2, n_components=3, seed=0)
    connected = mm.random_mixture(6, 2, seed=1)
    counts, walks = mm.sample_trails(truth, 5000, seed=0), mm.sample_sequences(truth, 40, 5, seed=0)
    results = {
        "random_mixture start": truth.start,
        "random_mixture transitions": truth.transitions,
        "unpaired transitions": mm.random_mixture(5, 2, 4, seed=0, paired=False).transitions,
        "figure_1 trails": mm.trail_distribution(mm.figure_1()),
        "sample_trails": counts,
        "sample_sequences": list(walks),
        "count_trails": mm.count_trails(walks),
        "count_trails without overlap": mm.count_trails(walks, overlap=False),
        "log_likelihood of trails": mm.log_likelihood(connected, counts),
        "log_likelihood of sequences": mm.log_likelihood(connected, walks),
        "log_likelihood with a gap": mm.log_likelihood(connected, [[0, None, 1, 2], [3]]),
        "trail_error": mm.trail_error(truth, counts),
        "recovery_error": mm.recovery_error(truth, connected),
        "blend": mm.blend(truth).transitions,
    }
    for name, data in {"trails": counts, "sequences": walks}.items():
        steps = mm.em(data, connected, accelerate=False, smoothing=0.5).history[:5]
        results[f"plain EM on {name}"] = steps
    for learner, mixture in [(mm.gkv_svd, connected), (mm.ca_svd, truth), (mm.joint_svd, truth)]:
        found = mm.align_chains(learner(mm.trail_distribution(mixture), 2), mixture)
        results[f"{learner.__name__} start"] = found.start
        results[f"{learner.__name__} transitions"] = found.transitions
    return {name: np.asarray(value).tolist() for name, value in results.items()}


def write_objects(path):
    from mixmc_nb.fitting.estimator import MarkovMixture

    seqs = mm.as_sequences(VISITS, ids=["a", "b", "c"], weights=[4, 2, 1])
    fit = mm.fit(seqs)
    objects = {
        "sequences": seqs,
        "fit": fit,
        "summary": fit.summary(),
        "estimator": MarkovMixture(1).fit(VISITS),
        "choice": mm.choose_n_chains(mm.trail_distribution(mm.figure_1()), max_chains=3),
        "hypotheses": mm.check_hypotheses(mm.figure_1()),
    }
    path.write_bytes(pickle.dumps(objects, protocol=4))


def write_tutorials(path):
    with (
        TemporaryDirectory() as folder,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        cli.main(["tutorials", folder, "--solutions"])
        for notebook in sorted(Path(folder).glob("*.ipynb")):
            archive.write(notebook, notebook.name)


def main(folder):
    found = [module.name for module in pkgutil.walk_packages(mm.__path__, "mixmc_nb.")]
    modules, listed = ["mixmc_nb", *(name for name in found if "._" not in name)], listed_names()
    names = {module: promised for module in modules if (promised := public_names(module, listed))}
    sections = {
        "names": names,
        "slow packages": {module: slow_packages(module) for module in names},
        "flags": flags(cli._parser()),
        "results": seeded_results(),
    }
    blocks = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        + "\n}"
        for title, section in sections.items()
    ]
    folder.mkdir(exist_ok=True)
    (folder / "record.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")
    write_objects(folder / "objects.pickle")
    write_tutorials(folder / "tutorials.zip")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
