"""The quasistationary method: a process that is never let die."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.hooks import IMPOSED, Batches, Context, Record, Regime, State, World
from sisframe.samplers.long_run import LongRun

_BYTES = 2**26  # what the configurations may take, unless `stored` says how many there are
_FEWEST, _MOST = 16, 2**14  # configurations; fewer would bias averages, and more gain nothing


def _affordable(size: int) -> int:
    """How many configurations of so many bytes are kept by default."""
    return min(max(_BYTES // size, _FEWEST), _MOST)


@attrs.frozen
class Quasistationary(LongRun):
    """The quasistationary method: one long run that is restarted whenever it dies out.

    It runs for the time `relax` (by default a third of `average`), then averages for `average`.
    With `precision`, or with no `average`, it chooses both times itself, taking any given as the
    least. It then ends once the relative errors of ρ and χ are both `precision` (0.01 by default;
    `precision_of="prevalence"` asks it of ρ alone), or after `max_events`.

    `method` says where a restart goes:

    - "stored": to one of `stored` earlier configurations, of which one is replaced by the present
      one at `store_rate`. This samples the distribution given survival (de Oliveira and Dickman
      2005). Cai et al. use 100 and 0.02, and Mata and Ferreira 70 and 0.01; by default both are
      chosen from the run, for less bias and a shorter memory.
    - "reflecting": back to the configuration before the last recovery.
    - "hub": to a node of the largest degree.

    Each wait is replaced by its mean, which leaves averages exact, unless `exact_times` is set.

    Where rates or contacts repeat, times are exact, the average is over whole periods, and a
    restart goes to a configuration of the same phase.

    `initial` says who is infected at the start, as in `Sampler`.
    """

    citations: ClassVar[tuple[str, ...]] = (sources.DE_OLIVEIRA,)

    relax: float | None = fields.non_negative(default=None)
    average: float | None = fields.positive(default=None)
    method: str = fields.choice("stored", "reflecting", "hub", default="stored", kw_only=True)
    stored: int | None = fields.integer(1, default=None, kw_only=True)
    store_rate: float | None = fields.positive(default=None, kw_only=True)
    exact_times: bool = fields.choice(False, True, default=False, kw_only=True)
    can_be_coupled = True

    def __attrs_post_init__(self) -> None:
        if self.method != "stored" and (self.stored or self.store_rate):
            raise InputError(
                f"Quasistationary: method={self.method!r} has no store; drop stored and store_rate"
            )

    def regime(self) -> Regime:
        kind: Any = "quasistationary" if self.method == "stored" else "stationary"
        return Regime(kind, exact_times=self.exact_times)

    def check(self, context: Context) -> None:
        dynamics, name = context.dynamics, type(context.dynamics).__name__
        if not dynamics.can_recur():
            raise InputError(
                f"{name} infects no node twice, so it has no steady state for "
                f"{type(self).__name__} to sample; use TimeCourse or Lifespan"
            )
        rewires = _rewires(context)
        if rewires and self.method != "stored":
            raise InputError(
                f"{name} changes the network, and method={self.method!r} brings no edges back, so "
                "the run could end on a node that is cut off for good; use method='stored'"
            )
        storable = dynamics.memoryless if context.regime.period else dynamics.can_be_stored()
        if self.method == "stored" and not storable:
            raise InputError(
                f"{type(self).__name__} cannot store the configurations of {name}, which may "
                "remember more than its nodes' states; set `memoryless = True` on it, write its "
                "`save` and `restore` hooks, or use "
                + ("TimeCourse" if rewires else "Quasistationary with method='hub'")
            )

    def setup(self, context: Context) -> dict[str, Any]:
        hubs = np.zeros(0, dtype=np.int64)
        if self.method == "hub":
            degrees = np.diff(context.network.indptr)
            hubs = np.flatnonzero(degrees == degrees.max())
        hubs.flags.writeable = False
        return {
            **super().setup(context),
            "n_slots": 1,  # how many configurations are kept
            "filled": 0,
            "wanted_slot": -1,  # where the present configuration goes, once there is room
            "next_tick": 0.0 if self.method == "stored" and not context.several else math.inf,
            "interval": 1.0,
            "hubs": hubs,
            "all_absorptions": 0,
            "first_memory": 0.0,
            "out_of_phase": 0,  # restarts for which no stored configuration reached the phase
        }

    def expected_memory(self, n_nodes: int, n_states: int) -> int:
        """Dense configurations, twice over since resizing copies them."""
        row = (n_states - 1) * (8 + n_nodes // 8) * (self.method == "stored")
        return 2 * row * (self.stored or _affordable(row or 1))

    def tick(self, world: World) -> bool:
        if self.wanted_slot < 0:
            self.wanted_slot = (
                self.filled if self.filled < self.n_slots else world.below(self.filled)
            )
        if not world.capture(self.wanted_slot):
            return False
        self.filled, self.wanted_slot = max(self.filled, self.wanted_slot + 1), -1
        self.next_tick = world.time + self.interval * world.exponential()
        return True

    def absorbed(self, world: World) -> None:
        if world.several:  # every rate has died out, and a restart would break their coupling
            self.until = world.time
            return
        self.absorptions += 1
        self.all_absorptions += 1
        if not (self.filled and world.restart(self.filled)):
            self.out_of_phase += world.recording and self.filled > 0
            node = (
                self.hubs[world.below(len(self.hubs))] if len(self.hubs) else world.last_recovered
            )
            world.set_state(node, world.infected_state, IMPOSED)

    def plan(self, state: State, record: Record) -> bool:
        if state.wanted_slot >= 0:
            self._resize(state, record, state.n_slots)
        restarted = state.batch >= 0 and state.absorptions and state.filled
        record.remember(state.n_slots * state.interval / state.length if restarted else 0.0)
        return super().plan(state, record)

    def _resize(self, state: State, record: Record, size: int) -> None:
        size = self.stored or min(size, _affordable(record.configurations.largest(state.filled)))
        record.configurations.resize(size)
        state.n_slots, state.filled, state.wanted_slot = (
            size,
            min(state.filled, size),
            min(state.wanted_slot, size - 1),
        )

    def _least_memory(self, state: State) -> float:
        return 32.0 * state.cycle

    def _adapt(self, state: State, record: Record) -> None:
        """Choose how long the store remembers, and how often it is written to.

        Its bias falls as 1 / memory, and the run's error as 1 / √average, so the memory grows with
        the run while staying a small part of it. It also stays a small part of the time gone by, so
        that the starting state is soon forgotten. Where restarts are rare, writes are too.
        """
        if self.method != "stored" or record.context.several:
            return
        scale, cycle, time = state.scale, state.cycle, record.world.time
        average = self._n_batches * state.length / cycle
        memory = max(self._least_memory(state), cycle * min(average / 128, 2 * math.sqrt(average)))
        memory = min(memory, max(time / 6, min(100 * cycle, state.relaxed_at / 10), 4 * cycle))
        lifetime = time / scale / (state.all_absorptions + 1)
        excess = state.first.sum() + np.sum(record.batches.sums("first"))
        infected = (
            state.reference + excess / weight
            if (weight := record.weight)
            else record.world.n_infected
        )
        interval = scale * min(max(1.0, lifetime / 64, infected / 12), 32.0)
        interval = min(interval, max(memory / 4, scale * infected / 2048))
        if self.store_rate:
            interval = 1 / self.store_rate
        else:
            interval = memory / self.stored if self.stored else interval
            most = self.stored or _affordable(record.configurations.largest(state.filled))
            interval = max(interval, memory / most)
        state.next_tick = time + (state.next_tick - time) * interval / state.interval
        state.interval = interval
        self._resize(state, record, max(4, round(memory / interval)))
        if state.batch == 0:
            state.first_memory = state.n_slots * interval

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        found, state = super().doubts(batches, context), batches.state
        memory = state.n_slots * state.interval
        if state.out_of_phase > state.absorptions / 1000:
            found.append(
                f"{state.out_of_phase} restarts found no stored configuration that lived to their "
                "phase of the period; raise relax, stored or store_rate"
            )
        if state.absorptions and _rewires(context) and _never_varied(batches):
            found.append(
                "no node was infected between restarts, so the store may hold only nodes that are "
                "cut off; that is right far below the threshold, and otherwise raise stored"
            )
        if state.absorptions and state.filled:
            if state.relaxed_at < 4 * (first := state.first_memory):
                found.append(
                    f"the store remembers for {first:.3g}, so it still held early states after "
                    f"the relaxation; raise relax to {5 * first:.3g}"
                )
            if state.batch * state.length < 10 * memory:
                found.append(
                    f"too short for the store's memory of {memory:.3g}; "
                    f"raise average to {20 * memory:.3g}"
                )
        return found


def _rewires(context: Context) -> bool:
    return context.dynamics.max_edges(context.network) is not None


def _never_varied(batches: Batches) -> bool:
    """Whether the number of infected nodes was the same throughout the average."""
    weight, first, second = (
        batches.weights.sum(),
        np.sum(batches.sums("first")),
        np.sum(batches.sums("second")),
    )
    return bool(second * weight - first**2 <= 1e-9 * weight**2)
