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
from sisframe.execution.workers.job import Job, JobResult, OnProgress, execute
from sisframe.execution.workers.network_cache import NetworkCache
from sisframe.network import Network

LARGE_BYTES = 2**16  # below this, sending a value with every job costs less than sending it apart
_CALL_POLL_SECONDS = 0.5  # as often as a Dask worker's heartbeat
# These are keyed by process id, since a forked child inherits its parent's.
_NETWORK_CACHES: dict[int, NetworkCache] = {}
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
    """The error for a shared value that has not reached the worker."""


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

        content, number = pickled(job, self._identify, apart), uuid.uuid4().hex
        _OWN_JOBS[os.getpid(), number] = job
        return SerializedJob(self._call, _software(), content, number), shared

    def result_of(self, job: Job, future: Any) -> JobResult:
        try:
            return future.result()
        except (BrokenExecutor, CancelledError) as error:
            reason = " ".join(f"{type(error).__name__}: {error}".split())
            lost = SisframeError(f"the executor was lost ({reason}); {how_to_resume(job)}")
            lost.__cause__ = error
            return JobResult("refused", error=lost)
        except Exception as error:
            return JobResult("failed", error=error)


def pickled(value: Any, identify: Identifier, apart: Callable[..., Any] = lambda _: None) -> bytes:
    """The value's pickle, without the parts to which `apart` gives a name."""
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


def run_serialized(
    sent: SerializedJob, fetch: Callable[[str], Any], report: OnProgress
) -> JobResult:
    """On a worker: run the job. `fetch` gives the pickle of a shared value that is not yet here."""
    if sent.software != _software():
        message = (
            f"executor: a worker has {_software()}, and the caller has {sent.software}; "
            "use the same versions on both"
        )
        return JobResult("refused", error=InputError(message))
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
            return JobResult("missing")
        except ImportError as error:
            advice = "install the same packages on the workers as here"
            refusal = InputError(f"executor: on a worker, {error}; {advice}")
            return JobResult("refused", error=refusal)
        except InputError as error:
            return JobResult("refused", error=error)
        if job.store and not job.store.is_visible():
            job = attrs.evolve(job, store=None)
        network = cache.holding(f"{sent.call} {job.network_key}", job.task.build)
        result = execute(job, network, report)
    return result._replace(error=_portable(result.error)) if result.error else result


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
