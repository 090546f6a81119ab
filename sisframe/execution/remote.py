"""Sends jobs to other processes. Networks and large arrays travel apart, once to each worker."""

import contextlib
import io
import os
import pickle
import sys
import traceback
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.errors import InputError, SisframeError
from sisframe.execution.identity import Identifier
from sisframe.execution.point import Job, Reply, Report, execute
from sisframe.execution.shelf import Shelf
from sisframe.execution.workers import Workers
from sisframe.network import Network
from sisframe.provenance import versions

_BULKY = 2**16  # bytes from which an array travels apart
_SHELVES: dict[int, Shelf] = {}  # by process, since a forked child inherits its parent's
_POSTED: weakref.WeakValueDictionary[tuple[int, str], Job] = weakref.WeakValueDictionary()


class Letter(NamedTuple):
    """A pickled job, without the parcels that it names. Each call is a `session` of its own."""

    session: str
    release: str
    content: bytes
    number: str


class MissingParcelError(Exception):
    """The worker has not got a parcel."""


class Remote(Workers):
    """Workers in other processes, which get each job as a letter and its parcels."""

    def __init__(self, identify: Identifier) -> None:
        super().__init__()
        self._identify = identify
        self._session = f"sisframe-{uuid.uuid4().hex}"

    def _letter(self, job: Job) -> tuple[Letter, dict[str, Any]]:
        """The letter, and its parcels by name."""
        parcels: dict[str, Any] = {}

        def apart(value: Any) -> str | None:
            bulky = type(value) is np.ndarray and value.nbytes >= _BULKY
            # A theory that stays on the worker finds its threshold there once, not once a task.
            if bulky or isinstance(value, Network) or any(value is t for t in job.task.theories):
                parcels[name := self._identify.key(value)] = value
                return name
            return None

        content, number = _pickled(job, self._identify, apart), uuid.uuid4().hex
        _POSTED[os.getpid(), number] = job
        return Letter(self._session, versions()["sisframe"], content, number), parcels

    def _wrapped(self, parcel: Any) -> bytes:
        return _pickled(parcel, self._identify, lambda _: None)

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


def _lost(job: Job, cause: BaseException) -> Reply:
    """The reply for a job whose executor broke down or was shut."""
    advice = "repeat the call to resume" if job.store else "with store=, a new call would resume"
    error = SisframeError(f"the executor was lost ({type(cause).__name__}: {cause}); {advice}")
    error.__cause__ = cause
    return Reply("refused", error=error)


def forget(session: str) -> None:
    """On a worker: drop what a call has built or sent."""
    _SHELVES.get(os.getpid(), Shelf()).forget(session)


def answer(letter: Letter, fetch: Callable[[str], Any], report: Report) -> Reply:
    """On a worker: run the letter's job. `fetch` gives a parcel that is not yet here."""
    shelf = _SHELVES.setdefault(os.getpid(), Shelf())
    with contextlib.ExitStack() as held:

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: str) -> Any:
                return held.enter_context(shelf.holding(letter.session + name, lambda: fetch(name)))

        try:
            _check_release(letter)
            # Unpickled in the caller's own process, a script's classes would be overwritten.
            job = _POSTED.get((os.getpid(), letter.number))
            job = job or Unpickler(io.BytesIO(letter.content)).load()
        except MissingParcelError:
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
            with shelf.holding(f"{letter.session} {job.network_key}", job.task.build) as built:
                job.task.check(built)
                yield built

        reply = execute(job, network, report)
    return reply._replace(error=_portable(reply.error)) if reply.error else reply


def _check_release(letter: Letter) -> None:
    if letter.release != (here := versions()["sisframe"]):
        raise InputError(
            f"executor: a worker has sisframe {here}, and the caller has {letter.release}; "
            "install the same version on both"
        )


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
