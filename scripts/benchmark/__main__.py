"""Measure, and write the results file from which the performance guide is drawn."""

import argparse
import json
import os
import platform
import warnings
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import mixmc_nb as mm
from mixmc_nb.model.threads import n_cores
from mixmc_nb.model.wording import counted

from . import cluster, hard, models, real, simulated, uncertainty
from .measure import Row

Parts = dict[str, Callable[[], Iterable[Row]]]
SIMULATED: Parts = {
    "exact": simulated.exact,
    "sampled": simulated.sampled,
    "choosing": simulated.choosing,
    "skipping": simulated.skipping,
    "forecast": uncertainty.forecast,
    "coverage": uncertainty.coverage,
    "goodness": uncertainty.goodness,
    "scaling": simulated.scaling,
    "rivals": simulated.rivals,
    "large": simulated.large,
    "model_costs": models.simulated_costs,
    "hard": hard.hard,
    "restarts": hard.restarts,
    "false_alarms": hard.false_alarms,
}
WITH_OUTSIDE_DATA: Parts = {
    "ablation": hard.ablation,
    "trails": real.trails,
    "sequences": real.sequences,
    "held_out": real.held_out,
    "msnbc": real.msnbc,
    "real_model_costs": models.real_costs,
    "next_state": models.next_state,
    "reading": real.reading,
    "cluster": cluster.cluster,
}
PARTS = SIMULATED | WITH_OUTSIDE_DATA


def _setting() -> str:
    libraries = f"NumPy {version('numpy')}, SciPy {version('scipy')}"
    machine = f"{platform.system()} {platform.machine()}, {counted(n_cores(), 'core')}"
    return f"{machine}, Python {platform.python_version()}, {libraries}"


def _measure(part: str, path: Path) -> None:
    """Run one part, and replace its entry in the results file. The others stay."""
    print(f"\n{part}", flush=True)
    rows = []
    for row in PARTS[part]():
        print(" ", json.dumps(row, ensure_ascii=False), flush=True)
        rows.append(row)
    results = json.loads(path.read_text("utf-8")) if path.exists() else {}
    measured = datetime.now(UTC).strftime("%Y-%m-%d")
    results[part] = {"measured": measured, "on": _setting(), "rows": rows}
    in_order = {name: results[name] for name in PARTS if name in results}
    text = json.dumps(in_order, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.benchmark", description=__doc__)
    parser.add_argument("results", type=Path, help="the JSON file to write or update")
    parser.add_argument("parts", nargs="*", help=f"by default all of: {', '.join(PARTS)}")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part called {unknown.pop()}; choose from {', '.join(PARTS)}")
    # The tables measure what these warnings would say, and the baselines raise many.
    warnings.simplefilter("ignore", mm.MixmcWarning)
    for part in args.parts or PARTS:
        if part in WITH_OUTSIDE_DATA and not os.environ.get("MIXMC_DATA"):
            print(f"\nSkipped {part}: set MIXMC_DATA to the folder that holds the outside data.")
        else:
            _measure(part, args.results)


if __name__ == "__main__":
    main()
