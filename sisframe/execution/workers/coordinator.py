"""Performs rounds of tasks on threads, an executor or a cluster, through an optional store."""

import contextlib
import math
import queue
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from typing import Any, Self

from sisframe.core.provenance import settings_of
from sisframe.errors import InputError
from sisframe.execution.runs import memory
from sisframe.execution.runs.grid import positive_count
from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import Store, StorePath
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.base import Workers, in_background
from sisframe.execution.workers.job import Job, Reply, checkpoint_interval, refuse_bad_input
from sisframe.execution.workers.network_cache import NetworkCache
from sisframe.execution.workers.order import guess_cost, longest_first
from sisframe.execution.workers.progress import Progress
from sisframe.execution.workers.threads import Threads
from sisframe.network import Network
from sisframe.support.machine import all_cores

Result = Outcome | BaseException | None

_TICK = 0.1  # seconds between two looks at the progress
_GRACE = 0.5  # seconds that stopped jobs get to checkpoint in
_RETRY = 0.25


class Coordinator:
    """A context manager that keeps networks, the store and what workers were sent across rounds.

    `experiment` is a dict of JSON data and components: a store of any other is refused. `about` is
    kept for `sisframe.load`. `progress` says whether to show a bar, or is one to report to.
    """

    def __init__(
        self,
        experiment: Mapping[str, Any],
        workers: int | None = None,
        executor: Any = None,
        store: StorePath | None = None,
        progress: Any = None,
        *,
        about: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        self.releases: set[str] = set()  # of sisframe, that made the points read from the store
        self._experiment, self._about, self._path = experiment, about, store
        self._asked = None if workers is None else positive_count("workers", workers)
        self._executor, self._shown = executor, progress
        self._identify, self._networks = Identifier(), NetworkCache()
        self._resident: set[str] = set()
        self._store: Store | None = None
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._progress = self._shown
            if not hasattr(self._shown, "update"):
                self._progress = stack.enter_context(Progress("Simulating", self._shown))
            self._workers = self._hire()
            stack.callback(self._workers.close)
            stack.callback(self._networks.forget)
            if self._path is not None:
                self._interval = checkpoint_interval()
                identity, about = self.patiently(
                    lambda: (self._identify(dict(self._experiment)), self._about())
                )
                self._store = stack.enter_context(Store.open(self._path, identity, about))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self._stack.__exit__(kind, error, traceback)

    def _hire(self) -> Workers:
        executor = self._executor
        if executor is None:
            return Threads(self._asked or all_cores(), self._networks)
        if isinstance(executor, ThreadPoolExecutor):
            return Threads(executor._max_workers, self._networks, executor.submit)
        if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
            from sisframe.execution.workers.cluster import Cluster

            return Cluster(executor, self._identify)
        if isinstance(executor, Executor):
            from sisframe.execution.workers.pool import Pool

            return Pool(executor, self._identify)
        raise InputError(
            f"executor={executor!r:.80} is not valid; give a concurrent.futures.Executor or a "
            'dask.distributed.Client (install Dask with: pip install "sisframe[cluster]")'
        )

    def network(self, task: Task) -> Network:
        """The task's network, built once in this process."""

        def build() -> Network:
            with self._networks.holding(self._network_key(task), task.build) as network:
                self._resident.add(self._network_key(task))
                return network

        to_build = not isinstance(task.graph, Network) and self.built(task) is None
        if to_build and (size := memory.size_of(task.graph)):
            here = self._executor is None
            memory.check_room(memory.estimate(task, size) if here else memory.to_build(task.graph))
        return self.patiently(build)

    def adopt(self, task: Task, network: Network) -> None:
        """Take this as the task's network."""
        with self._networks.holding(key := self._network_key(task), lambda: network):
            self._resident.add(key)

    def built(self, task: Task) -> Network | None:
        """The task's network, if this process holds it."""
        return self._networks.peek(self._network_key(task))

    def perform(
        self,
        tasks: Sequence[Task],
        costs: Sequence[float] | None = None,
        deadline: float | None = None,
    ) -> list[Any]:
        """Each task's `Outcome`, or None if it was not done by `deadline`, a `time.monotonic()`.

        The highest `costs` go first. If a task fails, its error is raised once the rest are done.
        """
        results = self.attempt(tasks, costs, deadline)
        for result in results:
            if isinstance(result, BaseException):
                raise result
        return results

    def attempt(
        self,
        tasks: Sequence[Task],
        costs: Sequence[float] | None = None,
        deadline: float | None = None,
        places: Sequence[Mapping[str, Any] | None] | None = None,
    ) -> list[Result]:
        """As `perform`, but a task that fails gives its error. `places` are for `sisframe.load`."""
        given = self.patiently(lambda: self._jobs(tasks, places))
        results: dict[str, Result] = {}
        for job in given:
            if self._store and job.key not in results:
                self._progress.update(len(results) / len(given), "reading the store")
                if point := self._store.read_point(job.key):
                    results[job.key] = point.outcome
                    self.releases.add(point.release)
        if jobs := list({job.key: job for job in given if job.key not in results}.values()):
            sizes = {job.network_key: job.task.graph for job in jobs}
            sizes = {key: self._size(key, graph) for key, graph in sizes.items()}
            known = costs is not None and dict(zip([j.key for j in given], costs, strict=True))
            weights = known or {j.key: guess_cost(j.task, sizes[j.network_key]) for j in jobs}
            most = self._that_fit(jobs, sizes)
            if not isinstance(self._workers, Threads):
                self.patiently(lambda: _check_fixed_networks(jobs))
            self._drive(longest_first(jobs, weights, sizes), results, most, deadline)
        return [results.get(job.key) for job in given]

    def keep(self, tasks: Sequence[Task], outcomes: Sequence[Outcome], places: Any) -> None:
        """Store outcomes that were derived from others, only for `sisframe.load` to show."""
        for task, outcome, place in zip(tasks, outcomes, places, strict=True):
            if self._store:
                self._store.write_point(self._identify.key(("derived", task)), outcome, place)

    def _network_key(self, task: Task) -> str:
        return self._identify.key((task.graph, task.seed, task.sample))

    def _size(self, key: str, graph: Any) -> Any:
        return memory.size_of(self._networks.peek(key) or graph)

    def _jobs(self, tasks: Sequence[Task], places: Any) -> list[Job]:
        if not self._store:
            places = [None] * len(tasks)
        elif places is None:
            places = [{"settings": settings_of(task)} for task in tasks]
        interval = self._interval if self._store else math.inf
        return [
            Job(
                task,
                self._identify.key(task),
                self._network_key(task),
                self._store,
                place,
                interval,
            )
            for task, place in zip(tasks, places, strict=True)
        ]

    def patiently(self, function: Callable[[], Any]) -> Any:
        """Call it on another thread, since this one would not hear Ctrl-C in compiled code."""
        future = in_background(function)
        while not wait([future], _TICK).done:
            self._progress.update(0.0, "preparing")
        return future.result()

    def _that_fit(self, jobs: Sequence[Job], sizes: Mapping[str, Any]) -> int:
        needs, local = [], isinstance(self._workers, Threads)
        for job in jobs:
            if size := sizes[job.network_key]:
                need = memory.estimate(job.task, size)
                held = job.network_key in self._resident or isinstance(job.task.graph, Network)
                needs.append(need._replace(network=0) if held and local else need)
        wanted = min(len(jobs), self._asked or len(jobs))
        if not needs or sum(map(sum, needs)) < memory.SMALL:
            return wanted
        most = self._workers.that_fit(needs, len(sizes), wanted)
        if self._asked and most < min(wanted, self._workers.capacity()):
            self._warn(f"workers={self._asked} would not fit in memory; running {most} at a time")
        return most

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, RuntimeWarning, stacklevel=6)

    def _drive(
        self, jobs: list[Job], results: dict[str, Result], most: int, deadline: float | None
    ) -> None:
        workers, total = self._workers, len(results) + len(jobs)
        waiting, later = deque(jobs), deque[tuple[float, Job]]()
        running: dict[Any, Job] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        workers.begin(jobs)
        try:
            while len(results) < total and (deadline is None or time.monotonic() < deadline):
                while len(running) < min(most, workers.capacity()):
                    due = later and later[0][0] <= time.monotonic()
                    if not (waiting or due):
                        break
                    job = waiting.popleft() if waiting else later.popleft()[1]
                    running[future := workers.submit(job)] = job
                    future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=_TICK)
                except queue.Empty:
                    workers.listen()
                else:
                    job = running.pop(future)
                    reply = workers.reply(job, future)
                    if reply.status in ("busy", "stopped", "missing"):
                        later.append((time.monotonic() + _RETRY, job))
                    else:
                        results[job.key] = self._accept(job, reply)
                shares = sum(workers.shares.get(job.key, 0.0) for job in running.values())
                note = f"{len(results)} of {total} points" if results or shares else "preparing"
                note += ", waiting for another process" if later and not running else ""
                self._progress.update((len(results) + shares) / total, note)
        finally:
            workers.stop()
            # Threads end with the process, so those with something to checkpoint get a moment.
            if self._store and isinstance(workers, Threads):
                wait([f for f, job in running.items() if job.key in workers.shares], _GRACE)

    def _accept(self, job: Job, reply: Reply) -> Result:
        if reply.error and reply.status == "refused":
            raise reply.error
        if reply.outcome and self._store and not reply.kept:
            fingerprint = reply.outcome.variables["network_fingerprint"].value
            self._store.check_network(job.network_key, fingerprint)
            self._store.write_point(job.key, reply.outcome, job.place)
            self._warn(
                f"some workers cannot see the store {self._store.folder}, so their finished points "
                "are kept but not their checkpoints; put it on a shared file system"
            )
        return reply.outcome or reply.error


def _check_fixed_networks(jobs: Sequence[Job]) -> None:
    for job in jobs:
        if isinstance(job.task.graph, Network):
            refuse_bad_input(job.task, job.task.graph)
