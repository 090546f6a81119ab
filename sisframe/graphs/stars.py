"""Stars, alone and linked: the hubs on which an epidemic localizes."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.rows import EdgeBatches, batches, rows_of
from sisframe.network import Network


@attrs.frozen
class Star(GraphProvider):
    """A star: the hub 0, linked to the leaves 1 … `leaves`."""

    leaves: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.leaves + 1)

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.leaves + 1, self.leaves

    def generate(self, rng: np.random.Generator) -> Network:
        """The star. Nothing in it is random."""
        k = self.leaves
        indptr = np.arange(k - 1, 2 * k + 1, dtype=np.int64)
        indptr[0] = 0
        indices = np.zeros(2 * k, dtype=np.int32)
        indices[:k] = np.arange(1, k + 1, dtype=np.int32)
        return Network(indptr, indices)


@attrs.frozen
class TwoStars(GraphProvider):
    """Two stars whose hubs 0 and 1, of degrees `k1` and `k2`, are `distance` edges apart.

    A hub's degree counts its edge on the path between them. The path's inner nodes come next, from
    hub 0 on, then the leaves of hub 0, then those of hub 1 (Cai, Wu and Holme 2021, Fig. 4).
    """

    citations = (sources.CAI_2021,)

    k1: int = fields.integer(1)
    k2: int = fields.integer(1)
    distance: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.expected_size()[0])

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        edges = self.k1 + self.k2 + self.distance - 2
        return edges + 1, edges

    def generate(self, rng: np.random.Generator) -> Network:
        """The two stars. Nothing in them is random."""
        return Network(*rows_of(self.expected_size()[0], self._edges))

    def _edges(self) -> EdgeBatches:
        path = np.r_[0, 2 : self.distance + 1, 1]
        yield path[:-1], path[1:]
        for first, last in batches(len(path), self.expected_size()[0]):
            leaves = np.arange(first, last)
            yield leaves, leaves >= len(path) + self.k1 - 1


@attrs.frozen
class TwoLevelStar(GraphProvider):
    """A clique of the hubs 0 … m − 1, each with `m` leaves of its own.

    It has m² + m nodes and the largest eigenvalue m, whose eigenvector is localized on the hubs
    (the two-hierarchical graph of Liu and Van Mieghem 2018).
    """

    m: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.expected_size()[0])

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.m**2 + self.m, self.m**2 + self.m * (self.m - 1) // 2

    def generate(self, rng: np.random.Generator) -> Network:
        """The graph. Nothing in it is random."""
        return Network(*rows_of(self.expected_size()[0], self._edges))

    def _edges(self) -> EdgeBatches:
        m = self.m
        for hub in range(m):
            neighbours = np.r_[:hub, m * (hub + 1) : m * (hub + 2)]
            yield np.full_like(neighbours, hub), neighbours
