"""The two kinds of rule from which Markovian models are declared."""

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.dynamics.per_node import PerNode, on_nodes, per_node
from sisframe.network import Network

Values = float | NDArray[np.float64]


@attrs.frozen
class Spontaneous:
    """A node in state `old` turns `new` by itself, at `rate`, which may be given per node."""

    old: str
    new: str
    rate: PerNode = per_node()

    def rates(self, network: Network) -> Values:
        """The rate as a float, or as one value a node."""
        return on_nodes(self.rate, network, f"the rate of {self.old} → {self.new}")


@attrs.frozen
class Contact:
    """A node in state `old` turns `new` through each neighbour in state `by`.

    Along the edge u → v this happens to v at `rate` × the edge's weight × u's `infectiousness` ×
    v's `susceptibility`. The last two may be given per node.
    """

    old: str
    new: str
    by: str
    rate: float = fields.non_negative()
    infectiousness: PerNode = per_node(default=1.0, kw_only=True)
    susceptibility: PerNode = per_node(default=1.0, kw_only=True)

    def factors(self, network: Network) -> tuple[Values, Values]:
        """Infectiousness and susceptibility, each as a float or as one value a node."""
        return (
            on_nodes(self.infectiousness, network, "infectiousness"),
            on_nodes(self.susceptibility, network, "susceptibility"),
        )


Rule = Spontaneous | Contact
