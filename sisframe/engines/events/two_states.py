"""The thinned loop for SIS, where every event puts a node on a list or takes it off.

Which kind of event comes next, and whether it changes anything, is random, so a processor cannot
predict it. This loop does the same arithmetic for every draw instead of branching, and an idle draw
writes back what it read. The time spent at each n is summed here, and observers of n alone hear of
it once a value and not once an event.
"""

from typing import Any

import attrs

from sisframe.engines.events.draws import DrawsAhead
from sisframe.engines.events.tables import BLOCK, DWELL
from sisframe.hooks import SPONTANEOUS, World
from sisframe.kernel.intrinsics import choose, int64, mask, opaque


@attrs.frozen
class TwoStates(DrawsAhead):
    """The event loop for SIS with many infected nodes.

    Times are counted from the `origin` of the call, so that a late clock loses no digits.
    """

    def _run_two_states(self, world: World, until: float) -> bool:
        origin, first, elapsed = world.time, world.n_infected, 0.0
        limit = max(until - origin, 0.0)
        going = True
        while (
            going and self._attempts_left > 0 and abs(world.n_infected - first) < DWELL // 2 - BLOCK
        ):
            if self._cursor == self._drawn:
                if self._drawn == BLOCK:
                    self._draw_ahead(world)
                else:
                    self._draw_nearby(world)
            elapsed, going = self._apply(world, origin, elapsed, limit)
        world.time = until if elapsed >= limit else min(until, origin + elapsed)
        if world.averages_over_time:
            self._report_dwell(world, first)
        return going

    def _node(self, channel: Any, i: int, rest: Any) -> int:
        """The node that this draw would change."""
        return choose(channel.width > 0, self._target(self._any_slot(channel, i, rest), rest), i)

    def _draw_nearby(self, world: World) -> None:
        """Draw and guess in fewer passes, where the lists and the states are in cache."""
        channels, members, draws = self._channels, self._members, self._draws
        for e in range(self._drawn):
            a, place, rest = self._decode(world.bits())
            i = members[channels[a].start + place]
            draw, slot = draws[e], self._any_slot(channels[a], i, rest)
            self._prefetch_slot(slot)
            draw.channel, draw.place, draw.rest, draw.source, draw.slot = a, place, rest, i, slot
        self._guess_nodes()
        self._cursor = 0

    def _apply(
        self, world: World, origin: float, elapsed: float, limit: float
    ) -> tuple[float, bool]:
        channels, groups, members, codes = self._channels, self._groups, self._members, self._codes
        draws, dwell = self._draws, self._dwell
        step, n, e, last = self._step, world.n_infected, self._cursor, self._drawn
        wait, going, outgrown = self._residual * step, True, -1
        while e < last:
            if not elapsed + wait < limit:
                dwell[n & (DWELL - 1)] += limit - elapsed
                world.held_at(n, origin + limit, limit - elapsed)
                wait, elapsed, going = max(wait - (limit - elapsed), 0.0), limit, False
                break
            elapsed += wait
            if world.averages_over_time:
                dwell[n & (DWELL - 1)] += wait
            world.held_at(n, origin + elapsed, wait)
            wait = self._fresh_wait(world) * step

            draw = draws[opaque(e)]  # or the compiler keeps several counters, and spills
            channel, place = channels[draw.channel], int64(draw.place)
            at = channel.start + place
            i, j = int64(members[at]), int64(draw.node)
            live = mask(place < groups[channel.group].count)
            if (i ^ draw.source) & live:
                j = self._node(channel, i, draw.rest)
            e += 1
            code = int64(codes[j])
            gain = channel.gain & live & opaque(((code ^ channel.old) & 1) - 1)
            group = groups[code | 1]
            count = group.count + gain
            end, spare = group.start + group.count, group.capacity - count
            filler = i ^ ((i ^ members[end - 1]) & opaque(gain >> 1))  # the last, if i leaves
            codes[j], group.count, members[at], members[end] = code + gain, count, filler, j
            n += gain

            if world.hears_changes and gain:
                world.time, world.n_infected = origin + elapsed, n
                source = self._order[i] if gain > 0 else SPONTANEOUS
                world.report(self._order[j], channel.old, channel.new, source)
            if spare | (n - 1) < 0 or self._interrupted(world):
                if n == 0 and gain:
                    world.last_recovered = self._order[j]
                going = (n > 0 or gain == 0) and not self._interrupted(world)
                outgrown = choose(spare < 0, code | 1, -1)
                self._attempts_left *= n > 0
                break
        world.spend(e - self._cursor)
        self._residual, self._cursor, world.n_infected = wait / step, e, n
        if outgrown >= 0:
            self._make_room(outgrown)
        elif e == last:
            self._attempts_left -= last
        return elapsed, going

    def _report_dwell(self, world: World, first: int) -> None:
        """n moves by ones, so the values that it took lie in one stretch about the first."""
        dwell, n = self._dwell, first
        while dwell[(n - 1) & (DWELL - 1)] > 0:
            n -= 1
        while n <= first or dwell[n & (DWELL - 1)] > 0:
            world.held_count(n, dwell[n & (DWELL - 1)])
            dwell[n & (DWELL - 1)] = 0.0
            n += 1
