"""Many independent runs, in batches."""

from typing import Any

import attrs

from sisframe.hooks import Context, Record, State, World
from sisframe.samplers.base import Sampler

_BATCHES = 128  # enough to know an error to about 6%
_FEWEST_BATCHES = 24  # and to about 15%, where runs are made 512 at a time


@attrs.frozen
class Ensemble(Sampler):
    """The base of samplers that average over independent runs.

    Each stage is one batch, which makes runs until `done` reaches `goal`.
    A subclass has the field `runs`, and two hooks: `_set_out` begins a run, and `_go_on` takes it
    further and says whether it has ended.
    """

    def setup(self, context: Context) -> dict[str, Any]:
        return {"done": 0, "goal": 0, "batch": 0, "running": False, "at_once": 1}

    def plan(self, state: State, record: Record) -> bool:
        runs = self.runs
        if state.batch:
            record.close_batch()
        state.batch += 1
        # Runs that are made together are correlated, so a batch must not part them.
        batches = min(max(runs // record.context.engine.runs_at_once(), _FEWEST_BATCHES), _BATCHES)
        state.goal = min(runs, runs * state.batch // min(runs, batches))
        return bool(state.done < runs)

    def run(self, world: World) -> bool:
        while self.done < self.goal:
            if world.paused():
                return False
            if not self.running:
                self.running = True
                self._set_out(world)
            if self._go_on(world):
                self.running = False
                self.done += self.at_once
        return True

    def progress(self, state: State, record: Record) -> float:
        return state.done / self.runs

    def expected_duration(self) -> float:
        return self.runs * super().expected_duration()
