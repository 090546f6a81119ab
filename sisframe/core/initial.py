"""The nodes' states at the start of a run: a sampler's `initial`."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import is_number, plain, requires
from sisframe.network import Network
from sisframe.network.labels import ByLabel
from sisframe.network.selection import as_selection, selected

Initial = str | float | tuple[Any, ...] | Mapping[Any, str | float] | Callable[[Network], Any]

_EXPECTED = (
    '"all", "hub", a fraction from 0.0 to 1.0, a list of labels, a mask, a mapping from labels '
    'to the names of states, such as {0: "I", 1: "R"}, shares by state that add up to 1 at most, '
    'such as {"I": 0.01, "R": 0.3}, or a function of the network that gives labels or a mask'
)


class Start(NamedTuple):
    """The `size` nodes that do not rest at the start: their positions, rising, and their states.

    Without `nodes`, each run draws `size` of them at random. Without `states`, it infects them.
    """

    size: int
    nodes: NDArray[np.int64]
    states: NDArray[np.int64]

    @property
    def is_random(self) -> bool:
        return self.size > len(self.nodes)

    def counts(self, n_states: int, infected: int) -> NDArray[np.int64]:
        """How many of these nodes are in each state."""
        states = self.states if len(self.states) else np.full(self.size, infected)
        return np.bincount(states, minlength=n_states)


def initial_field(default: str) -> Any:
    """The attrs field that says who is infected at the start, with this `default`."""
    check = requires(_is_valid, _EXPECTED)
    return attrs.field(default=default, converter=_convert, validator=check, kw_only=True)


def _convert(initial: Any) -> Any:
    initial = plain(initial)
    factory = initial.default_factory if isinstance(initial, defaultdict) else None
    if factory and isinstance(default := factory(), str) and default != "S":
        raise InputError(
            f"initial: the default {default!r} of a defaultdict would reach no node, since "
            "those that are not named rest; give a dict with the state of each"
        )
    if isinstance(initial, Mapping) and (
        _are_shares(initial) or not all(map(_only_marks, initial.values()))
    ):
        return ByLabel(initial)
    return as_selection(initial)


def _only_marks(value: Any) -> bool:
    """Whether a mapping's value only says if its key belongs, as in networkx's `graph.nodes`."""
    value = plain(value)
    return value is None or isinstance(value, Mapping) or (np.isscalar(value) and value in (0, 1))


def _are_shares(initial: Any) -> bool:
    if not (isinstance(initial, Mapping) and initial):
        return False
    shares = all(isinstance(k, str) and isinstance(x, float) and x >= 0 for k, x in initial.items())
    return shares and sum(initial.values()) <= 1 + 1e-9


def _is_valid(initial: Any) -> bool:
    if _are_shares(initial) or callable(initial) or isinstance(initial, tuple):
        return True
    if isinstance(initial, Mapping):
        return all(isinstance(state, str) for state in initial.values())
    if is_number(initial):  # a bare 1 could mean one node, node 1 or every node
        return isinstance(initial, float) and 0 <= initial <= 1
    return initial in ("all", "hub")


def as_list(initial: Initial, states: Sequence[str], infected: str) -> Initial:
    """A mapping that only infects some nodes, as the list of them. Anything else stays as it is."""
    if isinstance(initial, Mapping) and [*initial.values()] == [1] and {*initial} - {*states}:
        return tuple(initial)  # a label that is marked, and no state
    if isinstance(initial, Mapping) and {*initial.values()} - {states[0]} == {infected}:
        return tuple(label for label, state in initial.items() if state == infected)
    return initial


def start_of(
    initial: Initial, network: Network, states: Sequence[str] = ("S", "I"), infected: str = "I"
) -> Start:
    """What `initial` means on a network, for a model of these states that starts as `infected`."""
    nothing = np.zeros(0, dtype=np.int64)
    initial = as_list(initial, states, infected)
    if _are_shares(initial):
        return _by_shares(initial, network.n_nodes, states, infected)
    if initial == "all":
        return Start(network.n_nodes, nothing, nothing)
    if isinstance(initial, float):
        return Start(max(int(initial > 0), round(initial * network.n_nodes)), nothing, nothing)
    if initial == "hub":
        hub = np.diff(network.indptr).argmax()
        return Start(1, np.array([hub], dtype=np.int64), np.array([states.index(infected)]))
    try:
        given: Any = initial
        positions = (
            network.positions(given) if isinstance(given, Mapping) else selected(given, network)
        )
    except InputError as error:
        raise InputError(f"initial: {error}") from None
    names = [*initial.values()] if isinstance(initial, Mapping) else [infected] * len(positions)
    _check_states(names, states)
    given = np.array([states.index(name) for name in names], dtype=np.int64)
    nodes, first, same = np.unique(positions, return_index=True, return_inverse=True)
    if len(twice := positions[given != given[first][same]]):
        label = network.labels[twice[:1]].tolist()[0]
        raise InputError(f"initial: the node {label!r} is given two states; keep one")
    moved = given[first] > 0
    return Start(int(moved.sum()), nodes[moved], given[first][moved])


def _check_states(names: Any, states: Sequence[str]) -> None:
    if unknown := {*names} - {*states}:
        raise InputError(
            f"initial: the dynamics has no state {min(unknown)!r}; use one of {tuple(states)}"
        )


def _by_shares(shares: Any, n_nodes: int, states: Sequence[str], infected: str) -> Start:
    """Each share above zero gets a node, and the largest gives way if they would be too many."""
    _check_states(shares, states)
    if states[0] in shares and sum(shares.values()) < 1 - 1e-9:
        raise InputError(
            f"initial: the shares add up to {sum(shares.values()):g}; make that 1, or leave out "
            f"{states[0]!r}, which gets the rest"
        )
    wanted = np.array([0.0, *(shares.get(state, 0.0) for state in states[1:])])
    counts = np.maximum(np.round(wanted * n_nodes), wanted > 0).astype(np.int64)
    while counts.sum() > n_nodes:
        counts[counts.argmax()] -= 1
    given = np.repeat(np.arange(len(states)), counts)
    only_infects = (given == states.index(infected)).all()
    return Start(len(given), given[:0], given[:0] if only_infects else given)
