"""The engine's two event loops, and the choice between them.

Both are exact. Each member of a group tries each of the group's channels at the channel's rate,
which is at least the member's own. A try that lands on padding, on a node in the wrong state or
above the member's own rate changes nothing, so true events occur at their true rates.

The plain loop draws among the members. The thinned loop draws among a fixed number of places a
group, a little above its count, and a draw on an empty place changes nothing either. Its draws then
do not depend on the state, so they are made a block ahead and their memory is fetched early. When
a group outgrows its places, the unused draws are dropped and the places are set anew.
"""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.dynamics.engine.alias import fill_alias
from sisframe.dynamics.engine.lists import NOTHING, GroupLists
from sisframe.dynamics.engine.tables import BLOCK
from sisframe.kernel.intrinsics import prefetch, scale
from sisframe.kernel.random import unit
from sisframe.kernel.world import World

_LEASE = 2048  # events between two looks at which loop suits the state


@attrs.frozen
class EventLoops(GroupLists):
    """`_residual` is what remains of the wait for the next try, in units of its mean."""

    _thin_from: ClassVar[int] = 200  # acting nodes
    _thin_efficiency: ClassVar[float] = 0.6  # the share of draws that land on a member

    def advance(self: Any, world: World, until: float) -> None:
        if self._residual < 0:
            self._residual = self._fresh_wait(world)
        going = True
        while going and not world.paused():
            if self._lease <= 0:
                self._choose_loop()
            going = (
                self._run_thinned(world, until) if self._thinned else self._run_plain(world, until)
            )

    def reset(self: Any, world: World) -> None:
        self._residual = -1.0
        if self._thinned:
            self._lease = 0

    def _fresh_wait(self: Any, world: World) -> float:
        return world.exponential() if world.exact_times else 1.0

    def _sum_rates(self: Any) -> float:
        total = 0.0
        for a in range(self._n_channels):
            total += self._channels[a].rate * self._groups[self._channels[a].group].count
        return total

    def _choose_loop(self: Any) -> None:
        self._total = self._sum_rates()
        padded, acting = 0.0, 0
        for a in range(self._n_channels):
            channel = self._channels[a]
            group = self._groups[channel.group]
            room = 1 + int(2.5 * math.sqrt(group.count)) + group.count // 64
            channel.capacity = group.capacity = min(channel.size, group.count + room)
            self._share[a] = channel.capacity * channel.rate
            padded += self._share[a]
            acting += group.count
        self._thinned = acting >= self._thin_from and self._total > self._thin_efficiency * padded
        self._lease, self._cursor = max(_LEASE, acting // 8), BLOCK
        if self._thinned:
            self._step = 1 / padded
            fill_alias(self._share, self._other, self._stack, self._n_channels)
            for a in range(self._n_channels):
                self._cut[a] = int(self._share[a] * 2.0**53)
        else:
            self._lease = _LEASE
            self._sort_channels()

    def _sort_channels(self: Any) -> None:
        """Put the channels that have lately been busiest first, where the plain loop looks first."""
        channels, usage = self._channels, self._usage
        for a in range(self._n_channels):
            usage[a] = 0.9 * usage[a] + channels[a].rate * self._groups[channels[a].group].count
            b = a
            while b > 0 and usage[b] > usage[b - 1]:
                usage[b - 1], usage[b] = usage[b], usage[b - 1]
                channels[self._n_channels] = channels[b]
                channels[b] = channels[b - 1]
                channels[b - 1] = channels[self._n_channels]
                b -= 1

    def _stops(self: Any, world: World, channel: Any) -> bool:
        return (world.n_infected == 0 and channel.gain < 0) or world.interrupted()

    def _run_plain(self: Any, world: World, until: float) -> bool:
        channels, groups = self._channels, self._groups
        total, residual, lease = self._total, self._residual, self._lease
        waited, going = 0.0, True
        while lease > 0:
            if total < self._floor:  # rounding has a say in so small a running sum
                total = self._sum_rates()
            left = until - world.time - waited
            if not residual < left * total:
                residual -= max(left, 0.0) * total if total > 0 else 0.0
                world.hold_until(until)
                waited, going = 0.0, False
                break
            waited += residual / total
            residual = self._fresh_wait(world)
            lease -= 1
            mass, a = unit(world.bits()) * total, 0
            while a < self._n_channels:
                mass -= channels[a].rate * groups[channels[a].group].count
                if mass < 0:
                    break
                a += 1
            else:
                total = self._sum_rates()
                continue
            channel, bits = channels[a], world.bits()
            count = groups[channel.group].count
            code = self._fire(world, channel, scale(bits, count), bits * np.uint64(count), waited)
            if code != NOTHING:
                total += groups[code].weight - groups[code + channel.old - channel.new].weight
                waited = 0.0
                if self._stops(world, channel):
                    going = False
                    break
        if waited > 0:
            world.hold(waited)
        world.spend(self._lease - lease)
        self._total, self._residual, self._lease = total, residual, lease
        return going

    def _run_thinned(self: Any, world: World, until: float) -> bool:
        if self._cursor == BLOCK:
            self._draw_ahead(world)
        channels, groups, step = self._channels, self._groups, self._step
        residual, e = self._residual, self._cursor
        waited, going = 0.0, True
        while e < BLOCK:
            left = until - world.time - waited
            if not residual * step < left:
                residual -= max(left, 0.0) / step
                world.hold_until(until)
                waited, going = 0.0, False
                break
            waited += residual * step
            residual = self._fresh_wait(world)
            channel, place = channels[self._drawn_channel[e]], self._drawn_place[e]
            e += 1
            if place >= groups[channel.group].count:
                continue
            code = self._fire(world, channel, place, self._drawn_rest[e - 1], waited)
            if code != NOTHING:
                waited = 0.0
                if groups[code].count > groups[code].capacity:
                    self._lease, going = 0, not self._stops(world, channel)
                    break
                if self._stops(world, channel):
                    going = False
                    break
        if waited > 0:
            world.hold(waited)
        world.spend(e - self._cursor)
        if e == BLOCK:
            self._lease -= BLOCK
        self._residual, self._cursor = residual, e
        return going

    def _draw_ahead(self: Any, world: World) -> None:
        channels, bits, members = self._channels, self._bits, self._members
        drawn, places, rests = self._drawn_channel, self._drawn_place, self._drawn_rest
        cut, other, n = self._cut, self._other, self._n_channels
        world.fill(bits)
        for e in range(BLOCK):
            a = scale(bits[e], n)
            alias = np.int64(other[a])
            a = a if np.int64(bits[e] * np.uint64(n) >> np.uint64(11)) < cut[a] else alias
            capacity, fresh = channels[a].capacity, bits[BLOCK + e]
            place = scale(fresh, capacity)
            drawn[e], places[e], rests[e] = a, place, fresh * np.uint64(capacity)
            prefetch(members, channels[a].start + place)
        self._cursor = 0
        if self._far:
            self._fetch_ahead()

    def _fetch_ahead(self: Any) -> None:
        """Only hints: a guess that has gone stale by its turn costs time, never correctness."""
        channels, members, codes, ahead = self._channels, self._members, self._codes, self._ahead
        drawn, places, rests = self._drawn_channel, self._drawn_place, self._drawn_rest
        if self._tabled:
            for e in range(BLOCK):
                channel = channels[drawn[e]]
                i = members[channel.start + places[e]]
                prefetch(self._starts, (channel.base + i) * (channel.width > 0))
        contacts = 0
        for e in range(BLOCK):
            channel = channels[drawn[e]]
            i = members[channel.start + places[e]]
            if self._tabled and channel.width == 0:
                prefetch(codes, i)
                continue
            slot = self._slot(channel, i, rests[e])
            if self._tabled:
                prefetch(self._columns, slot)
                self._bits[contacts] = rests[e]
            else:
                prefetch(self._rows, slot)
                prefetch(codes, i * (channel.width == 0))
            ahead[contacts] = slot
            contacts += channel.width > 0
        for k in range(contacts):
            prefetch(codes, self._target(ahead[k], self._bits[k]))
