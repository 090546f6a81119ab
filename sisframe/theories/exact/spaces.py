"""Turns a `Compartmental` model on a network into the rates between its configurations."""

import copy
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.initial import Start
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.rules import Contact, Exposure, RateTable, in_degrees
from sisframe.dynamics.schedule import Schedule
from sisframe.network import Network
from sisframe.theories.inputs import Floats

_CHUNK = 2**14  # configurations at a time, to bound the temporary arrays


class _Rule(NamedTuple):
    old: int
    new: int
    by: int | None
    taking: Floats  # by node: its own rate, or what multiplies the pressure on it
    giving: Floats  # by node: its infectiousness
    table: RateTable | None = None  # of an `Exposure`
    layer: Floats | None = None  # the matrix of its edges, if those are not all of them

    def pressure(self, m: Any, k: Any) -> Any:
        """On a node with k neighbours, of which those in the state `by` weigh m together."""
        return m if self.table is None else self.table.at(np.clip(m, 0, k), k)


class Space:
    """The configurations of a model. The one numbered 0 has every node at rest.

    Schedules count with their rates at `time`.
    """

    def __init__(
        self, network: Network, dynamics: Compartmental, epsilon: float, time: float = 0.0
    ) -> None:
        self.network, self.n, self.base = network, network.n_nodes, len(dynamics.states)
        number = {name: i for i, name in enumerate(dynamics.states)}
        self.active = [number[name] for name in dynamics.active]
        ones = np.ones(self.n)
        self.rules = [_Rule(0, self.active[0], None, epsilon * ones, ones)] if epsilon else []
        for rule in dynamics.transitions():
            old, new = number[rule.old], number[rule.new]
            if isinstance(rule.rate, Schedule):
                rule = attrs.evolve(rule, rate=rule.rate.at(time))  # type: ignore[arg-type]
            if isinstance(rule, Exposure):
                table = rule._table(np.unique(in_degrees(network)).tolist())
                taking = rule._susceptibilities(network) * (
                    table.schedule.at(time) if table.schedule else 1
                )
                self.rules.append(_Rule(old, new, number[rule.by], taking * ones, ones, table))
            elif isinstance(rule, Contact):
                giving, taking = (factor * ones for factor in rule.factors(network))
                layer = None if rule.layer is None else network.layer(rule.layer).to_numpy()
                by = number[rule.by]
                self.rules.append(_Rule(old, new, by, rule.rate * taking, giving, layer=layer))
            else:
                self.rules.append(_Rule(old, new, None, rule.rates(network) * ones, ones))
        self.rules = [rule for rule in self.rules if rule.old != rule.new]

    def components(self) -> list[tuple[NDArray[Any], "Space"]]:
        """The positions and the space of each part that evolves on its own."""
        return [(np.arange(self.n), self)]

    def rates(self) -> Any:
        """The sparse matrix of rates from each configuration to each other."""
        raise NotImplementedError

    def counts(self) -> NDArray[Any]:
        """The number of nodes in each state (rows) in each configuration (columns)."""
        raise NotImplementedError

    def start(self, start: Start) -> Floats:
        """The distribution over the configurations at the start of a run."""
        raise NotImplementedError

    def activity(self, distribution: Floats) -> Floats:
        """The probability that each node is active."""
        raise NotImplementedError


class FullSpace(Space):
    """The space of all configurations, each numbered by its nodes' states as digits."""

    def components(self) -> list[tuple[NDArray[Any], Space]]:
        from scipy.sparse import csgraph

        weights = self._weights()
        count, component = csgraph.connected_components(weights > 0, connection="weak")
        parts: list[tuple[NDArray[Any], Space]] = []
        for nodes in (np.flatnonzero(component == each) for each in range(count)):
            part = copy.copy(self)
            part.network = Network.from_numpy(
                weights[np.ix_(nodes, nodes)], directed=True, weighted=True
            )
            part.n = len(nodes)
            part.rules = [
                rule._replace(
                    taking=rule.taking[nodes],
                    giving=rule.giving[nodes],
                    layer=None if rule.layer is None else rule.layer[np.ix_(nodes, nodes)],
                )
                for rule in self.rules
            ]
            parts.append((nodes, part))
        return parts

    def _weights(self) -> Floats:
        if not self.network.annealed:
            return self.network.to_numpy()
        k = self.network.degrees
        return np.outer(k, k) / max(k.sum(), 1) * (1 - np.eye(self.n))

    def _digits(self) -> NDArray[np.uint8]:
        return np.indices((self.base,) * self.n, dtype=np.uint8).reshape(self.n, -1)[::-1]

    def rates(self) -> Any:
        from scipy import sparse

        weights, everything, blocks = self._weights(), self._digits(), []
        size, strides = everything.shape[1], self.base ** np.arange(self.n)
        for first in range(0, size, _CHUNK):
            digits = everything[:, first : first + _CHUNK].T
            block = sparse.csr_array((len(digits), size))
            for rule in self.rules:
                old, new, by, taking, giving, table, layer = rule
                edges = weights if layer is None else layer
                links = edges > 0 if table else giving[:, None] * edges
                sums = 1.0 if by is None else 1.0 * (digits == by) @ links
                values = (digits == old) * rule.pressure(sums, links.sum(axis=0)) * taking
                rows, nodes = np.nonzero(values)
                targets = first + rows + (new - old) * strides[nodes]
                places = rows.astype(np.int32), targets.astype(np.int32)
                block += sparse.csr_array((values[rows, nodes], places), block.shape)
            blocks.append(block)
        return sparse.vstack(blocks, format="csr")

    def counts(self) -> NDArray[Any]:
        digits = self._digits()
        return np.array([(digits == state).sum(axis=0) for state in range(self.base)])

    def start(self, start: Start) -> Floats:
        if start.is_random:
            wanted = start.counts(self.base, self.active[0])
            chosen = (self.counts()[1:] == wanted[1:, None]).all(axis=0)
        else:
            chosen = np.arange(self.base**self.n) == start.states @ self.base**start.nodes
        return chosen / chosen.sum()

    def activity(self, distribution: Floats) -> Floats:
        return np.array([distribution @ np.isin(row, self.active) for row in self._digits()])
