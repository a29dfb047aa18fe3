"""How many cores the environment allows."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def allowed_threads() -> int:
    """The threads that one process may use, if it is not given a number."""
    threads = allowed_cores()
    for variable in THREAD_VARIABLES:
        if limit := _limit_in(variable):
            threads = min(threads, limit)
    return threads


def allowed_cores() -> int:
    """The cores that this process may run on, within its container's CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min(cores, cpu_quota() or cores)


def _limit_in(variable: str) -> int | None:
    """The number of threads that an environment variable allows, if it sets one."""
    text = os.environ.get(variable, "").strip()
    if not text:
        return None
    # OpenMP takes a list, with a number for each level of nesting.
    outermost = text.partition(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return int(outermost)
    warnings.warn(f"{variable}={text} is not a number of threads, so it is ignored", stacklevel=1)
    return None


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The least quota of Linux's control groups around this process, rounded up to whole cores."""
    quotas = []
    for group in _control_groups(root):
        # Where there is no quota, the file is missing, or says "max" or -1.
        with suppress(OSError, ValueError):
            microseconds, period = map(int, _quota_text(group).split())
            if microseconds > 0:
                quotas.append(math.ceil(microseconds / period))
    return min(quotas, default=None)


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of those above them, in versions 1 and 2."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, place = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            mount = root / "sys/fs/cgroup" / controllers
            group = Path(place.lstrip("/"))
            yield from (mount / folder for folder in (group, *group.parents))


def _quota_text(group: Path) -> str:
    """A group's quota and its period, as version 2 writes them. Version 1 has a file for each."""
    if (group / "cpu.max").is_file():
        return (group / "cpu.max").read_text()
    quota = (group / "cpu.cfs_quota_us").read_text()
    period = (group / "cpu.cfs_period_us").read_text()
    return f"{quota} {period}"
