"""The base class of every epidemic process."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Component, Context
from sisframe.core.initial import Initial, Start, start_of
from sisframe.core.world import World
from sisframe.dynamics.declaration import addition, declarer_of, departure
from sisframe.errors import InputError
from sisframe.kernel.generator import has_hook
from sisframe.network import Network

if TYPE_CHECKING:
    from sisframe.dynamics.lanes import Lanes


class SISForm(NamedTuple):
    """How a dynamics reads as one of the SIS processes that theories describe."""

    process: str  # "markov" or "bursty"
    infection_rate: float
    recovery_rate: float


@attrs.frozen
class Dynamics(Component):
    """A process on the nodes. Declare a Markovian one with `Compartmental`; else write two hooks:

    - `next_event(self, world)`: the time of the next event, or infinity. It is asked again after
      any pause, so it may draw a fresh wait only if the wait is exponential.
    - `fire(self, world)`: carry that event out, through `world.set_state`.

    `changed` hears of every change, whoever made it, and is the place to schedule events.
    """

    states: ClassVar[tuple[str, ...]] = ("S", "I")
    """The states' names. Nodes rest in the first."""
    active: ClassVar[tuple[str, ...]] = ("I",)
    """The states that count as infected. Starts and spontaneous infections give the first."""
    memoryless: ClassVar[bool] = False
    """Whether the nodes' states are all there is to a configuration. If not, see `save`."""
    supports: ClassVar[tuple[str, ...]] = ()
    """Which of "weighted" and "annealed" networks the hooks take into account."""

    def as_sis(self) -> SISForm | None:
        """This dynamics as a plain SIS process with identical nodes, or None if it is not one."""
        return None

    def in_lanes(self) -> "Lanes | None":
        """The same process as `Lanes`, 64 realizations at once, or None if it has no such form.

        `TimeCourse` uses it where every observer is `counts_only`.
        """
        return None

    def time_scale(self, network: Network) -> float:
        """Roughly how long a node stays infected. It sets defaults, and never biases a result."""
        rate = getattr(self, "recovery_rate", 1.0)
        return 1 / rate if isinstance(rate, int | float) and 0 < rate < math.inf else 1.0

    def can_recur(self) -> bool:
        """Whether a node can be infected again and again, so that a steady state has a meaning."""
        return True

    def can_be_stored(self) -> bool:
        """Whether a configuration can be put aside and returned to."""
        return self.memoryless or type(self).save is not Dynamics.save

    def save(self: Any, world: World, out: NDArray[np.float64]) -> int:
        """Hook: write what is remembered besides the states, if it fits, and return its length.

        Write times relative to `world.time`, since the clock runs on.
        """
        return 0

    def restore(self: Any, world: World, saved: NDArray[np.float64]) -> None:
        """Hook: take back what `save` wrote. The nodes' states are already in place."""

    def advance(self: Any, world: World, until: float) -> None:
        """Hook: run events up to `until`, the last recovery, a halt or a pause."""
        while not world.paused():
            time = self.next_event(world)
            if time > until or time == math.inf:
                world.hold_until(until)
                return
            if not time >= world.time:
                raise ValueError("next_event gave NaN or a time in the past; add it to world.time")
            world.hold_until(time)
            alive = world.n_infected > 0
            self.fire(world)
            world.spend(1)
            if world.interrupted() or (alive and world.n_infected == 0):
                return

    # The nodes' states are kept by the next four hooks. `_nodes` is sorted by state, with the
    # stretch of state s ending at `_ends[s]`, so a change takes one swap a state that it passes.

    def state_of(self: Any, world: World, node: int) -> int:
        """Hook behind `world.state`."""
        return np.int64(self._states[node])  # type: ignore[return-value]

    def count(self: Any, world: World, state: int) -> int:
        """Hook behind `world.count`."""
        return self._ends[state + 1] - self._ends[state]

    def gather(self: Any, world: World, state: int, out: NDArray[np.int32]) -> int:
        """Hook behind `world.nodes_in`: write the nodes in `state`, and return their number."""
        first, count = self._ends[state], self.count(world, state)
        for k in range(count):
            out[k] = self._nodes[first + k]
        return count

    def put(self: Any, world: World, node: int, old: int, new: int) -> None:
        """Hook behind `world.set_state`: store the node's new state."""
        self._states[node] = new
        for state in range(old, new):
            self._ends[state + 1] -= 1
            self._swap(node, self._ends[state + 1])
        for state in range(old, new, -1):
            self._swap(node, self._ends[state])
            self._ends[state] += 1

    def _swap(self: Any, node: int, place: int) -> None:
        other, vacated = self._nodes[place], self._places[node]
        self._nodes[place], self._places[node] = node, place
        self._nodes[vacated], self._places[other] = other, vacated

    def pick(self: Any, world: World, state: int) -> int:
        """For use in hooks: a random one of the nodes in `state`, of which there must be one."""
        count = self.count(world, state)
        if count == 0:
            raise ValueError("pick was asked for a node in a state that no node is in")
        return np.int64(self._nodes[self._ends[state] + world.below(count)])  # type: ignore[return-value]

    def _sis_form(self) -> SISForm | None:
        """`as_sis`, unless a subclass of the class that wrote it has changed the process."""
        return None if departure(self, declarer_of(self, "as_sis")) else self.as_sis()

    def _lanes_form(self) -> "Lanes | None":
        """`in_lanes`, unless that would leave out what a subclass has added."""
        return None if addition(self, declarer_of(self, "in_lanes")) else self.in_lanes()

    def _start(self, initial: Initial, network: Network) -> Start:
        return start_of(initial, network, self.states, self.active[0])

    def _starts_alive(self, start: Start) -> bool:
        return start.is_random or any(self.states[s] in self.active for s in {*start.states})

    def _storage(self, context: Context) -> Mapping[str, Any]:
        n = context.network.n_nodes
        return {
            "_states": np.zeros(n, dtype=np.uint8),
            "_nodes": np.arange(n, dtype=np.int32),
            "_places": np.arange(n, dtype=np.int32),
            "_ends": np.array([0] + [n] * len(self.states), dtype=np.int64),
        }

    def _check_declaration(self) -> None:
        name, states, active = type(self).__name__, self.states, self.active
        if isinstance(states, str) or not 2 <= len(set(states)) == len(states) <= 64:
            raise InputError(f"{name}: states={states!r}; give a tuple of 2 to 64 distinct names")
        if isinstance(active, str) or not active or not set(active) <= set(states[1:]):
            raise InputError(
                f"{name}: active={active!r}; give a tuple of some of {tuple(states[1:])}, "
                f"since nodes rest in {states[0]!r}"
            )
        missing = [hook for hook in ("next_event", "fire") if not has_hook(self, hook)]
        if missing and type(self).advance is Dynamics.advance:
            raise InputError(
                f"{name} has no hook {missing[0]}; write it, or subclass Compartmental"
            )

    def _check_network(self, network: Network) -> None:
        for kind in ("weighted", "annealed"):
            if getattr(network, kind) and kind not in self.supports:
                raise InputError(
                    f"{type(self).__name__} does not take {kind} networks into account; use a "
                    f"plain network, or have its hooks handle them and add {kind!r} to `supports`"
                )
