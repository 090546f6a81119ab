"""The run that measures how fast one part switches, while the others stay as they are."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.analysis.onset.slow.parts import Part, ignition_weights
from sisframe.analysis.onset.strengths import strengths_of
from sisframe.analysis.peaks import FloatArray
from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.hooks import IMPOSED, Batches, Context, Record, State, Tally, World
from sisframe.samplers import Splitting
from sisframe.samplers.long_run import Verdict
from sisframe.samplers.splitting.retrials import NO_EXIT, TARGET
from sisframe.support.stable_names import known_as

_OTHER_EXIT = TARGET + 1
_IGNITED = 0.75  # of its usual overlap with its own activity, at which a part counts as on
ROUGHEST_RATE = 0.5  # a rate with a larger relative error is taken as a bound
_MARGIN = 5  # by which a bound is widened, since it is itself a rough estimate
_TWICE = 2  # surveys in which a node must be seen infected to be reported


@known_as("Switch")
@attrs.frozen
class Switch(Splitting):
    """Splitting within one `pattern` of `parts` that are on or off, towards the `target`'s switch.

    A part goes off when none of its nodes is infected, and on when they nearly have their usual
    activity. Any switch is an exit, and starts the run anew, with each node of the parts that are
    on infected as often as it usually is. `qs_lifespan` is the time in the pattern for each switch
    of the target, or a bound if that is over `longest`. With no parts, the target is extinction.

    The moments of n are summed over the copies too, by their weights, since a failed ignition is
    rare and yet adds to the variance. With `chi_precision`, it runs until χ has that error.
    `like_sis` is a λ that stands in for any model but plain SIS.
    """

    parts: tuple[Part, ...] = attrs.field(default=(), kw_only=True)
    pattern: int = attrs.field(default=0, kw_only=True)
    target: int = attrs.field(default=0, kw_only=True)
    longest: float = attrs.field(default=math.inf, kw_only=True)
    chi_precision: float | None = attrs.field(default=None, kw_only=True)
    like_sis: float | None = attrs.field(default=None, kw_only=True)
    _measured_time_scale: float | None = attrs.field(default=None, kw_only=True)
    counts_only = True
    _n_batches, _fewest_events = 64, 0

    @property
    def _ignites(self) -> bool:
        return bool(self.parts) and not self.pattern >> self.target & 1

    def _longest(self, state: State) -> float:
        return min(self.longest, super()._longest(state))

    def _known_time_scale(self) -> float | None:
        return self._measured_time_scale

    def setup(self, context: Context) -> dict[str, Any]:
        n, size = context.network.n_nodes, len(self.parts)
        part_of, usual = np.zeros(n, dtype=np.int8), np.zeros(n, dtype=np.float32)
        lit = [part.nodes for j, part in enumerate(self.parts) if self.pattern >> j & 1]
        ignited_at = np.full(size, math.inf)
        for j, part in enumerate(self.parts):
            part_of[part.nodes], usual[part.nodes] = j + 1, part.activity
            ignited_at[j] = _IGNITED * part.activity @ part.activity
        return {
            **super().setup(context),
            "part_of": part_of,  # from 1 on
            "usual": usual,
            "lit": np.concatenate([np.zeros(0, dtype=np.int64), *lit]),
            "ignited_at": ignited_at,
            "sizes": np.zeros(size, dtype=np.int64),
            "overlaps": np.zeros(size),
            "sign": -1.0 if self._ignites else 1.0,
            "changed_at": 0.0,
            "gain": 0,  # in n, by the last change
            "next_tick": math.inf,
            "moments": Tally(3),
        }

    def tick(self, world: World) -> bool:
        return True

    def _adapt(self, state: State, record: Record) -> None:
        """There is no store: it would fill with the way to the last switch, which can be long."""

    def _set_out(self, world: World) -> None:
        now = world.time
        world.start()
        for node in self.lit:
            if world.uniform() < self.usual[node]:
                world.set_state(node, world.infected_state, IMPOSED)
        world.time = self.changed_at = now

    def absorbed(self, world: World) -> None:
        self._set_out(world)

    def coordinate(self, world: World) -> float:
        return self.sign * self.load

    def follow(self, world: World, node: int, old: int, new: int) -> None:
        self.gain = gain = int(world.is_active(new)) - int(world.is_active(old))
        self.load += gain * self._weight_of(node)
        if self.part_of[node]:
            j = self.part_of[node] - 1
            self.sizes[j] += gain
            self.overlaps[j] += gain * self.usual[node]
            if self._has_switched(j):
                world.halt()

    def _has_switched(self, j: int) -> bool:
        if self.pattern >> j & 1:
            return self.sizes[j] == 0
        return self.overlaps[j] >= self.ignited_at[j]

    def _exit(self, world: World) -> int:
        for j in range(len(self.sizes)):
            if self._has_switched(j):
                return TARGET if j == self.target else _OTHER_EXIT
        return NO_EXIT if world.n_infected else TARGET

    def _note_change(self, world: World, is_event: bool) -> None:
        if is_event:
            weight = self.shares[self.level] * (world.time - self.changed_at)
            excess = world.n_infected - self.gain - self.reference
            self.moments[0] += weight
            self.moments[1] += weight * excess
            self.moments[2] += weight * excess * excess
        self.changed_at = world.time

    def _weigh_nodes(self, state: State, context: Context) -> None:
        if self._ignites:
            rate = self.like_sis or context.dynamics.infection_rate
            nodes, weights = ignition_weights(context.network, self.parts[self.target], rate)
            state.node_weights[nodes] = weights
            return
        super()._weigh_nodes(state, context)
        if self.parts:
            nodes = self.parts[self.target].nodes
            own = state.node_weights[nodes] + state.least_weight
            state.node_weights[state.visited[: state.n_visited]] = state.least_weight = 0.0
            state.node_weights[nodes] = own

    def _concluding(self, state: State, verdict: Verdict, errors: dict[str, float]) -> Verdict:
        """The verdict, without the checks that the plain run passed before any splitting."""
        if self.chi_precision:
            errors["chi"] = verdict.error("susceptibility") * self._goal() / self.chi_precision
        proved = state.stretch and not self.chi_precision
        return Verdict(verdict.drifting, math.inf if proved else verdict.independent, False, errors)

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        """The search goes by `settled` and the errors."""
        return []

    def estimate(self, means: Any, context: Context) -> dict[str, Any]:
        time, first, second = means.moments
        return {
            "infected": means.reference + first / time,
            "variance": second / time - (first / time) ** 2,
        }

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state = batches.state
        nodes = state.visited[: state.n_visited]
        activity = state.times_infected[nodes] / max(state.n_surveys, 1)
        rate = self.like_sis or context.dynamics.typical_rates()[0] * state.scale
        rates = 1 + rate * strengths_of(context.network)[nodes]
        kept = state.times_infected[nodes] >= _TWICE
        return {
            **super().summarize(batches, context),
            "node_activity": Variable(activity[kept], axes={"node": nodes[kept]}),
            "surveys": Variable(state.n_surveys),
            "time_scale": Variable(state.scale),
            "events_per_time": Variable(activity @ rates),
            "settled": Variable(state.stretch > 0 and not Verdict.of(batches).drifting),
        }


class SwitchRun(NamedTuple):
    """What a `Switch` found, in time scales. Each estimate is an array of value and error."""

    rate: FloatArray  # of the target's switch; where that is only an upper bound, the error is NaN
    infected: FloatArray
    variance: FloatArray
    nodes: Part
    surveys: int
    time: float
    events: int
    events_per_time: float
    settled: bool  # whether the plain run had relaxed, and was long for its memory

    @classmethod
    def of(cls, outcome: Outcome) -> "SwitchRun":
        found = outcome.variables

        def pair(name: str) -> FloatArray:
            return np.array([found[name].value, found[name].error], dtype=np.float64)

        scale = float(found["time_scale"].value)
        lifespan, error = pair("qs_lifespan") / scale
        if not error < ROUGHEST_RATE * lifespan:
            lifespan, error = lifespan / _MARGIN, math.nan
        return cls(
            rate=np.array([1, error / lifespan]) / lifespan,
            infected=pair("infected"),
            variance=pair("variance"),
            nodes=Part.of(found["node_activity"].axes["node"], found["node_activity"].value),
            surveys=int(found["surveys"].value),
            time=float(found["average_time"].value) / scale,
            events=int(found["events"].value),
            events_per_time=float(found["events_per_time"].value),
            settled=bool(found["settled"].value),
        )
