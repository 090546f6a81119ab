"""The deterministic scale-free (u, v)-flowers."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.rows import BATCH, EdgeBatches, batches, rows_of
from sisframe.network import Network
from sisframe.network.adjacency import MAX_NODES


@attrs.frozen
class Flower(GraphProvider):
    """The (u, v)-flower, a deterministic scale-free network grown from a ring of w = u + v edges.

    The ring is generation 1, and each further one replaces every edge by two paths, of u and v
    edges. Generation g has w^g edges, ((w − 2) w^g + w) / (w − 1) nodes, the largest degree 2^g
    and the degree exponent 1 + ln w / ln 2. Older nodes have lower labels.
    Boguñá, Castellano and Pastor-Satorras (2013) discuss the (3, 3)-flower.
    """

    u: int = fields.integer(1)
    v: int = fields.integer(1)
    generation: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        if self.u == self.v == 1:
            raise InputError("Flower: u=1 and v=1 would repeat every edge; raise one of them")
        check_nodes(self, self._nodes(min(self.generation, MAX_NODES.bit_length())))

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self._nodes(self.generation), (self.u + self.v) ** self.generation

    def generate(self, rng: np.random.Generator) -> Network:
        """The flower. Nothing in it is random."""
        return Network(*rows_of(self.expected_size()[0], lambda: self._edges(self.generation)))

    def _nodes(self, generation: int) -> int:
        w = self.u + self.v
        return ((w - 2) * w**generation + w) // (w - 1)

    def _edges(self, generation: int) -> EdgeBatches:
        if generation == 0:  # a single edge, whose two paths are the ring
            yield np.array([0]), np.array([1])
            return
        u, inner, count = self.u, self.u + self.v - 2, self._nodes(generation - 1)
        for sources, targets in self._edges(generation - 1):
            for first, last in batches(0, len(sources), BATCH // (inner + 2)):
                new = np.arange(count, count + (last - first) * inner).reshape(-1, inner)
                count += new.size
                a, b = sources[first:last, None], targets[first:last, None]
                ring = np.hstack([a, new[:, : u - 1], b, new[:, u - 1 :], a])
                yield ring[:, :-1].ravel(), ring[:, 1:].ravel()
