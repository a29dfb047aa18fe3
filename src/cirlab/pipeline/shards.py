"""Sums over paths on disk. Each file says which part of which simulation it holds."""

import json
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.errors import CirlabError
from cirlab.base.files import replacing
from cirlab.engine.tree_sum import Node, TreeSum
from cirlab.model import CIR


class _Shard(NamedTuple):
    """The content of one file."""

    digest: str
    #: The model's parameters.
    model: list[float]
    #: Its index, and the number of shards.
    part: list[int]
    nodes: list[Node]


def write(path: Path, tree: TreeSum, model: CIR, digest: str, shard: int, shards: int) -> None:
    """Save one shard of the simulation that has this `digest`."""
    header = {
        "digest": digest,
        # The digest is made before any fit, so it does not cover a fitted model's parameters.
        "model": astuple(model),
        "part": [shard, shards],
        "nodes": [(node.start, node.size) for node in tree.nodes],
    }
    arrays: dict[str, Any] = {}
    for name in tree.nodes[0].sums:
        arrays[name] = np.array([node.sums[name] for node in tree.nodes])
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def merge(paths: Sequence[Path], digest: str) -> tuple[CIR, TreeSum]:
    """The model and the sums of `paths`, which must be all the shards of `digest`, in order."""
    tree = TreeSum()
    models = []
    for index, path in enumerate(paths):
        shard = _read(path)
        models.append(shard.model)
        if shard.digest != digest or shard.model != models[0]:
            raise _refusal(path, "belongs to another simulation")
        if shard.part != [index, len(paths)]:
            raise _refusal(path, f"is a copy of shard {shard.part[0]}-of-{shard.part[1]}")
        for node in shard.nodes:
            tree.push(node)
    return CIR(*models[0]), tree


def _read(path: Path) -> _Shard:
    try:
        # A zip archive, so reading checks its length and its checksums.
        with np.load(path) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").item())
        nodes = []
        for row, (start, size) in enumerate(header["nodes"]):
            sums = {name: array[row] for name, array in arrays.items()}
            nodes.append(Node(start, size, sums))
        return _Shard(header["digest"], header["model"], header["part"], nodes)
    except Exception:
        raise _refusal(path, "is truncated or damaged") from None


def _refusal(path: Path, problem: str) -> CirlabError:
    return CirlabError(f"the shard {path} {problem}; delete it and run again")
