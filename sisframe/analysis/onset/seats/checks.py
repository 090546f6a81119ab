"""Tries each stage's candidates by simulation, and immunizes the key nodes of its seat."""

import math
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.lifespan.interpolation import Crossing, crossing, lifespan_at
from sisframe.analysis.onset.lifespan.measurements import Lifespans
from sisframe.analysis.onset.lifespan.threshold import NEVER, UNKNOWN
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.seats.candidates import BULK, HUB, Candidate, Nodes, Profile
from sisframe.analysis.onset.seats.changed import Reference, component_sizes, threshold_on
from sisframe.analysis.onset.stages import Stage

SHARE = 0.15  # of the search's events, for all checks together
_LEAST_WORK = 3e7  # events that one check may take in any case
_LONGEST, _INSTEAD = 1e6, 100.0  # a reference lifespan that is too costly, and the one then taken
_NEARLY = math.log(1.4)  # a seat that is cut off from the rest may need so much higher a rate
_LATER = math.log(1.1)  # and the rest must need so much more, for the seat to be confirmed
_WIDESPREAD = 0.6  # a Φ that no cluster reaches
_MOST_KEYS = 20
_KEYS_IN = 20  # of the bulk, one node in so many at most
_NOBODY = np.zeros(0, dtype=np.intp)


class Seat(NamedTuple):
    """What drives a stage, and where three changed networks last for the reference time."""

    driver: str = ""  # empty if the stage is not resolved, or was not checked
    nodes: Nodes = _NOBODY  # none for the bulk
    keys: Nodes = _NOBODY
    alone: Crossing = UNKNOWN
    without: Crossing = UNKNOWN
    immunized: Crossing = UNKNOWN
    confirmed: bool = False
    connected: int = 0  # the nodes of the largest component, with the keys immunized


def reference_of(lifespans: Lifespans, stages: list[Stage]) -> Reference:
    """The lifespan by which changed networks are judged: that at the first stage, unless long."""
    if not stages:
        return Reference(math.nan, math.nan, math.nan)
    measured, top = lifespans.measured(), stages[0].top
    lifespan, error = lifespan_at(measured, top.x, top.error)
    if error >= 0 and lifespan <= _LONGEST:
        return Reference(lifespan, error, top.x)
    found = crossing(measured, _INSTEAD)
    return Reference(_INSTEAD, 0.0, found.x if found else measured.x.min(initial=top.x))


class Checks:
    """The checks of a finished search's stages. Their work is added to the search's."""

    def __init__(self, search: Search, stages: list[Stage], reference: Reference) -> None:
        self._search, self._stages, self._network = search, stages, search.facts.network
        self._reference = reference
        least = min(_LEAST_WORK, search.max_events / 10)
        self._allowed = max(SHARE * search.work.events / max(len(stages), 1), least)
        self._found: list[tuple[np.ndarray, Crossing]] = []  # for each set of nodes that was kept

    def seats(self) -> list[Seat]:
        """One for each stage. What earlier stages take away stays away in the checks of later."""
        found, earlier, keys = [], _NOBODY, _NOBODY
        for stage in self._stages:
            seat = Seat()
            if stage.resolved:
                profile = Profile.of(self._network, self._search.curve, stage, earlier)
                seat = self._seat(stage, profile)
                earlier, keys = np.union1d(earlier, seat.nodes), np.union1d(keys, seat.keys)
                seat = self._removed(seat, stage, keys, np.union1d(seat.nodes, profile.already_on))
            found.append(seat)
        return found

    def _seat(self, stage: Stage, profile: Profile) -> Seat:
        """The smallest candidate that sustains the infection by itself, or else the bulk."""
        curve, highest = self._search.curve, stage.top.x + _NEARLY
        widespread = np.interp(stage.top.x, curve.series.x, curve.participation[0]) > _WIDESPREAD
        for candidate in profile.candidates():
            # A sample of very many like nodes can look like a cluster.
            if widespread and candidate.driver != HUB and not len(profile.already_on):
                break
            alone = self._threshold(self._marked(candidate.nodes), highest)
            if not alone.x - 2 * np.nan_to_num(alone.error) > highest - 1e-3:
                return Seat(*candidate, _keys_of(candidate), alone)
        count = min(_MOST_KEYS, math.ceil(self._network.n_nodes / _KEYS_IN))
        return Seat(BULK, keys=profile.most_exposed(count))

    def _removed(self, seat: Seat, stage: Stage, keys: Nodes, seats: Nodes) -> Seat:
        """The seat, with what comes of immunizing the keys and of taking the seats away."""
        keep = ~self._marked(keys)
        connected = int(component_sizes(self._network.subnetwork(keep)).max()) if keep.any() else 0
        seat = seat._replace(immunized=self._threshold(keep), connected=connected)
        if not len(seat.nodes):
            return seat
        without = self._threshold(~self._marked(seats))
        later = without.x - 2 * np.nan_to_num(without.error) > stage.top.x + _LATER
        return seat._replace(without=without, confirmed=bool(seat.alone.error >= 0 and later))

    def _marked(self, nodes: Nodes) -> np.ndarray:
        marks = np.zeros(self._network.n_nodes, dtype=bool)
        marks[nodes] = True
        return marks

    def _threshold(self, keep: np.ndarray, highest: float = math.inf) -> Crossing:
        """Where the nodes kept last for the reference time.

        Fewer nodes never last longer, so a result is raised to that of any larger set, if noise
        alone can have put it below.
        """
        if keep.all():
            return Crossing(self._reference.x, self._stages[0].top.error)
        if not keep.any():
            return NEVER
        if self._search.work.out_of_time:
            return UNKNOWN
        larger = [found for kept, found in self._found if found.error >= 0 and kept[keep].all()]
        least = max([self._reference.x, *(each.x for each in larger)])
        if least == math.inf:
            return NEVER
        floor = max([self._reference.x, *(each.x - 2 * each.error for each in larger)])
        part, reference = self._network.subnetwork(keep), self._reference._replace(x=floor)
        found = threshold_on(self._search, part, reference, self._allowed, highest)
        if found.x < least < found.x + 4 * found.error:
            found = found._replace(x=least)
        self._found.append((keep, found))
        return found


def _keys_of(candidate: Candidate) -> Nodes:
    driver, nodes = candidate
    return nodes[: 1 if driver == HUB else min(_MOST_KEYS, math.ceil(len(nodes) / 2))]
