"""The base class of everything that builds a network."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from sisframe.core.description import Description
from sisframe.errors import InputError
from sisframe.graphs.limits import check_memory
from sisframe.network import Network

Seed = int | np.random.SeedSequence | None


@attrs.frozen
class GraphProvider(Description, ABC):
    """A recipe for a network. Subclasses implement `generate`."""

    @abstractmethod
    def generate(self, rng: np.random.Generator) -> Network:
        """Make the network, drawing every random number from `rng`."""

    def build(self, seed: Seed = None) -> Network:
        """The network that `seed` fixes, whatever the global random state."""
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(
                f"seed={seed!r} is not valid; give a whole number, 0 or more"
            ) from None
        if size := self.expected_size():
            job = f"{type(self).__name__}: building {size[0]:,} nodes and {size[1]:,} edges"
            check_memory(job, 10 * sum(size))  # 8 bytes a node and an edge, and some scratch
        return self.generate(rng)

    def expected_size(self) -> tuple[int, int] | None:
        """Roughly the nodes and edges to come, so that a job too large is refused at once."""
        return None
