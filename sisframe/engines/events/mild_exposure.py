"""The tuned event loops for an `Exposure` whose rate is not far from linear.

Each of a node's m neighbours tries at the highest rate(m, k)/m, as in `Contact`. A try that would
change the node counts its neighbours, and is kept with the chance of rate(m, k)/m over that bound.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from sisframe.dynamics import Contact, Exposure
from sisframe.dynamics.intervention import versions
from sisframe.dynamics.per_node import on_nodes
from sisframe.dynamics.rules import RateTable
from sisframe.engines.events.changing_rates import ChangingRates
from sisframe.engines.events.timetable import Tabulated
from sisframe.hooks import Constant, Context, World
from sisframe.kernel.intrinsics import opaque
from sisframe.kernel.state import Unchecked

_MOST_NEIGHBOURS = 64
_MOST_WASTE = 4.0  # tries for one that is kept; with more, `NodeRates` is faster


def _by_neighbour(table: RateTable, degrees: Iterable[int]) -> Any:
    """rate(m, k)/m, by k and m. It is infinite if a node changes with no neighbour's help."""
    found = np.zeros((_MOST_NEIGHBOURS + 1,) * 2)
    for k in degrees:
        m = np.arange(k + 1)
        rates = table.at(m, k)
        found[k, m] = np.where(m > 0, rates / m.clip(1), np.where(rates > 0, np.inf, 0))
    return found


def is_mild(context: Context) -> bool:
    """Whether few tries would be wasted, and each is cheap."""
    network = context.network
    if network.directed or network.degrees.max() > _MOST_NEIGHBOURS:
        return False
    degrees = np.unique(network.degrees).tolist()
    for model in versions(context.dynamics, context.interventions):
        for rule in model.transitions():
            if isinstance(rule, Exposure):
                rates = _by_neighbour(rule._table(degrees), degrees)
                wasteful = _MOST_WASTE * rates < rates.max(axis=1, keepdims=True)
                if rates[:, 0].any() or (wasteful & (rates > 0)).any():
                    return False
    return True


@attrs.frozen
class MildExposure(ChangingRates):
    """The tuned event loops, with rules of `Exposure` for which `is_mild` holds."""

    supports = (*ChangingRates.supports, "exposure")

    def _degrees(self, context: Context) -> Iterable[int]:
        return np.unique(context.network.degrees).tolist()

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network, rules = context.network, [*rules]
        chances = np.ones((len(rules), _MOST_NEIGHBOURS + 1, _MOST_NEIGHBOURS + 1))
        counted = np.full(len(rules), -1)  # the state of the neighbours, where it is an exposure
        for r, rule in enumerate(rules):
            if isinstance(rule, Tabulated):
                rates = _by_neighbour(rule.table, self._degrees(context))
                bounds, counted[r] = rates.max(axis=1), context.dynamics.states.index(rule.by)
                chances[r] = rates / np.where(bounds > 0, bounds, 1)[:, None]
                into = bounds[network.degrees] * on_nodes(
                    rule.susceptibility, network, "susceptibility"
                )
                rules[r] = Contact(rule.old, rule.new, rule.by, rule.rate, susceptibility=into)
        return {
            **super()._tables(context, rules),
            "_two_states": Constant(False),
            "_chances": Unchecked(chances.ravel()),
            "_counted": Unchecked(counted),
        }

    def _is_exposed(self, world: World, rule: int, j: int) -> bool:
        if self._counted[rule] < 0:
            return True
        neighbours, m = world.neighbours(self._order[j]), 0
        for k in range(len(neighbours)):  # `opaque` keeps so short a loop from being unrolled
            m += self.state_of(world, neighbours[opaque(k)]) == self._counted[rule]
        row = rule * (_MOST_NEIGHBOURS + 1) + len(neighbours)
        return world.uniform() < self._chances[row * (_MOST_NEIGHBOURS + 1) + m]
