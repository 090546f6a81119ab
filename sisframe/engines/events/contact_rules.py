"""What the two event loops on a temporal network share: the ways in which rules are tried.

`Exposure` is tried by each neighbour at the highest rate(m, k)/m, and thinned to the rate that
holds. Few nodes are in contact with one at a time, so that wastes little.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from sisframe.engines.base import demands
from sisframe.engines.events.diaries import diaries_of, most_at_once
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.rule_records import (
    BY_CONTACT,
    BY_EXPOSURE,
    BY_ITSELF,
    RULE,
    by_node,
    rule_records,
)
from sisframe.engines.events.timeline import Timeline
from sisframe.hooks import Constant, Context, World
from sisframe.kernel.intrinsics import choose
from sisframe.kernel.state import Unchecked

NONE = -1
_WAY = np.dtype(
    [
        *RULE.descr,
        ("rule", np.int64),
        ("table", np.int64),  # where the chances of an `Exposure` start in `_exposures`, or NONE
    ]
)


@attrs.frozen
class ContactRules(Timeline, HookEvents):
    """The base of the event engines for `Compartmental` models on a `TemporalNetwork`.

    A way is a rule as it is tried, by a node itself or along its contacts. `Exposure` has both.
    The ways are sorted by the state that tries them, and then by that kind.
    """

    supports = ("temporal", "schedules", "interventions", "exposure")

    def _degrees(self, context: Context) -> Iterable[int]:
        network: Any = context.network
        return range(most_at_once(network) + 1) if "exposure" in demands(context) else ()

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network: Any = context.network
        records, tries, chances = rule_records(context, rules)
        (ways, exposures), tries = _ways(rules, records), by_node(tries, network.n_nodes)
        arrays = {
            "_ways": ways,
            "_tries": tries.ravel(),
            "_chances": chances.ravel(),
            "_sources": network.contacts.sources,
            "_targets": network.contacts.targets,
            "_opens": network.contacts.starts,
            "_closes": network.contacts.ends,
        }
        if len(exposures):
            arrays["_in_first"], arrays["_in_entries"] = diaries_of(network, incoming=True)
            arrays["_exposures"] = exposures
        return {
            **super()._tables(context, rules),
            **{name: Unchecked(array) for name, array in arrays.items()},
            "_uneven_tries": Constant(tries.size > 0),
            "_uneven_chances": Constant(chances.size > 0),
            "_exposed": Constant(len(exposures) > 0),
            "_weighted": Constant(network.weighted),
            "_period": network.period or 0.0,
        }

    def _forget(self, world: World) -> None:
        self.outdated = True

    def _origin(self, time: float) -> float:
        """When the present period began."""
        return self._period * np.floor(time / self._period) if self._period else 0.0

    def _try(self, world: World, w: int, node: int, source: int) -> bool:
        """Change the node in this way, unless the try is thinned away."""
        way, chance = self._ways[w], 1.0
        if self._states[node] != way.old:
            return False
        if self._uneven_chances:
            chance *= self._chances[way.rule * world.n_nodes + node]
        if self._exposed:
            chance *= self._exposure_chance(world, way, node)
        if chance < 1 and world.uniform() >= chance:
            return False
        if not self._keeps(world, way.rule, world.time):
            return False
        world.set_state(node, way.new, source)
        return True

    def _exposure_chance(self, world: World, way: Any, node: int) -> float:
        """The chance that a try counts, given the node's present m and k."""
        if way.table == NONE:
            return 1.0
        entries, now = self._in_entries, world.time - self._origin(world.time)
        first, last = self._in_first[node], self._in_first[node + 1] - 1
        at, m, k = first_after(entries, self._opens, first, last, now) - 1, 0, 0
        while at >= first:
            contact = entries[at].contact
            if self._closes[contact] > now:
                m += self._states[self._sources[contact] ^ self._targets[contact] ^ node] == way.by
                k, at = k + 1, at - 1
            else:
                at -= entries[at].back
        return self._exposures[way.table + k * (k + 1) // 2 + m]


def first_after(entries: Any, opens: Any, first: int, end: int, time: float) -> int:
    """The first of these entries whose contact opens after the time, or else `end`."""
    while first < end:
        middle = (first + end) >> 1
        opened = opens[entries[middle].contact] <= time
        first, end = choose(opened, middle + 1, first), choose(opened, end, middle)
    return first


def _ways(rules: list[Any], records: Any) -> tuple[Any, Any]:
    """The ways, and the chances by m and k with which those of `Exposure` count."""
    ways, tables = [], [np.zeros(0)]
    for r, (rule, record) in enumerate(zip(rules, records.tolist(), strict=True)):
        kind, old, new, by, _, rate = record
        if kind != BY_EXPOSURE:
            ways.append((*record, r, NONE))
            continue
        values, (_, m) = rule.table.values, np.tril_indices(len(rule.table.first))
        for kind, actor, rates in (
            (BY_CONTACT, by, values * (m > 0) / m.clip(1)),
            (BY_ITSELF, old, values * (m == 0)),
        ):
            if top := rates.max():
                ways.append((kind, old, new, by, actor, rate * top, r, sum(map(len, tables))))
                tables.append(rates / top)
    found = np.array(ways, dtype=_WAY)
    return found[np.lexsort((found["kind"], found["actor"]))], np.concatenate(tables)
