"""Many independent runs, in batches."""

from typing import Any

import attrs

from sisframe.component import Context
from sisframe.kernel.state import State
from sisframe.measurement.record import Record
from sisframe.samplers.base import Sampler

_BATCHES = 128


@attrs.frozen
class Ensemble(Sampler):
    """A subclass has the field `runs`, and its hook `run` goes on until `done` reaches `goal`."""

    def setup(self, context: Context) -> dict[str, Any]:
        return {"done": 0, "goal": 0, "batch": 0, "running": False}

    def plan(self, state: State, record: Record) -> bool:
        runs = getattr(self, "runs")  # noqa: B009
        if state.batch:
            record.close_batch()
        state.batch += 1
        state.goal = min(runs, runs * state.batch // min(runs, _BATCHES))
        return bool(state.done < runs)

    def progress(self, state: State, record: Record) -> float:
        return state.done / getattr(self, "runs")  # noqa: B009
