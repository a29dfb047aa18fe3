"""How many cores the environment allows."""

import os
import warnings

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
    import joblib  # not above, since a job is told its threads and need not wait for it

    return int(joblib.cpu_count())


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
