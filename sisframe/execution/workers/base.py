"""What the coordinator asks of whatever runs its jobs: threads, an executor or a Dask cluster."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from sisframe.execution.runs.memory import MemoryNeed
from sisframe.execution.workers.job import Job, JobResult


class Workers(ABC):
    """The place where jobs run. `progress` has the fraction of each job that is done, by key."""

    def __init__(self) -> None:
        self.progress: dict[str, float] = {}

    @abstractmethod
    def capacity(self) -> int:
        """How many jobs may be submitted and unfinished at once, just now."""

    @abstractmethod
    def how_many_fit(self, needs: Sequence[MemoryNeed], networks: int, wanted: int) -> int:
        """How many of `wanted` jobs at once fit in memory. Refuses the jobs if none does."""

    @abstractmethod
    def submit(self, job: Job) -> Any:
        """Start the job, and give its future."""

    def result_of(self, job: Job, future: Any) -> JobResult:
        """How the job ended, once its future is done."""
        return future.result()

    def begin(self, jobs: Sequence[Job]) -> None:  # noqa: B027
        """Prepare for a round in which these jobs will be submitted."""

    def poll(self) -> None:  # noqa: B027
        """Bring `progress` up to date. Raises if the jobs under way can never end."""

    @abstractmethod
    def stop(self) -> None:
        """Ask the jobs under way to checkpoint and stop, without waiting for them."""

    def close(self) -> None:  # noqa: B027
        """Free all that was built or sent."""


def in_background(function: Callable[..., Any], *args: Any) -> Future[Any]:
    """Call `function` on a thread that does not keep the process alive."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()

    def call() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="sisframe", daemon=True).start()
    return future
