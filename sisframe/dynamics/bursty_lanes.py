"""Bursty SIS, 64 realizations at a time.

Between two bursts nodes only recover, so a period is one thinning and one pass over the survivors'
neighbours. The counts at times inside a period need no nodes: those who recover in it do so at
independent times, so how many have done so by each time is a chain of binomial draws.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.binomial import binomial
from sisframe.dynamics.burst_means import BurstMeans
from sisframe.dynamics.lanes import LANES, Lanes, count_lanes
from sisframe.hooks import Context, World
from sisframe.kernel import random
from sisframe.kernel.intrinsics import int64

_CHUNK = 32  # words that recover together: enough to fill the vector registers
_A, _B, _C, _UNDECIDED, _KEPT = range(0, 5 * _CHUNK, _CHUNK)  # the rows of `table`
_NONE, _ALL = np.uint64(0), ~np.uint64(0)


@attrs.frozen
class BurstyLanes(Lanes, BurstMeans):
    """Bursty SIS for 64 replicas, one in each bit of a node's word.

    During a period the infected nodes' words are copied to `held`, where they lie side by side.
    """

    frequency: float
    recovery_rate: float

    def setup(self, context: Context) -> dict[str, Any]:
        n, stops = context.network.n_nodes, len(context.regime.times or ())
        return {
            **super().setup(context),
            "held": np.zeros(n, dtype=np.uint64),
            "spreaders": np.zeros(n, dtype=np.uint32),
            "table": np.zeros(5 * _CHUNK, dtype=np.uint64),
            "counter": np.uint64(0),
            **{name: np.zeros(LANES, np.int64) for name in ("entered", "left", "lasting")},
            "at_burst": np.zeros((LANES, stops, 2), dtype=np.int32),
            "cycle": 0,  # how many bursts are past
        }

    def reset(self, world: World) -> None:
        self.cycle = 0
        if self.counter == 0:
            self.counter = int64(1)
            world.fill(self.table[:_UNDECIDED])

    def step(self, world: World) -> None:
        """One period, from just after a burst to just after the next."""
        n, held, words, listed = self.n_listed, self.held, self.words, self.listed
        for k in range(n):
            held[k], words[listed[k]] = words[listed[k]], 0
        begin = self.cycle / self.frequency if self.cycle else 0.0
        end, next_stop = (self.cycle + 1) / self.frequency, self.times[self.stop]
        if n == 0 and next_stop >= end:  # every lane has died out, and a burst has found that
            self.counts[:, self.stop :], self.at_burst[:, self.stop :] = 0, 0
            self.stop = len(self.times)
            return
        if next_stop < end:
            count_lanes(held[:n], self.entered)
        if self.times[-1] < end:  # no burst follows, so it does not matter who recovers
            self.lasting[:], self.n_listed, end = 0, 0, math.inf
        else:
            n = self.thin(world, math.exp(-self.recovery_rate / self.frequency))
            if next_stop < (self.cycle + 2) / self.frequency:
                count_lanes(held[:n], self.lasting)
            self.burst(world, n)
        self.count_within(world, begin, end)
        self.cycle += 1
        for lane in range(LANES):
            self.left[lane] = self.lasting[lane]

    def thin(self, world: World, chance: float) -> int:
        """Keep each infected bit with this chance, and return how many nodes have any left."""
        n, held = self.n_listed, self.held
        for first in range(0, n, _CHUNK):
            self.thin_chunk(held[first : min(n, first + _CHUNK)], chance)
        world.spend(n >> 1)
        found = np.uint64(0)
        for k in range(n):
            lanes = held[k]
            held[found], self.spreaders[found] = lanes, self.listed[k]
            found += np.uint64(lanes != 0)
        return int64(found)

    def thin_chunk(self, words: NDArray[np.uint64], chance: float) -> None:
        """Each bit compares a uniform number of its own with `chance`, a binary digit at a time.

        Each place in a chunk has its own generator, so that the loop runs on vector registers.
        """
        table = self.table  # one array, so that the compiler sees that its rows do not overlap
        for k in range(len(words)):
            table[_UNDECIDED + k], table[_KEPT + k] = words[k], 0
        remaining = _ALL
        while remaining:
            digit = _ALL if 2 * chance >= 1 else _NONE
            chance = 2 * chance - (digit != 0)
            remaining, counter = _NONE, self.counter
            for k in range(_CHUNK):
                equal, table[_A + k], table[_B + k], table[_C + k], _ = random.step(
                    table[_A + k], table[_B + k], table[_C + k], counter
                )
                lanes = table[_UNDECIDED + k]
                table[_KEPT + k] |= lanes & ~equal & digit
                table[_UNDECIDED + k] = lanes & equal
                remaining |= lanes & equal
            self.counter = counter + np.uint64(1)
        for k in range(len(words)):
            words[k] = table[_KEPT + k]

    def burst(self, world: World, n_spreaders: int) -> None:
        words, listed, held, spreaders = self.words, self.listed, self.held, self.spreaders
        self.n_listed = contacts = 0
        for k in range(n_spreaders):
            contacts += 1 + world.degree(spreaders[k])
        world.spend(contacts >> 3)
        if 2 * contacts < world.n_nodes:
            for k in range(n_spreaders):
                self.infect(spreaders[k], held[k])
                for neighbour in world.neighbours(spreaders[k]):
                    self.infect(neighbour, held[k])
            return
        for k in range(n_spreaders):  # with so many contacts it is cheaper to list nodes afterwards
            lanes, neighbours = held[k], world.neighbours(spreaders[k])
            words[spreaders[k]] |= lanes
            for j in range(len(neighbours)):
                words[np.uint32(neighbours[j])] |= lanes
        found = np.uint64(0)
        for node in range(world.n_nodes):
            listed[found] = node
            found += np.uint64(words[node] != 0)
        self.n_listed = int64(found)

    def count_within(self, world: World, begin: float, end: float) -> None:
        """Write the counts in a period. Of those who `entered` it, the `lasting` see its end."""
        first, rate = self.stop, self.recovery_rate
        while self.stop < len(self.times) and self.times[self.stop] < end:
            stop, time = self.stop, self.times[self.stop]
            share = 0.0  # of those who recover before `end`, who do so by `time`
            if rate * (time - begin) > 0:
                share = math.expm1(-rate * (time - begin)) / math.expm1(-rate * (end - begin))
            for lane in range(LANES):
                n = self.counts[lane, stop - 1] if stop > first else self.entered[lane]
                self.counts[lane, stop] = n - binomial(world, n - self.lasting[lane], share)
                self.at_burst[lane, stop, 0] = self.left[lane] if self.cycle else -1
                self.at_burst[lane, stop, 1] = self.entered[lane]
            self.stop, begin = stop + 1, time
            world.spend(LANES)

    def measure(self, world: World, weight: float) -> None:
        before, after = self.at_burst[self.lane, self.stop]
        if before >= 0:
            self.tally(weight, before, after)
