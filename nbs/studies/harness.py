"""The settings, methods, scoring and figures that the studies share. See 07_harness.ipynb."""

import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from configparser import ConfigParser
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from threadpoolctl import threadpool_limits

from mixmc_nb import (
    ConditionError,
    Fit,
    MixmcWarning,
    Mixture,
    blend,
    ca_svd,
    em,
    fit,
    gkv_svd,
    joint_svd,
    random_mixture,
    recovery_error,
    sample_trails,
    trail_distribution,
    trail_error,
)
from mixmc_nb.model import Array


def profile() -> str:
    """The section of settings.ini that is in force."""
    return os.environ.get("MIXMC_PROFILE") or "quick"


def setting(key: str, kind: Callable[[str], Any] = int) -> list[Any]:
    """The comma-separated values of `key`."""
    places = [folder / "settings.ini" for folder in (Path.cwd(), *Path.cwd().parents)]
    parser = ConfigParser()
    if not parser.read([place for place in places if place.exists()][:1], encoding="utf-8"):
        raise FileNotFoundError("a study needs the project's settings.ini, in this folder or above")
    if not parser.has_section(profile()):
        raise ValueError(f"MIXMC_PROFILE must be one of {parser.sections()}, not {profile()!r}")
    return [kind(value) for value in parser.get(profile(), key).split(",")]


def seeds() -> range:
    """One seed for each trial."""
    return range(setting("seed")[0], setting("seed")[0] + setting("trials")[0])


_Data = TypeVar("_Data")


def real_data(load: Callable[..., _Data]) -> _Data | None:
    """What `load` returns, or `None` if a quick run finds no copy."""
    if profile() != "quick":
        return load(download=True)
    try:
        return load(download=False)
    except FileNotFoundError as error:
        print(f"This study is skipped: {error}")
        return None


def _family(method: str) -> tuple[str, int | None]:
    """Split "EM 100" into "EM" and 100."""
    cut_off = re.fullmatch(r"(.+) (\d+)", method)
    return (cut_off[1], int(cut_off[2])) if cut_off else (method, None)


def _learn(
    method: str, trails: Array, n_chains: int, r: int | None, seed: int, truth: Mixture | None
) -> Mixture | Fit:
    family, steps = _family(method)

    def plain_em(init: Mixture) -> Fit:
        return em(trails, init, steps or 5000, tol=1e-4, accelerate=False)

    rng = np.random.default_rng([seed, 2])
    methods: dict[str, Callable[[], Mixture | Fit]] = {
        "GKV-SVD": lambda: gkv_svd(trails, n_chains),
        "CA-SVD": lambda: ca_svd(trails, n_chains, r, seed),
        "EM": lambda: plain_em(random_mixture(len(trails), n_chains, seed=rng)),
        "CA-SVD + EM": lambda: plain_em(blend(ca_svd(trails, n_chains, r, seed))),
        "joint_svd": lambda: joint_svd(trails, n_chains, r),
        "fit": lambda: fit(trails, n_chains, seed),
    }
    if truth is not None:
        methods["EM from the truth"] = lambda: em(trails, truth)
    return methods[family]()


def observe(truth: Mixture, n_trails: float, seed: int) -> Array:
    """Counts of `n_trails` simulated trails, or the exact distribution if that is infinite."""
    if n_trails == np.inf:
        return trail_distribution(truth)
    return sample_trails(truth, round(n_trails), np.random.default_rng([seed, 1]))


def compare(
    methods: Iterable[str],
    trails: Array,
    n_chains: int,
    n_components: int | None,
    seed: int,
    truth: Mixture | None = None,
) -> Iterator[dict[str, Any]]:
    """Run each method on the same trails, and yield a row of results for it."""
    for method in methods:
        row: dict[str, Any] = {"method": method, "seed": seed, "L": n_chains, "r": n_components}
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
            warnings.simplefilter("always", MixmcWarning)
            began = time.process_time()
            try:
                found = _learn(method, trails, n_chains, n_components, seed, truth)
            except ConditionError:
                found = None
            row["seconds"] = time.process_time() - began
        if isinstance(found, Fit):
            row["steps"], found = found.n_iter, found.mixture
        row["warned"], row["refused"] = bool(caught), found is None
        target = trails if truth is None else truth
        row["trail error"] = 1.0 if found is None else trail_error(target, found)
        if truth is not None:
            row["recovery error"] = 1.0 if found is None else recovery_error(truth, found)
        yield row


def medians(
    results: pd.DataFrame, value: str, by: str | list[str], form: str = ".2g"
) -> pd.DataFrame:
    """The median of `value` as text, with a row for each method."""
    table = results.pivot_table(value, "method", by, "median", sort=False)
    return table.map(lambda number: format(number, form)).rename_axis(index=None)


def outcomes(results: pd.DataFrame) -> pd.DataFrame:
    """How many runs of each method warned or refused."""
    groups = results.groupby("method", sort=False)
    table = groups.agg(runs=("seed", "size"), warned=("warned", "sum"), refused=("refused", "sum"))
    return table.rename_axis(index=None)


# A colour and a marker for each method, the same in every study.
_LOOKS = {
    "GKV-SVD": ("#E69F00", "v"),
    "CA-SVD": ("#0072B2", "o"),
    "EM": ("#D55E00", "s"),
    "CA-SVD + EM": ("#CC79A7", "D"),
    "joint_svd": ("#56B4E9", "^"),
    "fit": ("#009E73", "*"),
    "EM from the truth": ("#555555", ""),
}


def band(
    ax: Axes,
    results: pd.DataFrame,
    x: str,
    y: str,
    label: str,
    between: str = "linear",
    **look: Any,
) -> None:
    """The median of `y` against `x`, with quartiles that interpolate as `between` says."""
    quartiles = results.groupby(x)[y].quantile([0.25, 0.5, 0.75], between).unstack()
    (line,) = ax.plot(quartiles[0.5], label=label, **{"linewidth": 1.3, "markersize": 4, **look})
    low, high = quartiles[0.25], quartiles[0.75]
    ax.fill_between(quartiles.index, low, high, color=line.get_color(), alpha=0.13, linewidth=0)


def curves(ax: Axes, results: pd.DataFrame, x: str, y: str, between: str = "linear") -> None:
    """A `band` for each method, on a logarithmic scale."""
    for method, rows in results.groupby("method", sort=False):
        family, steps = _family(method)
        colour, marker = _LOOKS[family]
        look: dict[str, Any] = {"color": colour, "marker": marker}
        if steps is not None:
            look["linestyle"] = ":" if steps == 50 else "--"
        if marker == "*":
            look["markersize"] = 7  # a star looks smaller than a disc of its size
        band(ax, rows, x, y, method, between, **look)
    ax.set(yscale="log", xticks=results[x].unique())


def legend(figure: Figure, n_columns: int = 4) -> None:
    """One legend under the figure, for all its panels."""
    lines = {str(line.get_label()): line for ax in figure.axes for line in ax.lines}
    named = [line for label, line in lines.items() if not label.startswith("_")]
    figure.legend(handles=named, loc="outside lower center", ncols=n_columns, handlelength=2.8)


BUDGETS = (5, 20, 100, 1000)  # steps of EM, from a quick polish to nearly enough


def across_chains(trails: Array, chain_counts: Iterable[int]) -> pd.DataFrame:
    """Every method on `trails` for each L, with r = L."""
    repeated = ["GKV-SVD", "CA-SVD", "joint_svd"]
    repeated += [f"{family} {steps}" for family in ("EM", "CA-SVD + EM") for steps in BUDGETS]
    rows: list[dict[str, Any]] = []
    for n_chains in chain_counts:
        for seed in seeds():
            rows += compare(repeated, trails, n_chains, n_chains, seed)
        rows += compare(["fit"], trails, n_chains, None, seeds()[0])
    return pd.DataFrame(rows)


def draw_budgets(axes: Iterable[Axes], results: pd.DataFrame) -> None:
    """A panel for the spectral methods, and one for each budget of EM steps."""
    panels = {"no EM": ["GKV-SVD", "CA-SVD", "joint_svd"]}
    panels |= {f"{steps:,} steps": [f"EM {steps}", f"CA-SVD + EM {steps}"] for steps in BUDGETS}
    for ax, (title, methods) in zip(axes, panels.items(), strict=True):
        rows = results[results.method.isin([*methods, "fit"])]
        families = [_family(name)[0] for name in rows.method]
        curves(ax, rows.assign(method=families), "L", "trail error")
        ax.set(title=title, xticks=range(2, results.L.max() + 1, 2))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelleft=False)
