"""Configurations that a sampler captures in numbered slots, to resume them later.

A slot is a row of `_slots`. For each state but the first it holds a count, then either that many
nodes or, where that is shorter, one bit for every node. What else the dynamics remembers is in the
same row of `_extras`. Rows are as wide as the widest configuration needs.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel.state import State

IMPOSED = -2  # the source of a change that is no event: a start, or a restart
SLOTS = ("_slots", "_extras", "_used", "_marks")


def no_configurations() -> dict[str, Any]:
    """The slots' part of the world's state."""
    return {
        "_slots": np.zeros((1, 0), dtype=np.int32),
        "_extras": np.zeros((1, 0)),
        "_used": np.zeros((1, 2), dtype=np.int64),  # how much of each of those rows
        "_marks": np.zeros((1, 2)),  # the clock and the statistical weight
        "_wanted_slot": -1,  # where the present configuration did not fit
    }


def _bitmap_words(n_nodes: int) -> int:
    return (n_nodes + 31) >> 5


class Capturing:
    """The part of `World` that captures and resumes configurations."""

    if TYPE_CHECKING:  # the rest of `World`

        def __getattr__(self, name: str) -> Any: ...

    def capture(self, slot: int, weight: float = 1.0) -> bool:
        """Keep the present configuration in a slot, with the clock and a statistical weight.

        If there is no room yet, this pauses and returns False. Room is then made before `run` is
        called again, so return from it and try again.
        """
        if slot < 0 or self.several:
            raise ValueError("capture needs a slot from 0 on, and an engine with one trajectory")
        fits = slot < len(self._slots) and self._write(slot)
        self._wanted_slot = -1 if fits else slot
        if fits:
            self._marks[slot, 0], self._marks[slot, 1] = self.time, weight
        else:
            self.pause()
        return fits

    def _write(self, slot: int) -> bool:
        words, at = _bitmap_words(self.n_nodes), 0
        row: NDArray[np.int32] = self._slots[slot]
        for state in range(1, self.n_states):
            nodes = self.nodes_in(state, self._scratch)
            size = min(len(nodes), words)
            if at + 1 + size <= len(row):
                row[at] = len(nodes)
                for k in range(size):
                    row[at + 1 + k] = nodes[k] if len(nodes) < words else 0
                for k in range(0 if len(nodes) < words else len(nodes)):
                    row[at + 1 + (nodes[k] >> 5)] |= 1 << (nodes[k] & 31)
            at += 1 + size
            self.spend(len(nodes) >> 3)
        extra = self.save(self._extras[slot])
        self._used[slot, 0], self._used[slot, 1] = at, extra
        return at <= len(row) and extra <= self._extras.shape[1]

    def resume(self, slot: int, clock: bool = True) -> float:
        """Make a captured configuration the present one, and return its statistical weight.

        The clock goes back to the time of the capture. A long run, whose clock must run on, passes
        `clock=False` or calls `restart`.
        """
        if self.periodic and not clock:
            raise ValueError(
                "a configuration belongs to its phase of the period; use world.restart"
            )
        if clock and 0 <= slot < len(self._slots):
            self.time = self._marks[slot, 0]
        self._load(slot)
        return self._marks[slot, 1]

    def _load(self, slot: int) -> None:
        if not 0 <= slot < len(self._slots) or slot == self._wanted_slot or not self._used[slot, 0]:
            raise ValueError("resume was given a slot in which nothing has been captured")
        self.clear()
        words, at = _bitmap_words(self.n_nodes), 0
        row: NDArray[np.int32] = self._slots[slot]
        nodes = self._scratch
        for state in range(1, self.n_states):
            count, found = row[at], 0
            for k in range(min(count, words)):
                if count < words:
                    nodes[k] = row[at + 1 + k]
                    continue
                for bit in range(32):
                    if row[at + 1 + k] >> bit & 1:
                        nodes[found] = 32 * k + bit
                        found += 1
            for k in range(count):
                self.set_state(nodes[k], state, IMPOSED)
            at += 1 + min(count, words)
        self.restore(self._extras[slot, : self._used[slot, 1]])


class Configurations:
    """The slots of `world.capture`, as a sampler's `plan` sees them. They grow by themselves."""

    def __init__(self, world: State) -> None:
        self._world = world

    def __len__(self) -> int:
        return len(self._world._slots)

    def largest(self, count: int) -> int:
        """The bytes of the largest configuration in the first `count` slots."""
        return int(self._world._used[:count].max(axis=0, initial=1) @ (4, 8))

    def resize(self, size: int) -> None:
        """Keep the first `size` slots. A capture that waits for a later one gets the last."""
        world, kept = self._world, min(len(self), size)
        if size <= world._wanted_slot < len(self):
            world._used[size - 1], world._wanted_slot = world._used[world._wanted_slot], size - 1
        written = np.flatnonzero(world._used[:kept, 0]).max(initial=-1) + 1
        nodes, extras = world._used[:kept].max(axis=0, initial=0) * 3 // 2  # with room to grow
        nodes = min(nodes, (world.n_states - 1) * (1 + _bitmap_words(world.n_nodes)))
        for name, width in zip(SLOTS, (nodes, extras, 2, 2), strict=True):
            old = getattr(world, name)
            if old.shape == (size, width):
                continue
            new = np.zeros((size, width), dtype=old.dtype)
            new[:written, : old.shape[1]] = old[:written, :width]
            setattr(world, name, new)

    def _make_room(self) -> None:
        """Grow, if a capture is waiting and still does not fit."""
        world, slot = self._world, self._world._wanted_slot
        if slot >= len(self):
            self.resize(max(slot + 1, 2 * len(self)))
        elif slot >= 0 and any(world._used[slot] > (world._slots.shape[1], world._extras.shape[1])):
            self.resize(len(self))
