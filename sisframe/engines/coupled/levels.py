"""One SIS process for each of many infection rates, nested in each other.

The rates rise with their index. A node's level is the first index at which it is infected; it is
then infected at every higher rate too. The engine runs the highest rate, and each of its contacts
gets a mark: the first index whose rate exceeds u × the highest rate, for a uniform u. A contact
from i lowers j's level to max(level[i], mark), and a recovery holds at every rate. So the process
at index m sees every recovery, and the contacts with marks up to m, which come at its own rate: it
is exactly SIS. This is Harris's graphical construction, with one thinning for each rate.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Context
from sisframe.core.world import SPONTANEOUS, World
from sisframe.engines.events.lists import NOTHING, GroupLists
from sisframe.engines.events.loops import EventLoops
from sisframe.engines.events.tables import BLOCK
from sisframe.kernel.intrinsics import prefetch
from sisframe.kernel.random import unit
from sisframe.kernel.state import Constant, Unchecked

MOST_RATES = HEALTHY = 255  # a level takes one byte
_CELLS = 4096  # of the table in which the search for a mark starts


@attrs.frozen
class Levels(EventLoops):
    """`at_level` counts the nodes at each level, and `top` is the highest index that is run.

    `world` shows the process at the index `shown`, which is `top` except while a sampler looks.
    """

    rates: tuple[float, ...]

    def _storage(self, context: Context) -> Mapping[str, Any]:
        n, rates = context.network.n_nodes, np.array(self.rates)
        shares = rates / rates[-1] if rates[-1] else np.ones(len(rates))
        guide = np.searchsorted(shares, np.arange(_CELLS) / _CELLS, side="right")
        return {
            **context.dynamics._storage(context),
            "_two_states": Constant(False),  # that loop would bypass `_fire`
            "levels": Unchecked(np.full(n, HEALTHY, dtype=np.uint8)),
            "at_level": Unchecked(np.zeros(HEALTHY + 1, dtype=np.int64)),
            "shares": Unchecked(shares),  # each rate over the highest
            "guide": Unchecked(guide.astype(np.uint8)),
            "top": len(rates) - 1,
            "shown": len(rates) - 1,
            "by_level": Unchecked(np.zeros(n, dtype=np.int32)),
            "cursors": Unchecked(np.zeros(HEALTHY + 1, dtype=np.int64)),
            "is_sorted": False,
        }

    def _fire(self: Any, world: World, channel: Any, place: int, rest: Any, waited: float) -> int:
        # Time passes with no call to `world.hold`, since samplers look at set times instead.
        i = np.int64(self._members[channel.start + place])
        if channel.width == 0:
            if self._uneven and unit(rest) >= self._acceptance[channel.acceptance + i]:
                return NOTHING
            world.time += waited
            self._unlist(channel.group, place)
            self._move(i, HEALTHY)
            self._settle(world.time)
            return self._arrive(world, channel, i, channel.group, SPONTANEOUS)
        j = self._target(self._slot(channel, i, rest), rest)
        if self._annealed and j != i:
            j = np.int64(self._rank[world._indices[world.below(len(world._indices))]])
        old, new = np.int64(self.levels[j]), max(np.int64(self.levels[i]), self._mark(world))
        if new >= old:
            return NOTHING
        self._move(j, new)
        self._settle(world.time + waited)
        if old != HEALTHY:
            return NOTHING
        world.time += waited
        return self._arrive(world, channel, j, np.int64(self._codes[j]), self._order[i])

    def _mark(self: Any, world: World) -> int:
        share = world.uniform() * self.shares[self.top]
        mark = np.int64(self.guide[int(share * _CELLS)])
        while share >= self.shares[mark] and mark < self.top:
            mark += 1
        return mark  # type: ignore[return-value]

    def _move(self: Any, i: int, level: int) -> None:
        move(self, i, level)

    def _settle(self: Any, time: float) -> None:
        """Called after each event that moved a node."""

    _fetch_for_engine = EventLoops._fetch_ahead

    def _fetch_ahead(self: Any) -> None:
        """As the engine's own, with the levels of both ends."""
        self._fetch_for_engine()
        for e in range(BLOCK):
            prefetch(self.levels, self._draws[e].source)
            prefetch(self.levels, self._draws[e].node)

    _put_at_top = GroupLists.put
    _gather_at_top = GroupLists.gather

    def put(self: Any, world: World, node: int, old: int, new: int) -> None:
        """A change from outside holds at every rate."""
        self._put_at_top(world, node, old, new)
        self._move(self._rank[node], 0 if new else HEALTHY)

    def state_of(self: Any, world: World, node: int) -> int:
        return np.int64(self.levels[self._rank[node]] <= self.shown)  # type: ignore[return-value]

    def count(self: Any, world: World, state: int) -> int:
        return world.n_infected if state else world.n_nodes - world.n_infected

    def gather(self: Any, world: World, state: int, out: NDArray[np.int32]) -> int:
        if state == 0:
            found = 0
            for i in range(world.n_nodes):
                if self.levels[i] > self.shown:
                    out[found] = self._order[i]
                    found += 1
            return found
        if self.shown == self.top:
            return self._gather_at_top(world, state, out)
        if not self.is_sorted:
            self._sort_by_level()
        for k in range(world.n_infected):
            out[k] = self.by_level[k]
        world.spend(world.n_infected >> 3)
        return world.n_infected

    def _sort_by_level(self: Any) -> None:
        """Each rate's infected nodes are then the start of one list."""
        self.is_sorted, self.cursors[0] = True, 0
        for level in range(self.top):
            self.cursors[level + 1] = self.cursors[level] + self.at_level[level]
        for c in range(self._n_classes):
            group = self._groups[c << self._shift | 1]
            for at in range(group.start, group.start + group.count):
                level = self.levels[self._members[at]]
                self.by_level[self.cursors[level]] = self._order[self._members[at]]
                self.cursors[level] += 1


def move(dynamics: Any, i: int, level: int) -> None:
    """Give the engine's node i a new level."""
    dynamics.at_level[dynamics.levels[i]] -= 1
    dynamics.at_level[level] += 1
    dynamics.levels[i] = level


def infect_at_every_rate(world: World, node: int) -> None:
    """A spontaneous infection."""
    world.set_state(node, 1)
    move(world._dynamics, world._dynamics._rank[node], 0)


def look(world: World, first_row: int, stride: int, weight: float, survey_weight: float) -> None:
    """Show the observers each rate in turn, and tally index m in the row first_row + m × stride."""
    dynamics = world._dynamics
    world.n_infected, dynamics.is_sorted = 0, False
    for m in range(dynamics.top + 1):
        dynamics.shown = m
        world.n_infected += dynamics.at_level[m]
        world.select(first_row + m * stride)
        world._weight += weight
        world._measure(weight)
        if survey_weight:
            world._survey(survey_weight)
    world.spend(dynamics.top >> 2)
