"""Dynamics that carry 64 realizations at once, one in each bit of a word."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Context
from sisframe.core.world import World
from sisframe.dynamics.base import Dynamics

LANES = 64
_LOW_BITS = np.uint64(0x0101010101010101)


@attrs.frozen
class Lanes(Dynamics):
    """What `Dynamics.in_lanes` returns: 64 independent time courses of a two-state process.

    Bit k of `self.words[node]` says whether the node is infected in lane k. The nodes whose word
    is not 0 are the first `self.n_listed` of `self.listed`. At the start these hold the initial
    nodes, and `self.stop` is 0.

    A subclass writes the hook `step(self, world)`, which does a bounded piece of work. On passing
    `self.times[self.stop]` it writes each lane's number infected to `self.counts[lane, self.stop]`
    and adds 1 to `self.stop`. Afterwards the observers are shown these counts, lane by lane; in a
    `measure` hook, `self.lane` and `self.stop` say which.
    """

    def _storage(self, context: Context) -> Mapping[str, Any]:
        n, times = context.network.n_nodes, np.array(context.regime.times)
        return {
            "words": np.zeros(n, dtype=np.uint64),
            "listed": np.zeros(n + 1, dtype=np.uint32),
            "n_listed": 0,
            "times": times,
            "counts": np.zeros((LANES, len(times)), dtype=np.int32),
            "stop": 0,
            "lane": 0,
            "_seeded": False,
        }

    def infect(self: Any, node: int, lanes: Any) -> None:
        """For use in hooks: infect `node` in the lanes whose bits are set, one or more."""
        old = self.words[node]
        self.words[node], self.listed[self.n_listed] = old | lanes, node
        self.n_listed += old == 0

    def advance(self: Any, world: World, until: float) -> None:
        if not self._seeded:
            self._seed(world)
        while self.stop < len(self.times) and not world.paused():
            self.step(world)
            world.spend(1)

    def _seed(self: Any, world: World) -> None:
        for node in self.listed[: self.n_listed]:
            self.words[node] = 0
        self.n_listed, self.stop, self._seeded = 0, 0, True
        n, count = world.n_nodes, world._initial_count
        if len(world._initial) or count == n:
            for k in range(count):
                self.infect(world._initial[k] if len(world._initial) else k, ~np.uint64(0))
            return
        for lane in range(LANES):  # each draws its own nodes, by Floyd's method
            bit = np.uint64(1) << np.uint64(lane)
            for last in range(n - count, n):
                drawn = world.below(last + 1)
                self.infect(last if self.words[drawn] & bit else drawn, bit)
        world.spend(LANES * count // 4)

    # No single configuration is the present one, so the hooks on nodes' states have nothing to do.

    def state_of(self: Any, world: World, node: int) -> int:
        return 0

    def count(self: Any, world: World, state: int) -> int:
        return 0

    def gather(self: Any, world: World, state: int, out: NDArray[np.int32]) -> int:
        return 0

    def put(self: Any, world: World, node: int, old: int, new: int) -> None:
        pass


def count_lanes(words: NDArray[np.uint64], out: NDArray[np.int64]) -> None:
    """For each lane, how many of the words have its bit set."""
    out[:] = 0
    for first in range(0, len(words), 240):  # eight lanes are summed at once, in a byte each
        chunk = words[first : first + 240]
        for shift in range(8):
            sums = np.uint64(0)
            for k in range(len(chunk)):
                sums += chunk[k] >> np.uint64(shift) & _LOW_BITS
            for byte in range(8):
                out[8 * byte + shift] += np.uint8(sums >> np.uint64(8 * byte))
