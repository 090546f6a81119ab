"""The base class of everything that builds a network, and the checks of its size."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from sisframe.core.description import Description
from sisframe.errors import InputError
from sisframe.network import Network
from sisframe.network.adjacency import MAX_NODES
from sisframe.support.machine import check_memory, refusing_excess

Seed = int | np.random.SeedSequence | None


@attrs.frozen
class GraphProvider(Description, ABC):
    """A recipe for a network. Subclasses implement `generate`."""

    @abstractmethod
    def generate(self, rng: np.random.Generator) -> Network:
        """Make the network, drawing every random number from `rng`."""

    def build(self, seed: Seed = None) -> Network:
        """The network that `seed` fixes, whatever the global random state."""
        rng = seeded(seed)
        if size := self.expected_size():
            job = f"{type(self).__name__}: building {size[0]:,} nodes and {size[1]:,} edges"
            check_memory(job, 10 * sum(size))  # 8 bytes a node and an edge, and some scratch
        with refusing_excess(type(self).__name__):
            return self.generate(rng)

    def expected_size(self) -> tuple[int, int] | None:
        """Roughly the nodes and edges to come, so that a job too large is refused at once."""
        return None


def seeded(seed: Seed) -> np.random.Generator:
    """The generator that a seed fixes."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed={seed!r} is not valid; give a whole number, 0 or more") from None


def check_nodes(provider: GraphProvider, nodes: int) -> None:
    """Refuse more nodes than 32 bits can number."""
    if nodes > MAX_NODES:
        raise InputError(
            f"{provider!r} would have more than {MAX_NODES} nodes, the most that a network "
            "can hold; make it smaller"
        )


def check_mean_degree(provider: GraphProvider, n: int, mean_degree: float) -> None:
    """Refuse a mean degree above that of the complete graph."""
    if mean_degree > n - 1:
        raise InputError(
            f"{type(provider).__name__}: mean_degree={mean_degree} exceeds n − 1 = {n - 1}; "
            "lower it or raise n"
        )
