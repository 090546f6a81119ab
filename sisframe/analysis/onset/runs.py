"""The runs that a search makes, and what it keeps of each."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.batches import Batches
from sisframe.core.component import Context
from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.observers import ParticipationRatio
from sisframe.support.stable_names import known_as

# Rates lie on a lattice, λ = 2^(tick / OCTAVE), so that a rate met twice is the very same.
OCTAVE = 2**14
TICK = math.log(2) / OCTAVE


def rate_at(tick: int) -> float:
    """The infection rate of a lattice point."""
    return 2.0 ** (tick / OCTAVE)


def tick_of(rate: float) -> int:
    """The lattice point nearest to a rate."""
    return round(math.log2(rate) * OCTAVE)


@known_as("HubWatch")
@attrs.frozen
class HubWatch(ParticipationRatio):
    """Beside Φ, how active the nodes at the positions `hubs` are, without keeping every ρ_i."""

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
class Sample:
    """One quasistationary run. Each estimate is an array of its value and its error."""

    from_hub: bool
    time: float
    pace: float  # events per unit of time
    events: int
    infected: NDArray[np.float64]
    susceptibility: NDArray[np.float64]
    participation: NDArray[np.float64]
    absorption_rate: NDArray[np.float64]
    hub_activity: NDArray[np.float64]
    star_share: NDArray[np.float64]
    converged: bool

    @classmethod
    def of(cls, outcome: Outcome, n_nodes: int, from_hub: bool) -> "Sample":
        found = outcome.variables

        def number(name: str) -> Any:
            return np.asarray(found[name].value).item()

        def estimate(name: str) -> NDArray[np.float64]:
            if name not in found:
                return np.zeros((2, 0))
            return np.array([found[name].value, found[name].error], dtype=np.float64)

        infected, (lifespan, error) = n_nodes * estimate("prevalence"), estimate("qs_lifespan")
        unseen = number("qs_lifespan_is_lower_bound")
        time, events = number("average_time"), number("events")
        # Clearing a start from all nodes costs a few events a node, which is no part of the pace.
        pace = (events - (0 if from_hub else 4 * n_nodes)) / (time + number("relax_time"))
        return cls(
            from_hub=from_hub,
            time=time,
            pace=max(pace, 2 * infected[0]),
            events=events,
            infected=infected,
            susceptibility=estimate("susceptibility"),
            participation=estimate("participation_ratio"),
            absorption_rate=np.zeros(2) if unseen else np.array([1, error / lifespan]) / lifespan,
            hub_activity=estimate("hub_activity"),
            star_share=np.asarray(found["star_share"].value if "star_share" in found else ()),
            converged=not outcome.doubts,
        )
