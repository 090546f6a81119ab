"""The lanes engine for Markovian SIS, as samplers and observers see it."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Context, says_it_can_be_coupled
from sisframe.core.world import World
from sisframe.dynamics import Compartmental, Dynamics, MarkovSIS
from sisframe.dynamics.compartmental import sis_rules
from sisframe.dynamics.declaration import addition
from sisframe.engines.base import Size
from sisframe.engines.lanes.lines import WORDS, any_bit, load, ones, repeated, store, without
from sisframe.engines.lanes.revival import Revival
from sisframe.engines.lanes.rings import LANES, RANKS, ROWS
from sisframe.engines.several import hook_that_follows_one_run
from sisframe.errors import InputError
from sisframe.kernel.intrinsics import int64
from sisframe.kernel.state import State, Unchecked
from sisframe.support.stable_names import known_as

_MOST_STUBS = 2**32 - 2  # an edge's position is kept in 32 bits
_BYTES_A_NODE, _BYTES_A_WEIGHT = 170, 36  # with the arrays that setting them up takes
_LOOKS_A_SURVEY = 4  # a survey of one lane a word costs about as much as a look's rings


@known_as("MarkovLanes")
@attrs.frozen
class MarkovLanes(Revival):
    """The engine that runs 512 realizations of Markovian SIS, at one rate or at up to 8 `rates`."""

    attempts_an_infection = RANKS

    def check(self, context: Context) -> None:
        dynamics, regime = context.dynamics, context.regime
        name, sampler = type(dynamics).__name__, type(context.sampler).__name__
        reason = ""
        if not (isinstance(dynamics, Compartmental) and sis_rules(dynamics)):
            reason = f"{name} is not Markovian SIS, and has no form in lanes"
        elif hook := addition(dynamics, Compartmental):
            reason = f"it runs only the rules of {name}, and would leave out its `{hook}`"
        elif not says_it_can_be_coupled(context.sampler):
            reason = f"{sampler} does not say `can_be_coupled = True`"
        elif regime.kind == "outbreaks" or (regime.kind == "stationary" and not regime.epsilon):
            reason = (
                f"this {sampler} needs the moment of each extinction, and lanes are looked at only "
                "at set times"
            )
        elif len(context.network.indices) + context.network.n_nodes > _MOST_STUBS:
            reason = f"it takes networks of up to {_MOST_STUBS // 2:,} edges"
        for observer in context.observers:
            if hook := hook_that_follows_one_run(observer):
                reason = reason or (
                    f"{type(observer).__name__} follows the course of one run, in its hook "
                    f"`{hook}`, and lanes are shown to observers one after another"
                )
        if reason:
            raise InputError(f"{reason}; use engine='events'")

    def memory(self, dynamics: Dynamics, size: Size) -> tuple[float, float]:
        return 0.0, _BYTES_A_NODE * size.nodes + _BYTES_A_WEIGHT * size.stubs * size.weighted

    def runs_at_once(self) -> int:
        return 64 * (WORDS // max(len(self.rates), 1))

    def compiled_dynamics(self, context: Context) -> tuple[Dynamics, dict[str, Any]]:
        return MarkovSIS(0.0), {}  # the rules are in the clocks, so all models share one kernel

    def setup(self, context: Context) -> dict[str, Any]:
        state = super().setup(context)
        recoveries = state["recoveries"].array[:-1]
        return {
            **state,
            "look_every": context.time_scale,
            "jitter_step": 0.0,  # no period can hide from even looks
            "restarts": context.regime.kind == "quasistationary",
            "even_recovery": bool(recoveries.min() == recoveries.max()),
            "last_rates": Unchecked(np.zeros(LANES)),  # at which a lane's only node recovers
            "in_use": Unchecked(np.zeros(WORDS, dtype=np.uint64)),
            "surveyed": Unchecked(np.zeros(WORDS, dtype=np.int64)),
            "n_shown": LANES,
            "lane": 0,
            "counted_at": 0.0,
        }

    def open_batch(self, state: State, time: float, duration: float) -> None:
        state.looks_a_survey = min(_LOOKS_A_SURVEY, math.ceil(duration / state.look_every))
        super().open_batch(state, time, duration)

    def start(self, world: World) -> None:
        self.start_many(world, LANES)

    def start_many(self, world: World, most: int) -> int:
        """Every rate gets as many lanes, but in a long run any that are left over work too."""
        if not self.generators[0]:
            for k in range(3 * WORDS):
                self.generators[k] = world.bits() | np.uint64(k == 0)
        for k in range(self.n_listed):
            store(self.lines, self.listed[k], repeated(0))
            self.is_listed[self.listed[k]] = 0
        self.n_listed = self.n_slots = self.prune_in = world.n_infected = 0
        world.clear()
        words = WORDS // (self.rate_of_word[WORDS - 1] + 1)
        runs, used = min(most, 64 * words), 0
        for w in range(WORDS):
            used = used if w and self.rate_of_word[w] == self.rate_of_word[w - 1] else 0
            lanes = 64 if world.averages_over_time else min(64, runs - used)
            self.in_use[w], used = -1 if lanes == 64 else (1 << lanes) - 1, used + lanes
        self._infect_initial_nodes(world)
        self.counted_at, world.n_infected = 0.0, self.initial_size
        return runs

    def _infect_initial_nodes(self, world: World) -> None:
        n, size, in_use = world.n_nodes, self.initial_size, load(self.in_use, 0)
        drawn = size < n and len(self.initial_nodes) == 0
        # Drawing for every lane would take longer than the run, so those of one rank share a draw.
        row = world.below(ROWS)
        for rank in range(RANKS if drawn else 1):
            lanes = self._of_rank(rank, row) & in_use if drawn else in_use
            for k in range(size):
                node = self.initial_nodes[k] if len(self.initial_nodes) else n - size + k
                if drawn:  # by Floyd's method
                    other = world.below(node + 1)
                    node = node if any_bit(load(self.lines, other) & lanes) else other
                self._add_lanes(node, lanes)
            world.spend(size)

    def _of_rank(self, rank: int, row: int) -> Any:
        return without(
            load(self.below, (rank + 1) * ROWS + row), load(self.below, rank * ROWS + row)
        )

    def _add_lanes(self, node: int, lanes: Any) -> None:
        store(self.lines, node, load(self.lines, node) | lanes)
        if not self.is_listed[node]:
            self.enlist(node)

    def infect(self, world: World, node: int) -> None:
        """Each attempt reaches the lanes of one rank, so that lanes are not all seeded together."""
        self._add_lanes(node, self._of_rank(0, world.below(ROWS)) & load(self.in_use, 0))
        world.n_infected = max(world.n_infected, 1)

    def evolve(self, world: World, until: float) -> None:
        while world.time < until and not world.paused():
            # Looks take a census. Without them, as in a relaxation, one is still needed as often.
            due = self.counted_at + 1.5 * self.look_every
            self.ring_until(world, min(until, due) if self.n_slots else until)
            if world.time >= due:
                self._take_census(world, self.restarts)
                self.end_showing(world)

    def _take_census(self, world: World, counting: bool) -> None:
        self.counted_at = world.time
        if counting:
            self.count_lanes(world)
        if self.restarts:
            self.weigh(world)

    def end_showing(self, world: World) -> None:
        """After a census. `n_infected` is then that of a lane, and 0 only if all are empty."""
        if self.restarts:
            self.revive(world)
        self.tidy(world)
        world.n_infected = max(self.counts[LANES - 1], int64(self.n_listed > 0))

    def begin_showing(self, world: World, surveying: bool) -> None:
        self._take_census(world, True)
        for w in range(WORDS if surveying and world.averages_over_time else 0):
            living = self.words[w].alive if self.restarts else self.in_use[w]
            for _ in range(world.below(max(ones(living), 1))):
                living &= living - np.uint64(1)
            self.surveyed[w] = 64 * w + ones(~living & (living - np.uint64(1)))
        if self.restarts and not self.even_recovery:
            self._find_last_nodes()

    def _find_last_nodes(self) -> None:
        for w in range(WORDS):
            single = 0
            for bit in range(64):
                single |= int64(self.counts[64 * w + bit] == 1) << bit
            for k in range(self.n_listed if single else 0):
                found = int64(self.lines[int64(self.listed[k]) * WORDS + w]) & single
                while found:
                    lane = 64 * w + ones(~found & (found - 1))
                    self.last_rates[lane] = self.recoveries[self.listed[k]]
                    found &= found - 1

    def show(self, world: World, k: int) -> tuple[int, float, float]:
        """In a long run one living lane of each word, drawn at random, is surveyed for them all."""
        word, n = self.words[k >> 6], self.counts[k]
        self.lane, world.n_infected = k, n
        if self.restarts:
            rate = self.recoveries[0] if self.even_recovery else self.last_rates[k]
            share, world.extinction_rate = word.weight * (n > 0), rate * (n == 1)
            everyone = share * word.expected
        else:
            share, everyone = float(int64(self.in_use[k >> 6]) >> (k & 63) & 1), 64.0
        surveyed = everyone * (k == self.surveyed[k >> 6]) if world.averages_over_time else share
        return self.rate_of_word[k >> 6], share, surveyed

    def state_of(self, world: World, node: int) -> int:
        return int64(self.lines[node * WORDS + (self.lane >> 6)]) >> (self.lane & 63) & 1

    def count(self, world: World, state: int) -> int:
        return world.n_infected if state else world.n_nodes - world.n_infected

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        found, wanted = 0, self.count(world, state)
        for k in range(self.n_listed if state else world.n_nodes):
            if found == wanted:
                break
            node = int64(self.listed[k]) if state else k
            out[found] = node
            found += self.state_of(world, node) == state
        world.spend(self.n_listed >> 3)
        return found

    def add_activity(self, world: World, out: Any, weight: float) -> None:
        """In a long run, the lane that is surveyed is joined by all the others of its word."""
        w, lines, listed = self.lane >> 6, self.lines, self.listed
        lanes = (
            ~np.uint64(0) if world.averages_over_time else np.uint64(1) << np.uint64(self.lane & 63)
        )
        each = weight / (self.words[w].expected if self.restarts else ones(lanes))
        for k in range(self.n_listed):
            out[listed[k]] += each * ones(lines[int64(listed[k]) * WORDS + w] & lanes)
        world.spend(self.n_listed >> 3)

    def put(self, world: World, node: int, old: int, new: int) -> None:
        raise ValueError("a node's state cannot be set in lanes; use engine='events'")
