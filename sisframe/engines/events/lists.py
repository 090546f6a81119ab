"""The engine's lists of nodes by group, and what one drawn event does to them."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.engines.base import Engine
from sisframe.engines.events.layout import drawn_from
from sisframe.engines.events.tables import engine_state
from sisframe.hooks import SPONTANEOUS, Context, World
from sisframe.kernel.intrinsics import int64, scale
from sisframe.kernel.random import unit

NOTHING = -1


@attrs.frozen
class GroupLists(Engine):
    """The nodes' states, as one list for each class and state. See `tables` for the terms."""

    name = "events"

    def setup(self, context: Context) -> dict[str, Any]:
        rules = [*context.dynamics.transitions()]
        return {**super().setup(context), **self._tables(context, rules)}

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        model = context.dynamics
        return engine_state(context.network, model.states, model.active, rules)

    def _keeps(self, world: World, rule: int, time: float) -> bool:
        """Whether a try that would change a node counts, where rates change smoothly."""
        return True

    def _is_exposed(self, world: World, rule: int, j: int) -> bool:
        """Whether a contact that would change node j counts, where rates are not linear."""
        return True

    def state_of(self, world: World, node: int) -> int:
        return self._codes[self._rank[node]] & self._mask

    def count(self, world: World, state: int) -> int:
        found = 0
        for c in range(self._n_classes):
            for s in range(max(state, 1), state + 1 if state else world.n_states):
                found += self._groups[c << self._shift | s].count
        return found if state else world.n_nodes - found

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        found = 0
        if state < self._first_listed:
            for i in range(world.n_nodes):
                if self._codes[i] & self._mask == 0:
                    out[found] = self._order[i]
                    found += 1
            return found
        members, order = self._members, self._order
        for c in range(self._n_classes):
            group = self._groups[c << self._shift | state]
            for at in range(group.start, group.start + group.count):
                out[found] = order[members[at]]
                found += 1
        return found

    def put(self, world: World, node: int, old: int, new: int) -> None:
        i = self._rank[node]
        code = int64(self._codes[i])
        if old >= self._first_listed:
            self._unlist(code, self._place_of(i, code))
        self._enter(i, code + new - old, new)
        group = self._groups[code + new - old]
        self._total += group.weight - self._groups[code].weight
        if self._thinned and group.count > group.capacity:
            self._attempts_left = 0

    def _place_of(self, i: int, code: int) -> int:
        if self._tracked:
            return int64(self._where[i])
        group = self._groups[code]
        place = group.count - 1  # `world.clear` takes nodes from the end
        while self._members[group.start + place] != i:
            place -= 1
        return place

    def _unlist(self, code: int, place: int) -> None:
        group, members = self._groups[code], self._members
        start, count = group.start, group.count - 1
        last = members[start + count]
        group.count, members[start + place] = count, last
        if self._tracked:
            self._where[last] = place

    def _enter(self, i: int, code: int, state: int) -> None:
        if state >= self._first_listed:
            group = self._groups[code]
            count = group.count
            self._members[group.start + count], group.count = i, count + 1
            if self._tracked:
                self._where[i] = count
        self._codes[i] = code

    def _slot(self, channel: Any, i: int, rest: Any) -> int:
        """Where the target of node i's contact is written: in `_rows`, or in `_columns`."""
        if self._tabled:
            start = self._starts[channel.base + i]
            return start + scale(rest, self._starts[channel.base + i + 1] - start)
        return channel.base + i * channel.width + scale(rest, channel.width)

    def _target(self, slot: int, rest: Any) -> int:
        if self._tabled:
            return drawn_from(self._columns[slot], rest)
        return int64(self._rows[slot])

    def _fire(self, world: World, channel: Any, place: int, rest: Any, waited: float) -> int:
        """Try one event, `waited` after the last change. Gives the group entered, or NOTHING."""
        i = int64(self._members[channel.start + place])
        if channel.width == 0:
            if self._uneven and unit(rest) >= self._acceptance[channel.acceptance + i]:
                return NOTHING
            if not self._keeps(world, channel.rule, world.time + waited):
                return NOTHING
            world.hold(waited)
            self._unlist(channel.group, place)
            return self._arrive(world, channel, i, channel.group, SPONTANEOUS)
        j = self._target(self._slot(channel, i, rest), rest)
        if self._annealed and j != i:
            j = int64(self._rank[world.random_contact()])
        code = int64(self._codes[j])
        if code & self._mask != channel.old or j == i:
            return NOTHING
        if not self._is_exposed(world, channel.rule, j):
            return NOTHING
        if not self._keeps(world, channel.rule, world.time + waited):
            return NOTHING
        world.hold(waited)
        if self._tracked and channel.old >= self._first_listed:
            self._unlist(code, self._where[j])
        return self._arrive(world, channel, j, code, self._order[i])

    def _arrive(self, world: World, channel: Any, i: int, code: int, source: int) -> int:
        code += channel.new - channel.old
        self._enter(i, code, channel.new)
        world.n_infected += channel.gain
        if world.n_infected == 0 and channel.gain < 0:
            world.last_recovered = self._order[i]
        world.report(self._order[i], channel.old, channel.new, source)
        return code
