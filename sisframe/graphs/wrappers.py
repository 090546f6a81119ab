"""Providers that change another graph."""

from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network


@attrs.frozen
class _Wrapper(GraphProvider):
    """A provider that builds or takes another network, `graph`, and changes it."""

    graph: GraphProvider | Network = attrs.field(
        validator=fields.requires(
            lambda x: isinstance(x, GraphProvider | Network),
            "a graph provider or a Network (in a spec, write graph=(star:leaves=9))",
        )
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
    if network.directed or network.weighted:
        raise InputError(
            f"Annealed: graph={network!r} has weights or direction, which annealing would lose; "
            "give the network without them"
        )


def _as_tuple(labels: Any) -> Any:
    if isinstance(labels, str | bytes) or not np.iterable(labels):
        return labels
    items = tuple(map(fields.plain, labels))
    return tuple(sorted(items, key=repr)) if isinstance(labels, set | frozenset) else items


@attrs.frozen
class Immunized(_Wrapper):
    """The network `graph` without the nodes in `labels`, or without its `hubs` largest hubs.

    A node that cannot be infected may as well be removed (Mata and Ferreira 2015, Figs. 3 and 8).
    The others keep their labels, and prevalence is a share of them. Hubs are ranked once, by
    degree (out-degree where edges have direction), and of equals the earlier node goes first.
    """

    labels: tuple[Any, ...] | None = attrs.field(
        default=None,
        converter=_as_tuple,
        validator=fields.requires(lambda x: isinstance(x, tuple), "a list of labels"),
    )
    hubs: int | None = fields.integer(0, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if (self.labels is None) == (self.hubs is None):
            raise InputError("Immunized: give either labels=[…] or hubs=a number, and not both")
        if isinstance(self.graph, Network):
            self._check(self.graph)

    def generate(self, rng: np.random.Generator) -> Network:
        """Build `graph` and remove the nodes."""
        network = self._inner(rng)
        self._check(network)
        if self.labels is not None:
            return network.without(self.labels)
        return network.without(_largest(network, self.hubs)) if self.hubs else network

    def _check(self, network: Network) -> None:
        count = self.hubs or len(np.unique(network.positions(self.labels or ())))
        if count >= network.n_nodes:
            raise InputError(
                f"Immunized: removing {count} nodes leaves none of {network.n_nodes}; name fewer"
            )


def _largest(network: Network, count: int) -> Any:
    degrees = np.diff(network.indptr)
    candidates = np.flatnonzero(degrees >= np.partition(degrees, -count)[-count])
    return network.labels[candidates[np.argsort(-degrees[candidates], kind="stable")[:count]]]


@attrs.frozen
class LargestComponent(_Wrapper):
    """The largest connected component of `graph`. Its nodes keep their labels."""

    def generate(self, rng: np.random.Generator) -> Network:
        """Build `graph` and drop the other components."""
        return self._inner(rng).largest_component()
