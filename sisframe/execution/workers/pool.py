"""Runs jobs on any `concurrent.futures.Executor`.

Such an executor cannot be told where to send a job, nor stop one. So the values that jobs share lie
in a private folder, beside a progress file for each job. The worker writes to that file, and stops
when it is deleted. A worker that cannot see the folder says so, and from then on a job that finds a
value missing is sent again with it.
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
from sisframe.execution.workers.job import Job, JobResult
from sisframe.execution.workers.remote import (
    MissingValueError,
    Remote,
    SerializedJob,
    forget_when,
    pickled,
    run_serialized,
)
from sisframe.support.atomic import naming

_DEFAULT_CAPACITY = 1024  # jobs under way on an executor that does not say how many it can run
_REPORT_SECONDS = 0.1  # as often as the coordinator reads the progress files


class Pool(Remote):
    """The workers of the user's executor, which stays open."""

    def __init__(self, executor: Executor, identify: Identifier) -> None:
        super().__init__(identify)
        self._executor = executor
        self._folder = tempfile.TemporaryDirectory(prefix="sisframe-", ignore_cleanup_errors=True)
        self._folder_is_visible = True
        self._available = 0
        self._hashes: dict[str, str] = {}
        self._needs_values: set[str] = set()
        self._running: dict[str, tuple[Future[JobResult], Path | None]] = {}

    def capacity(self) -> int:
        return getattr(self._executor, "_max_workers", None) or _DEFAULT_CAPACITY

    def how_many_fit(self, needs: Sequence[memory.MemoryNeed], networks: int, wanted: int) -> int:
        if not isinstance(self._executor, ProcessPoolExecutor):
            return wanted  # it may run anywhere, so each worker checks for itself
        self._available = self._available or memory.available_memory()
        return memory.workers_that_fit(needs, networks, wanted, self._available, processes=True)

    def submit(self, job: Job) -> Future[JobResult]:
        sent, shared = self._serialize(job)
        folder, file, enclosed = Path(self._folder.name), None, {}
        if self._folder_is_visible:
            for name in shared.keys() - self._hashes.keys():
                content = pickled(shared[name], self._identify)
                self._hashes[name] = hashlib.sha256(content).hexdigest()
                with naming(folder / name):
                    (folder / name).write_bytes(content)
            (file := folder / uuid.uuid4().hex).touch()
        elif job.key in self._needs_values:
            enclosed = {name: pickled(value, self._identify) for name, value in shared.items()}
        hashes = {name: self._hashes.get(name) for name in shared}
        path = str(file) if file else None  # one Python may fail to unpickle another's Path
        future = self._executor.submit(_work, sent, path, hashes, enclosed)
        self._running[job.key] = future, file
        return future

    def result_of(self, job: Job, future: Future[JobResult]) -> JobResult:
        _, file = self._running.pop(job.key, (None, None))
        if file:
            file.unlink(missing_ok=True)
        result = super().result_of(job, future)
        if result.status == "missing" and file:
            self._folder_is_visible = False
        elif result.status == "missing":
            self._needs_values.add(job.key)
        return result

    def poll(self) -> None:
        for key, (_, file) in self._running.items():
            with contextlib.suppress(OSError, ValueError):
                self.progress[key] = float(file.read_bytes() if file else "")

    def stop(self) -> None:
        while self._running:
            _, (future, file) = self._running.popitem()
            future.cancel()
            if file:
                file.unlink(missing_ok=True)

    def close(self) -> None:
        self._folder.cleanup()


def _work(
    sent: SerializedJob, path: str | None, hashes: Mapping[str, Any], enclosed: Mapping[str, bytes]
) -> JobResult:
    file, due = Path(path) if path else None, 0.0

    def fetch(name: str) -> bytes:
        if name in enclosed:
            return enclosed[name]
        with contextlib.suppress(OSError):
            content = file.with_name(name).read_bytes() if file else b""
            if hashlib.sha256(content).hexdigest() == hashes[name]:
                return content
        raise MissingValueError(name)

    def report(fraction: float | None) -> bool:
        nonlocal due
        if file is None or time.monotonic() < due:
            return True
        try:
            with file.open("r+b") as stream:
                stream.write(b"" if fraction is None else b"%.6f" % fraction)
        except OSError:
            return False
        due = time.monotonic() + _REPORT_SECONDS
        return True

    if not report(None):
        return JobResult("missing")
    result = run_serialized(sent, fetch, report)
    if file:
        forget_when(sent.call, lambda: not file.parent.exists())
    return result
