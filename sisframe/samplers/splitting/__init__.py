"""The lifespan of the quasistationary state by splitting, however long it is."""

import math
from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.core.component import hooks_use
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.hooks import Batches, Context, Record, State, Tally, World
from sisframe.kernel.usage import usage
from sisframe.samplers.long_run import FEWEST_BATCHES, Verdict
from sisframe.samplers.splitting import levels
from sisframe.samplers.splitting.retrials import Retrials

_SURVEYS = 250  # the fewest from which the nodes' weights are taken
_SAMPLES_A_STRETCH = 10  # of the coordinate, within an independent stretch of the plain run
_STORED_STRETCHES = 8
_FEWEST_HITS = 20  # copies that reach the target before the levels count as complete
_ROUGHEST = 0.3  # a larger relative error would rest on too few excursions to be believed
_LONGEST = 1e250  # time scales; the weights of a longer lifespan would underflow
_ON_EVERY_EVENT = ("changed", "reset", "fire", "advance")
# What a run learns once it has relaxed, and forgets when it starts to average anew.
_UNTAUGHT = {
    **dict.fromkeys(("level", "top", "hits", "n_samples", "n_visited", "n_surveys"), 0),
    "least_weight": 0.0,
    "stretch": 0.0,  # the duration of an independent stretch of the plain run, once it has relaxed
    "sample_every": 0,  # so many surveys
    "n_skipped": 0,
    "levels_since": 0.0,
    "bound": 0.0,  # on the lifespan, from below
    "counting": False,
    "too_long": False,
}


@attrs.frozen
class Splitting(Retrials):
    """The quasistationary lifespan τ_qs, the mean time to extinction, by multilevel splitting.

    It gives `qs_lifespan` to the relative error `precision`, at a cost that grows as (ln τ_qs)².
    Excursions towards extinction are copied each time that they pass one of a series of levels, as
    in RESTART with prolonged retrials (Villén-Altamirano, Oper. Res. Perspect. 6, 100108, 2019).
    It runs until the precision is met, or for `max_events`.

    A plain run first relaxes, and goes on throughout. Observers see that run alone. `relax` and
    `average` are its least times, and `initial`, `stored`, `store_rate` and `exact_times` are as in
    `Quasistationary`.

    The levels are values of the hook `coordinate`, which a subclass may replace. Any coordinate
    gives the right mean, but a poor one converges slowly, and may then understate its error.
    """

    citations = (
        sources.DE_OLIVEIRA,
        sources.VILLEN,
    )

    precision: float = fields.number(lambda x: 0 < x < 1, "a relative error in (0, 1)", default=0.1)
    relax: float | None = fields.non_negative(default=None, kw_only=True)
    average: float | None = fields.positive(default=None, kw_only=True)
    method: str = attrs.field(default="stored", init=False, repr=False)
    precision_of: str = attrs.field(default="both", init=False, repr=False)
    counts_only = _gives_lifespan = True

    def coordinate(self, world: World) -> float:
        """Hook: how far the configuration is from extinction, on any scale. It follows each event.

        By default each infected node counts −ln(1 − ρ_i), where ρ_i is how often it is infected.
        SIS is self-dual, so 1 − ρ_i is the chance that an epidemic from that node alone fails.
        """
        return self.load

    def follow(self, world: World, node: int, old: int, new: int) -> None:
        """Hook: a node has changed state. It is the place to update the sums of `coordinate`."""
        self.load += (int(world.is_active(new)) - int(world.is_active(old))) * self._weight_of(node)

    def _weight_of(self, node: int) -> float:
        return self.node_weights[node] + self.least_weight

    def _sum_afresh(self, world: World) -> None:
        self.load = 0.0
        for node in world.infected_nodes(world.scratch):
            self.load += self._weight_of(node)

    def reset(self, world: World) -> None:
        self.load = 0.0

    def check(self, context: Context) -> None:
        super().check(context)
        if context.dynamics.max_edges(context.network) is not None:
            raise InputError(
                f"{type(context.dynamics).__name__} changes the network, and the short store of "
                f"{type(self).__name__} can fill with nodes that are cut off; use Quasistationary"
            )
        if type(self).changed is not Retrials.changed:
            raise InputError(
                f"{type(self).__name__} replaces the hook `changed`, by which Splitting sees the "
                "levels; write `follow(self, world, node, old, new)` instead"
            )
        for part in (context.dynamics, *context.observers):
            used = usage(type(part), _ON_EVERY_EVENT).attributes
            if used and not hooks_use("recording", part):
                for name, value in part.setup(context).items():
                    if name in used and isinstance(value, Tally):
                        raise InputError(
                            f"{type(part).__name__} would count the copies that Splitting makes in "
                            f"its tally {name!r}; add to that only while world.recording"
                        )

    def setup(self, context: Context) -> dict[str, Any]:
        n = context.network.n_nodes
        return {
            **super().setup(context),
            **_UNTAUGHT,
            "load": 0.0,  # the summed weight of the infected nodes
            "node_weights": np.zeros(n, dtype=np.float32),
            "times_infected": np.zeros(n, dtype=np.int32),
            "visited": np.zeros(n, dtype=np.int32),
        }

    def _goal(self) -> float:
        return min(self.precision, _ROUGHEST)

    def survey(self, world: World, weight: float) -> None:
        """Learn the nodes' weights, and then the usual values of the coordinate."""
        if self.sample_every == 0:
            self.n_surveys += 1
            for node in world.infected_nodes(world.scratch):
                if self.times_infected[node] == 0:
                    self.visited[self.n_visited] = node
                    self.n_visited += 1
                self.times_infected[node] += 1
        elif self.top == 0:
            self.n_skipped = (self.n_skipped + 1) % self.sample_every
            if self.n_skipped == 0:
                self._sum_afresh(world)  # it began with no weights
                self._keep_sample(-self.coordinate(world))

    def plan(self, state: State, record: Record) -> bool:
        if state.due and not state.too_long:
            state.levels_since = state.levels_since if state.top else record.world.time
            levels.tune(state)
            state.bound = levels.time_to_last_level(state, record.world.time - state.levels_since)
            if state.hits < _FEWEST_HITS and state.bound > self._longest(state):
                state.too_long, state.levels[1:] = True, math.inf  # only the plain run goes on
        state.due, state.n_samples = False, state.n_samples % len(state.samples)
        return not self._exhausted(record) if state.pending else super().plan(state, record)

    def _longest(self, state: State) -> float:
        """The lifespan past which a bound will do."""
        return _LONGEST * state.scale

    def _least_memory(self, state: State) -> float:
        """The shortest time that the store must remember.

        A store that held only the way to the last extinction would restart on the brink.
        """
        return max(super()._least_memory(state), _STORED_STRETCHES * state.stretch)

    def _goes_on(self, state: State, record: Record) -> bool:
        # To begin within an excursion that is known to go far would overstate the exits.
        if state.hits >= _FEWEST_HITS and state.stretch and not (state.counting or state.too_long):
            state.counting = True
            self._shorten_batches(state, record)
            return True
        learning, going = not state.stretch, super()._goes_on(state, record)
        if going and learning and state.stretch:
            self._shorten_batches(state, record)
        return going

    def _shorten_batches(self, state: State, record: Record) -> None:
        """Begin the average again, in short batches. Copies make time far more costly."""
        state.length, state.relaxed_at = state.stretch / 2, record.world.time
        state.batch, state.settled, state.absorptions = 0, True, 0
        record.relax()

    def _judge(self, state: State, record: Record) -> Verdict:
        duration = state.batch * state.length
        error = 0.0 if state.too_long else _log_rate(record.batches)[1]
        errors = {"lifespan": error if duration >= (self.average or 0.0) else math.inf}
        if state.stretch and errors["lifespan"] > self._goal() and state.batch < self._n_batches:
            return Verdict(False, 0.0, False, errors)  # the checks take as long as a batch
        verdict = super()._judge(state, record)
        # Levels that were fitted to a run which is still relaxing would trap its copies.
        if not (state.stretch or verdict.drifting or verdict.short or state.n_surveys < _SURVEYS):
            self._weigh_nodes(state, record.context)
            state.stretch = max(duration / verdict.independent, state.scale)
            state.sample_every = math.ceil(state.stretch / state.scale / _SAMPLES_A_STRETCH)
        return self._concluding(state, verdict, errors)

    def _concluding(self, state: State, verdict: Verdict, errors: dict[str, float]) -> Verdict:
        """The verdict on the whole, from that on the plain run and the error of the lifespan."""
        return attrs.evolve(verdict, relative_errors=errors)

    def _weigh_nodes(self, state: State, context: Context) -> None:
        nodes = state.visited[: state.n_visited]
        activity = state.times_infected[nodes] / (state.n_surveys + 1)
        state.node_weights[nodes], state.least_weight = -np.log1p(-activity), 1 / state.n_surveys

    def _start_averaging(self, state: State, record: Record) -> None:
        """All that went before was relaxation, so what it taught is forgotten."""
        seen = state.visited[: state.n_visited]
        state.times_infected[seen] = state.node_weights[seen] = 0
        state.copies[:] = state.arrivals[:] = 0
        for name, value in _UNTAUGHT.items():
            setattr(state, name, value)
        super()._start_averaging(state, record)

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, (log_rate, error) = batches.state, _log_rate(batches)
        bound = log_rate == -math.inf
        lifespan = max(state.bound, state.scale) if bound else math.exp(-log_rate)
        return {
            "qs_lifespan": Variable(
                lifespan,
                lifespan * error if error < math.inf else math.nan,
                description="time between absorptions",
                caveat="has no error, as too few copies died out",
            ),
            "qs_lifespan_is_lower_bound": Variable(bound, description="none was counted"),
            "levels": Variable(state.top, description="how many levels were split at"),
            **super().summarize(batches, context),
        }

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        found, state = super().doubts(batches, context), batches.state
        if state.too_long:
            found.append(f"the lifespan is over {state.bound:.0e}, and too long to follow")
        return found


def _log_rate(batches: Batches) -> tuple[float, float]:
    """ln of the rate of the target's exit, and its error, which is infinite if little was seen."""
    if not np.any(batches.sums("exits")):
        return -math.inf, math.inf
    ((found, moves),) = batches.resample(
        lambda means: {"": np.log(means.exits)}, vectorized=True
    ).values()
    enough = len(batches) >= FEWEST_BATCHES and np.isfinite(moves).all()
    return found.value.item(), batches.error(moves).item() if enough else math.inf
