"""The sampler of a search's plain runs."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.onset.slow.parts import LONG_ENOUGH, MOST_ACTIVE, OFTEN
from sisframe.analysis.onset.strengths import star_of, strengths_of, strongest_nodes
from sisframe.core.uncertainty import standard_error
from sisframe.core.variable import Variable
from sisframe.hooks import IMPOSED, Batches, Context, Record, State, Tally, World
from sisframe.samplers import Quasistationary
from sisframe.support.stable_names import known_as

_PERIODS = 8  # of a run, in which each node's activity is summed apart
_REMEMBERED = 1 / 16  # of the average, by the store of configurations
_TO_CENTRE = 4  # one early restart in so many
_SURVEYS = 1024  # in a run of one realization; more would cost much and add little
_LANES_REACH = 300  # a node with the activity ρ_i is listed for about so many times that share


@known_as("Scan")
@attrs.frozen
class Scan(Quasistationary):
    """A quasistationary run that measures all that a search needs, at each of the engine's rates.

    A search makes dozens, so this does the work of four observers with less to do around the
    kernel. `hubs` are the positions of the nodes whose activity is reported. The `strongest` nodes
    are infected at the start, besides the `initial` ones.

    One realization may reach few of the nodes, so each gets a column of `activity` when it is first
    seen. With several, a node's column is its position.
    """

    hubs: tuple[int, ...] = attrs.field(default=(), kw_only=True)
    centre: int = attrs.field(default=0, kw_only=True)
    strongest: int = attrs.field(default=0, kw_only=True)
    counts_only = can_be_coupled = True
    _n_batches = 32

    def setup(self, context: Context) -> dict[str, Any]:
        network, engine = context.network, context.engine
        n, rates = network.n_nodes, max(len(engine.rates), 1)
        # Lanes count 64 realizations for the price of one, and are surveyed seldom anyway.
        stride = max(round((self.average or 0) / _SURVEYS), 2) if engine.runs_at_once() == 1 else 1
        return {
            **super().setup(context),
            "extinctions": Tally(),
            "unit": 0.0,
            "lost": 0,
            "strongest_nodes": strongest_nodes(network, self.strongest),
            "activity": np.zeros((_PERIODS, rates, n), dtype=np.float32),
            "surveyed": np.zeros((_PERIODS, rates)),
            "stride": stride,
            "offered": np.zeros(rates, dtype=np.int64),  # surveys, of which each stride-th is made
            "column": np.zeros(0 if context.several else n, dtype=np.int32),  # from 1 on
            "seen": np.zeros(0 if context.several else n, dtype=np.int32),
            "n_seen": 0,
        }

    def _set_out(self, world: World) -> None:
        world.start()
        for node in self.strongest_nodes:
            world.set_state(node, world.infected_state, IMPOSED)

    def _least_memory(self, state: State) -> float:
        """A store that soon forgot a hub would lose it among many nodes, and understate τ_qs."""
        return max(super()._least_memory(state), _REMEMBERED * self._n_batches * state.length)

    _restart = Quasistationary.absorbed

    def absorbed(self, world: World) -> None:
        """Early restarts may go to the `centre`. Among many nodes the store would never find it."""
        if world.time < self.relaxed_at / 2 and world.below(_TO_CENTRE) == 0:
            world.set_state(self.centre, world.infected_state, IMPOSED)
        else:
            self._restart(world)

    def plan(self, state: State, record: Record) -> bool:
        state.lost = record.n_lost
        return super().plan(state, record)

    def reset(self, world: World) -> None:
        self.extinctions += world.recording

    _measure_moments = Quasistationary.measure

    def measure(self, world: World, weight: float) -> None:
        self._measure_moments(world, weight)
        if world.several:
            self.extinctions += weight * world.extinction_rate

    def survey(self, world: World, weight: float) -> None:
        if world.recording and self.batch >= 0:
            period, rate = (
                self.batch * _PERIODS // self._n_batches,
                world.selected() * world.several,
            )
            self.offered[rate] += 1
            if self.offered[rate] % self.stride == 0:
                # In units of the first weight, so that single precision counts exactly.
                self.unit = self.unit or weight
                self._add_activity(world, self.activity[period, rate], weight / self.unit)
                self.surveyed[period, rate] += weight / self.unit

    def _add_activity(self, world: World, out: Any, weight: float) -> None:
        for node in world.infected_nodes(world.scratch):
            if self.column[node] == 0:
                self.seen[self.n_seen] = node
                self.n_seen += 1
                self.column[node] = self.n_seen
            out[self.column[node] - 1] += weight

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, rates = batches.state, context.engine.rates or (context.dynamics.infection_rate,)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _of_counts(batches, len(rates), context) | self._of_nodes(state, rates, context)
        found["died_out"] = np.arange(len(rates)) < state.lost, None
        by_hub = [("infection_rate", rates), ("hub", list(self.hubs))]
        axes = {
            "noise_by_batch": [by_hub[0], ("batch", list(range(self._n_batches)))],
            "node_activity": [by_hub[0], ("node", found.pop("nodes"))],
        }
        return {
            name: Variable(
                value,
                error,
                axes=dict(axes.get(name, by_hub[: np.ndim(value)])),
                caveat="is NaN where a coupled rate died out, or too little was seen",
            )
            for name, (value, error) in found.items()
        }

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        """The search judges the runs at a rate together."""
        return []

    def _of_nodes(self, state: Any, rates: Any, context: Context) -> dict[str, Any]:
        network, hubs = context.network, list(self.hubs)
        nodes, at_hubs = np.arange(network.n_nodes if context.several else 0), np.array(hubs, int)
        if not context.several:  # a column past the last stands for the hubs never seen
            nodes = state.seen[: state.n_seen + 1]
            at_hubs = np.where(state.column[at_hubs], state.column[at_hubs] - 1, state.n_seen)
        sums, weights = state.activity[..., : len(nodes)], state.surveyed
        total, strengths = sums.sum(axis=0), strengths_of(network)[nodes]
        # Noise would inflate each ρ_i², so all products are of separate periods of the run.
        products = np.einsum("pri,ri->pr", sums, total, dtype=np.float64)
        products -= np.einsum("pri,pri->pr", sums, sums, dtype=np.float64)
        sizes = sums.sum(axis=2, dtype=np.float64)
        squares = sizes * (sizes.sum(axis=0) - sizes) / network.n_nodes
        left_out = (squares.sum(axis=0) - 2 * squares) / (products.sum(axis=0) - 2 * products)
        others = (total[:, at_hubs] - sums[:, :, at_hubs]) / (weights.sum(0) - weights)[..., None]
        activity = total / weights.sum(axis=0)[:, None].astype(np.float32)
        rings = [
            (np.minimum(_LANES_REACH * each, 1) * (1 + rate * strengths)).sum()
            for each, rate in zip(activity, rates, strict=True)
        ]
        events = activity.sum(axis=1) + rates * np.einsum("ri,i->r", activity, strengths)
        kept = _most_active(activity, MOST_ACTIVE * ((self.average or 0) >= LONG_ENOUGH))
        return {
            "nodes": nodes[kept],
            "node_activity": (activity[:, kept], None),
            "participation_ratio": (squares.sum(axis=0) / products.sum(axis=0), _error(left_out)),
            "hub_activity": (activity[:, at_hubs].astype(np.float64), _error(others)),
            "star_share": (_star_shares(activity, star_of(network, self.hubs)[nodes], hubs), None),
            "events_per_time": (events, None),
            "rings_per_time": (np.array(rings), None),
        }


@known_as("ScanOfSeveral")
@attrs.frozen
class ScanOfSeveral(Scan):
    """A `Scan` for an engine of several trajectories, which needs no restarts compiled."""

    can_be_coupled = True

    def _add_activity(self, world: World, out: Any, weight: float) -> None:
        world.add_activity(out, weight)

    def tick(self, world: World) -> bool:
        return True

    def absorbed(self, world: World) -> None:
        self.until = world.time


def _error(left_out: Any) -> Any:
    return (len(left_out) - 1) * standard_error(left_out, correlated=False)


def _most_active(activity: Any, most: int) -> NDArray[np.intp]:
    """The columns of the nodes that are often infected at some rate, unless they are too many."""
    columns = np.flatnonzero(activity.max(axis=0) >= OFTEN / 4 if most else ())
    return columns if len(columns) <= most else columns[:0]


def _star_shares(activity: Any, stars: Any, hubs: list[int]) -> NDArray[np.float64]:
    """The share of the infected on each hub's star, by rate."""
    on_star = np.flatnonzero(stars >= 0)
    sums = [np.bincount(stars[on_star], each[on_star], len(hubs)) / each.sum() for each in activity]
    return np.array(sums, dtype=np.float64)


def _of_counts(batches: Batches, n_rates: int, context: Context) -> dict[str, Any]:
    """The estimates from the number infected, each with its error or None, by rate."""
    state, names = batches.state, ("first", "second", "extinctions")
    sums = np.array([batches.weights, *map(batches.sums, names)])[..., :n_rates]
    total = sums.sum(axis=1, keepdims=True)
    weight, *rest = np.concatenate([total, total - sums], axis=1)  # then less each batch in turn
    first, second, dying = rest / weight
    infected, variance = state.reference + first, np.maximum(second - first**2, 0)
    estimates = np.array([infected / context.network.n_nodes, variance / infected, dying])
    (share, chi, dying), errors = estimates[:, 0], batches.error(estimates[:, 1:].swapaxes(0, 1))
    moves = infected[1:] - infected[0]
    halves = np.stack([half.sum(axis=1) for half in np.array_split(sums, 2, axis=1)], axis=1)
    stretches = moves.var(axis=0, ddof=1) / standard_error(moves) ** 2
    noise = (estimates[1, 1:] - estimates[1, 1:].mean(axis=0)).T
    # On so few batches, allowing for a long memory overstates an error by a fifth if there is none.
    squares, lagged = (noise**2).sum(axis=1), np.einsum("rb,rb->r", noise[:, 1:], noise[:, :-1])
    brief_memory = np.sqrt(np.maximum(squares + 2 * lagged, 0.7 * squares))
    errors[1] = np.where(stretches > len(moves) / 3, brief_memory, errors[1])
    duration = state.batch * state.length
    time = np.full(n_rates, duration * max(context.engine.runs_at_once(), 1))
    return {
        "prevalence": (share, errors[0]),
        "susceptibility": (chi, errors[1]),
        "qs_lifespan": (np.where(dying > 0, 1 / dying, time), errors[2] / dying**2),
        "qs_lifespan_is_lower_bound": (dying == 0, None),
        "independent_stretches": (stretches, None),
        "drift": (np.diff(halves[1] / halves[0], axis=0)[0] / np.sqrt(variance[0]), None),
        "noise_by_batch": (noise / np.linalg.norm(noise, axis=1, keepdims=True), None),
        "summed_time": (time, None),
        "average_time": (duration, None),
        "relax_time": (state.relaxed_at, None),
    }
