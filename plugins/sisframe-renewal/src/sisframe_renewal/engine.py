"""The fast engine of `RenewalSIS`: a calendar queue, and waits that are drawn from tables."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import InputError
from sisframe.engines import Engine, Events, Size
from sisframe.hooks import Batches, Context, World, prefetch
from sisframe_renewal import calendar_queue
from sisframe_renewal.calendar_queue import NONE
from sisframe_renewal.dynamics import INFECTED, SUSCEPTIBLE, RenewalSIS, laws_of
from sisframe_renewal.laws import LAWS, draw, unit_scale
from sisframe_renewal.tables import draw_fresh, table_of

CHECK_BOUNDS = False  # sisframe then compiles this module as it does its own
_FEW_EDGES = 24  # with more, it pays to jump over those that make no attempt

NODE = np.dtype(  # half a cache line
    [
        ("ends", np.float64),  # its infection
        ("began", np.float64),
        ("first_edge", np.int32),
        ("degree", np.int32),
        ("infection", np.int32),  # a number that changes whenever the node's state does
        ("place", np.int32),  # in the list of the infected, from 1; 0 if it is susceptible
    ],
    align=True,
)
EDGE = np.dtype(
    [
        ("last_attempt", np.float64),
        ("infection", np.int32),  # in which that was
        ("target", np.int32),
    ],
    align=True,
)


def _on_cache_lines(count: int, dtype: np.dtype[Any]) -> Any:
    """Zeros that begin with a cache line, so that no record lies across two."""
    spare = np.zeros(count * dtype.itemsize + 64, dtype=np.uint8)
    return spare[-spare.ctypes.data % 64 :][: count * dtype.itemsize].view(dtype)


@attrs.frozen
class _OnTheEngine(RenewalSIS):
    """The model as the engine compiles it: its fields, with all clocks left to the engine."""

    changed = None  # type: ignore[assignment]

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        return world.engine.save(world, out)

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        world.engine.restore(world, saved)

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        return []


@attrs.frozen
class RenewalEngine(Engine):
    """The engine that runs `RenewalSIS` at a cost of O(1) an event.

    A subclass of that model, or a run with interventions, goes to the event engine and the hooks.
    """

    name = "renewal"

    def variant(self, context: Context) -> Engine:
        model = context.dynamics
        fits = len(context.network.indices) < 2**31 and not context.interventions
        if isinstance(model, RenewalSIS) and not (fits and type(model) is RenewalSIS):
            return Events().variant(context)
        return self

    def check(self, context: Context) -> None:
        if not isinstance(context.dynamics, RenewalSIS):
            raise InputError(f"{type(context.dynamics).__name__} is no RenewalSIS")

    def memory(self, dynamics: Any, size: Size) -> tuple[float, float]:
        return 0.0, 100.0 * (size.nodes + size.stubs)

    def compiled_dynamics(self, context: Context) -> tuple[RenewalSIS, dict[str, Any]]:
        return _OnTheEngine(**attrs.asdict(context.dynamics)), {}

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        return context.dynamics.doubts(batches, context)

    def setup(self, context: Context) -> dict[str, Any]:
        network, model = context.network, context.dynamics
        nodes = _on_cache_lines(network.n_nodes, NODE)
        nodes["first_edge"], nodes["degree"] = network.indptr[:-1], network.degrees
        edges: Any = np.zeros(len(network.indices) + 1, dtype=EDGE)  # never empty
        edges["target"][:-1] = network.indices
        return {
            **super().setup(context),
            **calendar_queue.empty(len(nodes) + len(edges)),
            **{f"{name}_law": LAWS.index(law) for name, (law, _) in laws_of(model).items()},
            **{f"{name}_scale": unit_scale(*law) for name, law in laws_of(model).items()},
            **{f"{name}_table": table_of(*law) for name, law in laws_of(model).items()},
            **{f"{name}_shape": shape for name, (_, shape) in laws_of(model).items()},
            "nodes": nodes,
            "edges": edges,
            "infected": np.zeros(network.n_nodes + 1, dtype=np.int32),
            "n_listed": 0,
            "longest_wait": 4 / model.recovery_rate,  # that counts for the length of a day
            "can_skip": model.transmission == "weibull" and not network.weighted,
            "annealed": network.annealed,
            "soonest": np.zeros(_FEW_EDGES + 1),
            "trying": np.zeros(_FEW_EDGES + 1, dtype=np.int64),
            "infections": 0,
            "unresolved": 0,
        }

    def reset(self, world: World) -> None:
        calendar_queue.clear(self)

    def advance(self, world: World, until: float) -> None:
        """The clock moves only where a node changes, since observers have nothing else to see."""
        now = world.time
        while not world.paused():
            now = calendar_queue.next_time(self)
            if now > until or now == math.inf:
                now = until
                break
            node, at = calendar_queue.take(self)
            world.spend(1)
            if node == NONE:
                continue
            if at == NONE:
                world.hold_until(now)
                world.set_state(node, SUSCEPTIBLE)
            else:
                self._attempt(world, node, at, now)
            if world.n_infected == 0 or world.interrupted():
                break
        world.hold_until(now)

    def _attempt(self, world: World, node: int, at: int, now: float) -> None:
        edge, own = self.edges[at], self.nodes[node]
        edge.last_attempt, edge.infection = now, own.infection
        time = self._next_attempt(world, node, at - own.first_edge, now)
        if time < own.ends:
            calendar_queue.add(self, time, node, at)
        target = world.random_contact() if self.annealed else edge.target
        if not self.nodes[target].place:
            world.hold_until(now)
            world.set_state(target, INFECTED, node)

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        own = self.nodes[node]
        own.infection += 1
        if new == SUSCEPTIBLE:
            return
        wait = draw_fresh(world, self.recovery_table, self.recovery_law, self.recovery_shape)
        duration = wait * (self.recovery_scale / world.dynamics.recovery_rate)
        own.began, own.ends = world.time, world.time + duration
        calendar_queue.add(self, own.ends, node, NONE)
        self.infections += 1
        self.unresolved += duration < 1e-15 * world.time
        if own.degree > _FEW_EDGES and self.can_skip:
            self._plan_by_skipping(world, node, duration)
        else:
            for first in range(0, own.degree, _FEW_EDGES):
                self._plan_edges(world, node, first, min(first + _FEW_EDGES, own.degree))
            world.spend(own.degree >> 2)

    def _next_attempt(self, world: World, node: int, k: int, now: float) -> float:
        """When the node's k-th edge will try, if its clock starts now."""
        law, shape = self.transmission_law, self.transmission_shape
        wait = draw_fresh(world, self.transmission_table, law, shape)
        rate = world.dynamics.infection_rate * world.weight(node, k)
        return now + wait * (self.transmission_scale / rate) if rate > 0 else math.inf

    def _plan_edges(self, world: World, node: int, first: int, end: int) -> None:
        """Plan a few edges' first attempts. They are listed with no branch and then filed."""
        own, count = self.nodes[node], 0
        for k in range(first, end):
            time = self._next_attempt(world, node, k, world.time)
            self.soonest[count], self.trying[count] = time, own.first_edge + k
            count += time < own.ends
        for k in range(count):
            calendar_queue.add(self, self.soonest[k], node, self.trying[k])

    def _plan_by_skipping(self, world: World, node: int, duration: float) -> None:
        """Plan a hub's first Weibull attempts, at no cost for the edges that make none.

        An edge tries when its summed hazard reaches an exponential variate. What is left of that
        at the recovery is exponential again, and serves the next edge.
        """
        own, shape = self.nodes[node], self.transmission_shape
        if world.dynamics.infection_rate == 0:
            return
        unit = self.transmission_scale / world.dynamics.infection_rate
        total = (duration / unit) ** shape
        at, end = own.first_edge, own.first_edge + own.degree
        while at < end:
            hazard = world.exponential()
            if hazard >= total * (end - at):
                return
            if hazard >= total:
                skipped = min(int(hazard / total), end - at - 1)
                at, hazard = at + skipped, max(hazard - skipped * total, 0.0)
            time = world.time + unit * hazard ** (1 / shape)
            if time < own.ends:
                calendar_queue.add(self, time, node, at)
            at += 1

    # A configuration is laid out as `RenewalSIS.save` does it: each node, and its clocks' ages.

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        length = 0
        for place in range(1, self.n_listed + 1):
            prefetch(self.nodes, self.infected[min(place + 16, self.n_listed)])
            prefetch(
                self.edges, self.nodes[self.infected[min(place + 8, self.n_listed)]].first_edge
            )
            node = self.infected[place]
            own = self.nodes[node]
            if length + 2 + own.degree <= len(out):
                out[length], out[length + 1] = node, world.time - own.began
                for k in range(own.degree):
                    edge = self.edges[own.first_edge + k]
                    tried = edge.infection == own.infection
                    out[length + 2 + k] = (
                        world.time - edge.last_attempt if tried else out[length + 1]
                    )
            length += 2 + own.degree
        return length

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        calendar_queue.clear(self)
        at = 0
        while at < len(saved):
            node = int(saved[at])
            own = self.nodes[node]
            own.began = world.time - saved[at + 1]
            unit = self.recovery_scale / world.dynamics.recovery_rate
            wait = unit * draw(world, self.recovery_law, self.recovery_shape, saved[at + 1] / unit)
            own.ends = max(world.time, own.began + wait)
            calendar_queue.add(self, own.ends, node, NONE)
            for k in range(own.degree):
                self._restore_edge(world, node, k, saved[at + 2 + k])
            world.spend(own.degree)
            at += 2 + own.degree

    def _restore_edge(self, world: World, node: int, k: int, age: float) -> None:
        own, rate = self.nodes[node], world.dynamics.infection_rate * world.weight(node, k)
        edge = self.edges[own.first_edge + k]
        edge.last_attempt, edge.infection = world.time - age, own.infection
        if rate > 0:
            unit = self.transmission_scale / rate
            wait = unit * draw(world, self.transmission_law, self.transmission_shape, age / unit)
            time = max(world.time, edge.last_attempt + wait)
            if time < own.ends:
                calendar_queue.add(self, time, node, own.first_edge + k)

    # The states lie in the nodes' records, which an event has fetched anyway.

    def state_of(self, world: World, node: int) -> int:
        return int(self.nodes[node].place > 0)

    def count(self, world: World, state: int) -> int:
        return self.n_listed if state else world.n_nodes - self.n_listed

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        found = 0
        for k in range(self.n_listed if state else world.n_nodes):
            if state or not self.nodes[k].place:
                out[found] = self.infected[k + 1] if state else k
                found += 1
        return found

    def put(self, world: World, node: int, old: int, new: int) -> None:
        own = self.nodes[node]
        if new == INFECTED:
            self.n_listed += 1
            self.infected[self.n_listed], own.place = node, self.n_listed
        else:
            last = self.infected[self.n_listed]
            self.infected[own.place], self.nodes[last].place = last, own.place
            self.n_listed, own.place = self.n_listed - 1, 0
