"""Sums over chunks that come out the same to the bit however the chunks were shared out.

Chunks are the leaves of one fixed binary tree. Two nodes are added only when they are siblings, so
a run of chunks reduces to a few whole subtrees, and runs join without changing any addition.
"""

from typing import NamedTuple

from cirlab.base.arrays import Floats

Sums = dict[str, Floats]


class Node(NamedTuple):
    """The sums over `size` chunks from the chunk `start`."""

    start: int
    size: int
    sums: Sums


def _add(left: Sums, right: Sums) -> Sums:
    return {name: left[name] + right[name] for name in left}


class TreeSum:
    """A running sum over consecutive chunks, held as whole subtrees."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []

    def push(self, node: Node) -> None:
        """Add the node that follows the last one."""
        if self.nodes and node.start != self.nodes[-1].start + self.nodes[-1].size:
            raise ValueError(f"chunk {node.start} does not follow the chunks summed so far")
        while self.nodes and self.nodes[-1].size == node.size and node.start // node.size % 2:
            left = self.nodes.pop()
            node = Node(left.start, 2 * left.size, _add(left.sums, node.sums))
        self.nodes.append(node)

    def total(self) -> Sums:
        """The sums over all chunks so far."""
        sums = self.nodes[0].sums
        for node in self.nodes[1:]:
            sums = _add(sums, node.sums)
        return sums
