"""Keeps lanes alive for the quasistationary method, without bias.

At a census, lanes that have died out copy living lanes of their own word (Fleming and Viot). On its
own that biases averages by about 1/64, since it treats a word that has just lost many lanes like
one that has lost few. So each word is weighted by the share of its lanes that would have survived
the recent past with no copying. The weighted average is exact once that window is longer than the
time in which the process forgets its state.
"""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.core.component import Context
from sisframe.core.world import World
from sisframe.engines.lanes.census import Census
from sisframe.engines.lanes.lines import WORDS, any_bit, empty_lines, load, ones, rotated, store
from sisframe.kernel.intrinsics import int64
from sisframe.kernel.state import Unchecked

_DEAD = 8  # lanes of one word, from which copying is worth a pass over the nodes
_FEW = 2  # infected nodes, with which a lane may soon die out
_APART = 8.0  # the speed of such a node's clock, at which copies seldom recover together
_TURNS = 4  # copies in one pass, which bring a word from 8 living lanes to about 55
_LIFETIMES = 8.0  # in the window; the weights' variance is then about a third
_HISTORY = 1024  # censuses in the window at most

WORD = np.dtype(
    [
        ("alive", np.uint64),  # a bit for each living lane
        ("expected", np.float64),  # how many living lanes its weight stands for
        ("log_mass", np.float64),  # of the share that would have survived from the start
        ("weight", np.float64),  # of each living lane
        ("wiped", np.int64),  # the last census that found every lane dead
        ("older", np.float64),  # `log_mass` at the last two doublings of the run
        ("old", np.float64),
    ]
)


@attrs.frozen
class Revival(Census):
    """The lanes' restarts, and the weights that make up for them."""

    def setup(self, context: Context) -> dict[str, Any]:
        words = np.zeros(WORDS, dtype=WORD)
        words["expected"], words["weight"], words["wiped"] = 64, 1, -_HISTORY
        return {
            **super().setup(context),
            "words": Unchecked(words),
            "past_masses": Unchecked(np.zeros(_HISTORY * WORDS)),
            "past_times": Unchecked(np.zeros(_HISTORY)),
            # For each turn, who copies and from how far; then, the lanes that may soon die out.
            "turns": Unchecked(empty_lines(2 * _TURNS + 1)),
            "hub": int(context.network.degrees.argmax()),
            "censuses": 0,
            **dict.fromkeys(("older_time", "old_time"), 0.0),
        }

    def weigh(self, world: World) -> None:
        """After a count: find the living lanes, and each word's weight."""
        self.censuses += 1
        now = self.censuses
        self.past_times[now % _HISTORY] = world.time
        doubled = now & (now - 1) == 0
        if doubled:
            self.older_time, self.old_time = self.old_time, world.time
        for w in range(WORDS):
            word, alive = self.words[w], 0
            for bit in range(64):
                alive |= int64(self.counts[64 * w + bit] > 0) << bit
            word.alive, living = alive, ones(alive)
            if living:
                word.log_mass += math.log(living / word.expected)
            else:
                word.wiped = now
            word.expected = living
            self.past_masses[now % _HISTORY * WORDS + w] = word.log_mass
            if doubled:
                word.older, word.old = word.old, word.log_mass
            # The mean loss only sizes the window, and keeps the weights near 1.
            span = max(world.time - self.older_time, 1e-300)
            loss = (word.older - word.log_mass) / span
            window = min(now // 4 + 1, _HISTORY - 1)
            if loss * world.time * window > _LIFETIMES * now:
                window = int(_LIFETIMES * now / (loss * world.time)) + 1
            then = (now - window) % _HISTORY
            kept = word.log_mass - self.past_masses[then * WORDS + w]
            mass = math.exp(kept + loss * (world.time - self.past_times[then]))
            word.weight = 64 * mass / living if now - word.wiped > window else 0.0

    def revive(self, world: World) -> None:
        """Have dead lanes copy the lane a random distance away, if enough of them are dead."""
        turns = 0
        for w in range(WORDS):
            few = 0
            for bit in range(64):
                few |= int64(self.counts[64 * w + bit] <= _FEW) << bit
            self.turns[2 * _TURNS * WORDS + w] = (
                few if ones(~self.words[w].alive) >= _DEAD // 2 else 0
            )
        while turns < _TURNS and self._most_dead() >= _DEAD:
            for w in range(WORDS):
                word, steps = self.words[w], np.uint64(1 + world.below(63))
                dead = ~word.alive
                self.turns[2 * turns * WORDS + w] = dead
                self.turns[(2 * turns + 1) * WORDS + w] = steps
                word.expected *= 1 + ones(dead) / 63  # so many copies has each lane, on average
                word.alive |= word.alive << steps | word.alive >> (np.uint64(64) - steps)
            turns += 1
        lines, listed, plan = self.lines, self.listed, self.turns
        for k in range(self.n_listed if turns else 0):
            line = load(lines, listed[k])
            if any_bit(line & load(plan, 2 * _TURNS)):  # or a lane would die with its copies
                self.set_clock(listed[k], _APART)
            for turn in range(turns):
                line = line | rotated(line, load(plan, 2 * turn + 1)) & load(plan, 2 * turn)
            store(lines, listed[k], line)
        world.spend(turns * self.n_listed >> 2)
        self.prune_in *= not turns
        for w in range(WORDS):
            if not self.words[w].alive:  # it starts afresh, and has no weight for a window
                self.words[w].expected, self.lines[self.hub * WORDS + w] = 64, ~np.uint64(0)
                if not self.is_listed[self.hub]:
                    self.enlist(self.hub)

    def _most_dead(self) -> int:
        most = 0
        for w in range(WORDS):
            most = max(most, ones(~self.words[w].alive) if self.words[w].alive else 0)
        return most
