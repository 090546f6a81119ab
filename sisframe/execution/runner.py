"""Performs rounds of tasks."""

from collections.abc import Sequence
from typing import Any, Self

from sisframe.execution.progress import Progress
from sisframe.execution.task import Task
from sisframe.execution.threads import all_cores, network_key, run_on_threads
from sisframe.network import Network


class Runner:
    """Keeps built networks across rounds."""

    def __init__(
        self,
        experiment: Any,
        workers: int | None = None,
        executor: Any = None,
        store: Any = None,
        progress: Any = None,
    ) -> None:
        self.workers = workers or all_cores()
        self._progress = progress if hasattr(progress, "update") else Progress("", False)
        self._built: dict[str, Network] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._built.clear()

    def network(self, task: Task) -> Network:
        """The task's network."""
        if (key := network_key(task)) not in self._built:
            self._built[key] = task.build()
        return self._built[key]

    def perform(self, tasks: Sequence[Task], costs: Any = None, deadline: Any = None) -> list[Any]:
        """Each task's outcome."""
        return run_on_threads(tasks, self.network, self.workers, self._progress)
