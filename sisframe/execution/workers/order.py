"""Which tasks go first: the longest, so that no worker is left with a long one at the end."""

from collections.abc import Mapping, Sequence

from sisframe.engines.base import Size
from sisframe.execution.runs.memory import network_bytes
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.job import Job
from sisframe.execution.workers.network_cache import IDLE_BYTES


def guess_cost(task: Task, size: Size | None) -> float:
    """Roughly the task's events. It only sets the order, and never changes a number."""
    return task.sampler.duration() * task.expected_engine().cost(task.dynamics, size or Size(1, 1))


def longest_first(
    jobs: Sequence[Job], costs: Mapping[str, float], sizes: Mapping[str, Size | None]
) -> list[Job]:
    """The jobs in order. Networks too large to be held together are taken one after another."""
    jobs = sorted(jobs, key=lambda job: -costs[job.key])
    if sum(network_bytes(size) if size else IDLE_BYTES for size in sizes.values()) <= IDLE_BYTES:
        return jobs
    rank = {key: k for k, key in enumerate(dict.fromkeys(job.network_key for job in jobs))}
    return sorted(jobs, key=lambda job: rank[job.network_key])
