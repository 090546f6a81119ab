"""The event loop on a temporal network, which skips the contacts that transmit nothing.

A node's tries are a Poisson process on its contacts, laid end to end. So one exponential step along
their summed lengths finds the next contact that is tried, however many lie between. Where contacts
overlap, a later one may be tried sooner, so the steps go on while any starts before the best time.
Each node that can act has one clock, for the earlier of that try and its next change by itself.

`Exposure` is tried by each neighbour at the highest rate(m, k)/m, and thinned to the rate that
holds.
"""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from sisframe.engines.base import demands
from sisframe.engines.events.diaries import diaries_of, horizon_of, most_at_once
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.node_queue import NodeQueue, queue_state
from sisframe.engines.events.rule_records import (
    BY_CONTACT,
    BY_EXPOSURE,
    BY_ITSELF,
    RULE,
    by_node,
    rule_records,
)
from sisframe.engines.events.timeline import Timeline
from sisframe.hooks import SPONTANEOUS, Constant, Context, World
from sisframe.kernel.intrinsics import int64, mask
from sisframe.kernel.state import Unchecked

_NONE = -1
_WAY = np.dtype(
    [
        *RULE.descr,
        ("rule", np.int64),
        ("table", np.int64),  # where the chances of an `Exposure` start in `_exposures`, or _NONE
    ]
)
_CLOCK = np.dtype(
    [
        ("own_time", np.float64),  # of its next change by itself
        ("entry", np.int64),  # of its diary, which it tries next; or _NONE
    ]
)


def _count_up_to(values: Any, first: int, end: int, limit: float) -> int:
    """The first position from `first` on whose rising value exceeds the limit, or else `end`."""
    size = end - first
    while size > 1:
        half = size >> 1
        first += half & mask(values[first + half - 1] <= limit)
        size -= half
    return first + (size & mask(values[first] <= limit))


@attrs.frozen
class ContactClocks(Timeline, NodeQueue, HookEvents):
    """The event engine for `Compartmental` models on a `TemporalNetwork`.

    A way is a rule as it is tried, by a node itself or along its contacts. `Exposure` has both.
    """

    supports = ("temporal", "schedules", "interventions", "exposure")
    _run_steadily, _set_state = HookEvents.advance, HookEvents.put

    def _degrees(self, context: Context) -> Iterable[int]:
        network: Any = context.network
        return range(most_at_once(network) + 1) if "exposure" in demands(context) else ()

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network: Any = context.network
        records, tries, chances = rule_records(context, rules)
        ways, exposures = _ways(rules, records)
        tries, contacts = by_node(tries, network.n_nodes), network.contacts
        incoming = diaries_of(network, incoming=len(exposures) > 0)
        arrays = {
            **{f"_{name}": each for name, each in diaries_of(network)._asdict().items()},
            **{f"_in_{name}": each for name, each in incoming._asdict().items()},
            "_sources": contacts.sources,
            "_targets": contacts.targets,
            "_closes": contacts.ends,
            "_weights": contacts.ends[:0] if contacts.weights is None else contacts.weights,
            "_ways": ways,
            "_exposures": exposures,
            "_tries": tries.ravel(),
            "_chances": chances.ravel(),
            "_clocks": np.zeros(network.n_nodes, dtype=_CLOCK),
        }
        return {
            **super()._tables(context, rules),
            **queue_state(network.n_nodes),
            **{name: Unchecked(array) for name, array in arrays.items()},
            "_n_ways": len(ways),
            "_resting_act": bool((ways["actor"] == 0).any()),
            "_weighted": Constant(network.weighted),
            "_uneven_tries": Constant(tries.size > 0),
            "_uneven_chances": Constant(chances.size > 0),
            "_exposed": Constant(len(exposures) > 0),
            "_period": network.period or 0.0,
            "_horizon": math.inf if network.loops else horizon_of(network),
        }

    def _forget(self, world: World) -> None:
        self.outdated = True

    def _adopt_rates(self, world: World) -> None:
        """Waits are exponential, so all clocks may be drawn anew."""
        self._empty_queue()
        first = 0 if self._resting_act else self._ends[1]
        for at in range(first, world.n_nodes):
            self._wind(world, int64(self._nodes[at]))
        world.spend(world.n_nodes - first)

    def put(self, world: World, node: int, old: int, new: int) -> None:
        self._set_state(world, node, old, new)
        if not self.outdated:
            self._wind(world, node)

    def _rate_of(self, world: World, w: int, node: int, kind: int) -> float:
        way = self._ways[w]
        rate = way.rate * self.shares[way.rule]
        if self._uneven_tries:
            rate *= self._tries[way.rule * world.n_nodes + node]
        return rate * ((way.kind == kind) & (way.actor == self._states[node]))

    def _total_rate(self, world: World, node: int, kind: int) -> float:
        total = 0.0
        for w in range(self._n_ways):
            total += self._rate_of(world, w, node, kind)
        return total

    def _wind(self, world: World, node: int) -> None:
        """Draw the node's clock afresh."""
        rate = self._total_rate(world, node, BY_ITSELF)
        wait = world.exponential() / rate if rate > 0 else math.inf
        self._clocks[node].own_time = world.time + wait
        self._aim(world, node)

    def _aim(self, world: World, node: int) -> None:
        """Draw the node's next try, and queue the node for that or for its own change."""
        clock, rate = self._clocks[node], self._total_rate(world, node, BY_CONTACT)
        time, clock.entry = clock.own_time, _NONE
        if rate > 0:
            # The diaries end at the horizon, so there the node has to look again.
            time = min(time, self._horizon) if world.time < self._horizon else time
            origin = self._origin(world.time)
            phase, entry = self._next_try(world, node, 1 / rate, world.time - origin, time - origin)
            if entry != _NONE:
                time, clock.entry = min(max(origin + phase, world.time), time), entry
        self._requeue(node, time)

    def _origin(self, time: float) -> float:
        """When the present period began."""
        return self._period * np.floor(time / self._period) if self._period else 0.0

    def _weight(self, entry: int) -> float:
        if self._weighted:
            return self._weights[self._contact[entry]]
        return 1.0

    def _next_try(
        self, world: World, node: int, wait: float, now: float, best: float
    ) -> tuple[float, int]:
        """The time and the entry of the first try before `best`. Times count from the origin."""
        opens, before = self._opens, self._before
        first, last = self._first[node], self._first[node + 1] - 1
        ahead, found = _count_up_to(opens, first, last, now), _NONE
        at = ahead - 1
        while at >= first:  # the contacts that are under way
            closes = self._closes[self._contact[at]]
            if closes > now:
                time = now + wait * world.exponential() / self._weight(at)
                best, found = (time, at) if time < min(closes, best) else (best, found)
                at -= 1
            else:
                at -= self._back[at]
        shift, total = 0.0, before[last]
        while shift + opens[ahead] < best:
            length = before[ahead] + wait * world.exponential()
            if length >= total:
                if not self._period:
                    break
                turns = np.floor(length / total)
                length, shift, ahead = length - turns * total, shift + turns * self._period, first
            at = _count_up_to(before, ahead + 1, last, length) - 1
            time = shift + opens[at] + (length - before[at]) / self._weight(at)
            best, found = (time, at) if time < best else (best, found)
            ahead = at + 1
        return best, found

    def _next_event(self, world: World) -> float:
        return self._first_time()

    def _fire(self, world: World) -> None:
        node = self._first_node()
        clock = self._clocks[node]
        if clock.entry != _NONE:
            contact = self._contact[clock.entry]
            other = int64(self._sources[contact] ^ self._targets[contact]) ^ node
            self._aim(world, node)
            self._try(world, self._draw_way(world, node, BY_CONTACT), other, node)
        elif world.time < clock.own_time:
            self._aim(world, node)
        elif not self._try(world, self._draw_way(world, node, BY_ITSELF), node, SPONTANEOUS):
            self._wind(world, node)

    def _draw_way(self, world: World, node: int, kind: int) -> int:
        mass, found = world.uniform() * self._total_rate(world, node, kind), 0
        for w in range(self._n_ways):
            rate = self._rate_of(world, w, node, kind)
            found = w if rate > 0 and mass >= 0 else found
            mass -= rate
        return found

    def _try(self, world: World, w: int, node: int, source: int) -> bool:
        way, chance = self._ways[w], 1.0
        if self._states[node] != way.old:
            return False
        if self._uneven_chances:
            chance *= self._chances[way.rule * world.n_nodes + node]
        if self._exposed and way.table != _NONE:
            chance *= self._exposures[way.table + self._exposure_of(world, node, way.by)]
        if (chance < 1 and world.uniform() >= chance) or not self._keeps(
            world, way.rule, world.time
        ):
            return False
        world.set_state(node, way.new, source)
        return True

    def _exposure_of(self, world: World, node: int, state: int) -> int:
        """The place in a table of the node's present m and k."""
        now, first = world.time - self._origin(world.time), self._in_first[node]
        at, m, k = _count_up_to(self._in_opens, first, self._in_first[node + 1] - 1, now) - 1, 0, 0
        while at >= first:
            contact = self._in_contact[at]
            if self._closes[contact] > now:
                m += self._states[self._sources[contact] ^ self._targets[contact] ^ node] == state
                k, at = k + 1, at - 1
            else:
                at -= self._in_back[at]
        return k * (k + 1) // 2 + m


def _ways(rules: list[Any], records: Any) -> tuple[Any, Any]:
    """The ways, and the chances by m and k with which those of `Exposure` count."""
    ways, tables = [], [np.zeros(0)]
    for r, (rule, record) in enumerate(zip(rules, records.tolist(), strict=True)):
        kind, old, new, by, _, rate = record
        if kind != BY_EXPOSURE:
            ways.append((*record, r, _NONE))
            continue
        values, (_, m) = rule.table.values, np.tril_indices(len(rule.table.first))
        for kind, actor, rates in (
            (BY_CONTACT, by, values * (m > 0) / m.clip(1)),
            (BY_ITSELF, old, values * (m == 0)),
        ):
            if top := rates.max():
                ways.append((kind, old, new, by, actor, rate * top, r, sum(map(len, tables))))
                tables.append(rates / top)
    return np.array(ways, dtype=_WAY), np.concatenate(tables)
