"""Settings, clocks and memory gauges."""

import os
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from configparser import ConfigParser, SectionProxy
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Row = dict[str, Any]  # of a table in the results file, by column


def settings() -> SectionProxy:
    parser = ConfigParser()
    parser.read(Path(__file__).parents[2] / "settings.ini")
    return parser[os.environ.get("MIXMC_PROFILE", "full")]


def timed(function: Callable[..., T], *args: Any, **kwargs: Any) -> tuple[T, float]:
    """The result, and the seconds of wall time that it took."""
    began = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - began


def best_time(function: Callable[..., Any], *args: Any, repeats: int = 3) -> float:
    return min(timed(function, *args)[1] for _ in range(repeats))


def allocated(function: Callable[..., Any], *args: Any) -> int:
    """The peak of the bytes that a call allocates."""
    tracemalloc.start()
    function(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _with_peak(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    result = function(*args)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_new_process(function: Callable[..., T], *args: Any) -> tuple[T, float]:
    """The result, and the peak resident megabytes of a process that did nothing else."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()
