"""Providers that change another graph."""

from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, Seed, seeded
from sisframe.graphs.immunization import STRATEGIES
from sisframe.network import Network
from sisframe.network.foreign import as_network
from sisframe.network.selection import as_selection, selected
from sisframe.support.ranking import highest


@attrs.frozen
class _Wrapper(GraphProvider):
    """A provider that builds or takes another network, `graph`, and changes it."""

    graph: GraphProvider | Network = attrs.field(
        converter=as_network,
        validator=fields.requires(
            lambda x: isinstance(x, GraphProvider | Network),
            "a graph provider or a Network (in a spec, write graph=(star:leaves=9))",
        ),
    )

    def expected_size(self) -> tuple[int, int] | None:
        """The size of `graph`, which is built whole first."""
        if isinstance(self.graph, Network):
            return self.graph.n_nodes, self.graph.n_edges
        return self.graph.expected_size()

    def _inner(self, rng: np.random.Generator) -> Network:
        return self.graph if isinstance(self.graph, Network) else self.graph.generate(rng)


@attrs.frozen
class Annealed(_Wrapper):
    """An annealed network: the degrees of `graph`, with edges that rewire infinitely fast.

    Each contact goes to a node drawn afresh in proportion to its degree, which is what
    heterogeneous mean-field theory assumes (Cai, Wu and Holme 2021, Fig. 7).
    """

    def __attrs_post_init__(self) -> None:
        if isinstance(self.graph, Network):
            _refuse_to_anneal(self.graph)

    def generate(self, rng: np.random.Generator) -> Network:
        """Build `graph` and mark it as annealed."""
        network = self._inner(rng)
        _refuse_to_anneal(network)
        return attrs.evolve(network, annealed=True)


def _refuse_to_anneal(network: Network) -> None:
    if network.directed or network.weighted or network.temporal:
        raise InputError(
            f"Annealed: graph={network!r} has weights, direction or times, which annealing would "
            "lose; give the network without them"
        )


@attrs.frozen
class Immunized(_Wrapper):
    """The network `graph` without the nodes in `labels`, or without `count` that a strategy picks.

    A node that cannot be infected may as well be removed (Mata and Ferreira 2015, Figs. 3 and 8).
    The others keep their labels, and prevalence is a share of them. The `strategy` takes:

    - "degree": the largest hubs (by out-degree, with direction). `hubs=` is short for this.
    - "random": any nodes.
    - "acquaintance": random neighbours of random nodes (Cohen, Havlin and ben-Avraham 2003).
    - "spectral": one after another, the node that weighs most in the principal eigenvector of
      what is left, which raises the QMF threshold most.

    With `attribute` instead, it takes the nodes that are highest in that, such as the oldest.
    `labels` may be a mask, or a function of the network that gives labels or a mask.

    Of equals the earlier node goes first. For one seed, a larger `count` only adds nodes.
    """

    labels: Any = attrs.field(
        default=None,
        converter=as_selection,
        validator=fields.requires(
            lambda x: isinstance(x, tuple) or callable(x), "labels, a mask or a function"
        ),
    )
    hubs: int | None = fields.integer(0, default=None, kw_only=True)
    count: int | None = fields.integer(0, default=None, kw_only=True)
    strategy: str = fields.choice(*STRATEGIES, default="degree", kw_only=True)
    attribute: str | None = attrs.field(
        default=None,
        validator=fields.requires(lambda x: isinstance(x, str), "the name of an attribute"),
        kw_only=True,
        repr=False,
    )

    def __attrs_post_init__(self) -> None:
        if [self.labels, self.hubs, self.count].count(None) != 2:
            raise InputError("Immunized: give either labels=[…], count=a number or hubs=a number")
        if self.count is None and self.strategy != "degree":
            raise InputError(f"Immunized: strategy={self.strategy!r} needs count=a number")
        if self.attribute and (self.count is None or self.strategy != "degree"):
            raise InputError("Immunized: attribute= needs count=a number, and takes no strategy")
        if isinstance(self.graph, Network):
            self._count_in(self.graph)

    @property
    def _reads_attributes(self) -> bool:
        return self.attribute is not None

    def chosen(self, seed: Seed = None) -> list[Any]:
        """The labels of the nodes that `build(seed)` leaves out, in the order of their choice."""
        rng = seeded(seed)
        return self._choose(self._inner(rng), rng)

    def generate(self, rng: np.random.Generator) -> Network:
        """Build `graph` and remove the nodes."""
        network = self._inner(rng)
        return network.without(self._choose(network, rng))

    def _choose(self, network: Network, rng: np.random.Generator) -> list[Any]:
        count = self._count_in(network)
        if self.labels is not None or not count:
            return network.labels[selected(self.labels or (), network)].tolist()
        if self.attribute:
            return network.labels[highest(_scores(network, self.attribute), count)].tolist()
        return network.labels[STRATEGIES[self.strategy](network, count, rng)].tolist()

    def _count_in(self, network: Network) -> int:
        count = self.count or self.hubs or len(np.unique(selected(self.labels or (), network)))
        if count >= network.n_nodes:
            raise InputError(
                f"Immunized: removing {count} nodes leaves none of {network.n_nodes}; name fewer"
            )
        return count


def _scores(network: Network, attribute: str) -> Any:
    values = network.attributes[attribute]
    if values.dtype == object:
        raise InputError(
            f"Immunized: the attribute {attribute!r} is text, which has no order; give "
            f"labels=lambda network: network.attributes[{attribute!r}] == {values[0]!r}"
        )
    return np.where(values == values, values, -np.inf)


@attrs.frozen
class LargestComponent(_Wrapper):
    """The largest connected component of `graph`. Its nodes keep their labels."""

    def generate(self, rng: np.random.Generator) -> Network:
        """Build `graph` and drop the other components."""
        return self._inner(rng).largest_component()
