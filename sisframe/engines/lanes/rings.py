"""The event loop for 512 realizations of SIS, called lanes: one in each bit of a node's line.

Each node has a Poisson clock that all lanes share. When it rings, a neighbour is drawn, and each
lane on its own lets the node recover, lets it infect that neighbour, or does nothing. It decides by
its rank, from 0 to 15, in a random row of a table in which it has every rank equally often: low
ranks recover, and high ranks infect. The two cuts are rounded at random, so the chances are exact
for any rates, and each lane is exactly SIS. A word of 64 lanes may have a lower infection rate, and
then sits out that share of the contacts.

Lanes share the times and the neighbours, so they are correlated. That is least where a node's clock
runs faster than it must, since fewer lanes then act at each ring; so hubs get fast clocks.

Only the clocks of listed nodes run: those infected in some lane since the list was last pruned. A
node has one or more slots, which all ring at one rate. Rings are drawn a block at a time, over the
slots and a few spare places for the nodes that the block will list.
"""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.core.component import Context
from sisframe.core.world import World
from sisframe.dynamics.compartmental import sis_rules
from sisframe.engines.events.layout import COLUMN, alias_tables, drawn_from
from sisframe.engines.lanes.lines import (
    WORDS,
    any_bit,
    empty_lines,
    load,
    repeated,
    store,
    where_less,
    without,
)
from sisframe.engines.lanes.poisson import poisson
from sisframe.engines.several import SeveralTrajectories
from sisframe.kernel.intrinsics import int64, prefetch, scale
from sisframe.kernel.state import Constant, Unchecked

LANES = 64 * WORDS
RANKS, ROWS = 16, 64  # the table then has 4 kB for each cut, so the cuts in use stay in cache
FASTEST = 16  # a clock runs at most this many times as fast as it must
_FRACTION = 27  # bits to which a cut is kept, below its whole ranks
_BLOCK = 192  # the mean number of rings drawn at once, whose memory is fetched together
_MOST = 512  # in a block; a Poisson number of mean 192 passes it once in 10⁸⁰ blocks
_SPARE = 96  # places beyond the slots; a block that lists more than they hold ends early

CLOCK = np.dtype(
    [
        ("first", np.uint32),  # of the node's neighbours
        ("width", np.uint32),  # how many there are
        ("recover_below", np.uint32),  # ranks, in fixed point
        ("infect_from", np.uint32),
    ]
)


def _rank_table() -> np.ndarray:
    """Line `cut × ROWS + row` has the bits of the lanes whose rank in that row is below the cut.

    In each word and row, every rank also has four lanes, which keeps the lanes' mean steady.
    """
    rng, table = np.random.RandomState(0), empty_lines((RANKS + 1) * ROWS)  # a frozen stream
    square = np.add.outer(np.arange(RANKS), np.arange(RANKS)) % RANKS
    ranks = np.empty((ROWS, LANES), dtype=np.int64)
    for word in range(WORDS):
        for row in range(0, ROWS, RANKS):
            parts = [square[rng.permutation(RANKS)] for _ in range(64 // RANKS)]
            block = np.hstack([rng.permutation(RANKS)[part] for part in parts])
            ranks[row : row + RANKS, 64 * word : 64 * word + 64] = block[:, rng.permutation(64)]
    below = ranks < np.arange(RANKS + 1)[:, None, None]
    table[:] = np.packbits(below, axis=-1, bitorder="little").view("<u8").ravel()
    table.flags.writeable = False
    return table


_RANK_TABLE = _rank_table()


@attrs.frozen
class Rings(SeveralTrajectories):
    """The lanes' states and their event loop. Node N is a dummy that is never infected."""

    rates: tuple[float, ...] = attrs.field(default=())  # type: ignore[misc]
    name = "lanes"

    def setup(self, context: Context) -> dict[str, Any]:
        network, n = context.network, context.network.n_nodes
        contact, recovery = sis_rules(context.dynamics)  # type: ignore[misc]
        out, into = contact.factors(network)
        rates = np.array(self.rates or [contact.rate])
        recoveries = np.broadcast_to(recovery.rates(network), n)
        clocks, columns = np.zeros(n + 1, dtype=CLOCK), np.zeros(0, dtype=COLUMN)
        if network.weighted or isinstance(into, np.ndarray):
            strengths, columns = alias_tables(network, np.broadcast_to(into, n))
            clocks["first"][:n] = network.indptr[:-1] + np.arange(n)
            clocks["width"][:n] = network.degrees + 1
        else:
            strengths = network.degrees * into
            clocks["first"][:n] = (
                0 if network.annealed else network.indptr[:-1] * (network.degrees > 0)
            )
            clocks["width"][:n] = len(network.indices) if network.annealed else network.degrees
        contacts = rates[-1] * out * strengths
        needs = recoveries + contacts
        slot_rate = _slot_rate(needs)
        shares = rates / rates[-1] if rates[-1] else np.ones(len(rates))
        rate_of_word = np.arange(WORDS) * len(rates) // WORDS
        most_slots = int(np.ceil(needs * (FASTEST / slot_rate)).sum()) + n + _SPARE
        fixed = {
            "recoveries": np.append(recoveries, 0.0),
            "contacts": np.append(contacts, 0.0),
            "neighbours": network.indices if len(network.indices) else np.zeros(1, np.int32),
            "columns": columns,
            "below": _RANK_TABLE,
            "takes": np.round(shares[rate_of_word] * 2.0**31).astype(np.int64),
            "rate_of_word": rate_of_word,
        }
        for array in fixed.values():
            array.flags.writeable = False
        arrays = {
            "lines": empty_lines(n + 1),
            "clocks": clocks,
            "slots_of": np.zeros(n + 1, dtype=np.uint32),  # 0 until its clock is first set
            "is_listed": np.zeros(n + 1, dtype=np.uint8),
            "listed": np.zeros(n + 2 * WORDS, dtype=np.uint32),
            "slots": np.zeros(most_slots, dtype=np.uint32),
            "generators": empty_lines(4),
            "bits": empty_lines(2 * _MOST // WORDS),
            **{
                name: np.zeros(_MOST, np.uint32) for name in ("sources", "targets", "lows", "highs")
            },
        }
        arrays["is_listed"][n] = 1
        return {
            **super().setup(context),
            **{name: Unchecked(array) for name, array in (fixed | arrays).items()},
            **dict.fromkeys(("n_listed", "n_slots"), 0),
            "tabled": Constant(len(columns) > 0),
            "slot_rate": slot_rate,
            # Lanes that all start alike move in step, unless their clocks are fast.
            "slowest": 2.0 if context.regime.kind == "time_course" else 1.0,
        }

    def set_clock(self, node: int, speed: float) -> None:
        """Give the node a clock that is at least `speed` times as fast as it must be."""
        need = self.recoveries[node] + self.contacts[node]
        slots = max(1, math.ceil(need * speed / self.slot_rate - 1e-9))
        unit, clock = RANKS * (1 << _FRACTION) / (slots * self.slot_rate), self.clocks[node]
        low = int(self.recoveries[node] * unit + 0.5)
        clock.recover_below = low
        clock.infect_from = max(low, (RANKS << _FRACTION) - int(self.contacts[node] * unit + 0.5))
        self.slots_of[node] = slots

    def enlist(self, node: int) -> None:
        """Start the clock of a node that is not listed."""
        if self.slots_of[node] == 0:
            self.set_clock(node, self.slowest)
        self.is_listed[node], self.listed[self.n_listed] = 1, node
        self.n_listed += 1
        self.n_slots = self.add_slots(node, self.n_slots)

    def add_slots(self, node: int, at: int) -> int:
        slots, end = self.slots, at + int64(self.slots_of[node])
        while True:  # writing past the end is faster, and harmless
            slots[at] = slots[at + 1] = slots[at + 2] = slots[at + 3] = node
            at += 4
            if at >= end:
                return end

    def ring_until(self, world: World, until: float) -> None:
        """Let the clocks run up to that time, or to a pause."""
        while world.time < until and self.n_slots and not world.paused():
            places = self.n_slots + min(_SPARE, 16 + (self.n_slots >> 2))
            span = min(until - world.time, _BLOCK / (places * self.slot_rate))
            count = min(poisson(world, span * places * self.slot_rate), _MOST)
            self._draw_bits(count)
            self._look_up(count, places, world.n_nodes)
            done = self._ring(count, places, world.n_nodes)
            world.spend(count + 16)
            if self.n_slots > places:  # the block ends at its last ring that was made
                world.time += span * _order_statistic(world, done, count)
            else:
                world.time = until if span == until - world.time else world.time + span
        if not self.n_slots:
            world.time = max(world.time, until)

    def _draw_bits(self, count: int) -> None:
        """Two words for each ring, from eight SFC64 generators side by side."""
        state, bits = self.generators, self.bits
        a, b, c, counter = load(state, 0), load(state, 1), load(state, 2), load(state, 3)
        for row in range((count + WORDS - 1) // WORDS * 2):
            out = a + b + counter
            a, b = b ^ b >> repeated(11), c + (c << repeated(3))
            c, counter = (c << repeated(24) | c >> repeated(40)) + out, counter + repeated(1)
            store(bits, row, out)
        store(state, 0, a)
        store(state, 1, b)
        store(state, 2, c)
        store(state, 3, counter)

    def _look_up(self, count: int, places: int, dummy: int) -> None:
        """Find each ring's nodes and cuts, one memory access a pass."""
        bits, sources, targets = self.bits, self.sources, self.targets
        lows, highs = self.lows, self.highs
        slots, clocks, lines, known = self.slots, self.clocks, self.lines, self.n_slots
        slots[known] = dummy
        for e in range(count):
            source = slots[min(scale(bits[2 * e], places), known)]
            sources[e] = source
            prefetch(clocks, source)
            prefetch(lines, int64(source) * WORDS)
        for e in range(count):
            clock = clocks[sources[e]]
            targets[e] = self._edge(clock, bits[2 * e] * np.uint64(places))
            lows[e], highs[e] = _cuts(clock, bits[2 * e + 1])
        for e in range(count):
            target = self._target(targets[e], bits[2 * e])
            targets[e] = target
            prefetch(lines, target * WORDS)

    def _edge(self, clock: Any, bits: Any) -> int:
        return int64(clock.first) + scale(bits, int64(clock.width))

    def _target(self, edge: int, bits: Any) -> int:
        if self.tabled:
            return drawn_from(self.columns[edge], bits)
        return int64(self.neighbours[edge])

    def _ring(self, count: int, places: int, dummy: int) -> int:
        """Carry the rings out, until the slots outgrow their places. Returns how many were made."""
        bits, sources, targets = self.bits, self.sources, self.targets
        lows, highs = self.lows, self.highs
        lines, below, is_listed, takes = self.lines, self.below, self.is_listed, load(self.takes, 0)
        for e in range(count):
            source, target = int64(sources[e]), int64(targets[e])
            low, high, word = int64(lows[e]), int64(highs[e]), bits[2 * e + 1]
            if source == dummy:  # a spare place, which a node may have taken since
                place = scale(bits[2 * e], places)
                if place >= self.n_slots:
                    continue
                source = int64(self.slots[place])
                clock = self.clocks[source]
                target = self._target(
                    self._edge(clock, bits[2 * e] * np.uint64(places)), bits[2 * e]
                )
                low, high = _cuts(clock, word)
            own, taking = load(lines, source), where_less(repeated(word >> np.uint64(33)), takes)
            passed = without(own, load(below, high)) & taking
            store(lines, target, load(lines, target) | passed)
            store(lines, source, without(own, load(below, low)))
            if any_bit(passed) > is_listed[target]:  # one branch, which is seldom taken
                self.enlist(target)
                if self.n_slots > places:
                    return e + 1
        return count


def _cuts(clock: Any, bits: Any) -> tuple[int, int]:
    """The lines of the rank table for a ring's two cuts. One rounding keeps them in order."""
    row, rounding = int64(bits) & (ROWS - 1), int64(bits) >> 6 & ((1 << _FRACTION) - 1)
    low = clock.recover_below + rounding >> _FRACTION
    high = clock.infect_from + rounding >> _FRACTION
    return low * ROWS + row, high * ROWS + row


def _order_statistic(world: World, k: int, count: int) -> float:
    """The k-th smallest of `count` uniform numbers."""
    before = total = 0.0
    for gap in range(count + 1):
        total += world.exponential()
        before = total if gap < k else before
    return before / total


def _slot_rate(wanted: np.ndarray) -> float:
    """The rate of one slot: that at which the clocks, rounded up to whole slots, cost least."""
    sample = wanted[:: max(1, len(wanted) // 2048)]
    if not wanted.any():
        return 1.0
    rates = np.quantile(sample[sample > 0] if sample.any() else wanted.max(), [0.2, 0.5, 0.8, 1])
    rates = np.maximum(np.append(rates, rates / 2), wanted.mean() / 4)
    # Listing a slot costs about as much as a tenth of its rings.
    slots = np.ceil(sample / rates[:, None] - 1e-9).clip(1).sum(axis=1)
    costs = slots * (rates + 0.1 * np.median(sample))
    return float(rates[np.argmin(costs)])
