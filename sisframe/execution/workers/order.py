"""Which tasks go first: the longest, so that no worker is left with a long one at the end."""

from collections.abc import Mapping, Sequence
from typing import Any

from sisframe.execution.runs.memory import Size, network_bytes
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.job import Job
from sisframe.execution.workers.network_cache import IDLE_BYTES
from sisframe.fields import is_number


def _number(component: Any, name: str, default: float) -> float:
    value = getattr(component, name, None)
    return float(value) if value is not None and is_number(value) and value > 0 else default


def guess_cost(task: Task, size: Size | None) -> float:
    """Roughly the task's events. It only sets the order, and never changes a number."""
    nodes, stubs, _ = size or Size(1, 1)
    sampler, recovery = task.sampler, _number(task.dynamics, "recovery_rate", 1.0)
    contacts = _number(task.dynamics, "infection_rate", 0.0) * stubs / max(nodes, 1)
    duration = _number(sampler, "relax", 0.0) + _number(sampler, "average", 0.0)
    duration = duration or max(sampler.regime().times or (0.0,)) or 1.0
    effort = _number(sampler, "runs", 1.0) / _number(sampler, "precision", 1.0) ** 2
    infected = 1 + nodes * (contacts / (contacts + recovery)) ** 3
    return effort * duration * infected * (recovery + contacts)


def longest_first(
    jobs: Sequence[Job], costs: Mapping[str, float], sizes: Mapping[str, Size | None]
) -> list[Job]:
    """The jobs in order. Networks too large to be held together are taken one after another."""
    jobs = sorted(jobs, key=lambda job: -costs[job.key])
    if sum(network_bytes(size) if size else IDLE_BYTES for size in sizes.values()) <= IDLE_BYTES:
        return jobs
    rank = {key: k for k, key in enumerate(dict.fromkeys(job.network_key for job in jobs))}
    return sorted(jobs, key=lambda job: rank[job.network_key])
