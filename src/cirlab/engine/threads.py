"""Runs chunks on threads and hands back their results in order."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from cirlab.base import checks

Result = TypeVar("Result")

# Each worker thread holds the signal that its caller has gone.
_worker = threading.local()


def stop_if_abandoned() -> None:
    """End a worker's chunk early if nobody waits for it, as after Ctrl-C or another's error."""
    if (abandoned := getattr(_worker, "abandoned", None)) and abandoned.is_set():
        raise CancelledError


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the cores that this process is allowed to use."""
    if threads is not None:
        return checks.whole("threads", threads, 1, checks.MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(work: Callable[[int], Result], chunks: range, threads: int) -> Iterator[Result]:
    """The calling thread is one of the `threads`, so nothing wakes up only to collect a result."""
    if threads == 1 or len(chunks) == 1:
        yield from map(work, chunks)
        return
    abandoned, waiting = threading.Event(), iter(chunks)
    pool = ThreadPoolExecutor(
        threads - 1, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    futures: dict[int, Future[Result]] = {}
    ours: dict[int, Result] = {}
    try:
        for chunk in chunks:
            # A short queue keeps memory flat in the number of chunks.
            for later in islice(waiting, 4 * threads - len(futures) - len(ours)):
                futures[later] = pool.submit(work, later)
            while chunk in futures and not futures[chunk].done():
                unstarted = next((key for key, future in futures.items() if future.cancel()), None)
                if unstarted is None:
                    break
                del futures[unstarted]
                ours[unstarted] = work(unstarted)
            yield ours.pop(chunk) if chunk in ours else futures.pop(chunk).result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
