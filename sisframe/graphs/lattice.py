"""Chains, square lattices and their kin in any dimension."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.rows import EdgeBatches, batches, rows_of
from sisframe.network import Network
from sisframe.network.adjacency import MAX_NODES


@attrs.frozen
class Lattice(GraphProvider):
    """A hypercubic lattice of side^dimension nodes, each linked to its nearest neighbours.

    Where `periodic`, opposite faces are linked too: dimension 1 is then a ring, and 2 a torus.
    The node at (x, y, z, …) has the label x + side × y + side² × z + ….
    """

    side: int = fields.integer(2)
    dimension: int = fields.integer(1, default=2)
    periodic: bool = fields.choice(True, False, default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.side ** min(self.dimension, MAX_NODES.bit_length()))

    @property
    def _edges_in_a_line(self) -> int:
        return self.side if self.periodic and self.side > 2 else self.side - 1

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        lines = self.dimension * self.side ** (self.dimension - 1)
        return self.side**self.dimension, lines * self._edges_in_a_line

    def generate(self, rng: np.random.Generator) -> Network:
        """The lattice. Nothing in it is random."""
        return Network(*rows_of(self.expected_size()[0], self._edges))

    def _edges(self) -> EdgeBatches:
        for first, last in batches(0, self.expected_size()[0]):
            nodes = np.arange(first, last, dtype=np.int32)
            for stride in (self.side**axis for axis in range(self.dimension)):
                x = nodes // stride % self.side
                following = nodes + ((x + 1) % self.side - x) * stride
                linked = x < self._edges_in_a_line
                yield nodes[linked], following[linked]
