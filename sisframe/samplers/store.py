"""The configurations that a quasistationary run returns to.

A configuration is a row of `slots`. For each state but the first it holds a count, then either
that many nodes or, where that is shorter, one bit for every node. What else the dynamics remembers
is in the same row of `extras`. Rows are as wide as the widest configuration needs.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.core.world import IMPOSED, World
from sisframe.kernel.state import State

_BYTES = 2**26  # what a store that sizes itself may take
_FEWEST, _MOST = 16, 2**14


def empty_store() -> dict[str, Any]:
    """The store's part of a sampler's state."""
    return {
        "slots": np.zeros((1, 0), dtype=np.int32),
        "extras": np.zeros((1, 0)),
        "used": np.zeros((1, 2), dtype=np.int64),  # of each row of slots and of extras
        "filled": 0,
        "wanted_slot": -1,  # where the present configuration did not fit
    }


def affordable(state: State) -> int:
    """How many configurations like the present ones fit in the default memory."""
    row = int(state.used[: state.filled].max(axis=0, initial=1) @ (4, 8))
    return min(max(_BYTES // row, _FEWEST), _MOST)


def resize(state: State, size: int, n_nodes: int, n_states: int) -> None:
    """Hold `size` configurations, with rows refitted to those that are kept."""
    kept = min(state.filled, size)
    if state.wanted_slot >= size:
        state.used[size - 1], state.wanted_slot = state.used[state.wanted_slot], size - 1
    rows = max(kept, state.wanted_slot + 1)
    widths = state.used[:rows].max(axis=0, initial=0) * 3 // 2
    widths[0] = min(widths[0], (n_states - 1) * (1 + _bitmap_words(n_nodes)))
    for name, width in (("slots", widths[0]), ("extras", widths[1]), ("used", 2)):
        old = getattr(state, name)
        new = np.zeros((size, width), dtype=old.dtype)
        new[:rows, : old.shape[1]] = old[:rows, :width]
        setattr(state, name, new)
    state.filled = kept


def _bitmap_words(n_nodes: int) -> int:
    return (n_nodes + 31) >> 5


def write(store: Any, world: World, slot: int) -> bool:
    """Store the present configuration, or note the room that it needs and return False."""
    words, at = _bitmap_words(world.n_nodes), 0
    row: NDArray[np.int32] = store.slots[slot]
    for state in range(1, world.n_states):
        nodes = world.nodes_in(state, world._scratch)
        size = min(len(nodes), words)
        if at + 1 + size <= len(row):
            row[at] = len(nodes)
            for k in range(size):
                row[at + 1 + k] = nodes[k] if len(nodes) < words else 0
            for k in range(0 if len(nodes) < words else len(nodes)):
                row[at + 1 + (nodes[k] >> 5)] |= 1 << (nodes[k] & 31)
        at += 1 + size
        world.spend(len(nodes) >> 3)
    extra = world.save(store.extras[slot])
    store.used[slot, 0], store.used[slot, 1] = at, extra
    return at <= len(row) and extra <= store.extras.shape[1]


def read(store: Any, world: World, slot: int) -> None:
    """Make a stored configuration the present one."""
    world.clear()
    words, at = _bitmap_words(world.n_nodes), 0
    row: NDArray[np.int32] = store.slots[slot]
    nodes = world._scratch
    for state in range(1, world.n_states):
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
            world.set_state(nodes[k], state, IMPOSED)
        at += 1 + min(count, words)
    world.restore(store.extras[slot, : store.used[slot, 1]])
