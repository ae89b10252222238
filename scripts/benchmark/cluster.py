"""`fit_on_cluster` on all of MSNBC, and on ten copies of it, read from the folder MIXMC_DATA."""

import gzip
import os
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import mixmc_nb as mm

from .measure import in_new_process, timed
from .real import MSNBC

N_CHAINS, N_FILES, N_WORKERS = 5, 8, 2
IN_MEMORY = -6_864_968  # the log-likelihood that `fit` reaches on one copy


def split_msnbc(folder: Path) -> list[Path]:
    """MSNBC as consecutive files, each with the preamble that names the categories."""
    with gzip.open(Path(os.environ["MIXMC_DATA"]) / MSNBC, "rt") as source:
        lines = source.readlines()
    first = next(number for number, line in enumerate(lines) if line[0].isdigit())
    preamble, visits = lines[:first], lines[first:]
    paths = [folder / f"part{number}.seq" for number in range(N_FILES)]
    for number, path in enumerate(paths):
        begin, end = (len(visits) * edge // N_FILES for edge in (number, number + 1))
        path.write_text("".join(preamble + visits[begin:end]))
    return paths


def _local_cluster() -> Any:
    return import_module("distributed").LocalCluster(
        n_workers=N_WORKERS,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def _fit(address: str, paths: list[Path], seed: int) -> tuple[mm.Fit, float]:
    """The fit and its seconds. The scheduler is elsewhere, so its logs do not count as ours."""
    with import_module("distributed").Client(address) as client:
        return timed(mm.fit_on_cluster, client, paths, N_CHAINS, seed)


def rows(copies: tuple[int, ...] = (1, 10), seed: int = 0) -> list[dict[str, Any]]:
    """For each number of copies: how far the fit falls short of `fit`, its time, and memory."""
    found = []
    with tempfile.TemporaryDirectory() as folder, _local_cluster() as cluster:
        paths = split_msnbc(Path(folder))
        for n_copies in copies:
            (fit, seconds), peak = in_new_process(
                _fit, cluster.scheduler_address, paths * n_copies, seed
            )
            score = fit.log_likelihood / n_copies
            found.append(
                {
                    "copies": n_copies,
                    "sequences": round(fit.n_observations or 0),
                    "partitions": N_FILES * n_copies,
                    "log_likelihood_per_copy": score,
                    "shortfall_percent": 100 * (score - IN_MEMORY) / IN_MEMORY,
                    "steps": fit.n_iter,
                    "seconds": seconds,
                    "client_peak_mb": peak,
                }
            )
    return found
