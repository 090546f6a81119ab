"""A sampler writes `regime`, `plan` and the hook `run`."""

import math
from typing import Any

import attrs
import numpy as np

from sisframe import Variable, fields
from sisframe.hooks import (
    IMPOSED,
    Batches,
    Context,
    Record,
    Regime,
    State,
    Tally,
    World,
    initial_field,
)
from sisframe.samplers import Sampler

BATCHES = 64


@attrs.frozen
class SecondaryCases(Sampler):
    """`secondary_cases`: how many infections an initial node causes before it first recovers.

    A run ends when all the initial nodes have recovered, or at `max_time`.
    """

    runs: int = fields.integer(2)
    max_time: float = fields.positive(default=1e3)
    initial: Any = initial_field("hub")

    def regime(self) -> Regime:
        return Regime("outbreaks")

    def setup(self, context: Context) -> dict[str, Any]:
        return {
            "done": 0,
            "goal": 0,
            "running": False,
            "cut_short": 0,
            "is_primary": np.zeros(context.network.n_nodes, dtype=np.bool_),
            "still_infected": 0,
            "primary": Tally(),
            "secondary": Tally(),
        }

    def plan(self, state: State, record: Record) -> bool:
        """Plain Python, between stages. Each stage is one batch, and batches give the errors."""
        if state.done:
            record.close_batch()
        state.goal = min(self.runs, state.done + math.ceil(self.runs / BATCHES))
        return bool(state.done < self.runs)

    def run(self, world: World) -> bool:
        # All that must outlast a pause is kept on `self`.
        while self.done < self.goal:
            if world.paused():
                return False
            if not self.running:
                self.running = True
                world.start()
            world.advance(self.max_time)
            if self.still_infected == 0 or world.time >= self.max_time:
                world.sample()  # each run has the weight 1
                self.cut_short += self.still_infected > 0
                self.done += 1
                self.running = False
        return True

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        if world.is_active(new) and not world.is_active(old):
            if source == IMPOSED:
                self.is_primary[node] = True
                self.still_infected += 1
                self.primary += 1
            elif source >= 0 and self.is_primary[source]:
                self.secondary += 1
        elif self.is_primary[node] and not world.is_active(new):
            self.is_primary[node] = False
            self.still_infected -= 1
            if self.still_infected == 0:
                world.halt()

    def progress(self, state: State, record: Record) -> float:
        return state.done / self.runs

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        text = "infections caused by an initial node"
        return {"secondary_cases": Variable(means.secondary / means.primary, description=text)}

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        count = batches.state.cut_short
        return [f"{count} runs reached max_time={self.max_time:g}; raise it"] if count else []
