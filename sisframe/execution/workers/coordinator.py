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
from sisframe.engines.base import Size
from sisframe.errors import InputError
from sisframe.execution.runs import memory
from sisframe.execution.runs.grid import positive_count
from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import Store, StorePath
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.base import Workers, in_background
from sisframe.execution.workers.job import Job, JobResult, checkpoint_interval, refuse_bad_input
from sisframe.execution.workers.network_cache import IDLE_BYTES, NetworkCache
from sisframe.execution.workers.progress import Progress
from sisframe.execution.workers.threads import Threads
from sisframe.network import Network
from sisframe.support.machine import all_cores

_POLL_SECONDS = 0.1  # between two looks at the progress
_GRACE_SECONDS = 0.5  # that stopped jobs get to checkpoint in
_RETRY_SECONDS = 0.25  # before a job that could not run is submitted again


class Coordinator:
    """The manager of one call's work: it gives tasks to workers, and collects their outcomes.

    As a context manager, it keeps the networks, the workers and the store from round to round.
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
        self._resident: set[str] = set()  # keys of the networks that this process has had
        self._interval = math.inf  # seconds between checkpoints
        self._store: Store | None = None
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._progress = self._shown
            if not hasattr(self._shown, "update"):
                self._progress = stack.enter_context(Progress("Simulating", self._shown))
            self._workers = self._make_workers()
            stack.callback(self._workers.close)
            stack.callback(self._networks.forget)
            if self._path is not None:
                self._interval = checkpoint_interval()
                identity, about = self.interruptibly(
                    lambda: (self._identify.whole(dict(self._experiment)), self._about())
                )
                self._store = stack.enter_context(Store.open(self._path, identity, about))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self._stack.__exit__(kind, error, traceback)

    def _make_workers(self) -> Workers:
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
        to_build = not isinstance(task.graph, Network) and self.built(task) is None
        if to_build and (size := memory.size_of(task.graph)):
            here = self._executor is None
            need = memory.expected_need(task, size) if here else memory.to_build(task.graph)
            memory.check_room(need)
        return self.interruptibly(lambda: self._hold(task, task.build))

    def adopt(self, task: Task, network: Network) -> None:
        """Take this as the task's network."""
        self._hold(task, lambda: network)

    def _hold(self, task: Task, make: Callable[[], Network]) -> Network:
        with self._networks.holding(key := self._network_key(task), make) as network:
            self._resident.add(key)
            return network

    def built(self, task: Task) -> Network | None:
        """The task's network, if this process holds it."""
        return self._networks.peek(self._network_key(task))

    def perform(
        self,
        tasks: Sequence[Task],
        costs: Sequence[float] | None = None,
        deadline: float | None = None,
        places: Sequence[Mapping[str, Any] | None] | None = None,
        return_errors: bool = False,
    ) -> list[Any]:
        """Each task's `Outcome`, or None if it was not done by `deadline`, a `time.monotonic()`.

        The highest `costs` go first. A failed task's error is raised once the rest are done, or
        with `return_errors` stands for its outcome. `places` are kept for `sisframe.load`.
        """
        given = self.interruptibly(lambda: self._jobs(tasks, places))
        results: dict[str, Any] = {}
        for job in given:
            if self._store and job.key not in results:
                self._progress.update(len(results) / len(given), "reading the store")
                if point := self._store.read_point(job.key):
                    results[job.key] = point.outcome
                    self.releases.add(point.release)
        if jobs := list({job.key: job for job in given if job.key not in results}.values()):
            graphs = {job.network_key: job.task.graph for job in jobs}
            sizes = {k: memory.size_of(self._networks.peek(k) or g) for k, g in graphs.items()}
            known = costs is not None and dict(zip([j.key for j in given], costs, strict=True))
            weights = known or {j.key: _guess_cost(j.task, sizes[j.network_key]) for j in jobs}
            most = self._how_many_fit(jobs, sizes)
            if not isinstance(self._workers, Threads):
                self.interruptibly(lambda: _check_fixed_networks(jobs))
            self._run_jobs(
                _longest_first(jobs, weights, sizes), results, most, deadline, known or {}
            )
        outcomes = [results.get(job.key) for job in given]
        for outcome in outcomes:
            if isinstance(outcome, BaseException) and not return_errors:
                raise outcome
        return outcomes

    def keep(self, tasks: Sequence[Task], outcomes: Sequence[Outcome], places: Any) -> None:
        """Store outcomes that were derived from others, only for `sisframe.load` to show."""
        for task, outcome, place in zip(tasks, outcomes, places, strict=True):
            if self._store:
                self._store.write_point(self._identify.key(("derived", task)), outcome, place)

    def _network_key(self, task: Task) -> str:
        return self._identify.key((task.graph, task.seed, task.sample))

    def _jobs(self, tasks: Sequence[Task], places: Any) -> list[Job]:
        if not self._store:
            places = [None] * len(tasks)
        elif places is None:
            places = [{"settings": settings_of(task)} for task in tasks]
        key, network_key = self._identify.key, self._network_key
        return [
            Job(task, key(task), network_key(task), self._store, place, self._interval)
            for task, place in zip(tasks, places, strict=True)
        ]

    def interruptibly(self, function: Callable[[], Any]) -> Any:
        """Call `function` on another thread, since compiled code on this one would block Ctrl-C."""
        future = in_background(function)
        while not wait([future], _POLL_SECONDS).done:
            self._progress.update(0.0, "preparing")
        return future.result()

    def _how_many_fit(self, jobs: Sequence[Job], sizes: Mapping[str, Any]) -> int:
        needs, local = [], isinstance(self._workers, Threads)
        for job in jobs:
            if size := sizes[job.network_key]:
                need = memory.expected_need(job.task, size)
                held = job.network_key in self._resident or isinstance(job.task.graph, Network)
                needs.append(need._replace(network=0) if held and local else need)
        wanted = min(len(jobs), self._asked or len(jobs))
        if not needs or sum(map(sum, needs)) < memory.SMALL_BYTES:
            return wanted
        most = self._workers.how_many_fit(needs, len(sizes), wanted)
        if self._asked and most < min(wanted, self._workers.capacity()):
            self._warn(f"workers={self._asked} would not fit in memory; running {most} at a time")
        return most

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, RuntimeWarning, stacklevel=6)

    def _run_jobs(
        self,
        jobs: list[Job],
        results: dict[str, Any],
        most: int,
        deadline: float | None,
        costs: Mapping[str, float],
    ) -> None:
        """Progress goes by the `costs` of the jobs, where those are known."""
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
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    workers.poll()
                else:
                    job = running.pop(future)
                    result = workers.result_of(job, future)
                    if result.status in ("busy", "stopped", "missing"):
                        later.append((time.monotonic() + _RETRY_SECONDS, job))
                    else:
                        results[job.key] = self._accept(job, result)
                partial = sum(
                    workers.progress.get(job.key, 0.0) * costs.get(job.key, 1.0)
                    for job in running.values()
                )
                done = sum(costs[key] for key in results) if costs else len(results)
                note = f"{len(results)} of {total} points" if results or partial else "preparing"
                note += ", waiting for another process" if later and not running else ""
                self._progress.update((done + partial) / (sum(costs.values()) or total), note)
        finally:
            workers.stop()
            # Threads end with the process, so those with something to checkpoint get a moment.
            if self._store and isinstance(workers, Threads):
                begun = [future for future, job in running.items() if job.key in workers.progress]
                wait(begun, _GRACE_SECONDS)

    def _accept(self, job: Job, result: JobResult) -> Outcome | BaseException | None:
        if result.error and result.status == "refused":
            raise result.error
        if result.outcome and self._store and not result.kept:
            fingerprint = result.outcome.variables["network_fingerprint"].value
            self._store.check_network(job.network_key, fingerprint)
            self._store.write_point(job.key, result.outcome, job.place)
            self._warn(
                f"some workers cannot see the store {self._store.folder}, so their finished points "
                "are kept but not their checkpoints; put it on a shared file system"
            )
        return result.outcome or result.error


def _guess_cost(task: Task, size: Size | None) -> float:
    """Roughly the task's events. It only sets the order, and never changes a number."""
    return task.sampler.expected_duration() * task.expected_engine().cost(
        task.dynamics, size or Size(1, 1)
    )


def _longest_first(
    jobs: Sequence[Job], costs: Mapping[str, float], sizes: Mapping[str, Size | None]
) -> list[Job]:
    """Longest first, so that none is left at the end. Large networks are taken one at a time."""
    jobs = sorted(jobs, key=lambda job: -costs[job.key])
    total = sum(memory.network_bytes(size) if size else IDLE_BYTES for size in sizes.values())
    if total <= IDLE_BYTES:
        return jobs
    rank = {key: k for k, key in enumerate(dict.fromkeys(job.network_key for job in jobs))}
    return sorted(jobs, key=lambda job: rank[job.network_key])


def _check_fixed_networks(jobs: Sequence[Job]) -> None:
    for job in jobs:
        if isinstance(job.task.graph, Network):
            refuse_bad_input(job.task, job.task.graph)
