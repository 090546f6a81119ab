"""The engine's event loops, and the choice between them.

All are exact. Each member of a group tries each of the group's channels at the channel's rate,
which is at least the member's own. A try that lands on padding, on a node in the wrong state or
above the member's own rate changes nothing, so true events occur at their true rates.

The plain loop draws among the members. The thinned loops take draws that were made ahead: see
`draws`. One of them serves any rules, and the other, in `two_states`, only SIS.
"""

from typing import ClassVar

import attrs
import numpy as np

from sisframe.engines.events.lists import NOTHING
from sisframe.engines.events.two_states import TwoStates
from sisframe.hooks import World
from sisframe.kernel.intrinsics import int64, scale
from sisframe.kernel.random import unit


@attrs.frozen
class EventLoops(TwoStates):
    """The event engine for `Compartmental` models.

    It runs one event loop for a fixed number of attempts, then chooses the cheapest loop again.
    """

    supports: ClassVar[tuple[str, ...]] = ("layers",)
    _thin_from: ClassVar[int] = 48  # members, summed over the channels, from which thinning may pay
    # What a thinned draw costs, where a plain try costs 10, and 1 more for each busy channel.
    _thin_cost: ClassVar[float] = 8.5
    _plain_attempts: ClassVar[int] = 128  # enough to repay the choice of a loop

    def advance(self, world: World, until: float) -> None:
        if self._residual < 0:
            self._residual = self._fresh_wait(world)
        going = True
        while going and not world.paused():
            if self._attempts_left <= 0:
                self._choose_loop()
            if not self._thinned:
                going = self._run_plain(world, until)
            elif self._two_states:
                going = self._run_two_states(world, until)
            else:
                going = self._run_thinned(world, until)

    def reset(self, world: World) -> None:
        self._residual = -1.0
        if self._thinned:
            self._attempts_left = 0

    def _sum_rates(self) -> float:
        total = 0.0
        for a in range(self._n_channels):
            total += self._channels[a].rate * self._groups[self._channels[a].group].count
        return total

    def _choose_loop(self) -> None:
        total, padded, acting, busy = self._propose_places()
        worthwhile = acting >= self._thin_from and total * (10 + busy) > self._thin_cost * padded
        self._total, self._thinned = total, worthwhile and self._fix_places(padded, acting)
        if not self._thinned:
            self._attempts_left = self._plain_attempts
            self._sort_channels()

    def _sort_channels(self) -> None:
        """Put the channels that have lately been busiest where the plain loop looks first."""
        channels = self._channels
        for a in range(self._n_channels):
            busy = channels[a].rate * self._groups[channels[a].group].count
            channels[a].usage = 0.95 * channels[a].usage + busy
            b = a
            while b > 0 and channels[b].usage > 1.2 * channels[b - 1].usage:
                channels[self._n_channels] = channels[b]
                channels[b] = channels[b - 1]
                channels[b - 1] = channels[self._n_channels]
                b -= 1

    def _run_plain(self, world: World, until: float) -> bool:
        channels, groups = self._channels, self._groups
        total, residual, attempts = self._total, self._residual, self._attempts_left
        waited, going = 0.0, True
        while attempts > 0:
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
            attempts -= 1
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
        world.spend(self._attempts_left - attempts)
        self._total, self._residual, self._attempts_left = total, residual, attempts
        return going

    def _run_thinned(self, world: World, until: float) -> bool:
        if self._cursor == self._drawn:
            self._draw_ahead(world)
        channels, groups, step = self._channels, self._groups, self._step
        residual, e = self._residual, self._cursor
        waited, going = 0.0, True
        while e < self._drawn:
            left = until - world.time - waited
            if not residual * step < left:
                residual -= max(left, 0.0) / step
                world.hold_until(until)
                waited, going = 0.0, False
                break
            waited += residual * step
            residual = self._fresh_wait(world)
            draw = self._draws[e]
            channel, place = channels[draw.channel], int64(draw.place)
            e += 1
            if place >= groups[channel.group].count:
                continue
            code = self._fire(world, channel, place, draw.rest, waited)
            if code != NOTHING:
                waited = 0.0
                if groups[code].count > groups[code].capacity:
                    self._attempts_left, going = 0, not self._stops(world, channel)
                    break
                if self._stops(world, channel):
                    going = False
                    break
        if waited > 0:
            world.hold(waited)
        world.spend(e - self._cursor)
        if e == self._drawn:
            self._attempts_left -= self._drawn
        self._residual, self._cursor = residual, e
        return going
