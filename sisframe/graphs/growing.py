"""A network grown without preferential attachment."""

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.rows import BATCH, EdgeBatches, batches, rows_of
from sisframe.kernel import compiled
from sisframe.network import Network


@attrs.frozen
class GrowingExponential(GraphProvider):
    """A growing network in which each new node links to `m` earlier ones, chosen uniformly.

    It starts from m unlinked nodes, and labels are the order of arrival. For large `n`,
    P(k) = (1 + 1/m)^(m − k) / (1 + m) for k ≥ m, with mean 2m (Liu and Van Mieghem 2018, after
    Dorogovtsev and Mendes).
    """

    n: int = fields.integer(2)
    m: int = fields.integer(1)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        if self.m >= self.n:
            raise InputError(
                f"GrowingExponential: m={self.m} needs more than n={self.n} nodes; "
                "lower m or raise n"
            )

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.n, (self.n - self.m) * self.m

    def generate(self, rng: np.random.Generator) -> Network:
        """Grow the network."""
        seed = rng.integers(2**63, size=2)
        return Network(*rows_of(self.n, lambda: self._edges(np.random.default_rng(seed))))

    def _edges(self, rng: np.random.Generator) -> EdgeBatches:
        taken = np.zeros(self.n, dtype=np.bool_)
        for first, last in batches(self.m, self.n, BATCH // self.m):
            earlier = np.empty((last - first) * self.m, dtype=np.int32)
            _choose(first, self.m, rng.random(len(earlier)), taken, earlier)
            yield np.arange(first, last, dtype=np.int32).repeat(self.m), earlier


@compiled
def _choose(
    first: int,
    m: int,
    draws: NDArray[np.float64],
    taken: NDArray[np.bool_],
    earlier: NDArray[np.int32],
) -> None:
    """Floyd's way to draw m distinct nodes with m random numbers, for each new node."""
    for row in range(len(draws) // m):
        for k in range(m):
            highest = first + row - m + k
            choice = int(draws[row * m + k] * (highest + 1))
            choice = highest if taken[choice] else choice
            taken[choice] = True
            earlier[row * m + k] = choice
        for k in range(m):
            taken[earlier[row * m + k]] = False
