"""Runs chunks on threads and hands back their results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from cirlab import checks

Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the cores that this process is allowed to use."""
    if threads is not None:
        return checks.whole("threads", threads, 1, checks.MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(work: Callable[[int], Result], chunks: range, threads: int) -> Iterator[Result]:
    if threads == 1 or len(chunks) == 1:
        yield from map(work, chunks)
        return
    pool = ThreadPoolExecutor(threads)
    # A short queue keeps memory flat in the number of chunks.
    queue: deque[Future[Result]] = deque()
    try:
        for chunk in chunks:
            queue.append(pool.submit(work, chunk))
            if len(queue) > 4 * threads:
                yield queue.popleft().result()
        while queue:
            yield queue.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
