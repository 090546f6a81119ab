"""The event loop on a large temporal network, in which only the nodes that can act cost anything.

A node's tries are a Poisson process on its contacts, laid end to end. So one exponential step along
their summed lengths finds the next contact that is tried, however many lie between. Where contacts
overlap, a later one may be tried sooner, so the steps go on while any starts before the best time.
Each node that can act has one clock, for the earlier of that try and its next change by itself.
"""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.engines.events.contact_rules import NONE, ContactRules, first_after
from sisframe.engines.events.diaries import diaries_of, horizon_of
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.node_queue import NodeQueue, queue_state
from sisframe.engines.events.rule_records import BY_CONTACT, BY_ITSELF
from sisframe.hooks import SPONTANEOUS, Context, World
from sisframe.kernel.intrinsics import int64, opaque
from sisframe.kernel.state import Unchecked

_CLOCK = np.dtype(
    [
        ("own_time", np.float64),  # of its next change by itself
        ("entry", np.int64),  # of its diary, which it tries next; or NONE
        ("origin", np.float64),  # when the period of that try begins
        ("phase", np.float64),  # and how long after that it comes
    ]
)
# What the nodes of one state try by themselves, or by contact.
_CHOICE = np.dtype([("first", np.int64), ("end", np.int64), ("wait", np.float64)])


@attrs.frozen
class ContactClocks(ContactRules, NodeQueue):
    """The event engine that keeps a clock for each node of a temporal network.

    The ways of the state s are those of `_choices[2 × s + kind]`.
    """

    _run_steadily, _set_state = HookEvents.advance, HookEvents.put

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network: Any = context.network
        state, weights = super()._tables(context, rules), network.contacts.weights
        ways, choices = state["_ways"].array, np.zeros(2 * len(context.dynamics.states), _CHOICE)
        edges = np.searchsorted(2 * ways["actor"] + ways["kind"], np.arange(len(choices) + 1))
        choices["first"], choices["end"] = edges[:-1], edges[1:]
        arrays = {
            **dict(zip(("_first", "_entries"), diaries_of(network), strict=True)),
            "_choices": choices,
            "_weights": network.contacts.ends[:0] if weights is None else weights,
            "_clocks": np.zeros(network.n_nodes, dtype=_CLOCK),
        }
        return {
            **state,
            **queue_state(network.n_nodes),
            **{name: Unchecked(array) for name, array in arrays.items()},
            "_n_choices": len(choices),
            "_infecting": NONE,  # the node whose try is being made
            "_resting_act": bool((ways["actor"] == 0).any()),
            "_horizon": math.inf if network.loops else horizon_of(network),
        }

    def _adopt_rates(self, world: World) -> None:
        """Waits are exponential, so all clocks may be drawn anew."""
        for c in range(self._n_choices):
            choice, total = self._choices[c], 0.0
            for w in range(choice.first, choice.end):
                total += self._ways[opaque(w)].rate * self.shares[self._ways[w].rule]
            choice.wait = 1 / total
        self._empty_queue()
        first = 0 if self._resting_act else self._ends[1]
        for at in range(first, world.n_nodes):
            self._wind(world, int64(self._nodes[at]))
        world.spend(world.n_nodes - first)

    def put(self, world: World, node: int, old: int, new: int) -> None:
        self._set_state(world, node, old, new)
        if not self.outdated:
            self._wind(world, node)
        self._infecting = NONE

    def _rate_of(self, world: World, w: int, node: int) -> float:
        way = self._ways[opaque(w)]  # or loops over a way or two are vectorized, at a loss
        if self._uneven_tries:
            return way.rate * self.shares[way.rule] * self._tries[way.rule * world.n_nodes + node]
        return way.rate * self.shares[way.rule]

    def _mean_wait(self, world: World, node: int, kind: int) -> float:
        choice = self._choices[2 * int64(self._states[node]) + kind]
        if self._uneven_tries:
            total = 0.0
            for w in range(choice.first, choice.end):
                total += self._rate_of(world, w, node)
            return 1 / total
        return choice.wait

    def _wind(self, world: World, node: int) -> None:
        """Draw the node's clock afresh."""
        wait = self._mean_wait(world, node, BY_ITSELF)
        own_time = world.time + wait * world.exponential() if wait < math.inf else wait
        self._clocks[node].own_time = own_time
        if self._infecting != NONE:  # that spares the search for the present in its diary
            clock = self._clocks[self._infecting]
            ahead = int64(self._entries[clock.entry].theirs)
            self._aim(world, node, ahead, clock.origin, clock.phase)
        else:
            self._aim_afresh(world, node)

    def _aim_afresh(self, world: World, node: int) -> None:
        origin = self._origin(world.time)
        self._aim(world, node, self._first[node], origin, world.time - origin)

    def _aim(self, world: World, node: int, ahead: int, origin: float, phase: float) -> None:
        """Draw the node's next try, and queue the node for that or for its own change.

        The entries of its diary before `ahead` have all opened by now.
        """
        clock, wait = self._clocks[node], self._mean_wait(world, node, BY_CONTACT)
        time, clock.entry = clock.own_time, NONE
        if wait < math.inf and self._first[node] + 1 < self._first[node + 1]:
            # The diaries end at the horizon, so there the node has to look again.
            time = min(time, self._horizon) if world.time < self._horizon else time
            self._find_try(world, node, wait, ahead, phase, time - origin)
            if clock.entry != NONE:
                clock.origin += origin
                time = min(max(clock.origin + clock.phase, world.time), time)
        self._requeue(node, time)

    def _stretched(self, length: float, contact: int) -> float:
        """The time in which a contact adds this much to the summed length."""
        if self._weighted:
            return length / self._weights[contact]
        return length

    def _find_try(
        self, world: World, node: int, wait: float, ahead: int, now: float, best: float
    ) -> None:
        """Put the first try before `best` on the clock. Times count from the present period."""
        entries, opens, clock = self._entries, self._opens, self._clocks[node]
        first, last = self._first[node], self._first[node + 1] - 1
        if ahead < last and opens[entries[ahead].contact] <= now:
            ahead = first_after(entries, opens, ahead, last, now)
        at = ahead - 1
        while at >= first:  # the contacts that are under way
            contact = entries[at].contact
            if self._closes[contact] > now:
                time = now + self._stretched(wait * world.exponential(), contact)
                if time < min(self._closes[contact], best):
                    best, clock.entry, clock.origin, clock.phase = time, at, 0.0, time
                at -= 1
            else:
                at -= entries[at].back
        shift, total = 0.0, entries[last].before
        while True:
            if ahead == last:
                shift, ahead = shift + (self._period or math.inf), first
            if not shift + opens[entries[ahead].contact] < best:
                return
            length = entries[ahead].before + wait * world.exponential()
            if length >= total:
                if not self._period:
                    return
                turns = np.floor(length / total)
                length = min(max(length - turns * total, 0.0), total)
                shift, ahead = shift + turns * self._period, first
            at = max(int64(entries[first + int(length / total * (last - first))].guide), ahead)
            while at + 1 < last and entries[at + 1].before <= length:
                at += 1
            contact = entries[at].contact
            time = opens[contact] + self._stretched(length - entries[at].before, contact)
            if shift + time < best:
                best, clock.entry, clock.origin, clock.phase = shift + time, at, shift, time
            ahead = at + 1

    def _next_event(self, world: World) -> float:
        return self._first_time()

    def _fire(self, world: World) -> None:
        node = self._first_node()
        clock = self._clocks[node]
        if clock.entry != NONE:
            contact, ahead = self._entries[clock.entry].contact, clock.entry + 1
            origin, phase = clock.origin, clock.phase
            other = int64(self._sources[contact] ^ self._targets[contact]) ^ node
            self._infecting = node
            self._try(world, self._draw_way(world, node, BY_CONTACT), other, node)
            self._infecting = NONE
            self._aim(world, node, ahead, origin, phase)
        elif world.time < clock.own_time:
            self._aim_afresh(world, node)
        elif not self._try(world, self._draw_way(world, node, BY_ITSELF), node, SPONTANEOUS):
            self._wind(world, node)

    def _draw_way(self, world: World, node: int, kind: int) -> int:
        choice = self._choices[2 * int64(self._states[node]) + kind]
        if choice.end - choice.first == 1:
            return choice.first
        return self._draw_among(world, node, choice, self._mean_wait(world, node, kind))

    def _draw_among(self, world: World, node: int, choice: Any, wait: float) -> int:
        mass, found = world.uniform() / wait, choice.first
        for w in range(choice.first, choice.end):
            rate = self._rate_of(world, w, node)
            found = w if rate > 0 and mass >= 0 else found
            mass -= rate
        return found
