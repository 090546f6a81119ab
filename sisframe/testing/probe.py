"""A sampler driven from Python, to put a dynamics through single moves."""

from typing import Any

import attrs
import numpy as np

from sisframe.dynamics.base import Dynamics
from sisframe.engines.base import Engine
from sisframe.execution.runs.run import Run, check_pairing
from sisframe.hooks import IMPOSED, Context, Record, Regime, State, World
from sisframe.kernel.random import WORDS
from sisframe.kernel.state import variables
from sisframe.network import Network
from sisframe.samplers.base import Sampler
from sisframe.testing.expectations import expect

INITIAL = 0.5
TINY_WEIGHT = 1e-30  # a weight at which no contact ever occurs
START, ADVANCE, IMPOSE, SAVE, RESTORE = range(5)
UNREPORTED, MISCOUNTED, NO_EDGE, UNPROVOKED, PAST_HALT = range(1, 6)
_FAULTS = {
    UNREPORTED: "changes a node's state without telling the others; use world.set_state",
    MISCOUNTED: "keeps counts or lists of nodes that disagree with the nodes' states",
    NO_EDGE: (
        "names as the source of a change a node with no edge to it, or one of almost no weight; "
        "u infects world.neighbours(u), at a rate in proportion to world.weight"
    ),
    UNPROVOKED: "infects a node when none is infected; leave that to a sampler such as EpsilonSIS",
    PAST_HALT: "goes on after a halt; return from advance once world.interrupted()",
}
_BUDGET, _MOST_CALLS = 2**18, 40  # a dynamics that needs more to reach a time is stuck


@attrs.frozen
class _Probe(Sampler):
    """A sampler that makes one `move` a call, and keeps its own copy of the nodes' states."""

    ensemble: Regime = attrs.field(kw_only=True)

    def regime(self) -> Regime:
        return self.ensemble

    def plan(self, state: State, record: Record) -> bool:
        return False

    def setup(self, context: Context) -> dict[str, Any]:
        n = context.network.n_nodes
        return {
            **dict.fromkeys(("move", "node", "length"), 0),
            **dict.fromkeys(("fault", "changes", "contacts", "off_edge"), 0),
            **dict.fromkeys(("until", "held", "changed_at"), 0.0),
            **{name: np.zeros(n, dtype=np.int32) for name in ("mirror", "stored", "listed")},
            "saved": np.zeros(0),
            "pieces": 1,
            "halting": False,
            "infected": 0,
            "annealed": context.network.annealed,
        }

    def run(self, world: World) -> bool:
        if self.move == START:
            world.start()
        elif self.move == ADVANCE:
            self.advance_in_pieces(world)
        elif self.move == IMPOSE:
            world.set_state(self.node, world.infected_state * (self.mirror[self.node] == 0))
        elif self.move == SAVE:
            for node in range(world.n_nodes):
                self.stored[node] = world.state(node)
            self.length = world.save(self.saved)
        else:
            world.clear()
            for node in range(world.n_nodes):
                world.set_state(node, self.stored[node], IMPOSED)
            world.restore(self.saved[: self.length])
        self.audit(world)
        return True

    def advance_in_pieces(self, world: World) -> None:
        piece, alive = (self.until - world.time) / self.pieces, world.n_infected > 0
        for left in range(self.pieces - 1, -1, -1):
            world.advance(max(world.time, self.until - left * piece))
            if world.paused() or world.halted or (alive and world.n_infected == 0):
                return

    def audit(self, world: World) -> None:
        listed = 0
        for state in range(1, world.n_states):
            nodes = world.nodes_in(state, self.listed)
            listed += len(nodes)
            self.require(len(nodes) == world.count(state), MISCOUNTED)
            for node in nodes:
                self.require(world.state(node) == state, MISCOUNTED)
        for node in range(world.n_nodes):
            self.require(world.state(node) == self.mirror[node], UNREPORTED)
            listed -= world.state(node) != 0
        self.require(listed == 0 and self.infected == world.n_infected, MISCOUNTED)

    def require(self, holds: bool, fault: int) -> None:
        if not (holds or self.fault):
            self.fault = fault

    def measure(self, world: World, weight: float) -> None:
        self.held += weight

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.require(self.mirror[node] == old, UNREPORTED)
        if self.move == ADVANCE:
            # The changes of one event share a time, and may come in any order.
            later = world.time > self.changed_at
            self.require(not (later and self.infected == 0 and world.is_active(new)), UNPROVOKED)
            self.require(not (later and world.halted), PAST_HALT)
            self.changes += 1
            if self.halting:
                world.halt()
        self.contacts += source >= 0
        if source >= 0 and not self.linked(world, source, node):
            self.off_edge += 1
            self.require(self.annealed and source < world.n_nodes, NO_EDGE)
        self.mirror[node], self.changed_at = new, world.time
        self.infected += np.int64(world.is_active(new)) - np.int64(world.is_active(old))

    def linked(self, world: World, source: int, node: int) -> bool:
        for k in range(world.degree(source) if source < world.n_nodes else 0):
            if world.neighbours(source)[k] == node:
                return world.weight(source, k) > 10 * TINY_WEIGHT
        return False


class Harness:
    """A dynamics on a network. After each move, its states, counts and clock are checked."""

    def __init__(
        self, dynamics: Dynamics, network: Network, regime: Regime, engine: str | Engine
    ) -> None:
        self.dynamics, self.scale = dynamics, dynamics.time_scale(network)
        probe = _Probe(ensemble=regime, initial=INITIAL)
        run = Run(check_pairing(network, dynamics, probe, (), engine), np.random.SeedSequence(0))
        self._program = program = run.program  # it owns the memory that the kernel works on
        self.world, *own, self.probe = program.states.values()
        self._kernel = program.compile()
        self._timed = regime.is_long_run
        arrays = [
            program.block,
            self.probe.mirror,
            *(a for state in (self.world, *own) for a in variables(state).values()),
        ]
        self._fresh = [(array, array.copy()) for array in arrays if array.ndim]

    def renew(self) -> None:
        """Go back to the state that `setup` gave, with the random numbers running on."""
        generator = [getattr(self.world, name) for name in WORDS]
        for array, original in self._fresh:
            array[...] = original
        for name, word in zip(WORDS, generator, strict=True):
            setattr(self.world, name, word)
        self.probe.saved = self.probe.saved  # its address was in the block

    def make(self, move: int, budget: int = _BUDGET) -> None:
        self.probe.move, self.world._budget = move, budget
        self._kernel(self._program.block)
        if fault := self.probe.fault:
            expect(False, self.dynamics, _FAULTS[fault])

    def advance(self, until: float, budget: int = _BUDGET) -> float:
        """One call of the hook `advance`. Returns the time reached."""
        world, probe, who = self.world, self.probe, self.dynamics
        began, alive = world.time, world.n_infected
        probe.until, probe.held = until, 0.0
        self.make(ADVANCE, budget)
        time = world.time
        expect(began <= time <= until, who, "moves the clock backwards, or past `until`")
        expect(
            not self._timed or abs(probe.held - (time - began)) <= 1e-9 * until,
            who,
            "moves the clock unseen by the observers; use world.hold or world.hold_until",
        )
        if alive and not world.n_infected:
            expect(time == probe.changed_at, who, "runs on after the last recovery; return there")
        else:
            expect(
                time == until or world.halted or world._budget <= 0,
                who,
                "returns from advance too early; end with world.hold_until(until)",
            )
        return time

    def reach(self, until: float) -> None:
        for _ in range(_MOST_CALLS):
            if self.advance(until) == until:
                return
        expect(
            False,
            self.dynamics,
            f"is stuck at time {self.world.time:g}; `fire` must use up the event that was due, "
            "and time_scale should be near the time that a node stays infected",
        )

    def save(self) -> None:
        """Store the configuration in no room, in too much, and at last in just enough."""
        lengths: list[int] = []
        for spare in (None, 64, 0):
            self.probe.saved = np.zeros(0 if spare is None else max(lengths[0], 0) + spare)
            self.make(SAVE)
            lengths.append(self.probe.length)
        expect(
            0 <= min(lengths) == max(lengths),
            self.dynamics,
            "returns from save a length that depends on `out`; return what it needs, fit or not",
        )
