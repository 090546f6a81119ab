"""Counts the infected nodes of every lane, and keeps the list of nodes and their clocks in trim."""

from typing import Any

import attrs
import numpy as np

from sisframe.core.component import Context
from sisframe.core.world import World
from sisframe.engines.lanes.lines import WORDS, any_bit, empty_lines, load, ones, repeated, store
from sisframe.engines.lanes.rings import FASTEST, LANES, Rings
from sisframe.kernel.intrinsics import int64, prefetch
from sisframe.kernel.state import Unchecked

_PLANES = 32  # binary digits of a count
_PRUNE_AFTER = 8  # censuses, if the last pruning dropped under an eighth of the list
_OVERLAP = 0.08  # a node infected in fewer of the lanes ties them together too little to matter
_RETUNE_AFTER = 16  # censuses; setting a clock costs as much as two of its rings


@attrs.frozen
class Census(Rings):
    """The lanes' counts of infected nodes, and the upkeep that goes with taking them."""

    def setup(self, context: Context) -> dict[str, Any]:
        return {
            **super().setup(context),
            "counts": Unchecked(np.zeros(LANES, dtype=np.int64)),
            "planes": Unchecked(empty_lines(_PLANES)),
            "activity": Unchecked(np.zeros(context.network.n_nodes, dtype=np.float32)),
            **dict.fromkeys(("prune_in", "retune_in"), 0),
        }

    def count_lanes(self, world: World) -> None:
        """Add up the listed nodes' lines in binary: plane p holds digit p of every lane's count."""
        lines, listed, planes, n = self.lines, self.listed, self.planes, self.n_listed
        for k in range(n, n + 2 * WORDS):
            listed[k] = world.n_nodes
        digits = 3
        while n >> digits:
            store(planes, digits, repeated(0))
            digits += 1
        units = twos = fours = repeated(0)
        for k in range(0, n, 8):
            for ahead in range(k + 8, k + 16):
                prefetch(lines, int64(listed[ahead]) * WORDS)
            units, a = _add(units, load(lines, listed[k]), load(lines, listed[k + 1]))
            units, b = _add(units, load(lines, listed[k + 2]), load(lines, listed[k + 3]))
            twos, first = _add(twos, a, b)
            units, a = _add(units, load(lines, listed[k + 4]), load(lines, listed[k + 5]))
            units, b = _add(units, load(lines, listed[k + 6]), load(lines, listed[k + 7]))
            twos, second = _add(twos, a, b)
            fours, carry = _add(fours, first, second)
            for digit in range(3, digits):
                plane = load(planes, digit)
                store(planes, digit, plane ^ carry)
                carry = plane & carry
        store(planes, 0, units)
        store(planes, 1, twos)
        store(planes, 2, fours)
        self._read_planes(digits)
        world.spend((n >> 2) + LANES // 2)

    def _read_planes(self, digits: int) -> None:
        counts = self.counts
        for lane in range(LANES):
            counts[lane] = 0
        for digit in range(digits):
            for word in range(WORDS):
                plane = int64(self.planes[digit * WORDS + word])
                for bit in range(64 if plane else 0):
                    counts[64 * word + bit] += (plane >> bit & 1) << digit

    def tidy(self, world: World) -> None:
        """Now and then, unlist the nodes that no lane has infected, and retune the clocks."""
        self.prune_in -= 1
        self.retune_in -= 1
        retuning = self.retune_in <= 0
        if retuning:
            self._retune()
        if retuning or self.prune_in <= 0:
            before = self.n_listed
            self._prune()
            self.prune_in = 1 if 8 * self.n_listed <= 7 * before else _PRUNE_AFTER
            world.spend(before >> 1)

    def _prune(self) -> None:
        lines, listed, is_listed, kept = self.lines, self.listed, self.is_listed, 0
        for k in range(self.n_listed):
            node = listed[k]
            infected = any_bit(load(lines, node))
            listed[kept], is_listed[node] = node, infected
            kept += infected
        at = 0
        for k in range(kept):
            at = self.add_slots(listed[k], at)
        self.n_listed, self.n_slots = kept, at

    def _retune(self) -> None:
        """Speed up the clocks of nodes that are far more often infected than most who are.

        Their rings would otherwise move many lanes in step. Any choice keeps each lane exact.
        """
        self.retune_in, activity, total, squares = _RETUNE_AFTER, self.activity, 1e-9, 0.0
        for k in range(self.n_listed):
            node = self.listed[k]
            last = int64(node + 1) * WORDS - 1  # the words of the highest rates
            share = (ones(self.lines[last]) + ones(self.lines[last - 1])) / 128
            activity[node] = (activity[node] + share) / 2 if activity[node] else share
            total, squares = total + activity[node], squares + activity[node] * activity[node]
        usual = max(_OVERLAP, squares / total)
        for k in range(self.n_listed):
            node = self.listed[k]
            self.set_clock(node, min(self.slowest * max(1.0, activity[node] / usual), FASTEST))


def _add(a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The low and the high digit of a + b + c, bit by bit."""
    half = a ^ b
    return half ^ c, a & b | half & c
