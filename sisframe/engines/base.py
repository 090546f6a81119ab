"""The base class of every way to run a dynamics."""

from collections.abc import Set
from typing import Any, ClassVar, NamedTuple

import attrs

from sisframe.core.component import Component
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.intervention import versions
from sisframe.hooks import IMPOSED, Context, State, World


class Size(NamedTuple):
    """The size of a network. `stubs` counts each edge once for each node that can use it.

    It has so many `nodes`, and may be `weighted`.
    """

    nodes: int
    stubs: int
    weighted: bool = False


@attrs.frozen
class Engine(Component):
    """An algorithm that runs a dynamics: it keeps the nodes' states, and advances them in time.

    A subclass has a `name`, and raises `InputError` from `check` for what it cannot run. It extends
    `setup`, and writes the hooks `advance`, `state_of`, `count`, `gather` and `put`, which
    `Dynamics` describes. With the hook `scale_rate`, its rates can change during a run.
    """

    name: ClassVar[str]
    """What a result's attribute `engine` says."""
    supports: ClassVar[tuple[str, ...]] = ()
    """What it can run beyond a steady model on a static network.

    That is any of "temporal", "schedules", "interventions", "exposure", "layers" and "rewiring".
    """
    several: ClassVar[bool] = False
    """Whether it holds several trajectories at once. See `SeveralTrajectories`."""
    n_shown: ClassVar[int] = 1
    """How many trajectories the observers are shown each time that they measure."""
    rates: ClassVar[tuple[float, ...]] = ()
    """The rising infection rates that it runs at once, if it runs several."""
    attempts_an_infection: ClassVar[int] = 1
    """A call of `infect` reaches each trajectory with a chance of one in so many."""

    def runs_at_once(self) -> int:
        """The most runs that `start_many` starts."""
        return 1

    def variant(self, context: Context) -> "Engine":
        """The engine that makes this run: itself, or a version that is made for the dynamics."""
        return self

    def pays_off(self, context: Context) -> bool:
        """Whether `engine="auto"` should take it for a run that it can make."""
        return True

    def memory(self, dynamics: Dynamics, size: Size) -> tuple[float, float]:
        """Roughly the bytes that all runs on a network share, and those that each run adds."""
        return 0.0, 13.0 * size.nodes

    def cost(self, dynamics: Dynamics, size: Size) -> float:
        """Roughly the events in a unit of time. It only sets the order of a sweep's points."""
        infection, recovery = dynamics.typical_rates()
        contacts, recovery = infection * size.stubs / max(size.nodes, 1), recovery or 1.0
        return (1 + size.nodes * (contacts / (contacts + recovery)) ** 3) * (recovery + contacts)

    def compiled_dynamics(self, context: Context) -> tuple[Dynamics, dict[str, Any]]:
        """The dynamics whose hooks go into the kernel as `world.dynamics`, and its first state."""
        return context.dynamics, dict(context.dynamics.setup(context))

    def axes(self, context: Context) -> dict[str, Any]:
        """The dimension that every tally gains where several rates are run."""
        return {"rate": range(len(self.rates))} if self.rates else {}

    def setup(self, context: Context) -> dict[str, Any]:
        """`initial_size` nodes start a run: `initial_nodes`, or if there are none, random ones.

        They get `initial_states`, or if there are none, are infected.
        """
        size, nodes, states = context.dynamics._start(context.sampler.initial, context.network)
        nodes.flags.writeable = states.flags.writeable = False
        return {"initial_size": size, "initial_nodes": nodes, "initial_states": states}

    def start(self, world: World) -> None:
        """Hook behind `world.start`: clear the last run away, and set the initial nodes' states."""
        world.clear()
        # Floyd's method draws distinct nodes with no rejection.
        for k in range(self.initial_size):
            node, state = world.n_nodes - self.initial_size + k, world.infected_state
            if len(self.initial_nodes):
                node, state = self.initial_nodes[k], self.initial_states[k]
            elif len(self.initial_states):  # its order is not random, so it will not do for these
                node, state = world.below(world.n_nodes), self.initial_states[k]
                while world.state(node) != 0:
                    node = world.below(world.n_nodes)
            elif self.initial_size < world.n_nodes:
                drawn = world.below(node + 1)
                node = drawn if world.state(drawn) == 0 else node
            world.set_state(node, state, IMPOSED)

    def infect(self, world: World, node: int) -> None:
        """Hook behind `world.infect`."""
        if world.state(node) == 0:
            world.set_state(node, world.infected_state)

    def pick(self, world: World, state: int) -> int:
        """Hook behind `Dynamics.pick`. This one draws nodes until one is in the state."""
        if world.count(state) == 0:
            raise ValueError("pick was asked for a node in a state that no node is in")
        while True:
            node = world.below(world.n_nodes)
            if world.state(node) == state:
                return node

    def add_activity(self, world: World, out: Any, weight: float) -> None:
        """Hook behind `world.add_activity`."""
        for node in world.infected_nodes(world.scratch):
            out[node] += weight

    def start_many(self, world: World, most: int) -> int:
        """Hook behind `world.start_many`."""
        self.start(world)
        return 1

    def begin_showing(self, world: World, surveying: bool) -> None:
        """Hook: the observers are about to be shown the trajectories."""

    def show(self, world: World, k: int) -> tuple[int, float, float]:
        """Hook: make `world` present the k-th trajectory.

        Returns the position of its rate, and the factors on its weight in `measure` and `survey`.
        """
        return 0, 1.0, 1.0

    def end_showing(self, world: World) -> None:
        """Hook: the observers have seen them all."""

    def outbreaks_have_ended(self, world: World) -> bool:
        """Hook, for an engine that follows an outbreak at several rates: whether all have ended."""
        return True

    def outbreak(self, world: World, rate: int) -> tuple[float, int, int]:
        """Hook, for such an engine: one rate's duration, nodes reached and kind of ending."""
        return 0.0, 0, 0

    def _explain(self, state: State, context: Context) -> None:
        """Raise a clearer error than the kernel's `ValueError`, if there is one."""

    def _take_over(self, state: State, earlier: State, context: Context, changed: Set[str]) -> None:
        """Carry on from the engine of a live run, whose model had other values in these fields."""


def demands(context: Context) -> list[str]:
    """What the run needs of an engine's `supports`."""
    model = context.dynamics
    declared = [m for m in versions(model, context.interventions) if isinstance(m, Compartmental)]
    needed = {
        "temporal": context.network.temporal,
        "schedules": model._schedules(),
        "interventions": context.interventions,
        "exposure": any(each._has_exposure() for each in declared),
        "layers": any(each._has_layers() for each in declared),
        "rewiring": model.max_edges(context.network) is not None,
    }
    return [name for name, is_needed in needed.items() if is_needed]
