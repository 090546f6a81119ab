"""Draws that do not depend on the state, and so can be made ahead.

Each group gets a fixed number of places, a little above its count, and each place is tried at the
channel's rate. A draw on an empty place changes nothing. The total rate is then constant, so a
block of draws is made at once and the memory that they will touch is fetched early. When a group
outgrows its places, the unused draws are dropped and it is given more.

The total is cut into equal cells, and each channel gets a whole number of them; rounding up only
adds empty places. One random word then gives the cell, the place and the neighbour in turn.
"""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.engines.events.lists import GroupLists
from sisframe.engines.events.tables import BLOCK, CELLS
from sisframe.hooks import World
from sisframe.kernel.intrinsics import choose, int64, mask, prefetch, scale

_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


@attrs.frozen
class DrawsAhead(GroupLists):
    """The drawing of attempts in blocks, ahead of their turn.

    `_residual` is what remains of the wait for the next attempt, in units of its mean.
    """

    _short_block: ClassVar[int] = 32  # draws at once while all is in cache; few are then dropped
    _fewest_attempts: ClassVar[int] = 640  # before cells are dealt out again, to repay that work
    _fewest_cells: ClassVar[int] = 384  # with fewer, rounding up adds many empty places
    _far_from: ClassVar[int] = 2000  # members, past which a large network's rows are not in cache

    def _fresh_wait(self, world: World) -> float:
        return world.exponential() if world.exact_times else 1.0

    def _stops(self, world: World, channel: Any) -> bool:
        return (world.n_infected == 0 and channel.gain < 0) or self._interrupted(world)

    def _interrupted(self, world: World) -> bool:
        return world.interrupted()

    def _wanted(self, channel: Any, count: int) -> int:
        """The places for a group of this count."""
        return min(channel.size, count + int(channel.room * math.sqrt(count + 0.5)) + (count >> 7))

    def _propose_places(self) -> tuple[float, float, int, int]:
        """The total rates of the members and of the places, the members, and the busy channels."""
        channels, groups = self._channels, self._groups
        total, padded, acting, busy = 0.0, 0.0, 0, 0
        for a in range(self._n_channels):
            channel = channels[a]
            count = groups[channel.group].count
            channel.places = self._wanted(channel, count)
            groups[channel.group].capacity = channel.size
            total += count * channel.rate
            padded += channel.places * channel.rate
            acting += count
            busy += count > 0
        return total, padded, acting, busy

    def _fix_places(self, padded: float, acting: int) -> bool:
        """Deal out the cells afresh. Gives False where a rate is too small to fill even one."""
        self._cell_rate = padded / min(max(self._fewest_cells, acting >> 2), CELLS // 2)
        self._n_cells = 0
        for a in range(self._n_channels):
            self._channels[a].cells = 0
            if not self._deal(a, self._channels[a].places):
                return False
        self._drawn = BLOCK if self._large and acting >= self._far_from else self._short_block
        self._cursor, self._step = self._drawn, 1 / (self._n_cells * self._cell_rate)
        self._attempts_left = min(max(self._fewest_attempts, acting), 2**16)
        return True

    def _deal(self, a: int, wanted: int) -> bool:
        """Add cells to channel a until it has the wanted places, if the table can take them."""
        channel, cells, at = self._channels[a], self._cells, self._n_cells
        per_cell = self._cell_rate / channel.rate
        share = max(float(channel.cells), np.ceil(wanted / per_cell))
        if not (share * per_cell < 2.0**30 and at + share - channel.cells <= CELLS):
            return False
        end = at + int(share) - channel.cells
        channel.cells, channel.places = share, max(int(share * per_cell * 2.0**32), wanted << 32)
        group = self._groups[channel.group]
        group.capacity = min(group.capacity, channel.places >> 32)
        self._n_cells = end
        while True:  # writing past the end is faster, and harmless
            for k in range(32):
                cells[at + k] = a
            at += 32
            if at >= end:
                return True

    def _make_room(self, code: int) -> None:
        """Give more places to a group that has outgrown its own, and drop the unused draws."""
        group = self._groups[code]
        group.capacity = 2**31
        for a in range(self._n_channels):
            channel = self._channels[a]
            if channel.group == code and not self._deal(a, self._wanted(channel, group.count)):
                self._attempts_left = 0
        self._attempts_left -= self._cursor
        self._cursor, self._step = self._drawn, 1 / (self._n_cells * self._cell_rate)

    def _decode(self, bits: Any) -> tuple[int, int, Any]:
        """A random word's channel and place, and the bits that are left."""
        a = int64(self._cells[scale(bits, self._n_cells)])
        channel, bits = self._channels[a], bits * np.uint64(self._n_cells)
        place = scale(bits, channel.places)
        rest = np.uint64(place) << _HALF | bits & _LOW_HALF
        return a, min(place >> 32, channel.size), rest

    def _draw_ahead(self, world: World) -> None:
        channels, members, draws = self._channels, self._members, self._draws
        for e in range(self._drawn):
            a, place, rest = self._decode(world.bits())
            prefetch(members, channels[a].start + place)
            draws[e].channel, draws[e].place, draws[e].rest = a, place, rest
        self._cursor = 0
        if self._drawn == BLOCK:
            self._fetch_ahead()

    def _fetch_ahead(self) -> None:
        """Guess each draw's nodes, one memory access a pass, and start to load the next one.

        A guess that has gone stale by its turn costs time, never correctness.
        """
        channels, members, draws = self._channels, self._members, self._draws
        for e in range(BLOCK if self._tabled else 0):
            channel = channels[draws[e].channel]
            i = members[channel.start + draws[e].place]
            prefetch(self._starts, (channel.base + i) & mask(channel.width > 0))
        for e in range(BLOCK):
            channel = channels[draws[e].channel]
            i = members[channel.start + draws[e].place]
            slot = self._any_slot(channel, i, draws[e].rest)
            self._prefetch_slot(slot)
            draws[e].source, draws[e].slot = i, slot
        self._guess_nodes()

    def _prefetch_slot(self, slot: int) -> None:
        if self._tabled:
            prefetch(self._columns, slot)
        else:
            prefetch(self._rows, slot)

    def _guess_nodes(self) -> None:
        channels, codes, draws = self._channels, self._codes, self._draws
        for e in range(self._drawn):
            draw = draws[e]
            target = self._target(draw.slot, draw.rest)
            j = choose(channels[draw.channel].width > 0, target, int64(draw.source))
            prefetch(codes, j)
            draw.node = j

    def _any_slot(self, channel: Any, i: int, rest: Any) -> int:
        """As `_slot`, with no branch: a spontaneous rule gets the first slot."""
        return self._slot(channel, i & mask(channel.width > 0) if self._tabled else i, rest)
