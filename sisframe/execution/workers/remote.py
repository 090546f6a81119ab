"""Sends jobs to other processes. Networks and large arrays travel apart, once to each worker."""

import contextlib
import io
import os
import pickle
import sys
import time
import traceback
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.core.provenance import versions
from sisframe.errors import InputError, SisframeError
from sisframe.execution.store.identity import Identifier
from sisframe.execution.workers.base import Workers, in_background
from sisframe.execution.workers.job import Job, Reply, Report, execute
from sisframe.execution.workers.network_cache import NetworkCache
from sisframe.network import Network

LARGE_BYTES = 2**16  # below this, sending a value with every job costs less than sending it apart
_CALL_POLL_SECONDS = 0.5  # as often as a Dask worker's heartbeat
_NETWORK_CACHES: dict[
    int, NetworkCache
] = {}  # by process, since a forked child inherits its parent's
_WATCHED_CALLS: set[tuple[int, str]] = set()
_OWN_JOBS: weakref.WeakValueDictionary[tuple[int, str], Job] = weakref.WeakValueDictionary()


class SerializedJob(NamedTuple):
    """A pickled job, without its shared values: networks, large arrays and theories.

    The other fields are text, which any Python can read. `call` names the call of `run`, `sweep` or
    `onset` that the job belongs to.
    """

    call: str
    software: str
    content: bytes
    number: str


class MissingValueError(Exception):
    """A shared value has not reached the worker."""


class Remote(Workers):
    """Workers in other processes, which keep the values that jobs share until the call ends."""

    def __init__(self, identify: Identifier) -> None:
        super().__init__()
        self._identify = identify
        self._call = f"sisframe_{uuid.uuid4().hex}"

    def _serialize(self, job: Job) -> tuple[SerializedJob, dict[str, Any]]:
        """The pickled job, and by name the shared values that were left out of it."""
        shared: dict[str, Any] = {}

        def apart(value: Any) -> str | None:
            large = type(value) is np.ndarray and value.nbytes >= LARGE_BYTES
            # A theory that stays on the worker finds its threshold there once, not once a task.
            if large or isinstance(value, Network) or any(value is t for t in job.task.theories):
                shared[name := self._identify.key(value)] = value
                return name
            return None

        content, number = _pickled(job, self._identify, apart), uuid.uuid4().hex
        _OWN_JOBS[os.getpid(), number] = job
        return SerializedJob(self._call, _software(), content, number), shared

    def _pickle_whole(self, value: Any) -> bytes:
        return _pickled(value, self._identify, lambda _: None)

    def reply(self, job: Job, future: Any) -> Reply:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError) as error:
            return _lost(job, error)
        except Exception as error:
            return Reply("failed", error=error)


def _pickled(value: Any, identify: Identifier, apart: Callable[[Any], str | None]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        persistent_id = staticmethod(apart)

    # The user's own modules travel too: a worker may lack them, or hold an older import.
    for modules in (identify.modules, set()):
        content = io.BytesIO()
        try:
            with _by_value(modules):
                Pickler(content).dump(value)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            failure = error
        else:
            return content.getvalue()
    raise InputError(
        f"executor: the components cannot be sent to the workers ({failure}); make such an object "
        "inside the function that uses it"
    ) from failure


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, shared_value: Callable[[str], Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared_value = shared_value

    def persistent_load(self, name: str) -> Any:
        return self._shared_value(name)


@contextlib.contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    import cloudpickle

    names = names - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def how_to_resume(job: Job) -> str:
    """The advice that ends the message of a call that was cut short."""
    return "repeat the call to resume" if job.store else "with store=, a new call would resume"


def _lost(job: Job, cause: BaseException) -> Reply:
    """The reply for a job whose executor broke down or was shut."""
    reason = " ".join(f"{type(cause).__name__}: {cause}".split())
    error = SisframeError(f"the executor was lost ({reason}); {how_to_resume(job)}")
    error.__cause__ = cause
    return Reply("refused", error=error)


def _software() -> str:
    """What a worker must share with the caller. Pickles hold bytecode, which each Python alters."""
    major, minor = sys.version_info[:2]
    return f"sisframe {versions()['sisframe']} on Python {major}.{minor}"


def forget(call: str) -> None:
    """On a worker: drop what a call has built or sent."""
    _NETWORK_CACHES.get(os.getpid(), NetworkCache()).forget(call)


def forget_when(call: str, unwanted: Callable[[], bool]) -> None:
    """On a worker, after a job: drop what its call has built or sent, once that is `unwanted`.

    The worker looks for itself, since a caller that was killed cannot tell it.
    """

    def watch() -> None:
        try:
            while not unwanted():
                time.sleep(_CALL_POLL_SECONDS)
        finally:
            _WATCHED_CALLS.discard((os.getpid(), call))
            forget(call)

    if (os.getpid(), call) not in _WATCHED_CALLS:
        _WATCHED_CALLS.add((os.getpid(), call))
        in_background(watch)


def run_serialized(sent: SerializedJob, fetch: Callable[[str], Any], report: Report) -> Reply:
    """On a worker: run the job. `fetch` gives the pickle of a shared value that is not yet here."""
    if sent.software != _software():
        message = (
            f"executor: a worker has {_software()}, and the caller has {sent.software}; "
            "use the same versions on both"
        )
        return Reply("refused", error=InputError(message))
    cache = _NETWORK_CACHES.setdefault(os.getpid(), NetworkCache())
    with contextlib.ExitStack() as held:

        def shared_value(name: str) -> Any:
            value = cache.holding(sent.call + name, lambda: pickle.loads(fetch(name)))
            return held.enter_context(value)

        try:
            # Unpickled in the caller's own process, a script's classes would be overwritten.
            job = _OWN_JOBS.get((os.getpid(), sent.number))
            job = job or _Unpickler(sent.content, shared_value).load()
        except MissingValueError:
            return Reply("missing")
        except ImportError as error:
            advice = "install the same packages on the workers as here"
            return Reply("refused", error=InputError(f"executor: on a worker, {error}; {advice}"))
        except InputError as error:
            return Reply("refused", error=error)
        if job.store and not job.store.is_visible():
            job = attrs.evolve(job, store=None)

        @contextlib.contextmanager
        def network() -> Iterator[Network]:
            with cache.holding(f"{sent.call} {job.network_key}", job.task.build) as built:
                job.task.check(built)
                yield built

        reply = execute(job, network, report)
    return reply._replace(error=_portable(reply.error)) if reply.error else reply


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, in a form that is sure to arrive."""
    note = "On the worker:\n" + "".join(traceback.format_tb(error.__traceback__)).rstrip()
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, InputError):
        error.add_note(note)
    return error
