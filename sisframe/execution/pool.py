"""Runs jobs on any `concurrent.futures.Executor`.

Such an executor cannot be told where to send a job, nor stop one. So parcels lie in a private
folder, beside a ticket for each job, which the worker writes its progress to and which is taken
away to stop it. A worker that cannot see the folder says so, and from then on a job that finds a
parcel missing is sent again with it.
"""

import contextlib
import hashlib
import pickle
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from sisframe.execution import memory
from sisframe.execution.identity import Identifier
from sisframe.execution.point import Job, Reply
from sisframe.execution.remote import Letter, MissingParcelError, Remote, answer, forget
from sisframe.execution.workers import in_background

_UNKNOWN = 1024  # jobs kept under way on an executor that does not say how many it can run
_WATCHED: set[str] = set()  # on a worker: the sessions whose end it is waiting for


class Pool(Remote):
    """The user's executor, which stays open."""

    def __init__(self, executor: Executor, identify: Identifier) -> None:
        super().__init__(identify)
        self._executor = executor
        self._folder = tempfile.TemporaryDirectory(prefix="sisframe-", ignore_cleanup_errors=True)
        self._shares_folder = True
        self._available = 0
        self._hashes: dict[str, str] = {}
        self._needs_parcels: set[str] = set()
        self._running: dict[str, tuple[Future[Reply], Path | None]] = {}

    def capacity(self) -> int:
        return getattr(self._executor, "_max_workers", None) or _UNKNOWN

    def that_fit(self, needs: Sequence[memory.Need], networks: int, wanted: int) -> int:
        if not isinstance(self._executor, ProcessPoolExecutor):
            return wanted  # it may run anywhere, so each worker checks for itself
        self._available = self._available or memory.available_memory()
        return memory.workers_that_fit(needs, networks, wanted, self._available, processes=True)

    def submit(self, job: Job) -> Future[Reply]:
        letter, parcels = self._letter(job)
        folder, ticket, enclosed = Path(self._folder.name), None, {}
        if self._shares_folder:
            for name in parcels.keys() - self._hashes.keys():
                content = self._wrapped(parcels[name])
                self._hashes[name] = hashlib.sha256(content).hexdigest()
                (folder / name).write_bytes(content)
            (ticket := folder / uuid.uuid4().hex).touch()
        elif job.key in self._needs_parcels:
            enclosed = {name: self._wrapped(parcel) for name, parcel in parcels.items()}
        hashes = {name: self._hashes.get(name) for name in parcels}
        future = self._executor.submit(_work, letter, ticket, hashes, enclosed)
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
            self._needs_parcels.add(job.key)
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
    letter: Letter, ticket: Path | None, hashes: Mapping[str, Any], enclosed: Mapping[str, bytes]
) -> Reply:
    due = 0.0

    def fetch(name: str) -> Any:
        if name in enclosed:
            return pickle.loads(enclosed[name])
        with contextlib.suppress(OSError):
            content = ticket.with_name(name).read_bytes() if ticket else b""
            if hashlib.sha256(content).hexdigest() == hashes[name]:
                return pickle.loads(content)
        raise MissingParcelError(name)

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
    if ticket and letter.session not in _WATCHED:
        _WATCHED.add(letter.session)
        in_background(_forget_after, letter.session, ticket.parent)
    return answer(letter, fetch, report)


def _forget_after(session: str, folder: Path) -> None:
    while folder.exists():
        time.sleep(0.5)
    forget(session)
    _WATCHED.discard(session)
