"""Runs chunks on threads, hands back their results in order, and shows the progress."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from cirlab.base import checks
from cirlab.base.cores import allowed_threads

Answer = TypeVar("Answer")

QUIET_SECONDS = 2.0
LOG_LINES = 5

logger = logging.getLogger(__name__)

# Each worker thread holds the signal that its caller has gone.
_worker = threading.local()


def stop_if_abandoned() -> None:
    """End a worker's chunk early if nobody waits for it, as after Ctrl-C or another's error."""
    abandoned = getattr(_worker, "abandoned", None)
    if abandoned and abandoned.is_set():
        raise CancelledError


def _thread_count(threads: int | None) -> int:
    """`threads`, or by default the cores that this process is allowed to use."""
    if threads is not None:
        return checks.whole("threads", threads, 1, checks.MAX_THREADS)
    return allowed_threads()


def in_order(
    work: Callable[[int], Answer], chunks: range, threads: int | None, title: str
) -> Iterator[Answer]:
    """The result of `work` for each chunk in turn. A `title` shows the progress under that name."""
    results = _on_threads(work, chunks, _thread_count(threads))
    return _tracked(results, len(chunks), title) if title else results


def run_all(work: Callable[[int], None], chunks: range, threads: int | None, title: str) -> None:
    """`in_order`, for work that returns nothing."""
    for _ in in_order(work, chunks, threads, title):
        pass


def _on_threads(work: Callable[[int], Answer], chunks: range, threads: int) -> Iterator[Answer]:
    """The results of `work` in the order of `chunks`.

    The calling thread is one of the `threads`, so nothing wakes up only to collect a result.
    """
    if threads == 1 or len(chunks) <= 1:
        yield from map(work, chunks)
        return
    abandoned = threading.Event()
    unqueued = iter(chunks)
    pool = ThreadPoolExecutor(
        threads - 1, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    futures: dict[int, Future[Answer]] = {}
    ours: dict[int, Answer] = {}
    try:
        for chunk in chunks:
            # A short queue keeps memory flat in the number of chunks.
            room = 4 * threads - len(futures) - len(ours)
            for later in islice(unqueued, room):
                futures[later] = pool.submit(work, later)
            # Until this chunk is done, the calling thread works on those that no other has begun.
            while chunk in futures and not futures[chunk].done():
                unstarted = _take_back(futures)
                if unstarted is None:
                    break
                ours[unstarted] = work(unstarted)
            yield ours.pop(chunk) if chunk in ours else futures.pop(chunk).result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _take_back(futures: dict[int, Future[Answer]]) -> int | None:
    """Cancel and remove the first chunk that no thread has begun, and return its number."""
    for chunk, future in futures.items():
        if future.cancel():
            del futures[chunk]
            return chunk
    return None


def _tracked(items: Iterable[Answer], total: int, title: str) -> Iterator[Answer]:
    """Pass on `total` items, with a bar on a terminal and a few plain lines in the log."""
    if sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}% |{bar}| {remaining} left"
        items = tqdm(items, title, total, leave=False, delay=QUIET_SECONDS, bar_format=layout)
    started = time.monotonic()
    for done, item in enumerate(items, 1):
        lines_due = done * LOG_LINES // total
        lines_written = (done - 1) * LOG_LINES // total
        if lines_due > lines_written:
            elapsed = time.monotonic() - started
            left = elapsed * (total - done) / done
            share = 100 * done / total
            logger.info("%s: %.0f%% after %.1f s, about %.0f s left", title, share, elapsed, left)
        yield item
