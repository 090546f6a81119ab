"""What a search keeps of each run."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.onset.slow.parts import Part
from sisframe.execution.runs.run import Outcome

DRAWS_AN_EVENT = 1.4  # some draws hit no node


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
    engine: str = ""
    nodes: Part | None = None  # those that were often infected, if the run was long enough to ask
    sample: Part | None = None  # of all active nodes: see `sampled_nodes`
    drawn: NDArray[np.float16] | None = None  # activity of the `drawn_nodes`, if `sample` lacks any

    @classmethod
    def of(cls, outcome: Outcome, k: int, n_nodes: int, from_hub: bool, run: int) -> "RunSummary":
        """The summary of a `Scan`'s outcome at its k-th rate."""
        found = outcome.variables

        def number(name: str) -> float:
            return float(found[name].value[k])

        def pair(name: str) -> NDArray[np.float64]:
            return np.array([found[name].value[k], found[name].error[k]], dtype=np.float64)

        by_node, sampled = found["node_activity"], found["sampled_activity"]
        drawn = found.get("drawn_activity")  # earlier releases stored none
        rates, nodes = np.divmod(sampled.axes["rate_and_node"], n_nodes)
        (lifespan, error), unseen = pair("qs_lifespan"), number("qs_lifespan_is_lower_bound")
        events = int(found["events"].value) // len(found["prevalence"].value)
        counted = events / (found["average_time"].value + found["relax_time"].value)
        counted /= DRAWS_AN_EVENT
        return cls(
            number=run,
            from_hub=from_hub,
            duration=float(found["average_time"].value),
            time=number("summed_time"),
            events=events,
            events_per_time=np.nan_to_num(number("events_per_time"), nan=counted),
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
            engine=found["engine"].value,
            nodes=Part.of(by_node.axes["node"], by_node.value[k]),
            sample=Part.of(nodes[rates == k], sampled.value[rates == k]),
            drawn=drawn.value[k].astype(np.float16) if drawn and drawn.value.size else None,
        )
