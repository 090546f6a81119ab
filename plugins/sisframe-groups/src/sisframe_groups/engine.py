"""The engine for contagion in groups: composition and rejection, with bounds that fall lazily.

Each group counts its infected members, which gives its rate of infections. It lies in a bin whose
bound is no less than that rate. It is tried at the bound, and a try counts with the chance of the
rate over the bound, so infections come at their true rates. A group moves up as soon as its rate
outgrows the bound, but down only after several tries in vain. So most changes of a node cost two
small updates and one comparison for each of its groups. The infected nodes fill a bin of their own,
whose bound is the recovery rate.

For a block of tries each bin has a fixed number of places, a little above its count, and a try on
an empty place does nothing. The tries then do not depend on the state, so they are drawn ahead and
their memory is fetched early. When a bin outgrows its places, the rest of the block is dropped.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import InputError
from sisframe.engines import Engine, Size
from sisframe.hooks import Context, World, prefetch
from sisframe_groups.dynamics import GroupContagion
from sisframe_groups.hypergraph import as_hypergraph
from sisframe_groups.tables import BLOCK, INFECTED, NO_BIN, engine_state

CHECK_BOUNDS = False  # sisframe then compiles this module as it does its own
_EVICTION = 1 / 8  # the chance that a try in vain moves a group down; the move costs several tries
_MOST_FETCHED = 24  # of a node's groups
# Knuth's 64-bit congruential generator, which stretches one draw into as many members as it takes.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@attrs.frozen
class GroupEngine(Engine):
    """The engine of `GroupContagion` models. `tables` describes its state."""

    name = "groups"

    def check(self, context: Context) -> None:
        if not isinstance(context.dynamics, GroupContagion):
            raise InputError(f"{type(context.dynamics).__name__} is no GroupContagion")

    def memory(self, dynamics: Any, size: Size) -> tuple[float, float]:
        return 0.0, 25.0 * size.nodes + 30.0 * size.stubs

    def setup(self, context: Context) -> dict[str, Any]:
        own = engine_state(as_hypergraph(context.network), context.dynamics)
        return {**super().setup(context), **own}

    def advance(self, world: World, until: float) -> None:
        while not world.paused():
            time = math.inf
            if world.n_infected:
                if self.n_left == 0:
                    self.draw_block(world)
                time = world.time + world.exponential() * self.mean_wait
            if time > until or time == math.inf:
                world.hold_until(until)
                return
            world.hold_until(time)
            self.n_left -= 1
            self.carry_out(world, self.tries[self.n_left])
            if world.n_infected == 0 or world.interrupted():
                return

    def draw_block(self, world: World) -> None:
        """Give the bins their places, and draw tries. With few nodes infected, that is one."""
        bins, total, length = self.bins, 0.0, min(1 + (world.n_infected >> 2), BLOCK)
        for b in range(len(bins)):
            spare = min(1 + (bins[b].count >> 4), length >> 2) if bins[b].count else 0
            bins[b].places = min(bins[b].count + spare, bins[b].room)
            total += bins[b].places * bins[b].bound
            bins[b].summed = total
        for k in range(length):
            attempt, mass, b = self.tries[k], world.uniform() * total, 0
            for other in range(len(bins) - 1):
                b += mass >= bins[other].summed
            attempt.bin, attempt.place = b, bins[b].start + world.below(bins[b].places)
            attempt.share, attempt.bits = world.uniform(), world.bits()
            prefetch(self.binned, attempt.place)
        self.n_left, self.mean_wait = length, 1 / total
        if self.large:
            self.fetch_ahead(world)

    def fetch_ahead(self, world: World) -> None:
        """Guess the nodes that will change, one access to memory a pass. A miss costs only time."""
        nodes, tried, n_nodes, n_tried = self.guessed_nodes, self.guessed_tries, 0, 0
        for k in range(self.n_left):
            item, is_node = self.binned[self.tries[k].place], self.tries[k].bin == INFECTED
            prefetch(self.groups, item)
            nodes[n_nodes], tried[n_tried] = item, k
            n_nodes, n_tried = n_nodes + is_node, n_tried + (not is_node)
        n_counting = 0
        for k in tried[:n_tried]:
            g = self.binned[self.tries[k].place]
            prefetch(self.starts, g)
            prefetch(self.filings, g)
            tried[n_counting] = k
            n_counting += self.counts(world, self.tries[k], g)
        for k in tried[:n_counting]:
            prefetch(self.members, self.starts[self.binned[self.tries[k].place]])
        for k in tried[:n_counting]:
            nodes[n_nodes] = self.target(world, self.tries[k], self.binned[self.tries[k].place])
            n_nodes += 1
        for node in nodes[:n_nodes]:
            prefetch(self.first_group, node)
            prefetch(self.places, node)
        for node in nodes[:n_nodes]:
            prefetch(self.groups_of, self.first_group[node])
        for node in nodes[:n_nodes]:
            first = self.first_group[node]
            for at in range(first, min(self.first_group[node + 1], first + _MOST_FETCHED)):
                prefetch(self.groups, self.groups_of[at])

    def carry_out(self, world: World, attempt: Any) -> None:
        item, own = self.binned[attempt.place], self.bins[attempt.bin]
        if attempt.place >= own.start + own.count:
            world.spend(1)
        elif attempt.bin == INFECTED:
            world.set_state(item, 0)
        elif self.counts(world, attempt, item):
            target, source = self.target(world, attempt, item), self.source(world, attempt, item)
            world.set_state(target, 1, source)
        else:
            world.spend(1)
            group = self.groups[item]
            if attempt.share > 1 - _EVICTION and 2 * self.totals[group.row] <= group.limit:
                self.rebin(item)

    def counts(self, world: World, attempt: Any, g: int) -> bool:
        """Whether this try of a group infects someone."""
        return attempt.share * self.groups[g].limit < self.totals[self.groups[g].row]

    def target(self, world: World, attempt: Any, g: int) -> int:
        """A random one of the group's healthy members."""
        if self.n_healthy[self.groups[g].row] == 1:
            return self.groups[g].healthy
        bits, size = attempt.bits, self.starts[g + 1] - self.starts[g]
        while True:
            node = self.members[self.starts[g] + int((bits >> np.uint64(11)) * 2.0**-53 * size)]
            if not self.states[node]:
                return node
            bits = bits * _MULTIPLIER + _INCREMENT

    def source(self, world: World, attempt: Any, g: int) -> int:
        """A random infected member, if anyone wants to know.

        The share of a try that counts is uniform below the group's rate, so it needs no new draw.
        """
        if not world.hears_changes:
            return 0
        group = self.groups[g]
        count = self.starts[g + 1] - self.starts[g] - self.n_healthy[group.row]
        left = min(int(attempt.share * group.limit / self.totals[group.row] * count), count - 1)
        at = self.starts[g] - 1
        while left >= 0:
            at += 1
            left -= self.states[self.members[at]]
        return self.members[at]

    def rebin(self, g: int) -> None:
        """Move a group to the lowest bin that bounds its rate, or at the rate 0 to none."""
        group, filing = self.groups[g], self.filings[g]
        if filing.bin != NO_BIN:
            self.filings[self.take_out(filing.bin, filing.place)].place = filing.place
        filing.bin, group.limit, rate = NO_BIN, 0.0, self.totals[group.row]
        if rate > 0:
            b, limit = INFECTED + 1, self.lowest_bound / (self.weights[g] if self.weighted else 1.0)
            while limit < rate:
                b, limit = b + 1, 2 * limit
            filing.bin, filing.place, group.limit = b, self.put_in(b, g), limit

    def put_in(self, b: int, item: int) -> int:
        """Add to a bin, and return the place."""
        own = self.bins[b]
        self.binned[own.start + own.count] = item
        own.count += 1
        if own.count > own.places:
            self.n_left = 0
        return own.start + own.count - 1

    def take_out(self, b: int, place: int) -> int:
        """Fill a place with the last of its bin, and return that."""
        own = self.bins[b]
        own.count -= 1
        self.binned[place] = self.binned[own.start + own.count]
        return self.binned[place]

    def put(self, world: World, node: int, old: int, new: int) -> None:
        self.states[node] = new
        if new:
            self.places[node] = self.put_in(INFECTED, node)
        else:
            self.places[self.take_out(INFECTED, self.places[node])] = self.places[node]
        groups, totals, step = self.groups, self.totals, new - old
        own = self.groups_of[self.first_group[node] : self.first_group[node + 1]]
        for g in own:
            group = groups[g]
            group.row += step
            group.healthy ^= node
            if totals[group.row] > group.limit:
                self.rebin(g)
        world.spend(len(own) >> 3)

    def state_of(self, world: World, node: int) -> int:
        return 1 if self.states[node] else 0

    def count(self, world: World, state: int) -> int:
        return self.bins[INFECTED].count if state else world.n_nodes - self.bins[INFECTED].count

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        found = 0
        for k in range(self.bins[INFECTED].count if state else world.n_nodes):
            if state or not self.states[k]:
                out[found] = self.binned[k] if state else k
                found += 1
        return found
