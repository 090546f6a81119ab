"""Runs jobs on a Dask cluster.

Dask queues the jobs by priority, and retries those of a worker that dies. A large value that jobs
share is the result of a task that they depend on. So Dask brings it to each worker that needs it,
restores it when it is lost, and drops it when the call ends or its client is gone.
"""

import math
import time
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

import dask.config
import distributed
import numpy as np
from distributed.utils import sync

from sisframe.errors import InputError, SisframeError
from sisframe.execution.runs import memory
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.base import in_background
from sisframe.execution.workers.job import Job, JobResult
from sisframe.execution.workers.remote import (
    LARGE_BYTES,
    Remote,
    SerializedJob,
    forget,
    forget_when,
    how_to_resume,
    pickled,
    run_serialized,
)

_QUEUED_JOBS = 1024  # enough for an adaptive cluster to grow on, and submitted in about a second
_WORKER_POLL_SECONDS = 2.0  # the list of a large cluster's workers is slow to make
_REPORT_SECONDS = 0.5  # each report of progress passes through the scheduler
_PAUSE_SECONDS = 15.0  # time for an idle, paused worker to free memory and resume
_STOP_SECONDS = 0.25  # the longest that each step of cleaning up may delay Ctrl-C
_CLOSE_SECONDS = 10.0  # the longest that a busy worker may delay a finished call
_STRANDED = "its worker is paused or gone"  # why a task that is to be sent again was cancelled


class _Submission(NamedTuple):
    """A job submitted to Dask, with the fraction done before and any worker chosen for it."""

    job: Job
    future: Any
    fraction: float
    worker: str | None


class Cluster(Remote):
    """The workers of the user's Dask client, which stays open."""

    def __init__(self, client: Any, identify: Identifier) -> None:
        super().__init__(identify)
        if client.asynchronous or client.status != "running":
            state = "asynchronous" if client.asynchronous else client.status
            raise InputError(f"executor: the Dask client is {state}; give an open, blocking Client")
        self._client = client
        self._small: dict[str, bytes] = {}  # shared values by name, pickled
        self._large: dict[str, Any] = {}  # and the futures of those that are too large to repeat
        self._running: dict[str, _Submission] = {}
        self._submitted = 0
        self._started: set[str] = set()  # keys of jobs, which a worker's death may be blamed on
        self._placed: set[str] = set()  # keys of jobs for which a worker has been chosen
        self._needs: list[memory.MemoryNeed] = []
        self._networks = 0
        self._known: dict[str, dict[str, Any]] = {}
        self._next_poll = 0.0
        self._paused_since: dict[str, float] = {}
        self._next_check = 0.0
        self._stopped = False
        # Dask keeps this task while the call and its client live, which workers can ask about.
        self._open = client.submit(bool, key=_open_key(self._call))
        client.subscribe_topic(self._call, self._note_progress)

    def _note_progress(self, event: tuple[float, tuple[str, float | None]]) -> None:
        _, (key, fraction) = event
        self._started.add(key)
        if fraction is not None:
            self.progress[key] = fraction

    def _workers(self) -> dict[str, dict[str, Any]]:
        """What the scheduler last said of each worker, by address."""
        if time.monotonic() >= self._next_poll:
            try:
                found = self._client.scheduler_info(n_workers=-1)
            except TypeError:  # earlier releases of Dask always list them all
                found = self._client.scheduler_info()
            self._known = found.get("workers", {})
            self._next_poll = time.monotonic() + _WORKER_POLL_SECONDS
        return self._known

    def capacity(self) -> int:
        return _QUEUED_JOBS + sum(worker["nthreads"] for worker in self._workers().values())

    def how_many_fit(self, needs: Sequence[memory.MemoryNeed], networks: int, wanted: int) -> int:
        # Results go back to the caller, and tasks that differ only in their rates need the same.
        self._needs, self._networks = list({need._replace(result=0) for need in needs}), networks
        workers = self._workers().values()
        if all(self._slots(worker) == worker["nthreads"] for worker in workers):
            return wanted
        try:
            memory.workers_that_fit(self._needs, networks, 1, max(map(_limit, workers)))
        except InputError as error:
            raise InputError(f"on the largest Dask worker, {error}") from None
        return min(wanted, sum(map(self._slots, workers)))

    def _slots(self, worker: Mapping[str, Any]) -> int:
        """How many jobs the worker has both the threads and the memory for."""
        threads = worker["nthreads"]
        if not self._needs:
            return threads
        try:
            return memory.workers_that_fit(self._needs, self._networks, threads, _limit(worker))
        except InputError:
            return 0

    def _worker_with_room(self) -> str | None:
        """A worker that could start the next job now, or None to leave the choice to Dask.

        Dask would crowd the first jobs onto the worker that has their network, whatever they need.
        """
        workers = {a: w for a, w in self._workers().items() if w["status"] == "running"}
        slots = {address: self._slots(worker) for address, worker in workers.items()}
        if len(self._running) >= sum(slots.values()):
            return None
        taken = Counter(submission.worker for submission in self._running.values())
        return max(slots, key=lambda address: slots[address] - taken[address])

    def submit(self, job: Job) -> Any:
        sent, shared = self._serialize(job)
        pickles = {name: self._share(name, value) for name, value in shared.items()}
        worker = None
        # Only once, so that Dask gets to count the deaths of a job that kills its workers.
        if (self._large or self._needs) and job.key not in self._placed:
            self._placed.add(job.key)
            worker = self._worker_with_room()
        self._submitted += 1
        future = self._client.submit(
            _work,
            sent,
            job.key,
            pickles,
            key=f"{self._call}-{uuid.uuid4().hex}",
            priority=-self._submitted,
            workers=worker,
            allow_other_workers=worker is not None,
        )
        self._running[job.key] = _Submission(job, future, self.progress.get(job.key, 0.0), worker)
        return future

    def _share(self, name: str, value: Any) -> Any:
        """The value's pickle, or a future of it if it is large."""
        if name in self._small:
            return self._small[name]
        if name not in self._large or self._large[name].status in ("cancelled", "error"):
            content = pickled(value, self._identify)
            if len(content) < LARGE_BYTES:
                return self._small.setdefault(name, content)
            # Unlike scattered data, a task needs no worker yet and outlives all of them. Dask sends
            # an array beside its message, and bytes inside it, where 4 GiB do not fit.
            array, key = np.frombuffer(content, np.uint8), f"sisframe_data-{uuid.uuid4().hex}"
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**63}):
                self._large[name] = self._client.submit(np.asarray, array, key=key)
        return self._large[name]

    def result_of(self, job: Job, future: Any) -> JobResult:
        done_before = self._running.pop(job.key).fraction
        result = super().result_of(job, future)
        future.release()
        cause = result.error and result.error.__cause__
        if isinstance(cause, CancelledError) and getattr(cause, "reason", None) == _STRANDED:
            return JobResult("missing")
        if not isinstance(result.error, distributed.KilledWorker):
            return result
        # Dask blames every task that a dead worker had, also one that advanced or only waited.
        if job.store and self.progress.get(job.key, 0.0) > done_before:
            return JobResult("missing")
        if job.key not in self._started:
            self._started.add(job.key)  # only once: it may have died before it could say so
            return JobResult("missing")
        return JobResult("failed", error=_killed(job, result.error))

    def poll(self) -> None:
        """Take back the tasks that Dask would leave waiting for ever."""
        if time.monotonic() < self._next_check or not self._running:
            return
        workers, now = self._workers(), time.monotonic()
        self._next_check = now + _WORKER_POLL_SECONDS
        self._paused_since = {
            address: self._paused_since.get(address, now)
            for address, worker in workers.items()
            if worker["status"] == "paused" and not _is_busy(worker)
        }
        stuck = [name for name, since in self._paused_since.items() if now > since + _PAUSE_SECONDS]
        if stuck and len(stuck) == len(workers):
            raise _all_paused(next(iter(self._running.values())).job, stuck[0], workers[stuck[0]])
        # A job whose chosen worker is gone is not offered to the workers that join later.
        usable = {None, *(a for a, worker in workers.items() if worker["status"] == "running")}
        orphans = [entry.future for entry in self._running.values() if entry.worker not in usable]
        if not stuck and not orphans:
            return
        assigned = {key: a for a, keys in self._client.processing().items() for key in keys}
        futures = [*self._large.values(), *(entry.future for entry in self._running.values())]
        stranded = [future for future in futures if assigned.get(future.key) in stuck]
        stranded += [future for future in orphans if not (future.done() or future.key in assigned)]
        if stranded:
            self._client.cancel(stranded, reason=_STRANDED)

    def stop(self) -> None:
        futures = [submission.future for submission in self._running.values()]
        self._running.clear()
        if futures:
            self._stopped = True
            wait([in_background(self._client.cancel, futures)], _STOP_SECONDS)

    def close(self) -> None:
        wait([in_background(self._clean_up)], _STOP_SECONDS if self._stopped else _CLOSE_SECONDS)

    def _clean_up(self) -> None:
        for future in (self._open, *self._large.values()):
            future.release()
        self._client.unsubscribe_topic(self._call)
        self._client.run(forget, self._call, on_error="ignore")  # the next call may need the room


def _open_key(call: str) -> str:
    return f"{call}_open"


def _limit(worker: Mapping[str, Any]) -> float:
    return worker["memory_limit"] or math.inf


def _is_busy(worker: Mapping[str, Any]) -> bool:
    counts = worker["metrics"].get("task_counts", {})
    return any(counts.get(state) for state in ("executing", "long-running", "cancelled"))


def _killed(job: Job, cause: distributed.KilledWorker) -> SisframeError:
    worker = cause.last_worker
    limit = f", with a memory limit of {worker.memory_limit / 1e9:.2f} GB"
    return SisframeError(
        f"executor: a point's Dask worker died at each of Dask's attempts, last at "
        f"{worker.address}{limit if worker.memory_limit else ''}; its log says why. If it ran out "
        f"of memory, raise the workers' memory limit or lower their threads; {how_to_resume(job)}"
    )


def _all_paused(job: Job, address: str, worker: Mapping[str, Any]) -> SisframeError:
    return SisframeError(
        f"executor: Dask has paused every worker for lack of memory ({address} is idle, and uses "
        f"{worker['metrics']['memory'] / 1e9:.2f} GB of its {_limit(worker) / 1e9:.2f} GB); "
        f"restart the workers with a higher memory limit; {how_to_resume(job)}"
    )


def _work(sent: SerializedJob, job_key: str, pickles: Mapping[str, Any]) -> JobResult:
    """On a worker: run the job, and keep its network for the call's other jobs."""
    worker, due, call = distributed.get_worker(), 0.0, sent.call
    dask_key = worker.get_current_task()

    def report(fraction: float | None) -> bool:
        nonlocal due
        if fraction is not None and time.monotonic() >= due:
            worker.log_event(call, (job_key, float(fraction)))
            due = time.monotonic() + _REPORT_SECONDS
        # Dask cannot stop a running task. It marks one that is cancelled, or whose client is gone.
        return getattr(worker.state.tasks.get(dask_key), "state", None) != "cancelled"

    def unwanted() -> bool:
        # A paused worker takes no job until it frees memory, and Dask cannot free our networks.
        if worker.status == distributed.Status.paused and not worker.state.executing:
            return True
        states = sync(worker.loop, worker.scheduler.get_task_status, keys=[_open_key(call)])
        return states[_open_key(call)] in (None, "forgotten")

    worker.log_event(call, (job_key, None))  # it has started
    result = run_serialized(sent, pickles.__getitem__, report)
    forget_when(call, unwanted)
    return result
