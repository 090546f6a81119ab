"""The runs that a search makes, and what it keeps of each."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.hooks import Batches, Context
from sisframe.observers import ParticipationRatio
from sisframe.support.stable_names import known_as

# Rates lie on a ladder, λ = 2^(rung / OCTAVE), so that a rate met twice is the very same.
OCTAVE = 2**14
SPACING = math.log(2) / OCTAVE


def rate_at(rung: int) -> float:
    """The infection rate at a rung."""
    return 2.0 ** (rung / OCTAVE)


def rung_of(rate: float) -> int:
    """The rung nearest to a rate."""
    return round(math.log2(rate) * OCTAVE)


@known_as("HubWatch")
@attrs.frozen
class HubWatch(ParticipationRatio):
    """An observer of Φ and of the activity of the nodes `hubs`, which reports no other ρ_i."""

    hubs: tuple[int, ...] = ()

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        found, network = super().summarize(batches, context), context.network
        if not self.hubs:
            return found
        sums, weights = batches.sums("infected"), batches.weights
        hubs = np.array(self.hubs)
        watched = np.array([batch[0, hubs] for batch in sums], dtype=np.float64)
        activity = watched.sum(axis=0) / weights.sum()
        left_out = (watched.sum(axis=0) - watched) / (weights.sum() - weights)
        total = np.zeros(network.n_nodes)
        for batch in sums:
            total += batch[0]
        everyone, stars = total.sum(), []
        for hub in self.hubs:  # a node next to several hubs counts for the largest
            star = np.append(network.indices[network.indptr[hub] : network.indptr[hub + 1]], hub)
            stars.append(total[star].sum() / everyone)
            total[star] = 0
        axes = {"hub": list(self.hubs)}
        found["hub_activity"] = Variable(activity, batches.error(left_out), axes=axes)
        found["star_share"] = Variable(np.array(stars), axes=axes)
        return found


@attrs.frozen(eq=False)
class RunSummary:
    """The results of one quasistationary run. Each estimate is an array of value and error."""

    from_hub: bool
    time: float
    events_per_time: float
    events: int
    infected: NDArray[np.float64]
    susceptibility: NDArray[np.float64]
    participation: NDArray[np.float64]
    absorption_rate: NDArray[np.float64]
    hub_activity: NDArray[np.float64]
    star_share: NDArray[np.float64]
    converged: bool

    @classmethod
    def of(cls, outcome: Outcome, n_nodes: int, from_hub: bool) -> "RunSummary":
        found = outcome.variables

        def number(name: str) -> Any:
            return np.asarray(found[name].value).item()

        def pair(name: str) -> NDArray[np.float64]:
            if name not in found:
                return np.zeros((2, 0))
            return np.array([found[name].value, found[name].error], dtype=np.float64)

        infected, (lifespan, error) = n_nodes * pair("prevalence"), pair("qs_lifespan")
        unseen = number("qs_lifespan_is_lower_bound")
        time, events = number("average_time"), number("events")
        # Clearing a start from all nodes costs a few events a node, which are left out.
        steady_events = events - (0 if from_hub else 4 * n_nodes)
        events_per_time = steady_events / (time + number("relax_time"))
        return cls(
            from_hub=from_hub,
            time=time,
            events_per_time=max(events_per_time, 2 * infected[0]),
            events=events,
            infected=infected,
            susceptibility=pair("susceptibility"),
            participation=pair("participation_ratio"),
            absorption_rate=np.zeros(2) if unseen else np.array([1, error / lifespan]) / lifespan,
            hub_activity=pair("hub_activity"),
            star_share=np.asarray(found["star_share"].value if "star_share" in found else ()),
            converged=not outcome.doubts,
        )
