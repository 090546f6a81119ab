"""The lifespan method of Boguñá, Castellano and Pastor-Satorras (2013)."""

import math
from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.core.initial import Initial
from sisframe.core.regime import ENDEMIC, EXTINCT, TIMED_OUT
from sisframe.core.variable import Variable
from sisframe.hooks import Batches, Context, Record, Regime, State, World, initial_field
from sisframe.samplers.ensemble import Ensemble

_OUTCOMES = ("extinct", "endemic", "timed out")


def _is_coverage(value: Any) -> bool:
    return value is None or (fields.is_number(value) and 0 < value <= 1)


@attrs.frozen
class Lifespan(Ensemble):
    """The lifespan method: outbreaks from the largest hub, followed until extinct or endemic.

    A run is endemic once the share of nodes ever infected reaches `coverage`; with None, runs go
    on to extinction. The result has `endemic_probability`, and `lifespan`, the mean duration of the
    other runs. One that reaches `max_time` is counted in `timed_out`, and as lasting that long, so
    `lifespan` and `endemic_probability` are then only lower bounds. Where all runs are endemic
    `lifespan` is NaN, and where all time out `endemic_probability` is. In each case the result is
    marked as not converged, and `doubts` says why.

    With `coverage=None`, a model such as SIR also gives `final_size_variability`, the standard
    deviation of the final size over its mean. From one random node, that peaks at the outbreak
    threshold (Shu, Wang, Tang and Do, Chaos 25, 063104, 2015).

    `keep_runs` adds each run's `run_lifetime`, `run_coverage` and `run_outcome`. Observers measure
    once, at the end of each run.

    `initial` says who is infected at the start, as in `Sampler`.
    """

    citations = (sources.BOGUNA,)

    runs: int = fields.integer(1)
    coverage: float | None = attrs.field(
        default=0.5,
        converter=fields.plain,
        validator=fields.requires(_is_coverage, "a share in (0, 1], or None to run to extinction"),
    )
    max_time: float = attrs.field(
        default=1e6,
        converter=fields.plain,
        validator=fields.requires(lambda t: fields.is_number(t) and t > 0, "a time above zero"),
        kw_only=True,
    )
    keep_runs: bool = fields.choice(False, True, default=False, kw_only=True)
    initial: Initial = initial_field("hub")
    can_be_coupled = True

    def regime(self) -> Regime:
        return Regime("outbreaks", coverage=self.coverage)

    def setup(self, context: Context) -> dict[str, Any]:
        n, rates = context.network.n_nodes, len(context.engine.rates) if context.several else 1
        return {
            **super().setup(context),
            "end": float(self.max_time),
            "enough": self.regime().endemic_count(n),
            "period": context.time_scale,
            "reached": 0,
            # The last run, from 1, in which each node was infected: no run has to clear this.
            "stamps": np.zeros(n, dtype=np.uint32),
            "lifetimes": np.zeros(self.runs * rates),  # by run, and within a run by rate
            "reaches": np.zeros(self.runs * rates, dtype=np.int32),
            "outcomes": np.zeros(self.runs * rates, dtype=np.uint8),
            "n_rates": rates,
        }

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        if not world.several and world.is_active(new) and self.stamps[node] != self.done + 1:
            self.stamps[node] = self.done + 1
            self.reached += 1
            if self.reached >= self.enough:
                world.halt()

    def _set_out(self, world: World) -> None:
        self.reached = 0
        world.start()

    def _go_on(self, world: World) -> bool:
        if world.several:
            return self._go_on_at_every_rate(world)
        if self.reached >= self.enough:
            outcome = ENDEMIC
        elif world.n_infected == 0:
            outcome = EXTINCT
        elif world.time >= self.end:
            outcome = TIMED_OUT
        else:
            world.advance(self.end)
            return False
        self.lifetimes[self.done], self.outcomes[self.done] = world.time, outcome
        self.reaches[self.done] = self.reached
        world.sample()
        return True

    def _go_on_at_every_rate(self, world: World) -> bool:
        """Advance a coupled run, and say whether it has ended at every rate.

        Observers are not told of each rate's changes, so the engine says how each one ended.
        """
        world.advance(self.end)
        ended = world.engine.outbreaks_have_ended(world)
        for rate in range(self.n_rates if ended else 0):
            k = self.done * self.n_rates + rate
            self.lifetimes[k], self.reaches[k], self.outcomes[k] = world.engine.outbreak(
                world, rate
            )
        return ended

    def _least_work(self, state: State, record: Record) -> tuple[float, float] | None:
        """A run's first infectious period counts as half of it. The rest is of unknown length."""
        periods = state.running and record.world.time / min(state.period, self.max_time)
        return (state.done + periods / 2, self.runs) if periods < 1 else None

    def state_at_rate(self, record: Record, rate: int) -> dict[str, Any]:
        state, names = record.batches.state, ("lifetimes", "reaches", "outcomes")
        return {name: getattr(state, name)[rate :: state.n_rates].copy() for name in names}

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        lifetimes, outcomes = batches.state.lifetimes, batches.state.outcomes
        coverages, endemic = batches.state.reaches / context.network.n_nodes, outcomes == ENDEMIC
        undecided = self.coverage is not None and np.all(outcomes == TIMED_OUT)
        others = "two runs that were not endemic"
        found = {
            **super().summarize(batches, context),
            "lifespan": _mean(
                lifetimes[~endemic], "mean duration of the runs that were not endemic", others
            ),
            "endemic_probability": _mean(
                endemic[: 0 if undecided else None],
                "share of runs that reached the coverage",
                "two runs, and one that ended before max_time",
            ),
            "coverage_reached": _mean(
                coverages[~endemic], "share ever infected in the other runs", others
            ),
            "timed_out": Variable(
                np.sum(outcomes == TIMED_OUT), description="runs cut at max_time"
            ),
        }
        if self.coverage is None and not context.dynamics.can_recur():
            found["final_size_variability"] = _variability(coverages)
        if self.keep_runs:
            axes = {"run": np.arange(self.runs)}
            found["run_lifetime"] = Variable(lifetimes, axes=axes)
            found["run_coverage"] = Variable(coverages, axes=axes)
            found["run_outcome"] = Variable(np.array(_OUTCOMES)[outcomes], axes=axes)
        return found

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        outcomes = batches.state.outcomes
        late, endemic = (np.count_nonzero(outcomes == kind) for kind in (TIMED_OUT, ENDEMIC))
        if endemic == self.runs:
            return [
                f"all {self.runs} runs reached coverage={self.coverage:g}, so none gives a "
                "lifespan; raise runs or coverage, or give coverage=None to run to extinction"
            ]
        if not late:
            return []
        bounds = "the lifespan is only a lower bound"
        if self.coverage is not None:
            low, high = endemic / self.runs, (endemic + late) / self.runs
            bounds += f", and the endemic probability may lie anywhere from {low:.3g} to {high:.3g}"
        return [
            f"{late} of {self.runs} runs reached max_time={self.max_time:g}, so {bounds}; "
            "raise max_time"
        ]


def _variability(sizes: Any) -> Variable:
    """The standard deviation of the sizes over their mean, with its jackknife error."""
    count, text = len(sizes), "standard deviation of the final size over its mean"
    error = math.nan
    if count > 2:
        first, second = ((each.sum() - each) / (count - 1) for each in (sizes, sizes**2))
        error = math.sqrt(count - 1) * np.sqrt(np.maximum(second / first**2 - 1, 0)).std()
    caveat = "needs three runs for an error"
    return Variable(sizes.std() / sizes.mean(), error, description=text, caveat=caveat)


def _mean(values: Any, description: str, needs: str) -> Variable:
    count = len(values)
    error = values.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan
    mean, caveat = values.mean() if count else math.nan, f"needs {needs} for a value and an error"
    return Variable(mean, error, description=description, caveat=caveat)
