"""Dynamics that carry 64 realizations at once, one in each bit of a word."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.base import Dynamics
from sisframe.kernel.generator import KEEPING
from sisframe.support.stable_names import copy_known_as

LANES = 64
_LOW_BITS = np.uint64(0x0101010101010101)


@attrs.frozen
class Lanes(Dynamics):
    """A two-state process written for 64 independent time courses at once, called lanes.

    `Dynamics.in_lanes` returns one.
    Bit k of `self.words[node]` says whether the node is infected in lane k. The nodes whose word
    is not 0 are the first `self.n_listed` of `self.listed`. At the start these hold the initial
    nodes, and `self.stop` is 0.

    A subclass writes the hook `step(self, world)`, which does a bounded piece of work. On passing
    `self.times[self.stop]` it writes each lane's number infected to `self.counts[lane, self.stop]`
    and adds 1 to `self.stop`. Afterwards the observers are shown these counts, lane by lane; in a
    `measure` hook, `self.lane` and `self.stop` say which.
    """

    # A user's class may borrow these hooks, and their names are then part of its stores' keys.
    advance, state_of, count, gather, put = (
        copy_known_as(f"Lanes.{name}", getattr(Dynamics, name)) for name in ("advance", *KEEPING)
    )

    def infect(self, node: int, lanes: Any) -> None:
        """For use in hooks: infect `node` in the lanes whose bits are set, one or more."""
        old = self.words[node]
        self.words[node], self.listed[self.n_listed] = old | lanes, node
        self.n_listed += old == 0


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
