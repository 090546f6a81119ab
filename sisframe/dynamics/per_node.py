"""Values that may differ from node to node."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.schedule import Schedule, typical
from sisframe.errors import InputError, InputWarning
from sisframe.fields import holds_durations, is_number, plain
from sisframe.network import Network
from sisframe.network.selection import by_node, coverage, labelled

PerNode = float | NDArray[np.float64] | Mapping[Any, float] | Callable[[Network], Any] | Schedule

_EXPECTED = (
    "a finite number, zero or more; or one a node, as an array in the order of network.labels, "
    "a mapping from labels or a function of the network"
)
_WHOLE = "give each node a value, as in dict.fromkeys(network.labels, usual) | {…}"


def _freeze(value: Any) -> Any:
    value = plain(value)
    if is_number(value):
        return float(value)
    factory = value.default_factory if isinstance(value, defaultdict) else None
    if factory and (default := factory()) != 1:
        message = f"the default {default!r} of a defaultdict reaches no node; {_WHOLE}"
        warnings.warn(message, InputWarning, stacklevel=3)
    if (by_label := labelled(value)) is not None:
        return by_label
    if isinstance(value, list | tuple | np.ndarray) and not holds_durations(value):
        try:
            array = np.array(value, dtype=np.float64)
        except (TypeError, ValueError):
            return value
        array.flags.writeable = False
        return array
    return value


def _key(value: Any) -> Any:
    if isinstance(value, Mapping):
        return frozenset(value.items())
    return value.tobytes() if isinstance(value, np.ndarray) else value


def _check(name: str, value: Any) -> None:
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype == np.float64:
        bad = value[~(np.isfinite(value) & (value >= 0))].tolist()
    else:
        values = value.values() if isinstance(value, Mapping) else [value]
        bad = [x for x in values if not (is_number(x) and 0 <= x < np.inf)]
    if bad:
        raise InputError(f"{name}={bad[0]!r} is not valid; give {_EXPECTED}")


def _validate(owner: Any, field: Any, value: Any) -> None:
    scheduled = isinstance(value, Schedule) and getattr(owner, "_takes_schedules", False)
    if not (callable(value) or scheduled):
        _check(f"{type(owner).__name__}: {field.name}", value)


def per_node(**options: Any) -> Any:
    """An attrs field for a non-negative value that may be given node by node."""
    return attrs.field(converter=_freeze, validator=_validate, eq=_key, **options)


def on_nodes(
    value: PerNode, network: Network, name: str, *, warn: bool = False
) -> float | NDArray[np.float64]:
    """A float where all nodes agree, else one value a node. A schedule gives its typical rate.

    Nodes not in a mapping get 1. That leaves a factor without effect, but for a rate it depends on
    the unit of time, so `warn` says it.
    """
    if callable(value := typical(value)):
        value = _freeze(value(network))
        _check(name, value)
    if (by_label := labelled(value)) is not None:
        values, given = by_node(by_label, network.labels, name)
        if warn and not given.all():
            message = f"{coverage(name, given)}, and the others get the rate 1; {_WHOLE}"
            warnings.warn(message, InputWarning, stacklevel=2)
        value = np.where(given, np.array(values, dtype=np.float64), 1.0)
    if not isinstance(value, np.ndarray):
        return float(value)  # type: ignore[arg-type]
    if len(value) != network.n_nodes:
        raise InputError(
            f"{name} has {len(value)} values for {network.n_nodes} nodes; give one a node"
        )
    return float(value[0]) if value.min() == value.max() else value


def on_part(model: Any, whole: Network, part: Network) -> Any:
    """The model on some of a network's nodes, each of which keeps its values.

    An array with a row for each node is taken to go by node, and a square one by pair.
    """
    model._check_network(whole)
    changes = {}
    for field in attrs.fields(type(model)):
        value = getattr(model, field.name)
        if isinstance(value, np.ndarray) and value.shape[:1] == (whole.n_nodes,):
            kept = whole.positions(part.labels)
            by_pair = value.shape[1:2] == (whole.n_nodes,)
            changes[field.alias] = value[np.ix_(kept, kept) if by_pair else kept]
        elif field.converter is _freeze and not isinstance(value, float | Schedule):
            values = np.broadcast_to(on_nodes(value, whole, field.name), whole.n_nodes)
            changes[field.alias] = values[whole.positions(part.labels)]
    return attrs.evolve(model, **changes)
