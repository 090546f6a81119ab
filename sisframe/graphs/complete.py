"""The complete graph, on which the mean field is exact but for the noise of finite numbers."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.network import Network


@attrs.frozen
class Complete(GraphProvider):
    """The complete graph: each of `n` nodes is linked to every other."""

    n: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.n, self.n * (self.n - 1) // 2

    def generate(self, rng: np.random.Generator) -> Network:
        """The graph. Nothing in it is random."""
        rows = np.tile(np.arange(self.n - 1, dtype=np.int32), (self.n, 1))
        for node, row in enumerate(rows):
            row[node:] += 1
        return Network(np.arange(self.n + 1) * (self.n - 1), rows.ravel())
