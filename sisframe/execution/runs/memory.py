"""Estimates the memory that tasks need, to refuse what cannot fit and run no more than does."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sisframe.core.batches import SINGLE_PRECISION, most_batches
from sisframe.core.component import Context
from sisframe.engines.base import Size
from sisframe.errors import InputError
from sisframe.execution.runs.run import Run
from sisframe.execution.runs.task import Task
from sisframe.kernel.state import Tally, tallies, variables
from sisframe.network import Network
from sisframe.support.machine import available_memory

SMALL_BYTES = 2**25  # bytes that are taken to fit anywhere
_EXTRAPOLATED_NODES = 10**5  # from this size, components' arrays are estimated before the build
_PROCESS_BYTES = 3 * 10**8  # a worker process, with its libraries and the compiler


class MemoryNeed(NamedTuple):
    """The bytes that one task needs, by what they are for."""

    network: float = 0  # shared by the runs in one process
    layout: float = 0  # the engine's rearranged copy of the network, shared likewise
    state: float = 0
    stored: float = 0  # the sampler's stored configurations
    batches: float = 0  # the observers' sums, batch by batch
    result: float = 0

    @property
    def run(self) -> float:
        return self.state + self.stored + self.batches


def size_of(graph: Any) -> Size | None:
    """The size of a network, or of the one that a provider expects to build."""
    if isinstance(graph, Network):
        return Size(graph.n_nodes, len(graph.indices), graph.weighted)
    expected = graph.expected_size()
    return expected and Size(int(expected[0]), 2 * int(expected[1]))


def network_bytes(size: Size) -> int:
    """What the network's own arrays take."""
    return 8 * size.nodes + (12 if size.weighted else 4) * size.stubs


def expected_need(task: Task, size: Size) -> MemoryNeed:
    """What the task will need, before anything is built."""
    n, (layout, state) = size.nodes, task.expected_engine().memory(task.dynamics, size)
    arrays, sums = _extrapolate(task, size) if n >= _EXTRAPOLATED_NODES else (0.0, [])
    rows = math.prod(map(len, task.sampler.axes().values()))
    return MemoryNeed(
        network=network_bytes(size),
        layout=layout,
        state=state + arrays,
        stored=_stored_bytes(task, n),
        batches=sum(_batch_bytes(int(rows * count)) for count in sums),
        result=32 * rows * sum(sums),
    )


def _batch_bytes(count: int) -> int:
    """Tallies of `count` numbers: their batches, as much again to resample, and working copies."""
    return count * (2 * most_batches(count) * (4 if count > SINGLE_PRECISION else 8) + 56)


def _stored_bytes(task: Task, nodes: int) -> int:
    return task.sampler.expected_memory(nodes, len(task.dynamics.states))


def _ring(nodes: int, reach: int) -> Network:
    steps = [*range(-reach, 0), *range(1, reach + 1)]
    rows = np.sort((np.arange(nodes)[:, None] + steps) % nodes)
    return Network(np.arange(nodes + 1) * len(steps), rows.ravel().astype(np.int32))


def _extrapolate(task: Task, size: Size) -> tuple[float, list[float]]:
    """The bytes of the components' arrays, and each one's count of sums.

    They are extrapolated from three small rings, so that users' components need declare nothing.
    """
    rings, regime = (_ring(32, 1), _ring(32, 2), _ring(64, 1)), task.sampler.regime()
    basis = [[1, ring.n_nodes, len(ring.indices)] for ring in rings]
    weights = np.linalg.solve(np.transpose(basis), [1.0, size.nodes, size.stubs])
    arrays, sums = 0.0, []
    for component in (task.dynamics, task.sampler, *task.observers):
        # One that fails on a ring is measured once it is set up on its own network.
        with contextlib.suppress(Exception):
            states = [
                component.setup(Context(ring, task.dynamics, regime, sampler=task.sampler))
                for ring in rings
            ]
            found = weights @ [_sizes(state.values()) for state in states]
            arrays += max(found[0], 0)
            sums.append(max(round(found[1]), 0))
    return arrays, sums


def _sizes(values: Iterable[Any]) -> tuple[int, int]:
    values = list(values)
    return (
        sum(value.nbytes for value in values if isinstance(value, np.ndarray)),
        sum(value.size or 1 for value in values if isinstance(value, Tally)),
    )


def measured_need(task: Task, run: Run, network: Network) -> MemoryNeed:
    """What a run that is set up will need, once it has written to its large arrays."""
    arrays = batches = 0
    for role, state in run.states.items():
        sums = tallies(state)
        batches += _batch_bytes(sum(array.size for array in sums.values()))
        own = {} if role in ("world", "engine") else variables(state)  # theirs are in use already
        arrays += sum(array.nbytes for name, array in own.items() if name not in sums)
    return MemoryNeed(state=arrays, stored=_stored_bytes(task, network.n_nodes), batches=batches)


def workers_that_fit(
    needs: Sequence[MemoryNeed],
    networks: int,
    wanted: int,
    available: float,
    processes: bool = False,
) -> int:
    """How many of these tasks may run at once, up to `wanted`. Refuses them if not even one fits.

    They run on so many different `networks`. Unlike threads, `processes` each hold their own.
    """
    worst = max(needs, key=lambda need: need.network + need.layout + need.run)
    shared, results = worst.network + worst.layout, sum(need.result for need in needs)

    def total(workers: int) -> float:
        copies = workers if processes else min(workers, networks)
        return copies * shared + workers * (worst.run + processes * _PROCESS_BYTES) + results

    if total(1) > available:
        raise _refusal(worst._replace(result=results), total(1), available)
    return next(workers for workers in range(wanted, 0, -1) if total(workers) <= available)


def check_room(need: MemoryNeed) -> None:
    """Refuse what would not fit in this process just now."""
    if sum(need) > SMALL_BYTES:
        workers_that_fit([need], 1, 1, available_memory())


def to_build(graph: Any) -> MemoryNeed:
    """What it takes only to build the graph's network."""
    size = None if isinstance(graph, Network) else size_of(graph)
    return MemoryNeed(network=1.5 * network_bytes(size) if size else 0)


def _refusal(need: MemoryNeed, total: float, available: float) -> InputError:
    parts = [
        (need.network + need.layout, "the network", "make the network smaller"),
        (need.state, "the run's state", "make the network, runs or limit smaller"),
        (need.stored, "the stored configurations", "lower `stored`"),
        (need.batches, "the observers' batches", "drop the observers that go by node or size"),
        (need.result, "the results", "sweep fewer points at a time"),
    ]
    parts.sort(reverse=True)
    shown = ", ".join(f"{_gb(size)} for {name}" for size, name, _ in parts if size > total / 100)
    return InputError(
        f"this job needs about {_gb(total)} of memory ({shown}), and {_gb(available)} are "
        f"available; {parts[0][2]}, or use a larger machine"
    )


def _gb(size: float) -> str:
    return f"{size / 1e9:,.{1 if size >= 1e9 else 2}f} GB"


class MemoryQueue:
    """A queue that holds a run back until those before it in this process leave it memory."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._room = self._promised = 0

    @contextlib.contextmanager
    def admitting(self, need: MemoryNeed, stopped: Callable[[], bool]) -> Iterator[None]:
        """Wait for room, or until `stopped`. Refuses a run that would not fit even alone."""
        size = int(need.run) if need.run > SMALL_BYTES else 0
        with self._changed:
            while size and self._promised and self._promised + size > self._room and not stopped():
                self._changed.wait(0.1)
            if size and not self._promised:
                self._room = available_memory()
                if size > self._room:
                    raise _refusal(need, size, self._room)
            self._promised += size
        try:
            yield
        finally:
            with self._changed:
                self._promised -= size
                self._changed.notify_all()
