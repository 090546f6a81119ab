"""The base class of every epidemic process."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Component
from sisframe.core.initial import Initial, Start, start_of
from sisframe.dynamics.declaration import addition, declarer_of, departure
from sisframe.dynamics.schedule import Schedule
from sisframe.errors import InputError
from sisframe.hooks import World
from sisframe.kernel.generator import KEEPING, has_hook
from sisframe.kernel.usage import usage
from sisframe.network import Network
from sisframe.support.spelling import closest


class SISForm(NamedTuple):
    """The kind and the rates of the SIS process that a dynamics amounts to, for theories.

    `process` is "markov" or "bursty", with its `infection_rate` and `recovery_rate`.
    """

    process: str  # "markov" or "bursty"
    infection_rate: float
    recovery_rate: float


@attrs.frozen
class Dynamics(Component):
    """An epidemic process: the states that nodes can be in, and how they change.

    Declare a Markovian one with `Compartmental`. For any other, write two hooks:

    - `next_event(self, world)`: the time of the next event, or infinity. It is asked again after
      any pause, so it may draw a fresh wait only if the wait is exponential.
    - `fire(self, world)`: carry that event out, through `world.set_state`.

    `changed` hears of every change, whoever made it, and is the place to schedule events. With no
    node infected, none may become so.
    """

    states: ClassVar[tuple[str, ...]] = ("S", "I")
    """The states' names. Nodes rest in the first."""
    active: ClassVar[tuple[str, ...]] = ("I",)
    """The states that count as infected. Starts and spontaneous infections give the first."""
    memoryless: ClassVar[bool] = False
    """Whether the nodes' states are all there is to a configuration. If not, see `save`."""
    supports: ClassVar[tuple[str, ...]] = ()
    """Which of "weighted", "annealed" and "temporal" networks the hooks take into account."""
    engines: ClassVar[tuple[str, ...]] = ("lanes", "events")
    """The names of the engines that `engine="auto"` tries, in order."""
    read_once: ClassVar[tuple[str, ...]] = ()
    """The fields and methods that its engine reads only at the start of a run.

    A hook that assigns to such a field, or to one that such a method uses, is refused.
    """

    _way_to_change_rates: ClassVar[str] = "use simulation.start() and its `set`"

    def as_sis(self) -> SISForm | None:
        """This dynamics as a plain SIS process with identical nodes, or None if it is not one."""
        return None

    def in_lanes(self) -> "Dynamics | None":
        """The same process as `Lanes`, 64 realizations at once, or None if it has no such form.

        `TimeCourse` uses it where every observer is `counts_only`.
        """
        return None

    def time_scale(self, network: Network) -> float:
        """Roughly how long a node stays infected. It sets defaults, and never biases a result."""
        rate = getattr(self, "recovery_rate", 1.0)
        return 1 / rate if isinstance(rate, int | float) and 0 < rate < math.inf else 1.0

    def typical_rates(self) -> tuple[float, float]:
        """Rough rates of infection along an edge and of recovery. They only order a sweep."""
        sis = self.as_sis()
        return (sis.infection_rate, sis.recovery_rate) if sis else (0.0, 1.0)

    def can_recur(self) -> bool:
        """Whether a node can be infected again and again, so that a steady state has a meaning."""
        return True

    def max_edges(self, network: Network) -> int | None:
        """The most edges that there will ever be, if the hooks `link` and `unlink` nodes.

        None says that they leave the network as it is.
        """
        return None

    def can_be_stored(self) -> bool:
        """Whether a configuration can be put aside and returned to."""
        return self.memoryless or type(self).save is not Dynamics.save

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        """Hook: write what is remembered besides the states, if it fits, and return its length.

        Write times relative to `world.time`, since the clock runs on.
        """
        return 0

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        """Hook: take back what `save` wrote. The nodes' states are already in place."""

    def periods_at(self, world: World, time: float) -> float:
        """Hook, for a model that is driven periodically: the periods gone by at `time`.

        Only the fraction counts. `onset` then takes χ at one phase, and so leaves the drive out.
        """
        return 0.0

    # The engine does what follows. A subclass may replace `advance`, or the four after it.

    def advance(self, world: World, until: float) -> None:
        """Hook: run events up to `until`, the last recovery, a halt or a pause.

        Your own replaces `next_event` and `fire`. It must pass time with `world.hold_until`, and
        return once `world.paused()` or `world.interrupted()`.
        """
        world.engine.advance(world, until)

    def state_of(self, world: World, node: int) -> int:
        """Hook behind `world.state`. Replace it, `count`, `gather` and `put` all or none."""
        return world.engine.state_of(world, node)

    def count(self, world: World, state: int) -> int:
        """Hook behind `world.count`."""
        return world.engine.count(world, state)

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        """Hook behind `world.nodes_in`: write the nodes in `state`, and return their number."""
        return world.engine.gather(world, state, out)

    def put(self, world: World, node: int, old: int, new: int) -> None:
        """Hook behind `world.set_state`: store the node's new state."""
        world.engine.put(world, node, old, new)

    def pick(self, world: World, state: int) -> int:
        """For use in hooks: a random one of the nodes in `state`, of which there must be one."""
        return world.engine.pick(world, state)

    def _fixed_fields(self, state: Mapping[str, Any]) -> dict[str, str]:
        cls = type(self)
        return super()._fixed_fields(state) | {
            name: (
                f"The rules of {cls.__name__} are read once, at the start of a run, so assigning "
                f"to {name} would change nothing. For a rate that changes during a run, "
                f"{self._way_to_change_rates}."
            )
            for name in _read_once(cls)
        }

    def _own_hooks(self) -> list[str]:
        """The engine's hooks that this class replaces."""
        return [
            name
            for name in ("advance", *KEEPING)
            if getattr(getattr(type(self), name), "__code__", 0) != getattr(Dynamics, name).__code__
        ]

    def _schedules(self) -> list[Schedule]:
        """Those that its rates follow."""
        return []

    def _sis_form(self) -> SISForm | None:
        """`as_sis`, unless a subclass of the class that wrote it has changed the process."""
        return None if departure(self, declarer_of(self, "as_sis")) else self.as_sis()

    def _lanes_form(self) -> "Dynamics | None":
        """`in_lanes`, unless that would leave out what a subclass has added."""
        return None if addition(self, declarer_of(self, "in_lanes")) else self.in_lanes()

    def _start(self, initial: Initial, network: Network) -> Start:
        return start_of(initial, network, self.states, self.active[0])

    def _starts_alive(self, start: Start) -> bool:
        states = {*start.states} or ({self.states.index(self.active[0])} if start.size else ())
        return any(self.states[state] in self.active for state in states)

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
        if missing and type(self).advance is Dynamics.advance and self.engines[-1] == "events":
            raise InputError(
                f"{name} has no hook {missing[0]}; write it, or subclass Compartmental"
            )

    def _check_network(self, network: Network) -> None:
        if network.temporal and "temporal" not in self.supports:
            raise InputError(
                f"{type(self).__name__} cannot follow a temporal network; use a Compartmental "
                "model, or give it network.aggregate()"
            )
        for kind in ("weighted", "annealed"):
            if getattr(network, kind) and kind not in self.supports:
                raise InputError(
                    f"{type(self).__name__} does not take {kind} networks into account; use a "
                    f"plain network, or have its hooks handle them and add {kind!r} to `supports`"
                )


def _read_once(cls: Any) -> list[str]:
    """The fields behind `read_once`. A class with its own `advance` may read them as it goes."""
    declarer: Any = next(base for base in cls.__mro__ if "read_once" in vars(base))
    if not cls.read_once or declarer.advance not in usage(cls, ["advance"]).functions:
        return []
    names = {*cls.read_once, *usage(cls, cls.read_once).attributes}
    return [name for name in names if hasattr(cls, name) or name in attrs.fields_dict(cls)]


def with_fields(dynamics: Dynamics, values: Mapping[str, Any]) -> Dynamics:
    """The model with other values in some of its fields."""
    known = [field.alias or field.name for field in attrs.fields(type(dynamics)) if field.init]
    for name in values:
        if name not in known:
            meant = closest(str(name), known)
            advice = f"did you mean {meant}?" if meant else f"choose from {', '.join(known)}"
            raise InputError(f"{type(dynamics).__name__} has no field {name!r}; {advice}")
    return attrs.evolve(dynamics, **values) if values else dynamics
