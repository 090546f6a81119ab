"""Checks what users pass to a theory: networks, rates, times and starting states."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.initial import Initial, start_of
from sisframe.errors import InputError
from sisframe.hooks import initial_field
from sisframe.network import Network
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.support.memo import remembered

Floats = NDArray[Any]  # of float64, which numpy's annotations lose track of in arithmetic
Structure = Network | DegreeDistribution

_WAYS_OUT = {
    "temporal": "use InfectionPropagator, or give it network.aggregate()",
    "weighted": "drop the weights, or use QuenchedMeanField",
    "directed": "drop the direction, or use QuenchedMeanField",
    "annealed": "use HeterogeneousMeanField, which is made for it",
}


def require(who: str, network: Any, supports: tuple[str, ...]) -> None:
    """Refuse a network of a kind not in `supports`: such as weighted, temporal or degrees."""
    if isinstance(network, DegreeDistribution):
        if "degrees" not in supports:
            raise InputError(f"{who} needs the edges, not a DegreeDistribution; give a Network")
        return
    if not isinstance(network, Network):
        raise InputError(
            f"{who}: expected a Network, not {type(network).__name__}; "
            "build a provider with .build(seed), or convert with Network.from_…"
        )
    for kind, way_out in _WAYS_OUT.items():
        if getattr(network, kind) and kind not in supports:
            raise InputError(f"{who} cannot use a network that is {kind}; {way_out}")


def degrees_of(network: Structure) -> DegreeDistribution:
    """The degree distribution, counted once a network."""
    if isinstance(network, DegreeDistribution):
        return network
    return remembered(network, "degrees", lambda: DegreeDistribution.of(network))


def _checked_numbers(who: str, name: str, values: Any) -> Floats:
    """The values as floats, each finite and zero or more."""
    array = np.asarray(values)
    if array.dtype.kind in "iuf":
        bad = array[~(np.isfinite(array) & (array >= 0))]
        if not bad.size:
            return array.astype(np.float64)
        values = bad[0].item()
    raise InputError(f"{who}: {name}={values!r} is not valid; give finite numbers, zero or more")


def single(who: str, name: str, value: Any) -> float:
    """One finite number, zero or more."""
    array = _checked_numbers(who, name, value)
    if array.ndim:
        raise InputError(f"{who}: {name} has {array.size} values; give one number at a time")
    return float(array)


def each_rate(who: str, rate: Any, function: Callable[[float], Any]) -> Any:
    """`function` at a number, or at each entry of an array, whose axes then come first."""
    rates = _checked_numbers(who, "rate", rate)
    values = np.array([function(each) for each in rates.ravel().tolist()], dtype=np.float64)
    values = values.reshape(rates.shape + values.shape[1:])
    return values if values.ndim else float(values)


def checked_times(who: str, times: Any) -> Floats:
    """A flat array of times, in any order."""
    array = _checked_numbers(who, "times", times)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{who}: times={times!r} is not valid; give a flat list of times")
    return array


@attrs.frozen
class _Start:
    initial: Initial = initial_field("all")


def checked_initial(who: str, initial: Any) -> Initial:
    """`initial`, as a sampler would take it."""
    try:
        return _Start(initial=initial).initial
    except InputError as error:
        raise InputError(str(error).replace(_Start.__name__, who, 1)) from None


def initial_probabilities(who: str, initial: Any, network: Network) -> Floats:
    """The probability that each node is infected at the start."""
    start = start_of(checked_initial(who, initial), network)
    if start.is_random:
        return np.full(network.n_nodes, start.size / network.n_nodes)
    probabilities = np.zeros(network.n_nodes)
    probabilities[start.nodes] = 1
    return probabilities
