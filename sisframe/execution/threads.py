"""Runs tasks on threads, which share each network and leave the caller free to hear Ctrl-C."""

import os
import queue
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from sisframe.execution.progress import Progress
from sisframe.execution.run import Outcome
from sisframe.execution.task import Task
from sisframe.network import Network
from sisframe.provenance import describe, digest
from sisframe.variables import Variable


def all_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def network_key(task: Task) -> str:
    """The same for tasks that run on the same network."""
    return digest([describe(task.graph), task.seed, task.sample])


class _Networks:
    """Builds each network once, checks its tasks, and lets it go after the last of them."""

    def __init__(self, tasks: Sequence[Task], build: Callable[[Task], Network]) -> None:
        self._build, self._tasks = build, tasks
        self.keys = [network_key(task) for task in tasks]
        self._users = Counter(self.keys)
        self._locks = {key: threading.Lock() for key in self._users}
        self._built: dict[str, Network] = {}

    def take(self, index: int) -> Network:
        key = self.keys[index]
        with self._locks[key]:
            if key not in self._built:
                network = self._build(self._tasks[index])
                for task, its_key in zip(self._tasks, self.keys, strict=True):
                    if its_key == key:
                        task.check(network)
                self._built[key] = network
            return self._built[key]

    def release(self, index: int) -> None:
        key = self.keys[index]
        with self._locks[key]:
            self._users[key] -= 1
            if not self._users[key]:
                del self._built[key]


def run_on_threads(
    tasks: Sequence[Task], build: Callable[[Task], Network], workers: int, progress: Progress
) -> list[Outcome]:
    """Each task's outcome. `build` gives a task's network."""
    networks = _Networks(tasks, build)
    waiting = sorted(range(len(tasks)), key=lambda k: (networks.keys.index(networks.keys[k]), -k))[
        ::-1
    ]
    shares = [0.0] * len(tasks)
    finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    stop = threading.Event()

    def perform(index: int) -> Outcome | None:
        network = networks.take(index)
        run = tasks[index].start(network)
        while run.step():
            if stop.is_set():
                return None
            shares[index] = run.progress
        outcome = tasks[index].finish(run, network)
        outcome.variables["n_nodes"] = Variable(network.n_nodes)
        outcome.variables["network_fingerprint"] = Variable(network.fingerprint)
        networks.release(index)
        shares[index] = 1.0
        return outcome

    def work() -> None:
        while not stop.is_set():
            try:
                index = waiting.pop()
            except IndexError:
                return
            try:
                finished.put((index, perform(index)))
            except BaseException as error:
                finished.put((index, error))
                return

    outcomes: dict[int, Outcome] = {}
    try:
        for _ in range(min(workers, len(tasks))):
            threading.Thread(target=work, name="sisframe", daemon=True).start()
        while len(outcomes) < len(tasks):
            try:
                index, outcome = finished.get(timeout=0.1)
            except queue.Empty:
                note = f"{len(outcomes)} of {len(tasks)} points" if any(shares) else "preparing"
                progress.update(sum(shares) / len(tasks), note)
                continue
            if isinstance(outcome, BaseException):
                raise outcome
            outcomes[index] = outcome
    finally:
        stop.set()
    return [outcomes[index] for index in range(len(tasks))]
