"""The event loop for a dynamics that is written as the hooks `next_event` and `fire`."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.engines.base import Engine
from sisframe.errors import InputError
from sisframe.hooks import Context, World
from sisframe.kernel.generator import has_hook
from sisframe.kernel.intrinsics import int64, opaque


@attrs.frozen
class HookEvents(Engine):
    """The event engine for dynamics that give their own events.

    `_nodes` is sorted by state, and the nodes in state s start at `_ends[s]`. So a change takes one
    swap for each state that it passes.
    """

    name = "events"
    supports: ClassVar[tuple[str, ...]] = ("temporal", "rewiring", "layers")

    def check(self, context: Context) -> None:
        model = context.dynamics
        if not (has_hook(model, "fire") or "advance" in model._own_hooks()):
            raise InputError(
                f"{type(model).__name__} has no hooks `next_event` and `fire`; leave engine out"
            )

    def setup(self, context: Context) -> dict[str, Any]:
        return {**super().setup(context), **self._tables(context, [])}

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        n = context.network.n_nodes
        return {
            "_states": np.zeros(n, dtype=np.uint8),
            "_nodes": np.arange(n, dtype=np.int32),
            "_places": np.arange(n, dtype=np.int32),
            "_ends": np.array([0] + [n] * len(context.dynamics.states), dtype=np.int64),
        }

    def advance(self, world: World, until: float) -> None:
        while not world.paused():
            time = self._next_event(world)
            if time > until or time == math.inf:
                world.hold_until(until)
                return
            if not time >= world.time:
                raise ValueError("next_event gave NaN or a time in the past; add it to world.time")
            world.hold_until(time)
            alive = world.n_infected > 0
            self._fire(world)
            world.spend(1)
            if self._interrupted(world) or (alive and world.n_infected == 0):
                return

    def _next_event(self, world: World) -> float:
        return world.dynamics.next_event(world)

    def _fire(self, world: World) -> None:
        world.dynamics.fire(world)

    def _interrupted(self, world: World) -> bool:
        return world.interrupted()

    def state_of(self, world: World, node: int) -> int:
        return int64(self._states[node])

    def count(self, world: World, state: int) -> int:
        return self._ends[state + 1] - self._ends[state]

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        first, count = self._ends[state], self.count(world, state)
        for k in range(count):
            out[k] = self._nodes[first + k]
        return count

    def put(self, world: World, node: int, old: int, new: int) -> None:
        self._states[node] = new
        while old != new:
            rising = int64(old < new)
            edge = opaque(old + rising)  # or a loop of one or two steps is unrolled, at a loss
            self._swap(node, self._ends[edge] - rising)
            self._ends[edge] += 1 - 2 * rising
            old += 2 * rising - 1

    def _swap(self, node: int, place: int) -> None:
        other, vacated = self._nodes[place], self._places[node]
        self._nodes[place], self._places[node] = node, place
        self._nodes[vacated], self._places[other] = other, vacated

    def pick(self, world: World, state: int) -> int:
        count = self.count(world, state)
        if count == 0:
            raise ValueError("pick was asked for a node in a state that no node is in")
        return int64(self._nodes[self._ends[state] + world.below(count)])
