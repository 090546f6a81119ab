"""The random graph G(n, p)."""

import math

import attrs
import numpy as np

from sisframe import fields
from sisframe.graphs.base import GraphProvider, check_mean_degree, check_nodes
from sisframe.graphs.rows import BATCH, EdgeBatches, rows_of
from sisframe.network import Network


@attrs.frozen
class ErdosRenyi(GraphProvider):
    """The random graph G(n, p), which links each pair with probability p = mean_degree / (n − 1).

    The gaps between linked pairs are drawn, so the time grows with the edges and not the pairs.
    """

    n: int = fields.integer(1)
    mean_degree: float = fields.non_negative()

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        check_mean_degree(self, self.n, self.mean_degree)

    def expected_size(self) -> tuple[int, int]:
        """The nodes, and the mean number of edges."""
        return self.n, round(self.n * self.mean_degree / 2)

    def generate(self, rng: np.random.Generator) -> Network:
        """Draw the edges."""
        seed = rng.integers(2**63, size=2)
        return Network(*rows_of(self.n, lambda: self._edges(np.random.default_rng(seed))))

    def _edges(self, rng: np.random.Generator) -> EdgeBatches:
        pairs, p = self.n * (self.n - 1) // 2, self.mean_degree / max(self.n - 1, 1)
        last = -1
        while p > 0 and last < pairs:
            count = min(BATCH, math.ceil((pairs - last) * p) + 16)
            places = last + np.cumsum(rng.geometric(p, count).clip(max=pairs + 1))
            # Beyond the first place past the end, the sum may have overflowed.
            past = np.flatnonzero(places >= pairs)
            last = pairs if len(past) else int(places[-1])
            yield pair_at(places[: past[0] if len(past) else count])


def pair_at(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs u > v that stand at the places u (u − 1) / 2 + v."""
    u = (0.5 + np.sqrt(0.25 + 2.0 * places)).astype(np.int64)
    u -= u * (u - 1) >> 1 > places  # the square root may be off by a rounding
    u += u * (u + 1) >> 1 <= places
    return u, places - (u * (u - 1) >> 1)
