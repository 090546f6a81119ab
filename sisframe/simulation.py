"""Wires a graph, a dynamics, a sampler, observers and theories together."""

import importlib
import secrets
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import xarray as xr

from sisframe import fields, registry
from sisframe.dynamics.base import Dynamics
from sisframe.errors import InputError
from sisframe.execution.dataset import gather, warn_of_doubts, with_provenance
from sisframe.execution.grid import Grid, make_grid, positive_count
from sisframe.execution.progress import Progress
from sisframe.execution.task import Task
from sisframe.execution.threads import all_cores, run_on_threads
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.observers import Observer, Prevalence, Susceptibility
from sisframe.samplers.base import Sampler

if TYPE_CHECKING:
    from sisframe.theories.base import Theory


def _one_of(kind: str) -> Callable[[Any, Any, Any], None]:
    def validate(owner: Any, field: Any, value: Any) -> None:
        for item in (value or ()) if kind in ("observers", "theories") else [value]:
            base = getattr(importlib.import_module(f"sisframe.{kind}"), registry.BASES[kind])
            if isinstance(item, base) or (kind == "graphs" and isinstance(item, Network)):
                continue
            if isinstance(item, type) and issubclass(item, base):
                advice = f"write {item.__name__}(…) to make an instance"
            elif kind == "graphs":
                advice = "give a provider, or a Network from sisframe.read or Network.from_…"
            else:
                advice = f"give a sisframe.{kind}.{base.__name__}"
            raise InputError(f"Simulation: {field.name} cannot be {item!r:.80}; {advice}")

    return validate


def _several(value: Any) -> Any:
    if value is None:
        return None
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _seed(seed: Any) -> Any:
    return secrets.randbits(63) if seed is None else fields.whole(seed)


@attrs.frozen(slots=False)
class Simulation:
    """An experiment. `run` makes it once, and `sweep` over a grid of parameters.

    `graph` is a provider or a `Network`. With no `observers`, a long run gives the prevalence and
    the susceptibility. Each of `theories` adds its predictions, as in `prevalence_qmf`. The `seed`
    fixes every number at any worker count; with None, one is drawn and recorded.
    """

    graph: GraphProvider | Network = attrs.field(validator=_one_of("graphs"))
    dynamics: Dynamics = attrs.field(validator=_one_of("dynamics"))
    sampler: Sampler = attrs.field(validator=_one_of("samplers"))
    observers: tuple[Observer, ...] = attrs.field(
        default=(), converter=lambda value: _several(value) or (), validator=_one_of("observers")
    )
    theories: tuple["Theory", ...] = attrs.field(
        default=(), converter=lambda value: _several(value) or (), validator=_one_of("theories")
    )
    seed: int = attrs.field(
        default=None,
        converter=_seed,
        validator=fields.requires(
            lambda seed: type(seed) is int and 0 <= seed < 2**63, "a whole number in [0, 2**63)"
        ),
    )

    def __attrs_post_init__(self) -> None:
        self.dynamics._check_declaration()
        names = [theory.name for theory in self.theories]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(
                f"Simulation: two theories are named {repeated!r}, and one would hide the other; "
                "keep one, or sweep the field in which they differ"
            )

    @cached_property
    def network(self) -> Network:
        """The network that `run` uses: `graph` itself, or `graph.build(seed)`."""
        return self._task().build()

    def source(self) -> str:
        """The source of the generated kernel, which joins the components' hooks."""
        task = self._task()
        parts = (task.dynamics, task.sampler, *task.observers)
        title = f"# {' + '.join(type(part).__name__ for part in parts)}\n"
        return title + task.start(self.network).program.source

    def run(
        self, *, store: Any = None, executor: Any = None, progress: bool | None = None
    ) -> xr.Dataset:
        """Make one run.

        Each estimate `x` comes with `x_error`, one standard error. Where `converged` is False,
        `doubts` says why, and a `ConvergenceWarning` is given. A progress bar shows in a terminal
        or a notebook, unless `progress` is False.
        """
        return self._execute(make_grid(self._task(), {}), 1, progress)

    def sweep(
        self,
        *,
        replicas: int | None = None,
        networks: int | None = None,
        workers: int | None = None,
        executor: Any = None,
        store: Any = None,
        coupled: bool = False,
        progress: bool | None = None,
        **values: Any,
    ) -> xr.Dataset:
        """Run at each of a field's values, as in `sweep(infection_rate=[0.1, 0.2])`.

        A keyword names a field of any component, and several make a grid. Where two components
        share a name, write `dynamics__rate` or `graph__n`. `replicas` repeats each point along the
        axis `replica`, and `networks` draws that many graphs, along `network`. `workers` is the
        number of threads, by default one a core.
        """
        workers = all_cores() if workers is None else positive_count("workers", workers)
        grid = make_grid(self._task(), values, replicas, networks)
        return self._execute(grid, workers, progress, coupled)

    def _task(self) -> Task:
        observers = self.observers
        if not observers and self.sampler.regime().is_long_run:
            observers = (Prevalence(), Susceptibility())
        return Task(self.graph, self.dynamics, self.sampler, observers, self.theories, self.seed)

    def _build(self, task: Task) -> Network:
        return self.network if task.graph is self.graph and not task.sample else task.build()

    def _execute(
        self, grid: Grid, workers: int, show: bool | None, coupled: bool = False
    ) -> xr.Dataset:
        for task in grid.tasks:
            task.dynamics._check_declaration()
        with Progress("Simulating", show) as progress:

            def perform(tasks: Any) -> Any:
                return run_on_threads(tasks, self._build, workers, progress)

            if coupled:
                outcomes = importlib.import_module("sisframe.coupling").run_coupled(grid, perform)
            else:
                outcomes = perform(grid.tasks)
        warn_of_doubts(grid.axes, outcomes)
        return with_provenance(gather(grid.axes, outcomes), self._task(), grid.axes)
