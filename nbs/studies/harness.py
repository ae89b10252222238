"""The settings, methods, scoring and figures that the studies share. See 07_harness.ipynb."""

import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from configparser import ConfigParser
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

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
from mixmc_nb.fitting.data import trail_data
from mixmc_nb.model import Array
from mixmc_nb.spectral import cokernel, factor_slices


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


def simplex_mixture(n_states: int, n_chains: int, seed: int) -> Mixture:
    """Connected chains whose rows, and whose starting probabilities, are uniform on the simplex."""
    rng = np.random.default_rng(seed)
    start = rng.dirichlet(np.ones(n_chains * n_states)).reshape(n_chains, n_states)
    return Mixture(start, rng.dirichlet(np.ones(n_states), (n_chains, n_states)))


def observe(truth: Mixture, n_trails: float, seed: int) -> Array:
    """Counts of `n_trails` simulated trails, or the exact distribution if that is infinite."""
    if n_trails == np.inf:
        return trail_distribution(truth)
    return sample_trails(truth, round(n_trails), np.random.default_rng([seed, 1]))


def random_guess(n_states: int, n_chains: int, seed: int) -> Mixture:
    """EM's initial guess, from a random stream that neither the truth nor its sample uses."""
    return random_mixture(n_states, n_chains, seed=np.random.default_rng([seed, 2]))


class _Attempt(NamedTuple):
    mixture: Mixture | None  # None after a refusal
    refusal: str
    warned: bool
    seconds: float
    steps: int


def _attempt(task: Callable[[], Mixture | Fit]) -> _Attempt:
    found, refusal = None, ""
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always", MixmcWarning)
        began = time.process_time()
        try:
            found = task()
        except ConditionError as error:
            refusal = str(error)
        seconds = time.process_time() - began
    if isinstance(found, Fit):
        return _Attempt(found.mixture, refusal, bool(caught), seconds, found.n_iter)
    return _Attempt(found, refusal, bool(caught), seconds, 0)


def _plain_em(trails: Array, guess: Mixture, steps: int | None) -> _Attempt:
    most = steps or setting("em_steps")[0]
    return _attempt(lambda: em(trails, guess, most, tol=1e-4, accelerate=False))


def _then_em(first: _Attempt, trails: Array, steps: int | None) -> _Attempt:
    """Go on from a spectral answer, whose time and warnings count too."""
    if first.mixture is None:
        return first
    run = _plain_em(trails, blend(first.mixture), steps)
    return run._replace(warned=first.warned or run.warned, seconds=first.seconds + run.seconds)


def compare(
    methods: Iterable[str],
    trails: Array,
    n_chains: int,
    true_r: int | None,
    seed: int,
    truth: Mixture | None = None,
    time_limit: float = 5,
) -> Iterator[dict[str, Any]]:
    """Run each method on the same trails, and yield a row of results for it.

    Every method is told `n_chains`. Only "CA-SVD (true r)" is told `true_r`.
    """
    effort = setting("effort", float)[0]
    with_r = partial(ca_svd, trails, n_chains, seed=seed, time_limit=time_limit)
    tasks: dict[str, Callable[[], Mixture | Fit]] = {
        "GKV-SVD": lambda: gkv_svd(trails, n_chains),
        "CA-SVD": lambda: with_r(None),
        "CA-SVD (true r)": lambda: with_r(true_r),
        "CA-SVD (r = L)": lambda: with_r(n_chains),
        "joint_svd": lambda: joint_svd(trails, n_chains),
        "fit": lambda: fit(trails, n_chains, seed, effort=effort),
    }
    if truth is not None:
        tasks["EM from the truth"] = lambda: em(trails, truth)
    once = cache(lambda name: _attempt(tasks[name]))  # every budget of EM shares one answer
    for method in methods:
        family, steps = _family(method)
        if family == "EM":
            run = _plain_em(trails, random_guess(len(trails), n_chains, seed), steps)
        elif family.endswith(" + EM"):
            run = _then_em(once(family.removesuffix(" + EM")), trails, steps)
        else:
            run = once(family)
        row = {"method": method, "seed": seed, "L": n_chains, "r": true_r, **run._asdict()}
        found, target = row.pop("mixture"), trails if truth is None else truth
        row["refused"] = found is None
        row["trail error"] = 1.0 if found is None else trail_error(target, found)
        if truth is not None:
            row["recovery error"] = 1.0 if found is None else recovery_error(truth, found)
        yield row


def estimated_r(trails: Array, n_chains: int) -> int:
    """The number of components that CA-SVD reads from the trails."""
    return cokernel(factor_slices(trails, n_chains)).dimension


def steps_by_the_authors_rule(trails: Array, guess: Mixture) -> float:
    """The steps of plain EM until no trail's log-probability under any chain moves by 1e-4.

    It is infinite if the setting `em_steps` comes first.
    """
    data, n = trail_data(trails, sparse=False), len(trails)
    parameters = data.model.transitions.probabilities(guess)
    for step in range(1, setting("em_steps")[0] + 1):
        before, parameters = (
            parameters,
            data.model.transitions.maximise(data.expect([parameters])[0]),
        )
        change = np.log(parameters.clip(1e-300) / before.clip(1e-300))  # 0 to 0 is no move
        moves = change[:, n:].reshape(-1, n, n)
        first_moves = change[:, :n, None] + moves
        # A trail's change is that of its way into the middle state, plus that of its way out.
        highest = first_moves.max(axis=1) + moves.max(axis=2)
        lowest = first_moves.min(axis=1) + moves.min(axis=2)
        if max(highest.max(), -lowest.min()) < 1e-4:
            return step
    return np.inf


def medians(
    results: pd.DataFrame, value: str, by: str | list[str], form: str = ".2g"
) -> pd.DataFrame:
    """The median of `value` as text, with a row for each method."""
    table = results.pivot_table(value, "method", by, "median", sort=False)
    as_text = table.map(lambda number: format(number, form), na_action="ignore")
    return as_text.fillna("–").rename_axis(index=None)


def outcomes(results: pd.DataFrame) -> pd.DataFrame:
    """How many runs of each method warned or refused."""
    groups = results.groupby("method", sort=False)
    table = groups.agg(runs=("seed", "size"), warned=("warned", "sum"), refused=("refused", "sum"))
    return table.rename_axis(index=None)


# A colour and a marker for each method, the same in every study.
_LOOKS = {
    "GKV-SVD": ("#E69F00", "v"),
    "CA-SVD": ("#0072B2", "o"),
    "CA-SVD (true r)": ("#332288", "x"),
    "CA-SVD (r = L)": ("#332288", "x"),
    "EM": ("#D55E00", "s"),
    "CA-SVD + EM": ("#CC79A7", "D"),
    "CA-SVD (r = L) + EM": ("#882255", "+"),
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
GUESSES = ("CA-SVD", "CA-SVD (r = L)")  # the spectral answers that EM goes on from
SEEDED = (
    *GUESSES,
    *(f"EM {steps}" for steps in BUDGETS),
    *(f"{guess} + EM {steps}" for guess in GUESSES for steps in BUDGETS),
)
# Seconds. Real data give dozens of components, whose integer programs run to any limit.
_REAL_TIME_LIMIT = 1


def across_chains(
    methods: Iterable[str], trails: Array, chain_counts: Iterable[int], seed: int
) -> pd.DataFrame:
    """One trial of each method on real `trails`, for each L."""
    methods = list(methods)
    return pd.DataFrame(
        row
        for n_chains in chain_counts
        for row in compare(methods, trails, n_chains, None, seed, time_limit=_REAL_TIME_LIMIT)
    )


def head_start(results: pd.DataFrame) -> pd.DataFrame:
    """EM's trail error from each spectral answer, over that from a random guess in the same trial.

    An entry has the median ratio, and then the trials that it won, of those with an answer.
    """
    answered = results[~results.refused].pivot_table("trail error", ["L", "seed"], "method")
    errors = answered.reindex(columns=SEEDED)

    def describe(ratios: "pd.Series[float]") -> str:
        won = f"({(ratios < 1).sum()}/{ratios.count()})"
        return f"{ratios.median():.2f} {won}" if ratios.count() else "–"

    columns = {
        (guess, f"{steps:,} steps"): errors[f"{guess} + EM {steps}"] / errors[f"EM {steps}"]
        for guess in GUESSES
        for steps in BUDGETS
    }
    ratios = pd.DataFrame(columns)
    return ratios.groupby("L").agg(describe).T.assign(all=ratios.apply(describe))


def draw_budgets(axes: Iterable[Axes], results: pd.DataFrame) -> None:
    """A panel for the spectral methods, and one for each budget of EM steps.

    A point is drawn from the runs that answered, and only if they are the majority.
    """
    refusing = results.groupby(["method", "L"]).refused.transform("mean")
    answered = results[~results.refused & (refusing < 0.5)]
    panels = {"no EM": ["GKV-SVD", *GUESSES, "joint_svd"]}
    for steps in BUDGETS:
        panels[f"{steps:,} steps"] = [name for name in SEEDED if _family(name)[1] == steps]
    for ax, (title, methods) in zip(axes, panels.items(), strict=True):
        rows = answered[answered.method.isin([*methods, "fit"])]
        families = [_family(name)[0] for name in rows.method]
        curves(ax, rows.assign(method=families), "L", "trail error")
        ax.set(title=title, xticks=range(2, results.L.max() + 1, 2))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelleft=False)
