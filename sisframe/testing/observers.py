"""Checks on observers."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sisframe.core.component import Component
from sisframe.core.regime import KINDS
from sisframe.dynamics.base import Dynamics
from sisframe.hooks import Context, World
from sisframe.kernel.generator import BROADCASTS, has_hook
from sisframe.kernel.linker import attributes_used, python_function
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, Sampler, TimeCourse
from sisframe.testing.expectations import expect
from sisframe.testing.reference import PlainSIS, partner
from sisframe.testing.runs import Results, Trial, check_run, first_difference, first_disagreement

_ABOUT_NODES = {"state", "is_infected", "count", "nodes_in", "infected_nodes", "last_recovered"}


@attrs.frozen
class _Guard(Observer):
    """An observer that sums up the world at each hook. Two differ if one between them acts."""

    regimes = (*KINDS,)

    def setup(self, context: Context) -> dict[str, Any]:
        return {"seen": 0}

    def begin(self, world: World) -> None:
        drawn, clock = np.int64(world._counter), np.float64(world.time).view(np.int64)
        self.seen += drawn + clock + 1_000_003 * world.n_infected + 7919 * world.halted

    reset = begin

    def measure(self, world: World, weight: float) -> None:
        self.begin(world)

    survey = measure

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.begin(world)


def check_observers(
    observers: list[Observer],
    network: Network,
    dynamics: Dynamics | None,
    samplers: Sequence[Sampler] | None,
) -> None:
    """An observer leaves the run alone, weights by time, and has errors that cover its scatter."""
    dynamics = partner(network, dynamics)
    for observer in observers:
        _check_claims(observer)
    if samplers is None and observers:
        samplers = _short_runs(observers, dynamics, network)
    tried = []
    for sampler in samplers or ():
        if suited := [o for o in observers if sampler.regime().kind in o.regimes]:
            _check_under(Trial(suited, network, dynamics, sampler, [_Guard(), *suited, _Guard()]))
            tried += suited
    for observer in observers:
        expect(observer in tried, observer, "suits none of the samplers; give one in its regimes")


def _short_runs(observers: list[Observer], dynamics: Dynamics, network: Network) -> list[Sampler]:
    scale = dynamics.time_scale(network)
    found: list[Sampler] = [
        TimeCourse(times=(0.3 * scale, scale, 2 * scale), runs=2000),
        Lifespan(runs=2000, max_time=100 * scale),
    ]
    if dynamics.can_recur():
        storable, relax, average = dynamics.can_be_stored(), 1000 * scale, 20_000 * scale
        if storable:
            found.insert(0, Quasistationary(relax=relax, average=average, exact_times=True))
        if not (storable and all("quasistationary" in o.regimes for o in observers)):
            epsilon = 1 / (scale * network.n_nodes)
            found.insert(0, EpsilonSIS(epsilon=epsilon, relax=relax, average=average))
    return found


def _check_claims(observer: Observer) -> None:
    cls, regimes = type(observer), observer.regimes
    expect(
        regimes and not isinstance(regimes, str) and set(regimes) <= set(KINDS),
        observer,
        f"has regimes={regimes!r}; give a tuple of some of {(*KINDS,)}",
    )
    expect(
        cls.estimate is not Component.estimate or cls.summarize is not Component.summarize,
        observer,
        "gives no result; write estimate or summarize",
    )
    if observer.counts_only:
        pending = list(BROADCASTS)
        used: set[str] = set()
        while pending:
            if function := python_function(getattr(cls, pending.pop(), None)):
                pending += attributes_used(function) - used
                used |= attributes_used(function)
        expect(
            not has_hook(observer, "changed") and not used & _ABOUT_NODES,
            observer,
            "sets counts_only, yet looks at single nodes or states; drop counts_only",
        )


def _check_under(trial: Trial) -> None:
    who, run = trial.suspect, trial.start(seed=1)
    other = trial.finish(run)
    expect(
        run.states["observer_0"].seen == [*run.states.values()][-1].seen,
        who,
        f"disturbs the run {trial.doing}; an observer must not draw random numbers, set states, "
        "halt or move the clock",
    )
    results = check_run(trial)
    _check_errors(trial, results, other)
    if any(observer.vectorized for observer in who):
        by_row = attrs.evolve(trial, observers=[*map(_row_by_row, trial.observers)])
        name = first_difference(results, by_row.finish(by_row.start()), tolerance=1e-9)
        expect(
            not name,
            who,
            f"sets vectorized, yet {name} differs when estimated row by row {trial.doing}; "
            "keep the means' leading axis, or drop vectorized",
        )
    if isinstance(trial.dynamics, PlainSIS):
        busy = attrs.evolve(trial, dynamics=PlainSIS(idle_rate=20.0, scale=0.5))
        gap = first_disagreement(busy.finish(busy.start()), results)
        expect(
            not gap,
            who,
            f"depends on how often its hooks are called {trial.doing} ({gap}); "
            "multiply what measure and survey add by `weight`",
        )


def _check_errors(trial: Trial, results: Results, other: Results) -> None:
    for name, variable in results.items():
        if variable.error is not None and name in other:
            expect(
                not np.size(variable.value) or not np.isnan(variable.value).all(),
                trial.suspect,
                f"gives only NaN for {name} {trial.doing}, so nothing can be checked; mend its "
                "estimate, or give a network and samplers with which it has a value",
            )
            expect(
                np.any(variable.error)
                or np.any(other[name].error)
                or not first_difference({name: variable}, {name: other[name]}, tolerance=1e-9),
                trial.suspect,
                f"gives {name} the error 0, though it differs between seeds {trial.doing}; "
                "add to a Tally, or give it without an error from summarize",
            )
    gap = first_disagreement(results, other)
    expect(not gap, trial.suspect, f"has errors that are too small {trial.doing}: by seed, {gap}")


def _row_by_row(observer: Observer) -> Observer:
    cls = type(observer)
    values = {f.alias: getattr(observer, f.name) for f in attrs.fields(cls) if f.init}
    return type(cls.__name__, (cls,), {"vectorized": False})(**values)
