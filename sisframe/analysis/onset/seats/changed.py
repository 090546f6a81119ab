"""The rate at which a network that has lost some nodes lasts for a given time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from sisframe.analysis.onset.ladder import SPACING, rung_of
from sisframe.analysis.onset.lifespan.interpolation import Crossing
from sisframe.analysis.onset.lifespan.measurements import Lifespans
from sisframe.analysis.onset.lifespan.threshold import NEVER, UNKNOWN, lifespan_threshold
from sisframe.analysis.onset.network_facts import NetworkFacts, strong_components
from sisframe.analysis.onset.search import Search
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.network.temporal import static
from sisframe.theories import QuenchedMeanField

PRECISION = 0.03


class Reference(NamedTuple):
    """A lifespan in time scales, its relative error, and the x where the whole network has it."""

    lifespan: float
    error: float
    x: float


def threshold_on(
    search: Search, part: Network, reference: Reference, max_events: float, highest: float
) -> Crossing:
    """Where this part of the search's network lasts for the reference time, up to x = `highest`.

    Of several components the longest-lived counts. With no cycle left, that is at no rate.
    """
    best, limit = NEVER, search.work.events + max_events
    try:
        for facts in search.work.wait_for(lambda: sorted(_components(part), key=_mean_field)):
            room = max(limit - search.work.events, max_events / 4)
            found = _threshold(search, facts, reference, room, min(highest, best.x))
            if math.isnan(found.x):
                return UNKNOWN
            if found.x < best.x:
                best = found
    except (InputError, ConvergenceError):  # the model or a solver refuses this network
        return UNKNOWN
    return best._replace(error=math.hypot(best.error, np.nan_to_num(reference.error / best.slope)))


def component_sizes(network: Network) -> np.ndarray:
    """For each node, the size of its strong component."""
    if network.annealed:
        return np.where(network.degrees > 0, np.count_nonzero(network.degrees), 1)
    _, component = strong_components(network)
    return np.bincount(component)[component]


def _components(network: Network) -> Iterator[NetworkFacts]:
    """The largest component, and then all smaller ones that have a cycle, taken together.

    Those start with every node infected, and the longest-lived of them outlasts the others.
    """
    sizes = component_sizes(network)
    if sizes.max(initial=0) < 2:
        return
    yield (largest := NetworkFacts.of(network))
    others = sizes > 1
    others[network.positions(largest.network.labels)] = False
    if others.any():
        yield NetworkFacts.of_all(network.subnetwork(others))


def _mean_field(facts: NetworkFacts) -> float:
    return QuenchedMeanField().threshold(static(facts.network))


def _threshold(
    search: Search, facts: NetworkFacts, reference: Reference, max_events: float, highest: float
) -> Crossing:
    axis, start = search.axis.on(facts.network), reference.x
    time = reference.lifespan * search.axis.time_scale(axis.origin) / axis.time_scale(axis.origin)
    if axis.is_plain_sis:
        axis = attrs.evolve(axis, origin=rung_of(_mean_field(facts)) - axis.shift)
        # Below its threshold λ_c, QMF bounds τ_qs by 1 / (1 − λ/λ_c).
        lowest = axis.origin * SPACING + math.log(max(1 - 1 / time, 1e-3))
        if lowest >= highest:
            return Crossing(lowest)
        start = max(start, axis.origin * SPACING)
    changed = search.on(facts, axis, PRECISION)
    low, high = np.multiply(changed.limits, SPACING)
    limits = low, min(high, highest)
    return lifespan_threshold(
        Lifespans(changed), time, PRECISION, max_events, start, limits, reference.x
    )
