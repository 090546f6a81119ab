"""One run that its user advances, looks at and changes, a step at a time."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.configurations import SLOTS
from sisframe.core.rewiring import present_network
from sisframe.dynamics.base import Dynamics, with_fields
from sisframe.errors import InputError
from sisframe.execution.runs.task import Task
from sisframe.fields import is_number, plain
from sisframe.hooks import Context, Record, Regime, State, World
from sisframe.kernel.random import WORDS
from sisframe.kernel.usage import usage
from sisframe.network import Network
from sisframe.network.selection import selected
from sisframe.samplers.base import Sampler

_START, _ADVANCE, _READ, _WRITE, _CAPTURE, _RESUME = range(6)


@attrs.frozen
class Steered(Sampler):
    """The sampler of a live run. Each stage is one `command`."""

    _is_live = True

    def regime(self) -> Regime:
        return Regime("time_course")

    def setup(self, context: Context) -> dict[str, Any]:
        states = np.zeros(context.network.n_nodes, dtype=np.int64)
        return {
            "command": _START,
            "until": 0.0,
            "states": states,
            "nodes": states[:0].copy(),
            "new": 0,
        }

    def plan(self, state: State, record: Record) -> bool:
        return True

    def _least_work(self, state: State, record: Record) -> tuple[float, float] | None:
        return (record.world.time, state.until) if state.command == _ADVANCE else None

    def run(self, world: World) -> bool:
        if self.command == _START:
            world.start()
        elif self.command == _ADVANCE:
            while not world.paused():
                world.advance(self.until)
                if world.time >= self.until:
                    return True
            return False
        elif self.command == _READ:
            for node in range(world.n_nodes):
                self.states[node] = world.state(node)
        elif self.command == _WRITE:
            for node in self.nodes:
                world.set_state(node, self.new)
        elif self.command == _CAPTURE:
            return world.capture(0)
        else:
            world.resume(0)
        return True


class LiveRun:
    """One run, which `Simulation.start` gives at time 0. It waits between calls of `advance`."""

    def __init__(self, task: Task, network: Network) -> None:
        engine = task.dynamics.engines[-1] if task.engine == "auto" else task.engine
        sampler = Steered(initial=task.sampler.initial)
        self._task = attrs.evolve(task, sampler=sampler, observers=(), theories=(), engine=engine)
        self._network, self._run = network, self._task.start(network)
        self._do(_START)
        self.advance(0.0)

    @property
    def time(self) -> float:
        """The clock."""
        return float(self._run.record.world.time)

    @property
    def n_infected(self) -> int:
        """How many nodes are infected."""
        return int(self._run.record.world.n_infected)

    @property
    def states(self) -> NDArray[np.str_]:
        """The name of each node's state, in the order of `network.labels`."""
        self._do(_READ)
        return np.array(self.dynamics.states)[self._run.states["sampler"].states]

    @property
    def dynamics(self) -> Dynamics:
        """The model, with all that `set` has changed."""
        return self._task.dynamics

    @property
    def network(self) -> Network:
        """The network. If the dynamics rewires it, this has the edges as they now are."""
        return present_network(self._run.record.world, self._network)

    def advance(self, until: float) -> "LiveRun":
        """Run on to this time, whether or not any node is infected. Returns the run itself."""
        if not (is_number(until := plain(until)) and self.time <= until < math.inf):
            raise InputError(
                f"advance: until={until!r} is not valid; the run is at time {self.time:.10g}, so "
                "give a finite time from there on"
            )
        self._do(_ADVANCE, until=float(until))
        return self

    def set_state(self, labels: Iterable[Any], state: str) -> None:
        """Put the nodes with these labels, or those of a mask, in a state."""
        if state not in (states := self.dynamics.states):
            raise InputError(f"set_state: the dynamics has no state {state!r}; use one of {states}")
        self._do(_WRITE, nodes=selected(labels, self._network), new=states.index(state))

    def set(self, **values: Any) -> None:
        """Give fields of the model new values from now on, as in `set(infection_rate=0.1)`."""
        task = attrs.evolve(self._task, dynamics=with_fields(self.dynamics, values))
        if self.dynamics.can_be_stored():
            self._move_to(task, values.keys())
        else:
            self._assign({name: getattr(task.dynamics, name) for name in values})
        self._task = task

    def _move_to(self, task: Task, changed: Any) -> None:
        """Go on in a new run of the task, from the present configuration."""
        old, new = self._run, task.start(self._network)
        self._do(_CAPTURE)
        for name in (*SLOTS, *WORDS):
            setattr(new.record.world, name, getattr(old.record.world, name))
        engine = new.context.engine
        engine._take_over(new.states["engine"], old.states["engine"], new.context, changed)
        self._run = new
        self._do(_RESUME)

    def _assign(self, values: dict[str, Any]) -> None:
        """Write to the fields that the hooks read, where the run cannot be moved."""
        model, state = type(self.dynamics), self._run.states["dynamics"]
        for name, value in values.items():
            used_up = name in usage(model, ["setup"]).attributes
            if used_up or name not in state._fields or not is_number(value):
                raise InputError(
                    f"set: {model.__name__} reads {name} only at the start, and its runs cannot be "
                    "stored; set `memoryless = True` on it, or write `save` and `restore`"
                )
        for name, value in values.items():
            setattr(state, name, value)

    def _do(self, command: int, **values: Any) -> None:
        for name, value in {"command": command, **values}.items():
            setattr(self._run.states["sampler"], name, value)
        while self._run.step() and not self._run.record.world._planning:
            pass

    def __repr__(self) -> str:
        return f"LiveRun(time {self.time:g}, {self.n_infected} of {self._network.n_nodes} infected)"
