"""A graph provider writes `generate`."""

import attrs
import numpy as np

from sisframe import Network, fields
from sisframe.graphs import GraphProvider


@attrs.frozen
class Households(GraphProvider):
    """`count` complete graphs of `size` nodes, with random links between them.

    The nodes are paired at random, `outside` times over. A pair that is already linked adds
    nothing, so a node has at most `size` − 1 + `outside` neighbours.
    """

    count: int = fields.integer(1)
    size: int = fields.integer(2, default=4)
    outside: int = fields.integer(0, default=1)

    def expected_size(self) -> tuple[int, int]:
        n = self.count * self.size
        return n, n * (self.size - 1 + self.outside) // 2

    def generate(self, rng: np.random.Generator) -> Network:
        n = self.count * self.size
        home = np.transpose(np.triu_indices(self.size, 1))
        edges = [(home + np.arange(0, n, self.size)[:, None, None]).reshape(-1, 2)]
        edges += [rng.permutation(n)[n % 2 :].reshape(-1, 2) for _ in range(self.outside)]
        return Network.from_edges(np.unique(np.sort(np.vstack(edges)), axis=0), nodes=range(n))
