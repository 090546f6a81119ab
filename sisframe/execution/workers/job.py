"""Carries out one task, on whichever thread or machine: resume, run, checkpoint and keep."""

import contextlib
import functools
import hashlib
import math
import os
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import attrs

from sisframe.core.provenance import digest, versions
from sisframe.core.variable import Variable
from sisframe.errors import HookError, InputError, SisframeError
from sisframe.execution.runs import memory
from sisframe.execution.runs.run import Outcome, Run
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import Store, StoreWriteError, check_labels
from sisframe.network import Network

_PACKAGE = Path(__file__).parents[2]
_QUEUES: dict[int, memory.MemoryQueue] = {}  # by process, since a fork inherits its parent's


@attrs.frozen(eq=False)
class Job:
    """A task as a worker gets it: with its key, its network's key, and where to store it."""

    task: Task
    key: str
    network_key: str
    store: Store | None
    place: Mapping[str, Any] | None
    checkpoint_every: float


class JobResult(NamedTuple):
    """The way in which a job ended, by `status`.

    - "done": with an `outcome`, which is in the store if `kept`.
    - "failed": with an `error` of its own. "refused": with one that ends the whole call.
    - "busy": another process has it. "stopped": as was asked. "missing": it must be sent again.
    """

    status: Literal["done", "failed", "refused", "busy", "stopped", "missing"]
    outcome: Outcome | None = None
    error: BaseException | None = None
    kept: bool = False


OnProgress = Callable[[float | None], bool]
"""A function that takes the fraction done, if it is known, and says whether to go on."""


def checkpoint_interval() -> float:
    """Seconds between two checkpoints of a run. With 0, one follows every step."""
    text = os.environ.get("SISFRAME_CHECKPOINT_SECONDS") or "60"
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise InputError(f"SISFRAME_CHECKPOINT_SECONDS={text} is not valid; give a number, 0 or more")


def refuse_bad_input(task: Task, network: Network) -> None:
    """Check a task ahead of its turn. Any other error is left to fail that task alone."""
    try:
        task.check(network)
    except InputError:
        raise
    except Exception:
        return


def execute(job: Job, network: AbstractContextManager[Network], report: OnProgress) -> JobResult:
    """Check and run the job. Its `network` is entered only if there is work to do."""
    store, begun = job.store, False
    try:
        with contextlib.ExitStack() as held:
            if store and not held.enter_context(store.claim(job.key)):
                return JobResult("busy")
            if store and (point := store.read_point(job.key)):
                return JobResult("done", point.outcome, kept=True)
            built = held.enter_context(network)
            job.task.check(built)
            if store:
                check_labels(built)
                store.check_network(job.network_key, built.fingerprint)
            if not report(None):
                return JobResult("stopped")
            run = job.task.start(built)
            queue = _QUEUES.setdefault(os.getpid(), memory.MemoryQueue())
            need = memory.measured_need(job.task, run, built)
            held.enter_context(queue.admitting(need, lambda: not report(None)))
            begun = True
            if not (report(None) and _advance(job, run, built, report)):
                return JobResult("stopped")
            outcome = job.task.finish(run, built)
            outcome.variables["n_nodes"] = Variable(built.n_nodes)
            outcome.variables["network_fingerprint"] = Variable(built.fingerprint)
            if store:
                store.write_point(job.key, outcome, job.place)
            return JobResult("done", outcome, kept=store is not None)
    except Exception as error:
        bad_input = isinstance(error, InputError) and not begun
        general = bad_input or isinstance(error, HookError | StoreWriteError)
        return JobResult("refused" if general else "failed", error=error)


def _advance(job: Job, run: Run, network: Network, report: OnProgress) -> bool:
    """Step the run to its end, unless told to stop. Checkpoints leave its course unchanged."""
    store = job.store
    stamp = digest([_code_digest(_PACKAGE), versions(), network.fingerprint]) if store else ""
    if store and (saved := store.read_checkpoint(job.key, stamp)):
        run.restore(saved)
        del saved
    due = time.monotonic() + job.checkpoint_every
    while run.step():
        going = report(run.progress)
        if store and (not going or time.monotonic() >= due):
            begun = time.monotonic()
            store.write_checkpoint(job.key, stamp, run.snapshot())
            # On a slow disk, writing still takes no more than a tenth of the time.
            now = time.monotonic()
            due = now + (job.checkpoint_every and max(job.checkpoint_every, 9 * (now - begun)))
        if not going:
            return False
    return True


@functools.cache
def _code_digest(package: Path) -> str:
    """A hash of sisframe's source, since a checkpoint is of use only to the code that wrote it.

    All of the package counts, so that no list of its parts can go out of date. The user's code is
    in the job's key.
    """
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    if not files:
        raise SisframeError(
            f"store: sisframe's source is not in {package}, so a checkpoint could not be matched "
            "to the code that wrote it; install sisframe with its .py files, or drop the store"
        )
    return digest({name: hashlib.sha256(p.read_bytes()).hexdigest() for name, p in files.items()})
