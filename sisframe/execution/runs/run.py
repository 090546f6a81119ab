"""One run of one combination of components, a slice of work at a time."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.batches import Batches
from sisframe.core.component import Component, Context
from sisframe.core.record import Record
from sisframe.core.variable import Variable, is_all_nan, why_nan
from sisframe.dynamics.base import Dynamics
from sisframe.errors import InputError
from sisframe.kernel import random
from sisframe.kernel.generator import Program
from sisframe.kernel.state import Constant, State, Tally
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.samplers.base import Sampler

SLICE = 2**19  # events between two returns to Python
_SCRATCH = ("_scratch", "_survey_scratch")


class Outcome(NamedTuple):
    """What a run measured, and any reasons not to trust it."""

    variables: dict[str, Variable]
    doubts: list[str]
    notes: list[str]  # warnings that cast no doubt on the estimates


def check_pairing(
    network: Network, dynamics: Dynamics, sampler: Sampler, observers: Sequence[Observer]
) -> Context:
    """Refuse what has no meaning together, before anything is compiled."""
    context = Context(network, dynamics, sampler.regime())
    dynamics._check_declaration()
    dynamics._check_network(network)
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
    return context


class Run:
    """Call `step` until it returns False, then `outcome`. The seed fixes every number."""

    def __init__(
        self,
        network: Network,
        dynamics: Dynamics,
        sampler: Sampler,
        observers: Sequence[Observer],
        seed: np.random.SeedSequence,
    ) -> None:
        context = check_pairing(network, dynamics, sampler, observers)
        dynamics, sampler = sampler._accelerated(context, observers)
        axes = sampler.axes()
        self.program = Program(
            {**_world(context, sampler), **random.seeded(seed)},
            (dynamics, {**dynamics._storage(context), **dynamics.setup(context)}),
            (sampler, sampler.setup(context)),
            [(observer, observer.setup(context)) for observer in observers],
            math.prod(map(len, axes.values())) if axes else None,
        )
        self._context, self.sampler = context, sampler
        self._components: list[Component] = [dynamics, sampler, *observers]
        self._world, *states = self.program.states
        self._batches = [Batches(state, axes, context.regime.is_long_run) for state in states]
        self._record = Record(self._world, context, self._batches)
        self._kernel: Any = None
        self._fixed = {
            (k, name): array
            for k, state in enumerate(self.program.states)
            for name, array in state._arrays.items()
            if not state._fields[name].writable
        }

    def step(self) -> bool:
        """Do a slice of work, and say whether more remains."""
        world, state = self._world, self._record.batches.state
        if world._planning:
            if not self.sampler.plan(state, self._record):
                return False
            world._planning = False
        self._kernel = self._kernel or self.program.compile()
        world._budget = SLICE
        world._planning = self._kernel(self.program.block)
        world._events += SLICE - world._budget
        return True

    @property
    def progress(self) -> float:
        """The share of the work that is done."""
        return min(1.0, self.sampler.progress(self._record.batches.state, self._record))

    def outcome(self) -> Outcome:
        """The estimates of every component."""
        self._record._finish()
        found: dict[str, Variable] = {}
        doubts, caveats, unexplained = [], [], []
        for component, batches in zip(self._components, self._batches, strict=True):
            for name, variable in component.summarize(batches, self._context).items():
                if name in found and not _same(found[name], variable):
                    name = _free_name(name, found)
                found[name] = variable
                if reason := why_nan(variable):
                    caveats.append(f"{name} {reason}")
                if not variable.caveat and is_all_nan(variable):
                    unexplained.append(f"{type(component).__name__} gave only NaN for {name}")
            doubts += component.doubts(batches, self._context)
        if caveats:
            text = "why a value is NaN, or only a bound"
            found["caveats"] = Variable("; ".join(caveats), description=text)
        found["events"] = Variable(self._world._events, description="work done, in events")
        return Outcome(found, doubts + unexplained, [])

    def own_batches(self) -> Batches:
        """All that the sampler tallied, once the run has ended."""
        self._record._finish()
        return self._record.batches

    def seen_as(
        self, dynamics: Dynamics, sampler: Sampler, own: Batches, part: Callable[[Batches], Batches]
    ) -> "Run":
        """The ended run as other components report it, from a `part` of each observer's sums."""
        other = copy.copy(self)
        other._context = attrs.evolve(self._context, dynamics=dynamics)
        other._components = [sampler, *self._components[2:]]
        other._batches = [own, *map(part, self._batches[2:])]
        return other

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """All that changes in a run, after a step. The arrays are views: write them at once."""
        saved: dict[str, NDArray[Any]] = {}
        for k, state in enumerate(self.program.states):
            for name, field in state._fields.items():
                if field.kind == "constant" or (k == 0 and name in _SCRATCH):
                    continue
                value = _value(state, name)
                # Hooks cannot write to a read-only array, but `plan` can replace it.
                if value is not self._fixed.get((k, name)):
                    saved[f"state.{k}.{name}"] = np.asarray(value, dtype=field.dtype)
        for k, batches in enumerate(self._batches):
            saved |= {f"batches.{k}.{name}": array for name, array in batches._snapshot().items()}
        return saved

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        """Continue from the snapshot of a run with the same components and kernel."""

        def under(prefix: str) -> dict[str, NDArray[Any]]:
            return {n.removeprefix(prefix): a for n, a in saved.items() if n.startswith(prefix)}

        for k, state in enumerate(self.program.states):
            for name, array in under(f"state.{k}.").items():
                present = _value(state, name)
                if array.ndim and present.shape == array.shape and (k, name) not in self._fixed:
                    present[...] = array  # in place, since two names may share their memory
                else:
                    setattr(state, name, array.copy() if array.ndim else array[()])
        for k, batches in enumerate(self._batches):
            batches._restore(under(f"batches.{k}."))
        self._record = Record(self._world, self._context, self._batches)


def _value(state: State, name: str) -> Any:
    """Plain `getattr` would find the State's own attribute where a variable shares its name."""
    return state.__getattr__(name)


def _same(a: Variable, b: Variable) -> bool:
    return np.shape(a.value) == np.shape(b.value) and np.array_equal(a.value, b.value)


def _free_name(name: str, taken: Mapping[str, Any]) -> str:
    """Two components gave different results one name; neither is lost."""
    return next(f"{name}_{k}" for k in range(2, len(taken) + 3) if f"{name}_{k}" not in taken)


def _world(context: Context, sampler: Sampler) -> dict[str, Any]:
    network, dynamics = context.network, context.dynamics
    start = dynamics._start(sampler.initial, network)
    scale = dynamics.time_scale(network)
    fixed: dict[str, NDArray[Any]] = {
        "_indptr": network.indptr,
        "_indices": network.indices,
        "_weights": np.zeros(0) if network.weights is None else network.weights,
        "_active": np.array([state in dynamics.active for state in dynamics.states]),
        "_initial": start.nodes,
        "_initial_states": start.states,
    }
    for array in fixed.values():
        array.flags.writeable = False
    return {
        "time": 0.0,
        "n_nodes": network.n_nodes,
        "n_infected": 0,
        "n_states": len(dynamics.states),
        "infected_state": dynamics.states.index(dynamics.active[0]),
        "last_recovered": 0,
        "recording": True,
        "halted": False,
        "exact_times": Constant(context.regime.exact_times),
        "_averages_over_time": Constant(context.regime.is_long_run),
        "_weight": Tally(),
        "_budget": 0,
        "_events": 0,
        "_planning": True,
        "_next_survey": scale / 2,
        "_survey_origin": 0.0,
        "_survey_spacing": scale,
        "_surveys": 0,
        "_jitter": 0.5,
        "_initial_count": start.size,
        **fixed,
        **{name: np.empty(network.n_nodes, dtype=np.int32) for name in _SCRATCH},
    }
