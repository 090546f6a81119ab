"""The runs that a search makes, and what it keeps of each."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.uncertainty import standard_error
from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.hooks import Batches, Context, Record, State, Tally, World
from sisframe.samplers import Quasistationary
from sisframe.support.stable_names import known_as

_PARTS = 8  # of a run, in which each node's activity is summed apart
_LANES_REACH = 300  # a node with the activity ρ_i is listed for about so many times that share

# Rates lie on a ladder, λ = 2^(rung / OCTAVE), so that a rate met twice is the very same.
OCTAVE = 2**14
SPACING = math.log(2) / OCTAVE


def rate_at(rung: int) -> float:
    """The infection rate at a rung."""
    return 2.0 ** (rung / OCTAVE)


def rung_of(rate: float) -> int:
    """The rung nearest to a rate."""
    return round(math.log2(rate) * OCTAVE)


@known_as("Scan")
@attrs.frozen
class Scan(Quasistationary):
    """A quasistationary run that measures all that a search needs, at each of the engine's rates.

    A search makes dozens, so this does the work of four observers with less to do around the
    kernel. `hubs` are the positions of the nodes whose activity is reported.
    """

    hubs: tuple[int, ...] = attrs.field(default=(), kw_only=True)
    counts_only = can_be_coupled = True
    _n_batches = 32

    def setup(self, context: Context) -> dict[str, Any]:
        shape = (_PARTS, max(len(context.engine.rates), 1), context.network.n_nodes)
        return {
            **super().setup(context),
            "extinctions": Tally(),
            "unit": 0.0,
            "lost": 0,
            "activity": np.zeros(shape, dtype=np.float32),
            "surveyed": np.zeros(shape[:2]),
        }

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
            part, rate = self.batch * _PARTS // self._n_batches, world.selected() * world.several
            # In units of the first weight, so that single precision counts exactly.
            self.unit = self.unit or weight
            world.add_activity(self.activity[part, rate], weight / self.unit)
            self.surveyed[part, rate] += weight / self.unit

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, rates = batches.state, context.engine.rates or (context.dynamics.infection_rate,)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _of_counts(batches, len(rates), context) | self._of_nodes(state, rates, context)
        found["died_out"] = np.arange(len(rates)) < state.lost, None
        by_hub = [("infection_rate", rates), ("hub", list(self.hubs))]
        by_batch = [by_hub[0], ("batch", list(range(self._n_batches)))]
        return {
            name: Variable(
                value,
                error,
                axes=dict(by_batch if name == "noise_by_batch" else by_hub[: np.ndim(value)]),
                caveat="is NaN where a coupled rate died out, or too little was seen",
            )
            for name, (value, error) in found.items()
        }

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        """The search judges the runs at a rate together."""
        return []

    def _of_nodes(self, state: Any, rates: Any, context: Context) -> dict[str, Any]:
        network, hubs = context.network, list(self.hubs)
        sums, weights = state.activity, state.surveyed
        total, strengths = sums.sum(axis=0), strengths_of(network)
        # Noise would inflate each ρ_i², so all products are of separate parts of the run.
        products = np.einsum("pri,ri->pr", sums, total, dtype=np.float64)
        products -= np.einsum("pri,pri->pr", sums, sums, dtype=np.float64)
        sizes = sums.sum(axis=2, dtype=np.float64)
        squares = sizes * (sizes.sum(axis=0) - sizes) / network.n_nodes
        left_out = (squares.sum(axis=0) - 2 * squares) / (products.sum(axis=0) - 2 * products)
        at_hubs = (total[:, hubs] - sums[:, :, hubs]) / (weights.sum(axis=0) - weights)[..., None]
        activity = total / weights.sum(axis=0)[:, None].astype(np.float32)
        rings = [
            (np.minimum(_LANES_REACH * each, 1) * (1 + rate * strengths)).sum()
            for each, rate in zip(activity, rates, strict=True)
        ]
        events = activity.sum(axis=1) + rates * np.einsum("ri,i->r", activity, strengths)
        return {
            "participation_ratio": (squares.sum(axis=0) / products.sum(axis=0), _error(left_out)),
            "hub_activity": (activity[:, hubs].astype(np.float64), _error(at_hubs)),
            "star_share": (_star_shares(activity, hubs, network), None),
            "events_per_time": (events, None),
            "rings_per_time": (np.array(rings), None),
        }


@known_as("ScanOfSeveral")
@attrs.frozen
class ScanOfSeveral(Scan):
    """A `Scan` for an engine of several trajectories, which needs no restarts compiled."""

    can_be_coupled = True

    def tick(self, world: World) -> bool:
        return True

    def absorbed(self, world: World) -> None:
        self.until = world.time


def strengths_of(network: Any) -> NDArray[np.float64]:
    """Each node's degree, or the summed weight of its edges."""
    if network.weights is None:
        return network.degrees.astype(np.float64)
    return network.to_scipy().sum(axis=1)


def _error(left_out: Any) -> Any:
    return (len(left_out) - 1) * standard_error(left_out, correlated=False)


def _star_shares(activity: Any, hubs: list[int], network: Any) -> NDArray[np.float64]:
    """The share of the infected on each hub's star. A node counts for the largest hub beside it."""
    owners = np.full(network.n_nodes, -1, dtype=np.int16)
    for k, hub in reversed(list(enumerate(hubs))):
        owners[network.indices[network.indptr[hub] : network.indptr[hub + 1]]] = owners[hub] = k
    nodes = np.flatnonzero(owners >= 0)
    owners = owners[nodes]
    sums = [np.bincount(owners, each[nodes], len(hubs)) / each.sum() for each in activity]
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


@attrs.frozen(eq=False)
class RunSummary:
    """The results of one run at one rate. Each estimate is an array of value and error."""

    number: int  # the same for all rates of a run
    from_hub: bool
    duration: float  # of the average
    time: float  # that, summed over the realizations
    events: int
    events_per_time: float  # that one realization takes on its own
    rings_per_time: float  # and that a pass in lanes takes
    stretches: float  # how many independent ones the duration holds
    drift: float  # from the first half to the second, in standard deviations of n
    infected: NDArray[np.float64]
    susceptibility: NDArray[np.float64]
    participation: NDArray[np.float64]
    absorption_rate: NDArray[np.float64]
    hub_activity: NDArray[np.float64]
    star_share: NDArray[np.float64]
    noise: NDArray[np.float64]  # each batch's part in the error of χ, as a unit vector

    @classmethod
    def of(cls, outcome: Outcome, k: int, n_nodes: int, from_hub: bool, run: int) -> "RunSummary":
        """Of the k-th rate of a `Scan`."""
        found = outcome.variables

        def number(name: str) -> float:
            return float(found[name].value[k])

        def pair(name: str) -> NDArray[np.float64]:
            return np.array([found[name].value[k], found[name].error[k]], dtype=np.float64)

        (lifespan, error), unseen = pair("qs_lifespan"), number("qs_lifespan_is_lower_bound")
        return cls(
            number=run,
            from_hub=from_hub,
            duration=float(found["average_time"].value),
            time=number("summed_time"),
            events=int(found["events"].value) // len(found["prevalence"].value),
            events_per_time=number("events_per_time"),
            rings_per_time=number("rings_per_time"),
            stretches=np.nan_to_num(number("independent_stretches"), nan=math.inf),
            drift=np.nan_to_num(number("drift")),
            infected=n_nodes * pair("prevalence"),
            susceptibility=pair("susceptibility"),
            participation=pair("participation_ratio"),
            absorption_rate=np.zeros(2) if unseen else np.array([1, error / lifespan]) / lifespan,
            hub_activity=pair("hub_activity"),
            star_share=np.asarray(found["star_share"].value[k]),
            noise=np.nan_to_num(found["noise_by_batch"].value[k]),
        )
