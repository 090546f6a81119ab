"""Refuses a network that is too large, before any of it is built."""

from typing import Any

from sisframe.errors import InputError

MOST_NODES = 2**31 - 1


def check_nodes(provider: Any, nodes: int) -> None:
    """Nodes are numbered with 32 bits."""
    if nodes > MOST_NODES:
        raise InputError(
            f"{provider!r} would have more than {MOST_NODES} nodes, the most that a network "
            "can hold; make it smaller"
        )


def check_memory(provider: Any, nodes: int, edges: int) -> None:
    """Building takes about one and a half times the finished network's 8 bytes a node and edge."""
    needed = 12 * (nodes + edges)
    if needed < 2**28:
        return
    import psutil

    available = psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"{type(provider).__name__}: building {nodes:.3g} nodes and {edges:.3g} edges takes "
            f"about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are available; "
            "make the network smaller or use a larger machine"
        )
