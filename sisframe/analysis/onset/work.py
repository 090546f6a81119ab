"""Hands rounds of runs to the coordinator, and keeps count of the work and the time."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.execution.workers.progress import Progress

T = TypeVar("T")
LONGEST_RUN = 1 / 25  # of a search's max_events
_PACE, _FIRST_AGE = 0.3, 2.0  # the power in `Meter`, and the seconds from which it counts


class Meter:
    """A progress bar for a search, fed with the progress of each round.

    A round may take far longer than was thought, and a search that has run long is likely to run
    on. So what is left of the bar shrinks at least as a power of the time gone by.
    """

    def __init__(self, progress: Progress, first: float = 0.0, last: float = 1.0) -> None:
        self._progress, self._first, self._span = progress, first, last - first
        self._left = self._at_start = self._at_end = 1.0  # shares of the bar
        self._doing, self._begun, self._age = "preparing", time.monotonic(), _FIRST_AGE

    def expect(self, doing: str, share_of_rest: float) -> None:
        """Begin a round that is thought to be this share of all that is left."""
        self._at_start, self._doing = self._left, doing
        self._at_end = self._left * (1 - share_of_rest)
        self.update(0.0)

    def update(self, share: float, note: str = "") -> None:
        """The coordinator has done this share of the round."""
        before, self._age = self._age, _FIRST_AGE + time.monotonic() - self._begun
        planned = self._at_start + share * (self._at_end - self._at_start)
        if self._at_end < 1:  # the runs have begun
            self._left = min(planned, self._left * (before / self._age) ** _PACE)
        self._progress.update(self._first + self._span * 0.99 * (1 - self._left), self._doing)


class Work:
    """A search's account of events and time. Only `events` may guide it; the clock only ends it."""

    def __init__(self, coordinator: Coordinator, meter: Meter, deadline: float | None) -> None:
        self._coordinator, self._meter, self._deadline = coordinator, meter, deadline
        self.events = 0
        self.out_of_time = False
        self.afterwards = 0.0  # the work expected after the search, as a share of its own

    def wait_for(self, function: Callable[[], T]) -> T:
        """Call a function that may take long, and stay open to Ctrl-C."""
        return self._coordinator.interruptibly(function)

    def perform(
        self, tasks: Sequence[Task], costs: Sequence[float], doing: str, later: float = 0.0
    ) -> list[Outcome | None]:
        """Each task's outcome, or None once time is up. `later` is the work expected after."""
        now = sum(costs)
        later += self.afterwards * (self.events + now + later)
        self._meter.expect(doing, now / (now + later))
        outcomes = self._coordinator.perform(tasks, costs, self._deadline)
        self.events += sum(int(o.variables["events"].value) for o in outcomes if o is not None)
        self.out_of_time = any(outcome is None for outcome in outcomes)
        return outcomes


def deadline_after(budget: float | None) -> float | None:
    """The clock's reading at which a budget of seconds ends."""
    return None if budget is None else time.monotonic() + budget
