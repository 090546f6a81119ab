"""A log of single events."""

from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.hooks import IMPOSED, SPONTANEOUS, Batches, Context, World
from sisframe.observers.base import Observer


@attrs.frozen
class EventLog(Observer):
    """The first `limit` changes of state after any relaxation, along the axis `event`.

    Each has `event_time`, `event_run` (which counts starts and restarts), `event_node`, `event_old`
    and `event_new`, and `event_cause`: "contact", "spontaneous", or "imposed" for the nodes that a
    run starts from. `event_source` is the neighbour behind a contact, or else the node itself.
    `events_dropped` counts the changes past the limit.
    """

    limit: int = fields.integer(1, default=100_000)
    regimes = (*Observer.regimes, "outbreaks")

    def check(self, context: Context) -> None:
        if not context.regime.exact_times:
            raise InputError(
                "EventLog needs the events' true times, and this sampler replaces each wait by its "
                "mean; give it exact_times=True"
            )

    def setup(self, context: Context) -> dict[str, Any]:
        details = np.zeros((self.limit, 5), dtype=np.int32)
        return {"times": np.zeros(self.limit), "details": details, "seen": 0, "run_number": -1}

    def begin(self, world: World) -> None:
        self.seen, self.run_number = 0, 0

    def reset(self, world: World) -> None:
        self.run_number += 1

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        if world.recording and not (source == IMPOSED and new == 0):
            if self.seen < self.limit:
                self.times[self.seen] = world.time
                row = self.details[self.seen]
                row[0], row[1], row[2], row[3], row[4] = self.run_number, node, old, new, source
            self.seen += 1

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, labels = batches.state, context.network.labels
        kept, names = min(state.seen, self.limit), np.array(context.dynamics.states)
        run, node, old, new, source = state.details[:kept].T
        causes = np.select(
            [source == IMPOSED, source == SPONTANEOUS], ["imposed", "spontaneous"], "contact"
        )
        columns = {
            "time": state.times[:kept],
            "run": run,
            "node": labels[node],
            "old": names[old],
            "new": names[new],
            "cause": causes,
            "source": labels[np.where(source < 0, node, source)],
        }
        axes = {"event": range(kept)}
        found = {f"event_{name}": Variable(values, axes=axes) for name, values in columns.items()}
        return {**found, "events_dropped": Variable(state.seen - kept)}
