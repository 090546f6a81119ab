"""What any run must do: end, repeat itself, resume from a checkpoint and give a sound result."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics
from sisframe.engines.base import Engine
from sisframe.execution.runs.run import Run, check_pairing
from sisframe.io.results import load, save
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.samplers.base import Sampler
from sisframe.simulation import Simulation
from sisframe.testing.expectations import blaming, disagreement, expect, name_of

Results = Mapping[str, Variable]

_MOST_STEPS, _MOST_EVENTS = 100_000, 2 * 10**8  # past these, a run is taken to be endless


@attrs.frozen
class Trial:
    """A combination of components, of which `suspect` is being checked."""

    suspect: Any
    network: Network
    dynamics: Dynamics
    sampler: Sampler
    observers: Sequence[Observer] = ()
    engine: str | Engine = "auto"

    @property
    def parts(self) -> tuple[Network, Dynamics, Sampler, Sequence[Observer]]:
        return self.network, self.dynamics, self.sampler, self.observers

    @property
    def doing(self) -> str:
        return "in a run" if self.suspect is self.sampler else f"under {name_of(self.sampler)}"

    def start(self, seed: int = 0) -> Run:
        with blaming(self.suspect, f"while being set up {self.doing}"):
            return Run(check_pairing(*self.parts, self.engine), np.random.SeedSequence(seed))

    def proceed(self, run: Run, most: int | None = None) -> int:
        """Take `most` steps, or all. Returns how many there were."""
        steps, world = 0, run.states["world"]
        with blaming(self.suspect, self.doing):
            while steps != most and run.step():
                steps += 1
                expect(
                    steps < _MOST_STEPS and world._events < _MOST_EVENTS,
                    self.suspect,
                    f"had not ended after {steps} stages and {world._events} events {self.doing}; "
                    "`plan` must return False in the end, and a check needs a short run",
                )
        return steps

    def finish(self, run: Run) -> Results:
        self.proceed(run)
        return self.results(run)

    def results(self, run: Run) -> Results:
        with blaming(self.suspect, f"while giving its results {self.doing}"):
            found = run.outcome().variables
        for name, variable in found.items():
            expect(
                isinstance(variable, Variable),
                self.suspect,
                f"summarizes {name} as a {type(variable).__name__}; wrap it in a Variable",
            )
            shape = tuple(map(len, variable.axes.values()))
            parts = [part for part in (variable.value, variable.error) if part is not None]
            expect(
                all(np.shape(part) == shape for part in parts),
                self.suspect,
                f"gives {name} the shape {np.shape(variable.value)} and axes of the shape {shape}; "
                "give a Variable with one of `axes` for each dimension",
            )
        return found


def check_run(trial: Trial) -> Results:
    """The results of a run that has passed."""
    run = trial.start()
    steps = trial.proceed(run)
    results = trial.results(run)

    run = trial.start()
    trial.proceed(run, 2 * steps // 3)
    checkpoint = {name: array.copy() for name, array in run.snapshot().items()}
    name = first_difference(results, trial.finish(run))
    expect(
        not name,
        trial.suspect,
        f"gives two values of {name} for one seed {trial.doing}; draw random numbers only from "
        "`world`, and have setup return new arrays each time",
    )
    run = trial.start()
    with blaming(trial.suspect, f"while resuming from a checkpoint {trial.doing}"):
        run.restore(checkpoint)
    name = first_difference(results, trial.finish(run))
    expect(
        not name,
        trial.suspect,
        f"gives another {name} after resuming from a checkpoint {trial.doing}; "
        "keep all that a run remembers in what setup returns",
    )

    with blaming(trial.suspect, f"in a Simulation, or as its result was saved, {trial.doing}"):
        simulation = Simulation(*trial.parts, seed=0, engine=trial.engine)
        with tempfile.TemporaryDirectory() as folder:
            save(simulation.run(progress=False), Path(folder) / "result.nc")
            load(Path(folder) / "result.nc")
    return results


def first_difference(a: Results, b: Results, tolerance: float = 0.0) -> str | None:
    """The name of a result that is not the same in both."""
    for name in [*a, *b]:
        if name not in a or name not in b:
            return name
        x, y = np.asarray(a[name].value), np.asarray(b[name].value)
        if x.shape != y.shape:
            return name
        if x.dtype.kind == "f":
            if not np.allclose(x, y, rtol=tolerance, atol=0, equal_nan=True):
                return name
        elif not np.array_equal(x, y):
            return name
    return None


def first_disagreement(a: Results, b: Results) -> str | None:
    """An estimate on which two independent runs differ beyond its errors."""
    for name in [name for name in a if name in b]:
        x, y = a[name], b[name]
        if x.error is None or y.error is None or np.shape(x.value) != np.shape(y.value):
            continue
        # The slack is for rare entries, whose errors are themselves poorly known.
        if gap := disagreement(x.value, x.error, y.value, y.error, slack=0.01):
            return f"{name} is {gap}"
    return None
