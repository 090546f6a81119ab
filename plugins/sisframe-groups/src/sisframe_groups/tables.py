"""The state of `GroupEngine`, with every node healthy."""

from typing import Any

import numpy as np

from sisframe import InputError
from sisframe_groups.dynamics import GroupContagion
from sisframe_groups.hypergraph import Hypergraph

BLOCK = 128  # the most tries drawn ahead
NO_BIN, INFECTED = -1, 0  # the groups' bins follow, each with twice the bound of the one before
_MOST_BINS = 32  # smaller rates share the lowest
_IN_CACHE = 30_000  # memberships, below which fetching ahead gains nothing

GROUP = np.dtype(
    [
        ("row", np.int32),  # its entry in `totals`, which moves with its number of infected
        ("healthy", np.int32),  # the exclusive or of its healthy members, which gives a last one
        ("limit", np.float64),  # its bin's bound over its weight
    ],
    align=True,
)
FILING = np.dtype([("bin", np.int32), ("place", np.int32)], align=True)
BIN = np.dtype(
    [
        ("start", np.int64),  # in `binned`
        ("count", np.int64),
        ("places", np.int64),
        ("room", np.int64),
        ("bound", np.float64),
        ("summed", np.float64),  # the rate of its places and of all earlier bins'
    ],
    align=True,
)
TRY = np.dtype(
    [("bin", np.int64), ("place", np.int64), ("share", np.float64), ("bits", np.uint64)], align=True
)


def engine_state(graph: Hypergraph, model: GroupContagion) -> dict[str, Any]:
    """`totals` has a group's rate of infections by size and number infected, at the weight 1."""
    sizes, kind = np.unique(graph.sizes, return_inverse=True)
    rows = [np.append(model.rates(s) * np.arange(s, 0, -1), 0) for s in sizes.tolist()]
    weights = graph.group_weights
    highest = weights * np.array([row.max() for row in rows])[kind]
    lowest = weights * np.array([row[row > 0].min(initial=row.max()) for row in rows])[kind]
    bins = _bins(graph.n_nodes, model.recovery_rate, lowest, highest)
    if max(len(graph.members), bins["room"].sum()) >= 2**31:
        raise InputError(f"{graph!r} is too large for the groups engine; use fewer groups")
    groups: Any = np.zeros(graph.n_groups, dtype=GROUP)
    groups["row"] = (np.cumsum(sizes + 1) - sizes - 1)[kind]
    groups["healthy"] = np.bitwise_xor.reduceat(graph.members, graph.starts[:-1])
    owners = np.repeat(np.arange(graph.n_groups, dtype=np.int32), graph.sizes)
    live = highest[owners] > 0  # a group that never transmits is not kept up to date
    memberships = np.bincount(graph.members[live], minlength=graph.n_nodes)
    fixed = {
        "totals": np.concatenate([*rows, [0.0]]),
        "n_healthy": np.concatenate([*(np.arange(s, -1, -1) for s in sizes), [0]]),
        "starts": graph.starts.astype(np.int32),
        "members": graph.members,
        "weights": weights,
        "first_group": np.append(0, memberships.cumsum()).astype(np.int32),
        "groups_of": owners[live][np.argsort(graph.members[live], kind="stable")],
    }
    for array in fixed.values():
        array.flags.writeable = False  # which keeps it out of checkpoints
    return {
        **fixed,
        "groups": groups,
        "filings": np.full(graph.n_groups, NO_BIN, dtype=FILING),
        "bins": bins,
        "binned": np.zeros(bins["room"].sum() + 1, dtype=np.int32),
        "states": np.zeros(graph.n_nodes, dtype=np.uint8),
        "places": np.zeros(graph.n_nodes, dtype=np.int32),  # of the infected, in `binned`
        "tries": np.zeros(BLOCK, dtype=TRY),
        **{name: np.zeros(BLOCK + 1, np.int64) for name in ("guessed_nodes", "guessed_tries")},
        "lowest_bound": float(bins["bound"][min(INFECTED + 1, len(bins) - 1)]),
        "weighted": bool((weights != 1).any()),
        "large": len(graph.members) > _IN_CACHE,
        "n_left": 0,
        "mean_wait": 0.0,
    }


def _bins(n_nodes: int, recovery_rate: float, lowest: Any, highest: Any) -> Any:
    """Each has room for every group whose highest rate may reach it, rounding included."""
    top = highest.max(initial=0) or 1.0
    least = max(lowest[highest > 0].min(initial=top), top / 2.0 ** (_MOST_BINS - 2))
    bounds = least * 2.0 ** np.arange(_MOST_BINS)
    room: Any = [n_nodes, *(np.count_nonzero(highest > x / 2.01 * (x > least)) for x in bounds)]
    bins: Any = np.zeros(np.count_nonzero(room), dtype=BIN)
    bins["room"], bins["bound"] = room[: len(bins)], [recovery_rate, *bounds][: len(bins)]
    bins["start"] = bins["room"].cumsum() - bins["room"]
    return bins
