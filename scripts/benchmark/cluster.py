"""`fit_on_cluster` on all of MSNBC, and on ten copies of it, read from the folder MIXMC_DATA."""

import gzip
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import mixmc_nb as mm

from .measure import Row, in_new_process, timed
from .real import MSNBC, path_of, read

N_CHAINS, N_FILES, N_WORKERS = 5, 8, 2


def split_msnbc(folder: Path) -> list[Path]:
    """MSNBC as consecutive files, each with the preamble that names the categories."""
    with gzip.open(path_of(MSNBC), "rt") as source:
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


def _fit(address: str, paths: list[Path]) -> tuple[mm.Fit, float]:
    """The fit and its seconds. The scheduler is elsewhere, so its logs do not count as ours."""
    with import_module("distributed").Client(address) as client:
        return timed(mm.fit_on_cluster, client, paths, N_CHAINS)


def cluster() -> Iterator[Row]:
    in_memory = mm.fit(read(MSNBC), N_CHAINS).log_likelihood
    with tempfile.TemporaryDirectory() as folder, _local_cluster() as workers:
        paths = split_msnbc(Path(folder))
        for n_copies in 1, 10:
            address = workers.scheduler_address
            (fit, seconds), peak = in_new_process(_fit, address, paths * n_copies)
            score = fit.log_likelihood / n_copies
            yield {
                "copies": n_copies,
                "log-likelihood of one": round(score),
                "above fit's, %": round(100 * (1 - score / in_memory), 3),
                "seconds": seconds,
                "client's peak MB": round(peak),
            }
