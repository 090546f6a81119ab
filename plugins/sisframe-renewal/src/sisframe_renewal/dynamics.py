"""SIS with a renewal process on each edge."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import InputError, fields
from sisframe.dynamics import Dynamics, SISForm
from sisframe.hooks import Batches, Context, World, prefetch
from sisframe_renewal import agenda
from sisframe_renewal.laws import LAWS, draw, unit_scale
from sisframe_renewal.tables import draw_fresh, table_of

SUSCEPTIBLE, INFECTED = 0, 1
_FEW_EDGES = 24  # with more, it pays to jump over those that make no attempt

NODE = np.dtype(  # half a cache line
    [
        ("ends", np.float64),  # its infection
        ("first_edge", np.int64),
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


def _shape() -> Any:
    return fields.number(lambda x: x >= 0.05, "a shape of 0.05 or more", default=1.0, kw_only=True)


@attrs.frozen
class RenewalSIS(Dynamics):
    """SIS whose transmission and recovery times need not be exponential, simulated exactly.

    A node stays infected for a time of mean 1 / `recovery_rate`. From its infection on, each of its
    edges makes attempts at independent intervals of mean 1 / (`infection_rate` × weight), and an
    attempt infects the neighbour if that is susceptible (Van Mieghem and van de Bovenkamp 2013).

    `transmission` and `recovery` name the laws of the two times. The shape is α for "weibull", with
    P(T > t) = exp(−(t/b)^α); k for "gamma"; and the standard deviation of ln T for "lognormal".
    "fixed" has none. A node that a sampler infects is newly infected, unless it comes from the
    store of `Quasistationary`, which keeps the age of every clock.
    """

    infection_rate: float = fields.non_negative()
    recovery_rate: float = fields.positive(default=1.0)
    transmission: str = fields.choice(*LAWS, default="weibull", kw_only=True)
    transmission_shape: float = _shape()
    recovery: str = fields.choice(*LAWS, default="weibull", kw_only=True)
    recovery_shape: float = _shape()

    supports = ("weighted", "annealed")
    citations = ("Van Mieghem and van de Bovenkamp, Phys. Rev. Lett. 110, 108701 (2013)",)

    def __attrs_post_init__(self) -> None:
        for name, (law, shape) in self._laws().items():
            if law == "fixed" and shape != 1:
                raise InputError(f"RenewalSIS: a fixed time has no {name}_shape={shape}; drop it")
            if law == "lognormal" and shape > 10:
                raise InputError(
                    f"RenewalSIS: {name}_shape={shape} is the deviation of ln T; give 10 at most"
                )

    def _laws(self) -> dict[str, tuple[str, float]]:
        return {
            "transmission": (self.transmission, self.transmission_shape),
            "recovery": (self.recovery, self.recovery_shape),
        }

    def check(self, context: Context) -> None:
        if self.transmission == self.recovery == "fixed":
            weights = context.network.weights
            ratios = self.infection_rate / self.recovery_rate * (1 if weights is None else weights)
            whole = np.round(ratios)
            if np.any((whole >= 1) & (np.abs(ratios - whole) <= 1e-9 * whole)):
                raise InputError(
                    "RenewalSIS: with both times fixed, and infection_rate × weight a multiple of "
                    "recovery_rate, attempts and recoveries coincide and rounding would decide "
                    "which comes first; change one rate a little"
                )

    def as_sis(self) -> SISForm | None:
        if all(law in (("weibull", 1), ("gamma", 1)) for law in self._laws().values()):
            return SISForm("markov", self.infection_rate, self.recovery_rate)
        return None

    def typical_rates(self) -> tuple[float, float]:
        return self.infection_rate, self.recovery_rate

    def setup(self, context: Context) -> dict[str, Any]:
        network = context.network
        nodes = _on_cache_lines(network.n_nodes, NODE)
        nodes["first_edge"], nodes["degree"] = network.indptr[:-1], network.degrees
        edges: Any = np.zeros(len(network.indices) + 1, dtype=EDGE)  # never empty
        edges["target"][:-1] = network.indices
        return {
            **agenda.empty(len(nodes) + len(edges)),
            **{f"{name}_law": LAWS.index(law) for name, (law, _) in self._laws().items()},
            **{f"{name}_scale": unit_scale(*law) for name, law in self._laws().items()},
            **{f"{name}_table": table_of(*law) for name, law in self._laws().items()},
            "nodes": nodes,
            "edges": edges,
            "began": np.zeros(network.n_nodes),  # each node's infection
            "infected": np.zeros(network.n_nodes + 1, dtype=np.int32),
            "n_listed": 0,
            "longest_wait": 4 / self.recovery_rate,  # that counts for the length of a day
            "can_skip": self.transmission == "weibull" and not network.weighted,
            "annealed": network.annealed,
            "soonest": np.zeros(_FEW_EDGES + 1),
            "trying": np.zeros(_FEW_EDGES + 1, dtype=np.int64),
            "infections": 0,
            "unresolved": 0,
        }

    def reset(self, world: World) -> None:
        agenda.clear(self)

    def next_event(self, world: World) -> float:
        return agenda.next_time(self)

    def fire(self, world: World) -> None:
        node, at = agenda.take(self)
        if node == agenda.NONE:
            return
        if at == agenda.NONE:
            world.set_state(node, SUSCEPTIBLE)
            return
        edge, own = self.edges[at], self.nodes[node]
        edge.last_attempt, edge.infection = world.time, own.infection
        time = self.next_attempt(world, node, at - own.first_edge)
        if time < own.ends:
            agenda.add(self, time, node, at)
        target = world.random_contact() if self.annealed else edge.target
        world.set_state(target, INFECTED, node)

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        own = self.nodes[node]
        own.infection += 1
        if new == SUSCEPTIBLE:
            return
        wait = draw_fresh(world, self.recovery_table, self.recovery_law, self.recovery_shape)
        duration = wait * (self.recovery_scale / self.recovery_rate)
        self.began[node], own.ends = world.time, world.time + duration
        agenda.add(self, own.ends, node, agenda.NONE)
        self.infections += 1
        self.unresolved += duration < 1e-15 * world.time
        if own.degree > _FEW_EDGES and self.can_skip:
            self.plan_by_skipping(world, node, duration)
        else:
            for first in range(0, own.degree, _FEW_EDGES):
                self.plan_edges(world, node, first, min(first + _FEW_EDGES, own.degree))
            world.spend(own.degree >> 2)

    def next_attempt(self, world: World, node: int, k: int) -> float:
        """When the node's k-th edge will try, if its clock starts now."""
        law, shape = self.transmission_law, self.transmission_shape
        wait = draw_fresh(world, self.transmission_table, law, shape)
        rate = self.infection_rate * world.weight(node, k)
        return world.time + wait * (self.transmission_scale / rate) if rate > 0 else math.inf

    def plan_edges(self, world: World, node: int, first: int, end: int) -> None:
        """Plan a few edges' first attempts. They are listed with no branch and then filed."""
        own, count = self.nodes[node], 0
        for k in range(first, end):
            time = self.next_attempt(world, node, k)
            self.soonest[count], self.trying[count] = time, own.first_edge + k
            count += time < own.ends
        for k in range(count):
            agenda.add(self, self.soonest[k], node, self.trying[k])

    def plan_by_skipping(self, world: World, node: int, duration: float) -> None:
        """Plan a hub's first Weibull attempts, at no cost for the edges that make none.

        An edge tries when its summed hazard reaches an exponential variate. What is left of that
        at the recovery is exponential again, and serves the next edge.
        """
        own, shape = self.nodes[node], self.transmission_shape
        if self.infection_rate == 0:
            return
        unit = self.transmission_scale / self.infection_rate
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
                agenda.add(self, time, node, at)
            at += 1

    # A configuration holds each clock's age, and what remains is drawn afresh. Were the times due
    # stored, every return would replay one future, and a store full of doomed ones would stay so.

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
                out[length], out[length + 1] = node, world.time - self.began[node]
                for k in range(own.degree):
                    edge = self.edges[own.first_edge + k]
                    tried = edge.infection == own.infection
                    out[length + 2 + k] = (
                        world.time - edge.last_attempt if tried else out[length + 1]
                    )
            length += 2 + own.degree
        return length

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        agenda.clear(self)
        at = 0
        while at < len(saved):
            node = int(saved[at])
            own = self.nodes[node]
            self.began[node], unit = (
                world.time - saved[at + 1],
                self.recovery_scale / self.recovery_rate,
            )
            wait = unit * draw(world, self.recovery_law, self.recovery_shape, saved[at + 1] / unit)
            own.ends = max(world.time, self.began[node] + wait)
            agenda.add(self, own.ends, node, agenda.NONE)
            for k in range(own.degree):
                self.restore_edge(world, node, k, saved[at + 2 + k])
            world.spend(own.degree)
            at += 2 + own.degree

    def restore_edge(self, world: World, node: int, k: int, age: float) -> None:
        own, rate = self.nodes[node], self.infection_rate * world.weight(node, k)
        edge = self.edges[own.first_edge + k]
        edge.last_attempt, edge.infection = world.time - age, own.infection
        if rate > 0:
            unit = self.transmission_scale / rate
            wait = unit * draw(world, self.transmission_law, self.transmission_shape, age / unit)
            time = max(world.time, edge.last_attempt + wait)
            if time < own.ends:
                agenda.add(self, time, node, own.first_edge + k)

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

    def pick(self, world: World, state: int) -> int:
        if self.count(world, state) == 0:
            raise ValueError("pick was asked for a node in a state that no node is in")
        while state == SUSCEPTIBLE:
            node = world.below(world.n_nodes)
            if not self.nodes[node].place:
                return node
        return self.infected[1 + world.below(self.n_listed)]

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        # Such an infection ends before any attempt. That matters only if attempts are as quick.
        state, shape = batches.state, self.transmission_shape
        quick = shape > 1 if self.transmission == "lognormal" else shape < 1
        if quick and state.unresolved > 1e-3 * state.infections:
            return [
                f"{state.unresolved / state.infections:.1%} of the infections were too brief for "
                "the clock to resolve; use shorter runs, or a less extreme recovery_shape"
            ]
        return []
