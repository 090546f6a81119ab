"""Runs jobs on any `concurrent.futures.Executor`.

Such an executor cannot be told where to send a job, nor stop one. So the values that jobs share lie
in a private folder, beside a ticket for each job: a file that the worker writes its progress to,
and that is taken away to stop it. A worker that cannot see the folder says so, and from then on a
job that finds a value missing is sent again with it.
"""

import contextlib
import hashlib
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from sisframe.execution.runs import memory
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.job import Job, Reply
from sisframe.execution.workers.remote import (
    MissingValueError,
    Remote,
    SerializedJob,
    forget_when,
    run_serialized,
)
from sisframe.support.atomic import naming

_UNKNOWN = 1024  # jobs kept under way on an executor that does not say how many it can run


class Pool(Remote):
    """The user's executor, which stays open."""

    def __init__(self, executor: Executor, identify: Identifier) -> None:
        super().__init__(identify)
        self._executor = executor
        self._folder = tempfile.TemporaryDirectory(prefix="sisframe-", ignore_cleanup_errors=True)
        self._shares_folder = True
        self._available = 0
        self._hashes: dict[str, str] = {}
        self._needs_values: set[str] = set()
        self._running: dict[str, tuple[Future[Reply], Path | None]] = {}

    def capacity(self) -> int:
        return getattr(self._executor, "_max_workers", None) or _UNKNOWN

    def that_fit(self, needs: Sequence[memory.Need], networks: int, wanted: int) -> int:
        if not isinstance(self._executor, ProcessPoolExecutor):
            return wanted  # it may run anywhere, so each worker checks for itself
        self._available = self._available or memory.available_memory()
        return memory.workers_that_fit(needs, networks, wanted, self._available, processes=True)

    def submit(self, job: Job) -> Future[Reply]:
        sent, shared = self._serialize(job)
        folder, ticket, enclosed = Path(self._folder.name), None, {}
        if self._shares_folder:
            for name in shared.keys() - self._hashes.keys():
                content = self._pickle_whole(shared[name])
                self._hashes[name] = hashlib.sha256(content).hexdigest()
                with naming(folder / name):
                    (folder / name).write_bytes(content)
            (ticket := folder / uuid.uuid4().hex).touch()
        elif job.key in self._needs_values:
            enclosed = {name: self._pickle_whole(value) for name, value in shared.items()}
        hashes = {name: self._hashes.get(name) for name in shared}
        path = str(ticket) if ticket else None  # one Python may fail to unpickle another's Path
        future = self._executor.submit(_work, sent, path, hashes, enclosed)
        self._running[job.key] = future, ticket
        return future

    def reply(self, job: Job, future: Future[Reply]) -> Reply:
        _, ticket = self._running.pop(job.key, (None, None))
        if ticket:
            ticket.unlink(missing_ok=True)
        reply = super().reply(job, future)
        if reply.status == "missing" and ticket:
            self._shares_folder = False
        elif reply.status == "missing":
            self._needs_values.add(job.key)
        return reply

    def listen(self) -> None:
        for key, (_, ticket) in self._running.items():
            with contextlib.suppress(OSError, ValueError):
                self.shares[key] = float(ticket.read_bytes() if ticket else "")

    def stop(self) -> None:
        while self._running:
            _, (future, ticket) = self._running.popitem()
            future.cancel()
            if ticket:
                ticket.unlink(missing_ok=True)

    def close(self) -> None:
        self._folder.cleanup()


def _work(
    sent: SerializedJob, path: str | None, hashes: Mapping[str, Any], enclosed: Mapping[str, bytes]
) -> Reply:
    ticket, due = Path(path) if path else None, 0.0

    def fetch(name: str) -> bytes:
        if name in enclosed:
            return enclosed[name]
        with contextlib.suppress(OSError):
            content = ticket.with_name(name).read_bytes() if ticket else b""
            if hashlib.sha256(content).hexdigest() == hashes[name]:
                return content
        raise MissingValueError(name)

    def report(share: float | None) -> bool:
        nonlocal due
        if ticket is None or time.monotonic() < due:
            return True
        try:
            with ticket.open("r+b") as file:
                file.write(b"" if share is None else b"%.6f" % share)
        except OSError:
            return False
        due = time.monotonic() + 0.1
        return True

    if not report(None):
        return Reply("missing")
    reply = run_serialized(sent, fetch, report)
    if ticket:
        forget_when(sent.call, lambda: not ticket.parent.exists())
    return reply
