"""Sums over paths on disk. Each file says which part of which simulation it holds."""

import json
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from cirlab.base.errors import CirlabError
from cirlab.base.files import replacing
from cirlab.engine.tree_sum import Node, TreeSum
from cirlab.model import CIR


def write(path: Path, tree: TreeSum, model: CIR, digest: str, shard: int, shards: int) -> None:
    """Save one shard of the simulation that has this `digest`."""
    header = {
        "digest": digest,
        # The digest is made before any fit, so it does not cover a fitted model's parameters.
        "model": astuple(model),
        "part": [shard, shards],
        "nodes": [(node.start, node.size) for node in tree.nodes],
    }
    arrays: dict[str, Any] = {
        name: np.array([node.sums[name] for node in tree.nodes]) for name in tree.nodes[0].sums
    }
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def merge(paths: Sequence[Path], digest: str) -> tuple[CIR, TreeSum]:
    """The model and the sums of `paths`, which must be all the shards of `digest`, in order."""
    tree, models = TreeSum(), []
    for shard, path in enumerate(paths):
        header, nodes = _read(path)
        models.append(header["model"])
        if header["digest"] != digest or header["model"] != models[0]:
            raise _refusal(path, "belongs to another simulation")
        if header["part"] != [shard, len(paths)]:
            raise _refusal(path, "is a copy of shard {}-of-{}".format(*header["part"]))
        for node in nodes:
            tree.push(node)
    return CIR(*models[0]), tree


def _read(path: Path) -> tuple[dict[str, Any], list[Node]]:
    try:
        # A zip archive, so reading checks its length and its checksums.
        with np.load(path) as archive:
            arrays = dict(archive)
        stored = json.loads(arrays.pop("header").item())
        header = {name: stored[name] for name in ("digest", "model", "part")}
        return header, [
            Node(start, size, {name: sums[index] for name, sums in arrays.items()})
            for index, (start, size) in enumerate(stored["nodes"])
        ]
    except Exception:
        raise _refusal(path, "is truncated or damaged") from None


def _refusal(path: Path, problem: str) -> CirlabError:
    return CirlabError(f"the shard {path} {problem}; delete it and run again")
