"""Tries each stage's candidates by simulation, and immunizes the key nodes of its seat."""

import math
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.ladder import OCTAVE, SPACING
from sisframe.analysis.onset.planning import STEP
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.seats.candidates import BULK, HUB, Candidate, Nodes, Profile
from sisframe.analysis.onset.seats.first_peak import (
    NEVER,
    PRECISION,
    UNKNOWN,
    Hint,
    Located,
    first_peak,
)
from sisframe.analysis.onset.stages import Stage
from sisframe.errors import ConvergenceError, InputError

SHARE = 0.35  # of the search's events, for all checks together
_LEAST_WORK = 1.5e7  # events for one check; that many take a fraction of a second
_NEARLY = math.log(1.4)  # a seat that is cut off from the rest may need so much higher a rate
_LATER = math.log(1.1)  # and the rest must need so much more, for the seat to be confirmed
_WIDESPREAD = 0.6  # a Φ that no cluster reaches
_MOST_KEYS = 20
_KEYS_IN = 20  # of the bulk, one node in so many at most
_NOBODY = np.zeros(0, dtype=np.intp)


class Seat(NamedTuple):
    """What drives a stage, and where the onset lies on three changed networks."""

    driver: str = ""  # empty if the stage is not resolved, or was not checked
    nodes: Nodes = _NOBODY  # none for the bulk
    keys: Nodes = _NOBODY
    alone: Located = UNKNOWN
    without: Located = UNKNOWN
    immunized: Located = UNKNOWN
    confirmed: bool = False


def seats_of(search: Search, stages: list[Stage]) -> list[Seat]:
    """The seat of each of a finished search's stages. The work is added to the search's."""
    return _Checks(search, stages).seats()


class _Checks:
    """The checks of one search, which share their allowance of work."""

    def __init__(self, search: Search, stages: list[Stage]) -> None:
        self._search, self._stages, self._network = search, stages, search.facts.network
        self._allowed = SHARE * search.work.events / max(len(stages), 1)  # for each stage

    def seats(self) -> list[Seat]:
        """One for each stage. What earlier stages take away stays away in the checks of later."""
        found, curve, earlier, keys = [], self._search.curve, _NOBODY, _NOBODY
        for stage in self._stages:
            seat = Seat()
            if stage.resolved:
                limit = self._search.work.events + self._allowed
                profile = Profile.of(self._network, curve, stage, earlier)
                seat = self._seat(stage, profile)
                earlier, keys = np.union1d(earlier, seat.nodes), np.union1d(keys, seat.keys)
                left = (limit - self._search.work.events) / self._allowed
                seat = seat._replace(immunized=self._without(keys, stage, left, 8 * OCTAVE))
            found.append(seat)
        return found

    def _seat(self, stage: Stage, profile: Profile) -> Seat:
        curve = self._search.curve
        widespread = np.interp(stage.top.x, curve.series.x, curve.participation[0]) > _WIDESPREAD
        for candidate in profile.candidates():
            # A sample of very many like nodes can look like a cluster.
            if widespread and candidate.driver != HUB and not len(profile.already_on):
                break
            keep = np.zeros(self._network.n_nodes, dtype=bool)
            keep[candidate.nodes] = True
            alone = self._locate(keep, stage, 0.2, OCTAVE)
            if not alone.x - 2 * np.nan_to_num(alone.error) > stage.top.x + _NEARLY:
                return self._checked(stage, profile, candidate, alone)
        count = min(_MOST_KEYS, math.ceil(self._network.n_nodes / _KEYS_IN))
        return Seat(BULK, keys=profile.most_exposed(count))

    def _checked(self, stage: Stage, profile: Profile, found: Candidate, alone: Located) -> Seat:
        driver, nodes = found
        without = self._without(np.union1d(nodes, profile.already_on), stage, 0.2, 3 * OCTAVE // 4)
        later = without.x - 2 * np.nan_to_num(without.error) > stage.top.x + _LATER
        keys = nodes[: 1 if driver == HUB else min(_MOST_KEYS, math.ceil(len(nodes) / 2))]
        return Seat(driver, nodes, keys, alone, without, confirmed=bool(alone.error >= 0 and later))

    def _without(self, nodes: Nodes, stage: Stage, share: float, reach: int) -> Located:
        keep = np.ones(self._network.n_nodes, dtype=bool)
        keep[nodes] = False
        return self._locate(keep, stage, share, reach)

    def _locate(self, keep: np.ndarray, stage: Stage, share: float, reach: int) -> Located:
        """The first peak on the nodes kept, up to `reach` rungs past the stage."""
        if not keep.any():
            return NEVER
        if self._search.work.out_of_time:
            return UNKNOWN
        work, near = self._search.work.apart(), round(stage.top.x / SPACING)
        most = max(share * self._allowed, min(_LEAST_WORK, self._search.max_events / 10))
        part = self._network.subnetwork(keep)
        width = (stage.top.window.high - stage.top.window.low) / SPACING
        step = round(min(max(width / 2, PRECISION / 2 / SPACING), STEP))
        try:
            found = first_peak(self._search.axis, part, work, most, Hint(near, step, near + reach))
        except (InputError, ConvergenceError):  # the model or a solver refuses this network
            found = UNKNOWN
        self._search.work.events += work.events
        self._search.work.out_of_time = work.out_of_time
        return found
