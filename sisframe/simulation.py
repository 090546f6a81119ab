"""Wires a graph, a dynamics, a sampler, observers and theories together."""

import secrets
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import xarray as xr

from sisframe import fields, registry
from sisframe.core.initial import as_list
from sisframe.core.provenance import describe
from sisframe.core.regime import KINDS, Regime
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.intervention import Intervention
from sisframe.engines import Engine, Lanes
from sisframe.errors import InputError
from sisframe.execution.runs import dataset, memory
from sisframe.execution.runs.coupled_sweep import run_coupled
from sisframe.execution.runs.engine_choice import engine_named
from sisframe.execution.runs.grid import Grid, make_grid
from sisframe.execution.runs.live import LiveRun
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import StorePath, stored_seed
from sisframe.execution.store.identity import SWEPT
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.network.foreign import ADVICE, as_network
from sisframe.observers import Observer, Prevalence, Susceptibility
from sisframe.samplers.base import Sampler
from sisframe.support.display import facts_html

if TYPE_CHECKING:
    from sisframe.theories.base import Theory


def _one_of(kind: str) -> Callable[[Any, Any, Any], None]:
    def validate(owner: Any, field: Any, value: Any) -> None:
        for item in value if kind in ("observers", "theories") else [value]:
            base = registry.base_of(kind)
            if kind == "engines" and isinstance(item, str):
                item = base() if item == "auto" else engine_named(item)
            if isinstance(item, base) or (kind == "graphs" and isinstance(item, Network)):
                continue
            if isinstance(item, type) and issubclass(item, base):
                advice = f"write {item.__name__}(…) to make an instance"
            elif kind == "graphs":
                advice = ADVICE
            else:
                advice = f"give a sisframe.{kind}.{base.__name__}"
            raise InputError(f"Simulation: {field.name} cannot be {item!r:.80}; {advice}")

    return validate


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


@attrs.frozen(slots=False)
class Simulation:
    """An experiment. `run` makes it once, and `sweep` over a grid of parameters.

    Args:
        graph: A provider, a `Network`, or a networkx or igraph graph or a sparse matrix, whose
            weights and direction are ignored.
        dynamics: The model, from `sisframe.dynamics`.
        sampler: Where runs start, when they end and what is averaged, from `sisframe.samplers`.
        observers: What is measured. With none, a long run gives the prevalence and the
            susceptibility.
        theories: Each adds its predictions, as in `prevalence_qmf`.
        seed: Fixes every number at any worker count. With None, one is drawn and recorded, or
            taken from the store that a call resumes.
        engine: "auto", the name of an engine such as "events" or "lanes", or an `Engine`. All are
            exact, but each gives other numbers for one seed. The result's `engine` says which ran.
        interventions: Changes of rates or of nodes' states in the course of each run.

    Example:
        >>> simulation = sf.Simulation(
        ...     graph=sf.graphs.RandomRegular(200, 4),
        ...     dynamics=sf.dynamics.MarkovSIS(infection_rate=0.6),
        ...     sampler=sf.samplers.Quasistationary(relax=1000, average=5000),
        ...     seed=1,
        ... )
        >>> round(simulation.run().prevalence.item(), 1)
        0.5
    """

    graph: GraphProvider | Network = attrs.field(converter=as_network, validator=_one_of("graphs"))
    dynamics: Dynamics = attrs.field(validator=_one_of("dynamics"))
    sampler: Sampler = attrs.field(validator=_one_of("samplers"))
    observers: tuple[Observer, ...] = attrs.field(
        default=(), converter=_several, validator=_one_of("observers")
    )
    theories: tuple["Theory", ...] = attrs.field(
        default=(), converter=_several, validator=_one_of("theories")
    )
    seed: int = attrs.field(
        default=None,
        converter=fields.whole,
        validator=fields.requires(
            lambda seed: type(seed) is int and 0 <= seed < 2**63, "a whole number in [0, 2**63)"
        ),
    )
    engine: str | Engine = attrs.field(default="auto", validator=_one_of("engines"), kw_only=True)
    interventions: tuple[Intervention, ...] = attrs.field(
        default=(),
        converter=_several,
        validator=fields.requires(
            lambda given: all(isinstance(each, Intervention) for each in given),
            "a list of sisframe.Intervention",
        ),
        kw_only=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.seed is None:
            vars(self).update(seed=secrets.randbits(63), _seed_was_drawn=True)
        self.dynamics._check_declaration()
        for each in self.interventions:
            each._check(self.dynamics)
        if not isinstance(regime := self.sampler.regime(), Regime):
            raise InputError(
                f"{type(self.sampler).__name__}.regime gave {regime!r:.80}; "
                f"give a sisframe.hooks.Regime of one of the kinds {(*KINDS,)}"
            )
        names = [theory.name for theory in self.theories]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(
                f"Simulation: two theories are named {repeated!r}, and one would hide the other; "
                "keep one, or sweep the field in which they differ"
            )

    def _repr_html_(self) -> str:
        parts = {each.name: getattr(self, each.name) for each in attrs.fields(type(self))}
        facts = {k: ", ".join(map(repr, x)) if type(x) is tuple else x for k, x in parts.items()}
        return facts_html(type(self).__name__, facts)

    @cached_property
    def network(self) -> Network:
        """The network that `run` uses: `graph` itself, or `graph.build(seed)`."""
        memory.check_room(memory.to_build(self.graph))
        return self._task().build()

    def source(self) -> str:
        """The source of the generated kernel, which joins the components' hooks."""
        task = self._task()
        parts = (task.dynamics, task.sampler, *task.observers)
        title = f"# {' + '.join(type(part).__name__ for part in parts)}\n"
        return title + task.start(self.network).program.source

    def start(self) -> LiveRun:
        """Begin one run from the sampler's `initial`, to be advanced and changed step by step.

        It has `advance(until)`, `time`, `states`, `n_infected`, `network`, `set_state(labels,
        state)` and `set(field=value)`. Interventions are made, and observers and theories are left
        out.
        """
        if self.engine in ("lanes", Lanes()):
            raise InputError("start: a live run is one trajectory; drop engine='lanes'")
        return LiveRun(self._task(), self.network)

    def run(
        self, *, store: StorePath | None = None, executor: Any = None, progress: bool | None = None
    ) -> xr.Dataset:
        """Make one run.

        Each estimate `x` comes with `x_error`, one standard error. Where `converged` is False,
        `doubts` says why, and a `ConvergenceWarning` is given. A progress bar shows in a terminal
        or a notebook, unless `progress` is False.

        `store` is a folder in which the run is checkpointed about once a minute and kept when done:
        the same call then resumes, and gives the very numbers of an unbroken run. `executor`, a
        `concurrent.futures.Executor` or a Dask `Client`, runs it elsewhere with the same result.
        """
        simulation = self._resuming(store)
        grid = make_grid(simulation._task(), {})
        return simulation._execute(grid, False, 1, executor, store, progress)

    def sweep(
        self,
        *,
        replicas: int | None = None,
        networks: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        store: StorePath | None = None,
        coupled: bool = False,
        progress: bool | None = None,
        **values: Any,
    ) -> xr.Dataset:
        """Run at each of a field's values, as in `sweep(infection_rate=[0.1, 0.2])`.

        A point that fails is NaN and marked in `failed`, with a warning. If all fail, the error is
        raised. A grid has at most 10⁷ points, and no more than fit in memory at 3 kB each.

        Args:
            replicas: How often to repeat each point, along the axis `replica`.
            networks: How many graphs to draw, along `network`.
            workers: The most points that run at once: by default one a core, or all that
                `executor` can take, and never more than fit in memory.
            executor: As for `run`.
            store: As for `run`. Its points are reused when values, replicas or networks are added.
            coupled: Whether one realization serves all infection rates, which is faster but
                correlates their errors. With `engine="lanes"`, eight rates share each run.
            progress: As for `run`.
            **values: The values of a field of any component. Several make a grid. Where two
                components share a name, write `dynamics__rate` or `graph__n`.

        Example:
            >>> model, course = sf.dynamics.MarkovSIS(0.5), sf.samplers.TimeCourse([1, 2], runs=100)
            >>> simulation = sf.Simulation(sf.graphs.Star(10), model, course, seed=1)
            >>> simulation.sweep(infection_rate=[0.5, 1.0], leaves=[5, 10]).prevalence.dims
            ('infection_rate', 'leaves', 'time')
        """
        if coupled not in (False, True):
            raise InputError(f"sweep: coupled={coupled!r} is not valid; give True or False")
        if coupled and self.engine not in ("auto", "lanes", Lanes()):
            raise InputError(
                f"sweep: coupled=True has an engine of its own, or else takes lanes; drop it, or "
                f"engine={self.engine!r}"
            )
        simulation = self._resuming(store)
        grid = make_grid(simulation._task(), values, replicas, networks)
        return simulation._execute(grid, bool(coupled), workers, executor, store, progress)

    def _resuming(self, store: StorePath | None) -> "Simulation":
        seed = stored_seed(store) if "_seed_was_drawn" in vars(self) else None
        return self if seed in (None, self.seed) else attrs.evolve(self, seed=seed)

    def _task(self) -> Task:
        observers = self.observers
        if not observers and self.sampler.regime().is_long_run:
            observers = (Prevalence(), Susceptibility())
        # Two spellings of one start give the same numbers, and share a store.
        sampler, dynamics = self.sampler, self.dynamics
        initial = as_list(sampler.initial, dynamics.states, dynamics.active[0])
        sampler = sampler if initial is sampler.initial else attrs.evolve(sampler, initial=initial)
        return Task(
            self.graph,
            dynamics,
            sampler,
            observers,
            self.theories,
            self.seed,
            engine=self.engine,
            interventions=self.interventions,
        )

    def _execute(self, grid: Grid, coupled: bool, *where: Any) -> xr.Dataset:
        base = self._task()
        for task in grid.tasks:
            task.dynamics._check_declaration()
        experiment = attrs.asdict(grid.masked(base, SWEPT), recurse=False)
        del experiment["sample"], experiment["replica"]
        for name, default in ("engine", "auto"), ("interventions", ()):
            if experiment[name] == default:  # as any default, it is no part of a store's identity
                del experiment[name]
        experiment = {"kind": "simulation", **experiment, "coupled": coupled}

        def about() -> dict[str, Any]:
            attributes, record = dataset.record_of(base)
            record |= {"coupled": True} if coupled else {}
            return {"axes": grid.swept(), "attributes": attributes, "record": record}

        with Coordinator(experiment, *where, about=about) as coordinator:
            if "network" in vars(self):
                coordinator.adopt(base, self.network)
            if coupled:
                results = run_coupled(grid, coordinator.perform)
                coordinator.keep(grid.tasks, results, grid.places())
            else:
                results = coordinator.perform(grid.tasks, places=grid.places(), return_errors=True)
            if network := coordinator.built(base):
                vars(self)["network"] = network
        outcomes = dataset.without_failures(grid.axes, results)
        dataset.warn_of_doubts(grid.axes, outcomes)
        result = dataset.gather(grid.axes, outcomes)
        if any(failed := [isinstance(found, BaseException) for found in results]):
            result["failed"] = result["converged"].copy(
                data=np.reshape(failed, result.converged.shape)
            )
            result["failed"].attrs["description"] = "the point raised the error in `doubts`"
        found = about()
        record = {**found["record"], "sweep": describe(grid.values)}
        return dataset.with_record(result, found["attributes"], record, coordinator.releases)
