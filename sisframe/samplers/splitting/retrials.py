"""The compiled part of splitting: one long run, whose rare excursions are tried again and again.

An excursion's progress is minus its coordinate. When that reaches the next of the `levels`, the
trajectory is split into copies that share its weight. Each runs until it falls back to the level
before, or leaves by an exit. All but the last copy end there. The last goes on with the whole
weight, and since it was chosen blindly, it is distributed as the unsplit trajectory would be.

So the weight that leaves by an exit has the mean of a plain run, whatever the levels and the
numbers of copies are, and however they change during the run. Only its variance depends on them.
The line of last copies is itself a plain quasistationary run, and is all that observers see.

Copies are run one after another, so each level needs only one stored configuration.
"""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.hooks import IMPOSED, Context, Tally, World
from sisframe.samplers.quasistationary import Quasistationary

MOST_LEVELS = 400
NO_EXIT, TARGET = -1, 0
_SAMPLES = 128  # of the progress, from which the next level is chosen
_COPIES_A_PLAN = 2000  # between two corrections of the numbers of copies


@attrs.frozen
class Retrials(Quasistationary):
    """A quasistationary run with splitting. Level 0 is the usual progress, and is never split.

    By level, `factors` is the mean number of copies, `shares` the weight of each, and `left` how
    many are still to be run after the present one. `pending` is the sum of those.
    """

    counts_only = True

    def setup(self, context: Context) -> dict[str, Any]:
        size = MOST_LEVELS + 2
        return {
            **super().setup(context),
            **{name: np.zeros(size) for name in ("levels", "copies", "arrivals")},
            **{name: np.ones(size) for name in ("factors", "shares")},
            **dict.fromkeys(("level", "top", "pending", "hits", "n_samples", "n_copies"), 0),
            "left": np.zeros(size, dtype=np.int64),
            "samples": np.zeros(_SAMPLES),
            "furthest": 0.0,  # the progress of the present copy at its best
            "upper": math.inf,  # the progress at which it is split next
            "lower": -math.inf,  # and at which it has fallen back
            "due": False,  # whether `plan` should look at the levels
            "counting": False,
            "exits": Tally(),  # the weight that has left by the `TARGET`
        }

    def coordinate(self, world: World) -> float:
        raise NotImplementedError

    def follow(self, world: World, node: int, old: int, new: int) -> None:
        raise NotImplementedError

    def _sum_afresh(self, world: World) -> None:
        """Rid the coordinate of the rounding errors that a far excursion has left in it."""

    def _note_change(self, world: World, is_event: bool) -> None:
        """A node has changed state, in the plain run or in a copy."""

    def _exit(self, world: World) -> int:
        """The exit by which the trajectory has left: `TARGET`, a later one or `NO_EXIT`."""
        return TARGET if world.n_infected == 0 else NO_EXIT

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.follow(world, node, old, new)
        self._note_change(world, source != IMPOSED)
        if source != IMPOSED:
            progress = -self.coordinate(world)
            self.furthest = max(self.furthest, progress)
            if progress >= self.upper or progress <= self.lower:
                world.halt()

    def run(self, world: World) -> bool:
        if not self.started:
            self.started = True
            self._set_out(world)
        if self.batch == 0 and not (world.recording or self.pending):
            world.begin()
        while self.pending or world.time < self.until:
            if self.due or world.paused():
                return self.due or self.pending > 0  # `plan` must be able to end a copy that stays
            if not self._find_level(world):
                return False
            if not self.pending and world.time >= self.next_tick and not self.tick(world):
                return True
            world.advance(math.inf if self.pending else min(self.until, self.next_tick))
            if self._exit(world) != NO_EXIT:
                self._take_exit(world)
        return True

    def _find_level(self, world: World) -> bool:
        """Split or fall back until the progress suits the level. False if there is no room yet."""
        while True:
            progress, level = -self.coordinate(world), self.level
            if math.isnan(progress):
                raise ValueError("Splitting: the hook coordinate gave NaN")
            self.upper = self.levels[level + 1] if level < self.top else math.inf
            self.lower = self.levels[level - 1] if level else -math.inf
            if level and progress <= self.lower:
                self._end_copy(world)
            elif level == self.top or progress < self.upper:
                return True
            elif world.capture(self.n_slots + level):
                self._split(world)
            else:
                return False

    def _split(self, world: World) -> None:
        self.level += 1
        level, factor = self.level, self.factors[self.level]
        copies = int(factor + world.uniform())
        self.shares[level], self.left[level] = self.shares[level - 1] / factor, copies - 1
        self.arrivals[level] += 1
        self.pending += copies - 1
        self.furthest = -self.coordinate(world)
        world.look_away(self.pending > 0)

    def _end_copy(self, world: World) -> bool:
        """Begin the level's next copy and return True, or let the last go down a level."""
        level = self.level
        self.copies[level] += 1
        self.n_copies += 1
        self.due |= self.n_copies % _COPIES_A_PLAN == 0
        if level == self.top:
            self._keep_sample(self.furthest)
        if self.left[level] == 0:
            self.level -= 1
            self._sum_afresh(world)
            return False
        self.left[level] -= 1
        self.pending -= 1
        world.resume(self.n_slots + level - 1)
        self.furthest = -self.coordinate(world)
        world.look_away(self.pending > 0)
        return True

    def _keep_sample(self, progress: float) -> None:
        if self.n_samples < _SAMPLES:
            self.samples[self.n_samples] = progress
            self.n_samples += 1
        self.due |= self.n_samples == _SAMPLES

    def _take_exit(self, world: World) -> None:
        """An exit is a fall through all levels. Only the plain run is restarted after it."""
        if self._exit(world) == TARGET:
            self.exits += self.shares[self.level] * self.counting
            self.hits += 1
            self.arrivals[self.top + 1] += self.level == self.top
            self.furthest = math.inf
        while self.level:
            if self._end_copy(world):
                return
        self.absorbed(world)
