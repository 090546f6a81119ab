"""One SIS process for each of many infection rates, nested in each other.

The rates rise with their index. A node's level is the first index at which it is infected; it is
then infected at every higher rate too. The engine runs the highest rate, and each of its contacts
gets a mark: the first index whose rate exceeds u × the highest rate, for a uniform u. A contact
from i lowers j's level to max(level[i], mark), and a recovery holds at every rate. So the process
at index m sees every recovery, and the contacts with marks up to m, which come at its own rate: it
is exactly SIS. This is Harris's graphical construction, with one thinning for each rate.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics import Dynamics, MarkovSIS
from sisframe.engines.events.lists import NOTHING, GroupLists
from sisframe.engines.events.loops import EventLoops
from sisframe.engines.events.tables import BLOCK
from sisframe.engines.several import SeveralTrajectories
from sisframe.hooks import SPONTANEOUS, Constant, Context, World
from sisframe.kernel.intrinsics import int64, prefetch
from sisframe.kernel.random import unit
from sisframe.kernel.state import Unchecked
from sisframe.support.stable_names import known_as

MOST_RATES = HEALTHY = 255  # a level takes one byte
_RATES_A_SURVEY = 16  # with more rates than this, surveys are rarer than once a time scale
_CELLS = 4096  # of the table in which the search for a mark starts


@known_as("Levels")
@attrs.frozen
class Levels(SeveralTrajectories, EventLoops):
    """The engine of a coupled sweep, which runs SIS at all of the rising `rates` at once.

    `at_level` counts the nodes at each level, and `top` is the highest index that is run. `world`
    presents the process at the index `shown`, which is `top` except while observers look.
    """

    rates: tuple[float, ...] = attrs.field()  # type: ignore[misc]
    name = "coupled"

    def axes(self, context: Context) -> dict[str, Any]:
        # In a long run the event loops have observers measure as time passes. A spare takes that.
        return {"rate": range(len(self.rates) + context.regime.is_long_run)}

    def compiled_dynamics(self, context: Context) -> tuple[Dynamics, dict[str, Any]]:
        return MarkovSIS(0.0), {}  # the rules are in the tables, so all models share one kernel

    def setup(self, context: Context) -> dict[str, Any]:
        n, rates, state = context.network.n_nodes, np.array(self.rates), super().setup(context)
        shares = rates / rates[-1] if rates[-1] else np.ones(len(rates))
        guide = np.searchsorted(shares, np.arange(_CELLS) / _CELLS, side="right")
        return {
            **state,
            "looks_a_survey": state["looks_a_survey"] * math.ceil(len(rates) / _RATES_A_SURVEY),
            "_two_states": Constant(False),  # that loop would bypass `_fire`
            "levels": Unchecked(np.full(n, HEALTHY, dtype=np.uint8)),
            "at_level": Unchecked(np.zeros(HEALTHY + 1, dtype=np.int64)),
            "shares": Unchecked(shares),  # each rate over the highest
            "guide": Unchecked(guide.astype(np.uint8)),
            "n_shown": len(rates),
            "top": len(rates) - 1,
            "shown": len(rates) - 1,
            "by_level": Unchecked(np.zeros(n, dtype=np.int32)),
            "cursors": Unchecked(np.zeros(HEALTHY + 1, dtype=np.int64)),
            "is_sorted": False,
        }

    _run_loops = EventLoops.advance

    def evolve(self, world: World, until: float) -> None:
        if world.averages_over_time:
            world.select(self.top + 1)
        self._run_loops(world, until)
        if world.averages_over_time and (world.time >= self.batch_end or world.n_infected == 0):
            self._count_emptied(world)

    def _count_emptied(self, world: World) -> None:
        empty = 0
        while empty <= self.top and self.at_level[empty] == 0:
            empty += 1
        world.n_emptied = max(world.n_emptied, empty)

    def begin_showing(self, world: World, surveying: bool) -> None:
        world.n_infected, self.is_sorted = 0, False
        world.spend(self.top >> 2)
        self._count_emptied(world)

    def show(self, world: World, k: int) -> tuple[int, float, float]:
        self.shown = k
        world.n_infected += self.at_level[k]
        return k, 1.0, 1.0

    def infect(self, world: World, node: int) -> None:
        world.set_state(node, 1)
        self._set_level(self._rank[node], 0)

    def _fire(self, world: World, channel: Any, place: int, rest: Any, waited: float) -> int:
        # Time passes with no call to `world.hold`, since samplers look at set times instead.
        i = int64(self._members[channel.start + place])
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
            j = int64(self._rank[world.random_contact()])
        old, new = int64(self.levels[j]), max(int64(self.levels[i]), self._mark(world))
        if new >= old:
            return NOTHING
        self._move(j, new)
        self._settle(world.time + waited)
        if old != HEALTHY:
            return NOTHING
        world.time += waited
        return self._arrive(world, channel, j, int64(self._codes[j]), self._order[i])

    def _mark(self, world: World) -> int:
        share = world.uniform() * self.shares[self.top]
        mark = int64(self.guide[int(share * _CELLS)])
        while share >= self.shares[mark] and mark < self.top:
            mark += 1
        return mark

    def _set_level(self, i: int, level: int) -> None:
        self.at_level[self.levels[i]] -= 1
        self.at_level[level] += 1
        self.levels[i] = level

    _move = _set_level

    def _settle(self, time: float) -> None:
        """Called after each event that moved a node."""

    _fetch_for_engine = EventLoops._fetch_ahead

    def _fetch_ahead(self) -> None:
        """As the engine's own, with the levels of both ends."""
        self._fetch_for_engine()
        for e in range(BLOCK):
            prefetch(self.levels, self._draws[e].source)
            prefetch(self.levels, self._draws[e].node)

    _put_at_top = GroupLists.put
    _gather_at_top = GroupLists.gather

    def put(self, world: World, node: int, old: int, new: int) -> None:
        """A change from outside holds at every rate."""
        self._put_at_top(world, node, old, new)
        self._move(self._rank[node], 0 if new else HEALTHY)

    def state_of(self, world: World, node: int) -> int:
        return int64(self.levels[self._rank[node]] <= self.shown)

    def count(self, world: World, state: int) -> int:
        return world.n_infected if state else world.n_nodes - world.n_infected

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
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

    def _sort_by_level(self) -> None:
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
