"""Runs jobs on threads, which share each network and leave the caller free to take Ctrl-C."""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from sisframe.execution.runs import memory
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.base import Workers, in_background
from sisframe.execution.workers.job import Job, JobResult, execute, refuse_bad_input
from sisframe.execution.workers.network_cache import NetworkCache
from sisframe.network import Network


class Threads(Workers):
    """Workers that are `count` threads of this process, which `start` provides."""

    def __init__(
        self, count: int, network_cache: NetworkCache, start: Callable[..., Any] = in_background
    ) -> None:
        super().__init__()
        self._count, self._networks, self._start = count, network_cache, start
        self._stop = threading.Event()
        self._unchecked: dict[str, list[Task]] = {}
        self._locks: dict[str, threading.Lock] = {}
        self._available: int | None = None

    def capacity(self) -> int:
        return self._count

    def how_many_fit(self, needs: Sequence[memory.MemoryNeed], networks: int, wanted: int) -> int:
        # Measured once, since later rounds find their network and its layout already in memory.
        self._available = self._available or memory.available_memory()
        return memory.workers_that_fit(needs, networks, wanted, self._available)

    def begin(self, jobs: Sequence[Job]) -> None:
        self._stop, self._unchecked = threading.Event(), defaultdict(list)
        for job in jobs:
            self._unchecked[job.network_key].append(job.task)
        self._locks = {key: threading.Lock() for key in self._unchecked}

    def submit(self, job: Job) -> Future[JobResult]:
        stop = self._stop
        tasks, lock = self._unchecked[job.network_key], self._locks[job.network_key]

        @contextlib.contextmanager
        def network() -> Iterator[Network]:
            with self._networks.holding(job.network_key, job.task.build) as built:
                # Every task on a network is checked before the first of them is compiled.
                with lock:
                    while tasks and not stop.is_set():
                        refuse_bad_input(tasks[-1], built)
                        tasks.pop()
                yield built

        def report(fraction: float | None) -> bool:
            if fraction is not None:
                self.progress[job.key] = fraction
            return not stop.is_set()

        return self._start(execute, job, network(), report)

    def stop(self) -> None:
        self._stop.set()
