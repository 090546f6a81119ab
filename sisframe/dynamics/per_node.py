"""Values that may differ from node to node."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.schedule import Schedule, typical
from sisframe.errors import InputError
from sisframe.fields import is_number, plain
from sisframe.network import Network
from sisframe.network.labels import ByLabel

PerNode = float | NDArray[np.float64] | Mapping[Any, float] | Callable[[Network], Any] | Schedule

_EXPECTED = (
    "a finite number, zero or more; or one a node, as an array in the order of network.labels, "
    "a mapping from labels or a function of the network"
)


def _freeze(value: Any) -> Any:
    value = plain(value)
    if is_number(value):
        return float(value)
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):  # a pandas Series goes by label
        return ByLabel(value if isinstance(value, Mapping) else value.to_dict())
    if isinstance(value, list | tuple | np.ndarray):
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
    if isinstance(value, np.ndarray) and value.ndim == 1:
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


def on_nodes(value: PerNode, network: Network, name: str) -> float | NDArray[np.float64]:
    """A float where all nodes agree, else one value a node. Nodes not in a mapping get 1.

    A schedule gives its typical rate.
    """
    if callable(value := typical(value)):
        value = _freeze(value(network))
        _check(name, value)
    if isinstance(value, Mapping):
        values = np.ones(network.n_nodes)
        values[network.positions(list(value))] = list(value.values())
        value = values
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
