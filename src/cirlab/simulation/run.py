"""Runs a design, whole or one shard of it."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from cirlab.base.errors import SchemeError
from cirlab.engine.progress import tracked
from cirlab.engine.threads import in_order, thread_count
from cirlab.engine.tree_sum import Node, Sums, TreeSum
from cirlab.simulation.design import Design


def shard_chunks(chunks: int, shard: int, shards: int) -> range:
    """The chunks that belong to one shard."""
    return range(chunks * shard // shards, chunks * (shard + 1) // shards)


def sample(
    design: Design, threads: int | None = None, shard: int = 0, shards: int = 1, title: str = ""
) -> TreeSum:
    """Run one shard of `design`, by default the only one, and return its sums over paths."""
    sampler = import_module(design.sampler_module()).Sampler(design)
    return sum_chunks(design, sampler, threads, shard, shards, title)


def sum_chunks(
    design: Design,
    sampler: Callable[[int], Sums],
    threads: int | None = None,
    shard: int = 0,
    shards: int = 1,
    title: str = "",
) -> TreeSum:
    """The same, with a `sampler` of the caller's."""
    threads = thread_count(threads)
    chunks = shard_chunks(design.chunks, shard, shards)
    results = tracked(in_order(sampler, chunks, threads), len(chunks), title or design.name)
    tree = TreeSum()
    for chunk, sums in zip(chunks, results, strict=True):
        _require_finite(design, sums)
        tree.push(Node(chunk, 1, sums))
    return tree


def _require_finite(design: Design, sums: Sums) -> None:
    for name, values in sums.items():
        if not (finite := np.isfinite(values).reshape(len(values), -1).all(axis=1)).all():
            label = list(design.schemes)[np.argmin(finite)]
            raise SchemeError(f"scheme {label!r}: the statistics of its paths overflow ({name})")
