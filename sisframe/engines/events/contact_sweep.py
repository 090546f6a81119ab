"""The event loop on a small temporal network, which draws its tries along the timeline of contacts.

Time is cut into slices in which no contact starts or ends. The tries on all contacts are a Poisson
process on the slices' lengths times their numbers of contacts, laid end to end. So one exponential
step finds the next try, however many contacts lie between, and the tries come in the order of time.
They do not depend on the nodes' states, so they are drawn ahead, and each is far cheaper than one
from a node's clock.
"""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.engines.events.contact_rules import ContactRules
from sisframe.engines.events.rule_records import BY_CONTACT, BY_ITSELF
from sisframe.hooks import SPONTANEOUS, Context, World
from sisframe.kernel.intrinsics import choose, int64, opaque, scale
from sisframe.kernel.state import Unchecked
from sisframe.network import TemporalNetwork
from sisframe.support.memo import remembered

_MOST_PIECES = 2 * 10**6  # contacts, each counted in every slice that it lasts through
_BLOCK = 64  # tries that are drawn at once
_CELLS_A_SLICE = 4  # in the guide from a length to its slice
_SLICE = np.dtype(
    [
        ("before", np.float64),  # the summed length of the earlier ones
        ("start", np.float64),
        ("pace", np.float64),  # the time that a unit of length takes
        ("first", np.int32),  # of its pieces
        ("count", np.int32),
    ]
)
_PIECE = np.dtype([("source", np.int32), ("target", np.int32)])
_TRY = np.dtype(
    [
        ("time", np.float64),
        ("length", np.float64),
        ("source", np.int32),
        ("target", np.int32),
        ("piece", np.int32),
        ("way", np.int32),
        ("states", np.int64),  # that it needs: the source's times 256, and the target's
    ]
)


def _spans(network: TemporalNetwork) -> tuple[Any, Any, Any]:
    """The edges of the slices, and each contact's first slice and number of slices."""
    edges = np.union1d(network.contacts.starts, network.contacts.ends)
    first = np.searchsorted(edges, network.contacts.starts)
    return edges, first, np.searchsorted(edges, network.contacts.ends) - first


def _sliced(network: TemporalNetwork) -> dict[str, Any]:
    edges, first, sizes = _spans(network)
    contact = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(contact)) + (first - np.cumsum(sizes) + sizes)[contact]
    contacts = network.contacts.take(contact[np.argsort(place, kind="stable")])
    busy, counts = np.unique(place, return_counts=True)
    slices: Any = np.zeros(len(busy) + 1, dtype=_SLICE)  # the last only holds the summed length
    own, pieces = slices[:-1], np.zeros(len(contact), dtype=_PIECE)
    own["first"], own["count"], own["start"] = np.cumsum(counts) - counts, counts, edges[busy]
    weights = np.ones(len(contact)) if contacts.weights is None else contacts.weights
    heaviest = np.maximum.reduceat(weights, own["first"])
    own["pace"] = 1 / (counts * heaviest)
    slices["before"][1:] = np.cumsum(np.diff(edges)[busy] / own["pace"])
    pieces["source"], pieces["target"] = contacts[:2]
    # A little less, so that rounding never leaves the guide past its goal.
    goals = (np.arange(_CELLS_A_SLICE * len(own) + 1) - 1e-3) / (_CELLS_A_SLICE * len(own))
    guide = np.searchsorted(own["before"], goals * slices["before"][-1], "right") - 1
    found = {
        "_slices": slices,
        "_pieces": pieces,
        "_piece_chances": weights / np.repeat(heaviest, counts),
        "_guide": guide.clip(0).astype(np.int32),
    }
    for array in found.values():
        array.flags.writeable = False
    return found


@attrs.frozen
class ContactSweep(ContactRules):
    """The event engine that sweeps along the contacts of a temporal network.

    The last try that was drawn lies at `_length` in the period that begins at `_began`.
    One try serves both directions of an edge, since the states allow at most one of them.
    """

    _most_nodes: ClassVar[int] = 1000  # among more, too few tries come from an infected node

    @classmethod
    def suits(cls, network: Any) -> bool:
        """Whether it is likely to beat `ContactClocks`, and its tables stay small."""
        small = network.n_nodes <= cls._most_nodes and 0 < network.n_contacts <= _MOST_PIECES
        if not small or network.duration == math.inf:
            return False
        return remembered(network, "pieces", lambda: _spans(network)[2].sum()) <= _MOST_PIECES

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network: Any = context.network
        state = super()._tables(context, rules)
        tables = remembered(network, "slices", lambda: _sliced(network))
        ways, slices = state["_ways"].array, tables["_slices"]
        # Where both ends are in one state, both can try.
        ways["rate"] *= 1 + (ways["kind"] == BY_CONTACT) * (ways["by"] == ways["old"]) * (
            not network.directed
        )
        arrays = {
            **tables,
            "_own_ways": np.flatnonzero(ways["kind"] == BY_ITSELF),
            "_contact_ways": np.flatnonzero(ways["kind"] == BY_CONTACT),
            "_drawn": np.zeros(_BLOCK, dtype=_TRY),
            "_way_rates": np.zeros(len(ways)),
        }
        return {
            **state,
            **{name: Unchecked(array) for name, array in arrays.items()},
            "_n_own": len(arrays["_own_ways"]),
            "_n_contact": len(arrays["_contact_ways"]),
            "_n_slices": len(slices) - 1,
            "_total": float(slices["before"][-1]),
            "_cells_a_length": (len(tables["_guide"]) - 1) / slices["before"][-1],
            "_mutual": not network.directed,
            **dict.fromkeys(("_wait", "_length", "_began"), 0.0),
            "_n_drawn": 0,  # until the present has been found on the timeline
            "_cursor": 0,
        }

    def _adopt_rates(self, world: World) -> None:
        for w in range(self._n_own + self._n_contact):
            self._way_rates[opaque(w)] = self._ways[w].rate * self.shares[self._ways[w].rule]
        total = 0.0
        for k in range(self._n_contact):
            total += self._way_rates[self._contact_ways[opaque(k)]]
        self._wait, self._n_drawn = 1 / total, 0

    def _run_steadily(self, world: World, until: float) -> None:
        while not world.paused():
            total, alive = self._own_rate(world, self._n_own), world.n_infected > 0
            own_time = world.time + world.exponential() / total if total > 0 else math.inf
            if not self._try_contacts(world, min(own_time, until)):
                world.hold_until(min(own_time, until))
                if own_time >= until:
                    return
                self._change_by_itself(world, total)
            world.spend(1)
            if self._interrupted(world) or (alive and world.n_infected == 0):
                return

    def _own_rate(self, world: World, ways: int) -> float:
        """The summed rate of the first so many ways in which nodes change by themselves."""
        total = 0.0
        for k in range(ways):  # `opaque` keeps so short a loop from being vectorized
            w = self._own_ways[opaque(k)]
            total += self._way_rates[w] * self.count(world, self._ways[w].actor)
        return total

    def _change_by_itself(self, world: World, total: float) -> None:
        k, mass = 0, world.uniform() * total if self._n_own > 1 else 0.0
        while k + 1 < self._n_own and self._own_rate(world, k + 1) <= mass:
            k += 1
        w = self._own_ways[k]
        node = self.pick(world, self._ways[w].actor)
        if self._is_trying(world, w, node):
            self._try(world, w, node, SPONTANEOUS)

    def _is_trying(self, world: World, w: int, node: int) -> bool:
        if self._uneven_tries:
            return world.uniform() < self._tries[self._ways[w].rule * world.n_nodes + node]
        return True

    def _can_try(self, world: World) -> bool:
        found = False
        for k in range(self._n_contact):
            way = self._ways[self._contact_ways[opaque(k)]]
            found |= (self.count(world, way.by) > 0) & (self.count(world, way.old) > 0)
        return found and self._wait < math.inf

    def _try_contacts(self, world: World, limit: float) -> bool:
        """Go through the tries before `limit`, up to one whose ends are in the right states.

        Returns False if there is none. On a pause it moves the clock on, and returns True.
        """
        if not self._can_try(world):
            self._n_drawn = 0
            return False
        if self._n_drawn == 0:
            self._find_the_present(world)
        tries, states = self._drawn, self._states
        while True:
            e = first = self._cursor
            while e < self._n_drawn and tries[e].time < limit:
                drawn, e = tries[e], e + 1
                u, v = int64(states[drawn.source]), int64(states[drawn.target])
                if opaque(
                    int64((u << 8 | v) == drawn.states)
                    | (self._mutual & ((v << 8 | u) == drawn.states))
                ):
                    self._cursor = e
                    world.spend(e - first)
                    self._make_try(world, drawn)
                    return True
            self._cursor = e
            world.spend(e - first)
            if e < self._n_drawn:
                return False
            if world.paused():
                world.hold_until(tries[e - 1].time)
            self._draw_ahead(world)
            if world.paused():
                return True

    def _make_try(self, world: World, drawn: Any) -> None:
        way, u, v = self._ways[drawn.way], int64(drawn.source), int64(drawn.target)
        back = self._states[u] != way.by
        if way.by == way.old:
            back = self._mutual and world.uniform() < 0.5
        u, v = choose(back, v, u), choose(back, u, v)
        world.hold_until(drawn.time)
        if self._is_trying(world, drawn.way, u) and self._is_heavy(world, drawn.piece):
            self._try(world, drawn.way, v, u)

    def _is_heavy(self, world: World, piece: int) -> bool:
        if self._weighted:
            return world.uniform() < self._piece_chances[piece]
        return True

    def _draw_way(self, world: World) -> int:
        k = 0
        if self._n_contact > 1:
            mass = world.uniform() / self._wait - self._way_rates[self._contact_ways[0]]
            while k + 1 < self._n_contact and mass >= 0:
                k += 1
                mass -= self._way_rates[self._contact_ways[k]]
        return self._contact_ways[k]

    def _find_the_present(self, world: World) -> None:
        self._began, low, high = self._origin(world.time), 0, self._n_slices
        now = world.time - self._began
        while high - low > 1:
            middle = (low + high) >> 1
            begun = self._slices[middle].start <= now
            low, high = choose(begun, middle, low), choose(begun, high, middle)
        own = self._slices[low]
        self._length = min(
            own.before + max(now - own.start, 0.0) / own.pace, self._slices[high].before
        )
        self._draw_ahead(world)

    def _draw_ahead(self, world: World) -> None:
        """Draw the next tries, in passes whose looks at memory overlap.

        Blocks begin small, since a change of the rates or the clock drops what is left of one.
        """
        tries, slices, length, began = self._drawn, self._slices, self._length, self._began
        count = min(2 * self._n_drawn + 4, _BLOCK)
        for e in range(count):
            length += self._wait * world.exponential()
            if length >= self._total:
                turns = np.floor(length / self._total)
                length = min(max(length - turns * self._total, 0.0), self._total)
                began += turns * (self._period or math.inf)
            tries[e].time, tries[e].length = began, length
            tries[e].piece = self._guide[int(length * self._cells_a_length)]
        self._length, self._began, self._n_drawn, self._cursor = length, began, count, 0
        for e in range(count):
            drawn, at = tries[e], int64(tries[e].piece)
            at += slices[at + 1].before < drawn.length
            while slices[at + 1].before < drawn.length:
                at += 1
            own = slices[at]
            drawn.time += own.start + (drawn.length - own.before) * own.pace
            drawn.piece = piece = own.first + scale(world.bits(), int64(own.count))
            drawn.source, drawn.target = self._pieces[piece].source, self._pieces[piece].target
            drawn.way = w = self._draw_way(world)
            drawn.states = self._ways[w].by << 8 | self._ways[w].old
