"""Refuses a network that is too large, before any of it is built."""

from typing import Any

from sisframe.errors import InputError
from sisframe.network.adjacency import MAX_NODES
from sisframe.support.machine import available_memory


def check_nodes(provider: Any, nodes: int) -> None:
    """Nodes are numbered with 32 bits."""
    if nodes > MAX_NODES:
        raise InputError(
            f"{provider!r} would have more than {MAX_NODES} nodes, the most that a network "
            "can hold; make it smaller"
        )


def check_mean_degree(provider: Any, n: int, mean_degree: float) -> None:
    """No simple graph is denser than the complete one."""
    if mean_degree > n - 1:
        raise InputError(
            f"{type(provider).__name__}: mean_degree={mean_degree} exceeds n − 1 = {n - 1}; "
            "lower it or raise n"
        )


def check_memory(job: str, needed: float) -> None:
    """Refuse a job that needs more bytes than are available."""
    if needed < 2**28:
        return
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{job} takes about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            "are available; make the network smaller or use a larger machine"
        )
