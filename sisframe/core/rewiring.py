"""Edges that the dynamics adds and removes during a run.

Each node's neighbours are a row in `_pool`, which opens with the network's own rows. Those are
never written to: a row that changes is first copied to the spare part, with room to grow. So a new
run costs only as much as the last one changed. The spare part has two halves. When one is full, the
changed rows move to the other, and leave their gaps behind.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.kernel.state import Constant, State
from sisframe.network import Network

_ROW = np.dtype([("start", np.int64), ("size", np.int32), ("room", np.int32)])


def edges_state(network: Network, dynamics: Any) -> dict[str, Any]:
    """The edges' part of the world's state."""
    if (most := dynamics.max_edges(network)) is None:
        return {"rewires": Constant(False)}
    name, stubs = type(dynamics).__name__, len(network.indices)
    if network.weighted or network.annealed or network.temporal or network.extra_arrays():
        raise InputError(
            f"{name} changes edges, which needs a network with no weights or times, and no layers"
        )
    if most < network.n_edges:
        raise InputError(f"{name}.max_edges gave {most!r}; give {network.n_edges} or more")
    rows = np.zeros(network.n_nodes, dtype=_ROW)
    rows["start"], rows["size"] = network.indptr[:-1], network.degrees
    most = int(most) * (1 if network.directed else 2)
    half = 2 * most + 6 * network.n_nodes  # all rows with their room, and one more that grows
    pool = np.zeros(stubs + 2 * half, dtype=np.int32)
    pool[:stubs] = network.indices
    return {
        "rewires": Constant(True),
        "_one_way": network.directed,
        "_rows": rows,
        "_pool": pool,
        "_moved": np.zeros(network.n_nodes, dtype=np.int32),  # the nodes whose rows have changed
        "_n_moved": 0,
        "_n_stubs": stubs,
        "_most_stubs": most,
        "_half": half,
        "_free": stubs,
        "_limit": stubs + half,
    }


def present_network(world: State, network: Network) -> Network:
    """The network of a run, with its edges as they now are."""
    if not world.rewires:
        return network
    rows = world._rows
    indptr = np.append(0, np.cumsum(rows["size"], dtype=np.int64))
    nodes = np.repeat(np.arange(len(rows)), rows["size"])
    found = world._pool[np.arange(indptr[-1]) + (rows["start"] - indptr[:-1])[nodes]]
    same = {"labels": network.labels, "directed": network.directed}
    return Network(
        indptr,
        found[np.lexsort((found, nodes))],
        attributes=network.attributes,
        **same,  # type: ignore[arg-type]
    )


class Rewiring:
    """The part of `World` that changes edges."""

    rewires: bool
    """Whether the dynamics may change edges, as its `max_edges` says."""

    if TYPE_CHECKING:  # the rest of `World`

        def __getattr__(self, name: str) -> Any: ...

    def linked(self, node: int, other: int) -> bool:
        """Whether `node` has an edge to `other`."""
        return self._place_in_row(node, other) >= 0

    def link(self, node: int, other: int) -> None:
        """Add an edge from `node` to `other`, unless there is one. Each start undoes that."""
        if not self.rewires:
            raise ValueError("link changes the network; give the dynamics the method max_edges")
        self._check_ends(node, other)
        if not self.linked(node, other):
            if self._n_stubs >= self._most_stubs:
                raise ValueError(
                    "link would pass the dynamics' max_edges; unlink first, or raise it"
                )
            self._append(node, other)
            if not self._one_way:
                self._append(other, node)

    def unlink(self, node: int, other: int) -> None:
        """Remove the edge from `node` to `other`, if there is one."""
        if not self.rewires:
            raise ValueError("unlink changes the network; give the dynamics the method max_edges")
        self._check_ends(node, other)
        if self.linked(node, other):
            self._remove(node, other)
            if not self._one_way:
                self._remove(other, node)

    def _check_ends(self, node: int, other: int) -> None:
        if not (0 <= node < self.n_nodes and 0 <= other < self.n_nodes and node != other):
            raise IndexError("an edge needs two different nodes that exist")

    def _place_in_row(self, node: int, other: int) -> int:
        row = self.neighbours(node)
        for k in range(len(row)):
            if row[k] == other:
                return k
        return -1

    def _append(self, node: int, other: int) -> None:
        row = self._rows[node]
        self._make_room(node, row.size + 1)
        self._pool[row.start + row.size] = other
        row.size += 1
        self._n_stubs += 1

    def _remove(self, node: int, other: int) -> None:
        row = self._rows[node]
        self._make_room(node, row.size)
        last = self._pool[row.start + row.size - 1]
        self._pool[row.start + self._place_in_row(node, other)] = last
        row.size -= 1
        self._n_stubs -= 1

    def _make_room(self, node: int, size: int) -> None:
        """See that the node has a row of its own, with room for so many neighbours."""
        if self._rows[node].room >= max(size, 1):
            return
        if self._free + 2 * max(size, self._rows[node].size) + 2 > self._limit:
            first = len(self._indices)
            self._free = first if self._limit > first + self._half else self._limit
            self._limit = self._free + self._half
            for k in range(self._n_moved):
                self._move_row(self._moved[k], 0)
        if self._rows[node].room == 0:
            self._moved[self._n_moved] = node
            self._n_moved += 1
        self._move_row(node, size)

    def _move_row(self, node: int, size: int) -> None:
        row = self._rows[node]
        for k in range(row.size):
            self._pool[self._free + k] = self._pool[row.start + k]
        row.start, row.room = self._free, 3 * max(size, row.size) // 2 + 2
        self._free += row.room

    def _undo_rewiring(self) -> None:
        for k in range(self._n_moved):
            node = self._moved[k]
            row = self._rows[node]
            row.start, row.room = self._indptr[node], 0
            row.size = self._indptr[node + 1] - row.start
        self._n_moved, self._n_stubs, self._free = 0, len(self._indices), len(self._indices)
        self._limit = self._free + self._half

    def _save_edges(self, out: NDArray[np.float64]) -> int:
        """Write the changed rows, each after its node and its size, and return their length."""
        at = 1
        for k in range(self._n_moved):
            row = self.neighbours(self._moved[k])
            if at + 2 + len(row) <= len(out):
                out[at], out[at + 1] = self._moved[k], len(row)
                for e in range(len(row)):
                    out[at + 2 + e] = row[e]
            at += 2 + len(row)
        if len(out):
            out[0] = at
        self.spend(at >> 3)
        return at

    def _restore_edges(self, saved: NDArray[np.float64]) -> int:
        self._undo_rewiring()
        at = 1
        while at < saved[0]:
            node, size = int(saved[at]), int(saved[at + 1])
            row = self._rows[node]
            self._n_stubs += size - row.size
            row.size = 0
            self._make_room(node, size)
            for e in range(size):
                self._pool[row.start + e] = saved[at + 2 + e]
            row.size, at = size, at + 2 + size
        self.spend(at >> 3)
        return at
