"""Runs jobs on a Dask cluster.

A parcel travels as a worker plugin, which the scheduler gives once to each worker, also to one that
joins later or replaces one that was killed.
"""

import contextlib
import math
import pickle
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import wait
from typing import Any

import distributed

from sisframe.errors import InputError
from sisframe.execution import memory
from sisframe.execution.identity import Identifier
from sisframe.execution.point import Job, Reply
from sisframe.execution.remote import Letter, MissingParcelError, Remote, answer, forget
from sisframe.execution.workers import in_background

_LOOK_EVERY = 2.0  # seconds between two looks at who the workers are
_REPORT_EVERY = 0.5
_ATTEMPTS = 3


class _Parcel(distributed.WorkerPlugin):
    def __init__(self, content: bytes) -> None:
        self.content = content


class Cluster(Remote):
    """The user's client, which stays open."""

    def __init__(self, client: Any, identify: Identifier) -> None:
        super().__init__(identify)
        if client.asynchronous or client.status != "running":
            state = "asynchronous" if client.asynchronous else client.status
            raise InputError(f"executor: the Dask client is {state}; give an open, blocking Client")
        self._client = client
        self._sent: set[str] = set()
        self._running: dict[str, tuple[Any, float]] = {}
        self._submitted = 0
        self._known: list[dict[str, Any]] = []
        self._next_look = 0.0
        self._stopped = False
        client.subscribe_topic(self._session, lambda event: self.shares.update(event[1]))

    def _workers(self) -> list[dict[str, Any]]:
        if time.monotonic() >= self._next_look:
            try:
                found = self._client.scheduler_info(n_workers=-1)
            except TypeError:  # earlier releases of Dask always list them all
                found = self._client.scheduler_info()
            self._known = list(found.get("workers", {}).values())
            self._next_look = time.monotonic() + _LOOK_EVERY
        return self._known

    def capacity(self) -> int:
        # Holding jobs back keeps the longest first, but a cluster that scales itself must see all.
        if getattr(self._client.cluster, "_adaptive", None) is not None:
            return 2**16
        return max(1, sum(worker["nthreads"] for worker in self._workers()))

    def that_fit(self, needs: Sequence[memory.Need], networks: int, wanted: int) -> int:
        workers = sorted(self._workers(), key=lambda worker: -(worker["memory_limit"] or math.inf))
        needs, places = [need._replace(result=0) for need in needs], 0
        for worker in workers:
            limit = worker["memory_limit"] or math.inf
            try:
                places += memory.workers_that_fit(needs, networks, worker["nthreads"], limit)
            except InputError as error:
                if not places:
                    raise InputError(f"on the largest Dask worker, {error}") from None
        return wanted if places == sum(w["nthreads"] for w in workers) else min(wanted, places)

    def submit(self, job: Job) -> Any:
        letter, parcels = self._letter(job)
        for name in parcels.keys() - self._sent:
            self._sent.add(name)
            self._send(_Parcel(self._wrapped(parcels[name])), self._session + name)
        self._submitted += 1
        key = f"sisframe-{uuid.uuid4().hex}"
        future = self._client.submit(
            _work, (letter, job.key, key), key=key, priority=-self._submitted
        )
        self._running[job.key] = future, self.shares.get(job.key, 0.0)
        return future

    def _send(self, parcel: _Parcel, name: str) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                self._client.register_plugin(parcel, name=name)
                return
            except OSError:  # a worker died meanwhile
                if attempt == _ATTEMPTS:
                    raise

    def reply(self, job: Job, future: Any) -> Reply:
        _, share = self._running.pop(job.key, (None, math.inf))
        reply = super().reply(job, future)
        future.release()
        # Dask gives up on a task after a few deaths, but one that advances is not to blame.
        advanced = job.store and self.shares.get(job.key, 0.0) > share
        killed = isinstance(reply.error, distributed.KilledWorker)
        return Reply("missing") if killed and advanced else reply

    def stop(self) -> None:
        futures = [future for future, _ in self._running.values()]
        self._running.clear()
        if futures:
            self._stopped = True
            wait([in_background(self._client.cancel, futures)], timeout=0.3)

    def close(self) -> None:
        wait([in_background(self._clean_up)], timeout=0.2 if self._stopped else 10)

    def _clean_up(self) -> None:
        self._client.unsubscribe_topic(self._session)
        for name in self._sent:
            with contextlib.suppress(Exception):
                self._client.unregister_worker_plugin(self._session + name)
        self._client.run(forget, self._session, on_error="ignore")


def _work(order: tuple[Letter, str, str]) -> Reply:
    letter, job_key, dask_key = order
    worker, due = distributed.get_worker(), 0.0

    def fetch(name: str) -> Any:
        if not isinstance(parcel := worker.plugins.get(letter.session + name), _Parcel):
            raise MissingParcelError(name)
        return pickle.loads(parcel.content)

    def report(share: float | None) -> bool:
        nonlocal due
        if share is not None and time.monotonic() >= due:
            worker.log_event(letter.session, {job_key: float(share)})
            due = time.monotonic() + _REPORT_EVERY
        # Dask cannot stop a running task. It marks one that is cancelled, or whose client is gone.
        return getattr(worker.state.tasks.get(dask_key), "state", None) != "cancelled"

    return answer(letter, fetch, report)
