"""One run of one combination of components, a slice of work at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.batches import Batches
from sisframe.core.component import Context
from sisframe.core.record import Record
from sisframe.core.variable import Variable, is_all_nan, why_nan
from sisframe.core.world import SCRATCH, World, world_state
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.intervention import Intervention
from sisframe.engines.base import Engine
from sisframe.engines.several import mixed_up
from sisframe.errors import InputError
from sisframe.execution.runs.engine_choice import with_engine
from sisframe.execution.runs.pace import Pace
from sisframe.execution.runs.timing import in_time
from sisframe.kernel.generator import Program
from sisframe.kernel.state import State
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.samplers.base import Sampler
from sisframe.support.machine import refusing_excess

SLICE = 2**19  # events between two returns to Python: some milliseconds
# The variables that sisframe itself adds to a result.
_RESERVED = {"events", "engine", "caveats", "converged", "doubts", "coupled_pass"}
_RESERVED |= {"n_nodes", "network_fingerprint"}


class Outcome(NamedTuple):
    """What a run measured, and any reasons not to trust it."""

    variables: dict[str, Variable]
    doubts: list[str]
    notes: list[str]  # warnings that cast no doubt on the estimates


def check_pairing(
    network: Network,
    dynamics: Dynamics,
    sampler: Sampler,
    observers: Sequence[Observer],
    engine: str | Engine = "auto",
    interventions: Sequence[Intervention] = (),
) -> Context:
    """Refuse what has no meaning together, and choose the engine. Nothing is compiled."""
    context = Context(
        network,
        dynamics,
        sampler.regime(),
        sampler=sampler,
        observers=(*observers,),
        interventions=(*interventions,),
    )
    dynamics._check_declaration()
    dynamics._check_network(network)
    context = in_time(context)
    alive = dynamics._starts_alive(dynamics._start(sampler.initial, network))
    if not (alive or context.regime.epsilon or context.regime.kind == "time_course"):
        raise InputError(
            f"{type(sampler).__name__}: initial infects no node, so there is no epidemic to "
            f"follow; put a node in the state {dynamics.active[0]!r}"
        )
    for observer in observers:
        observer._check_regime(context)
    for component in (dynamics, sampler, *observers):
        component.check(context)
    return with_engine(context, engine)


class Run:
    """One run of a kernel. Call `step` until it returns False, then `outcome`.

    `context` comes from `check_pairing`, and the seed fixes every number.
    """

    @refusing_excess("this run", "make the network, the runs or the observers' arrays smaller")
    def __init__(self, context: Context, seed: np.random.SeedSequence) -> None:
        engine, sampler = context.engine, context.sampler
        dynamics, dynamics_state = engine.compiled_dynamics(context)
        parts = {
            "engine": (engine, engine.setup(context)),
            "dynamics": (dynamics, dynamics_state),
            "sampler": (sampler, sampler.setup(context)),
            **{f"observer_{k}": (o, o.setup(context)) for k, o in enumerate(context.observers)},
        }
        axes = {**engine.axes(context), **sampler.axes()}
        self.program = Program(
            {"world": (World(), world_state(context, seed)), **parts},
            dynamics._own_hooks(),
            math.prod(map(len, axes.values())) if axes else None,
        )
        self.context, self.states = context, self.program.states
        self._components = {role: component for role, (component, _) in parts.items()}
        self._batches = {
            r: Batches(self.states[r], axes, context.regime.is_long_run) for r in parts
        }
        self.record = Record(self.states["world"], context, [*self._batches.values()])
        self._kernel: Any = None
        self._pace = Pace(context.network, type(sampler).__name__)
        self._fixed = {
            (role, name): array
            for role, state in self.states.items()
            for name, array in state._arrays.items()
            if not state._fields[name].writable
        }

    def step(self) -> bool:
        """Do a slice of work, and say whether more remains."""
        world = self.record.world
        if world._planning:
            if not self.context.sampler.plan(self.states["sampler"], self.record):
                return False
            world._planning = False
        self._kernel = self._kernel or self.program.compile()
        self.record.configurations._make_room()
        world._budget = SLICE
        try:
            world._planning = self._kernel(self.program.block)
        except ValueError:
            self.context.engine._explain(self.states["engine"], self.context)
            raise
        world._events += SLICE - world._budget
        if work := self.context.sampler._least_work(self.states["sampler"], self.record):
            self._pace.check(self.record.events, *work)
        return True

    @property
    def progress(self) -> float:
        """The share of the work that is done."""
        return min(1.0, self.context.sampler.progress(self.states["sampler"], self.record))

    def outcome(self) -> Outcome:
        """The estimates of every component."""
        self.record._finish()
        outcome = self._summarize(self._batches, self.context)
        outcome.doubts.extend(f"{mixing}; use engine='events'" for mixing in self.mixings())
        return outcome

    def mixings(self) -> list[str]:
        """For each observer that has mixed the engine's trajectories up, what it did."""
        return [
            f"{type(observer).__name__} keeps {names[0]} outside a Tally, where several "
            "trajectories would be mixed"
            for k, observer in enumerate(self.context.observers)
            if self.context.engine.rates or self.context.engine.runs_at_once() > 1
            if (names := mixed_up(observer, self.states[f"observer_{k}"], self.context))
        ]

    def outcome_at_rate(self, rate: int, dynamics: Dynamics) -> Outcome | None:
        """The estimates at one rate of a coupled run, or None if the sampler wants it run again."""
        self.record._finish()
        if (state := self.context.sampler.state_at_rate(self.record, rate)) is None:
            return None
        batches = {
            role: each.of_rates(rate, **(state if role == "sampler" else {}))
            for role, each in self._batches.items()
        }
        return self._summarize(batches, attrs.evolve(self.context, dynamics=dynamics))

    def _summarize(self, by_role: Mapping[str, Batches], context: Context) -> Outcome:
        found: dict[str, Variable] = {}
        doubts, caveats, unexplained = [], [], []
        for role, component in self._components.items():
            for name, variable in component.summarize(by_role[role], context).items():
                if name in _RESERVED or (name in found and not _same(found[name], variable)):
                    name = _free_name(name, found)
                found[name] = variable
                if reason := why_nan(variable):
                    caveats.append(f"{name} {reason}")
                if not variable.caveat and is_all_nan(variable):
                    unexplained.append(f"{type(component).__name__} gave only NaN for {name}")
            doubts += component.doubts(by_role[role], context)
        if caveats:
            text = "why a value is NaN, or only a bound"
            found["caveats"] = Variable("; ".join(caveats), description=text)
        found["events"] = Variable(self.record.events, description="work done, in events")
        found["engine"] = Variable(context.engine.name)
        return Outcome(found, doubts + unexplained, [])

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """All that changes in a run, after a step. The arrays are views: write them at once."""
        saved: dict[str, NDArray[Any]] = {}
        for role, state in self.states.items():
            for name, field in state._fields.items():
                if field.kind == "constant" or (role == "world" and name in SCRATCH):
                    continue
                value = _value(state, name)
                # Hooks cannot write to a read-only array, but `plan` can replace it.
                if value is not self._fixed.get((role, name)):
                    saved[f"state.{role}.{name}"] = np.asarray(value, dtype=field.dtype)
        for role, batches in self._batches.items():
            saved |= {
                f"batches.{role}.{name}": array for name, array in batches._snapshot().items()
            }
        return saved

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        """Continue from the snapshot of a run with the same components and kernel."""

        def under(prefix: str) -> dict[str, NDArray[Any]]:
            return {n.removeprefix(prefix): a for n, a in saved.items() if n.startswith(prefix)}

        for role, state in self.states.items():
            for name, array in under(f"state.{role}.").items():
                present = _value(state, name)
                if array.ndim and present.shape == array.shape and (role, name) not in self._fixed:
                    present[...] = array  # in place, since two names may share their memory
                else:
                    setattr(state, name, array.copy() if array.ndim else array[()])
        for role, batches in self._batches.items():
            batches._restore(under(f"batches.{role}."))
        self.record = Record(self.record.world, self.context, [*self._batches.values()])


def _value(state: State, name: str) -> Any:
    """Plain `getattr` would find the State's own attribute where a variable shares its name."""
    return state.__getattr__(name)


def _same(a: Variable, b: Variable) -> bool:
    return np.shape(a.value) == np.shape(b.value) and np.array_equal(a.value, b.value)


def _free_name(name: str, taken: Mapping[str, Any]) -> str:
    """The first of name_2, name_3, … that is free, for a result whose name is taken."""
    return next(f"{name}_{k}" for k in range(2, len(taken) + 3) if f"{name}_{k}" not in taken)
