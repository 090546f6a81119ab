"""Goh's static model of scale-free networks."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.graphs.base import GraphProvider, check_mean_degree, check_nodes
from sisframe.graphs.erdos_renyi import pair_at
from sisframe.graphs.rows import BATCH, EdgeBatches, batches, rows_of
from sisframe.network import Network
from sisframe.support.machine import check_memory


@attrs.frozen
class StaticModel(GraphProvider):
    """The scale-free network of Goh, Kahng and Kim (2001), with degree exponent `gamma`.

    Both ends of an edge are drawn with weight (label + 1)^(−1/(gamma − 1)). Loops and repeats are
    rejected, until there are n × mean_degree / 2 edges. Some nodes stay isolated; Liu and
    Van Mieghem (2018) keep the `LargestComponent`.
    """

    n: int = fields.integer(2)
    gamma: float = fields.number(lambda x: x > 2, "a finite number above 2")
    mean_degree: float = fields.non_negative()

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        check_mean_degree(self, self.n, self.mean_degree)

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.n, round(self.n * self.mean_degree / 2)

    def generate(self, rng: np.random.Generator) -> Network:
        """Draw the edges."""
        dense = self.mean_degree > (self.n - 1) / 4
        keys = self._earliest_pairs(rng) if dense else self._distinct_edges(rng)

        def edges() -> EdgeBatches:
            for first, last in batches(0, len(keys)):
                yield keys[first:last] >> 32, keys[first:last] & 0xFFFFFFFF

        return Network(*rows_of(self.n, edges))

    def _earliest_pairs(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """The same model without rejections: each pair is first drawn at an exponential time."""
        pairs, edges = self.n * (self.n - 1) // 2, self.expected_size()[1]
        check_memory(repr(self), 16 * pairs + 8 * edges)
        times = rng.standard_exponential(pairs)
        for first, last in batches(0, pairs):
            u, v = pair_at(np.arange(first, last))
            times[first:last] *= ((u + 1) * (v + 1)) ** (1 / (self.gamma - 1))
        keys = np.sort(np.argpartition(times, max(edges - 1, 0))[:edges])
        for first, last in batches(0, edges):
            u, v = pair_at(keys[first:last])
            keys[first:last] = v << 32 | u
        return keys

    def _distinct_edges(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """The first distinct edges of an endless stream, in order of their two ends."""
        check_memory(repr(self), 16 * self.expected_size()[1] + 8 * self.n)
        keys = np.empty(self.expected_size()[1], dtype=np.int64)
        count = 0
        while count < len(keys):
            if count:  # a new edge may take several draws, so draw ample
                drawn = self._draw_edges(max(len(keys) // 16, 256), rng)
                distinct, first_seen = np.unique(drawn, return_index=True)
                known = keys[np.searchsorted(keys[:count], distinct).clip(max=count - 1)]
                new = drawn[np.sort(first_seen[known != distinct])[: len(keys) - count]]
                keys[count : count + len(new)] = np.sort(new)
                count += len(new)
                keys[:count].sort(kind="stable")  # merges the two sorted runs
            else:
                count = self._first_edges(keys, rng)
        return keys

    def _first_edges(self, keys: NDArray[np.int64], rng: np.random.Generator) -> int:
        """Draw as many edges as are needed, and keep the distinct ones in place."""
        filled = 0
        while filled < len(keys):
            drawn = self._draw_edges(min(len(keys) - filled, BATCH), rng)
            keys[filled : filled + len(drawn)] = drawn
            filled += len(drawn)
        keys.sort()
        count = 1
        for first, last in batches(1, len(keys)):
            previous = np.r_[keys[count - 1], keys[first : last - 1]]
            new = keys[first:last][keys[first:last] != previous]
            keys[count : count + len(new)] = new
            count += len(new)
        return count

    def _draw_edges(self, tries: int, rng: np.random.Generator) -> NDArray[np.int64]:
        found = []
        for first, last in batches(0, tries):
            u, v = self._draw_nodes(last - first, rng), self._draw_nodes(last - first, rng)
            kept = (u != v) & (u >= 0) & (v >= 0)
            found.append((np.minimum(u, v) << 32 | np.maximum(u, v))[kept])
        return np.concatenate(found)

    def _draw_nodes(self, tries: int, rng: np.random.Generator) -> NDArray[np.int64]:
        """Nodes by rejection from the density x^−α, which needs no table; −1 for a rejected try.

        The density is convex, so its area between i − ½ and i + ½ is at least the weight i^−α.
        """
        power = (self.gamma - 2) / (self.gamma - 1)  # 1 − α

        def area(x: Any) -> Any:
            return np.expm1(power * np.log(x)) / power

        level = rng.uniform(area(0.5), area(self.n + 0.5), tries)
        rank = np.rint(np.exp(np.log1p(power * level) / power)).clip(1, self.n)
        accepted = level >= area(rank + 0.5) - rank ** (power - 1)
        return np.where(accepted, rank - 1, -1).astype(np.int64)
