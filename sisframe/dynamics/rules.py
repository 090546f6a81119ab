"""The three kinds of rule from which Markovian models are declared."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.dynamics.per_node import PerNode, on_nodes, per_node
from sisframe.dynamics.schedule import Schedule, simplest
from sisframe.errors import InputError
from sisframe.network import Network

Values = float | NDArray[np.float64]


@attrs.frozen
class Spontaneous:
    """A node in state `old` turns `new` by itself, at `rate`: one, one a node, or a `Schedule`."""

    old: str
    new: str
    rate: PerNode = per_node()
    _takes_schedules = True

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "rate", simplest(self.rate))

    def rates(self, network: Network) -> Values:
        """The rate as a float, or as one value a node."""
        return on_nodes(self.rate, network, f"the rate of {self.old} → {self.new}")


@attrs.frozen
class Contact:
    """A node in state `old` turns `new` through each neighbour in state `by`.

    Along the edge u → v this happens to v at `rate` × the edge's weight × u's `infectiousness` ×
    v's `susceptibility`. The last two may be given per node, and one of the three as a `Schedule`.
    On a multiplex network the rule acts along the edges of its `layer`, or by default of all.
    """

    old: str
    new: str
    by: str
    rate: float = fields.non_negative()
    infectiousness: PerNode = per_node(default=1.0, kw_only=True)
    susceptibility: PerNode = per_node(default=1.0, kw_only=True)
    layer: str | int | None = attrs.field(
        default=None,
        converter=fields.plain,
        validator=fields.requires(lambda x: type(x) in (str, int), "the name of a layer"),
        kw_only=True,
    )
    _takes_schedules = True

    def __attrs_post_init__(self) -> None:
        rate = simplest(self.rate)
        for name in ("infectiousness", "susceptibility"):
            if isinstance(factor := getattr(self, name), Schedule):
                if isinstance(rate, Schedule):
                    raise InputError(f"Contact: {name} is a second schedule; join the two in one")
                rate = simplest(factor * rate)
                object.__setattr__(self, name, 1.0)
        object.__setattr__(self, "rate", rate)

    def factors(self, network: Network) -> tuple[Values, Values]:
        """Infectiousness and susceptibility, each as a float or as one value a node."""
        return (
            on_nodes(self.infectiousness, network, "infectiousness"),
            on_nodes(self.susceptibility, network, "susceptibility"),
        )

    def _most_in_all(self, network: Network) -> float:
        """A bound on the rule's rate, summed over all edges."""
        rate = self.rate._steps()[1] if isinstance(self.rate, Schedule) else self.rate
        weights = 1.0 if network.weights is None else network.weights
        parts = rate, weights, *self.factors(network), len(network.indices)
        return math.prod(float(np.max(part, initial=0)) for part in parts)


class RateTable(NamedTuple):
    """The values of `rate(m, k)`, as `values[first[k] + m]`, times any `schedule`."""

    first: NDArray[np.int64]
    values: NDArray[np.float64]
    schedule: Schedule | None

    def at(self, m: Any, k: Any) -> Any:
        return self.values[self.first[k] + np.asarray(m, dtype=np.int64)]


@attrs.frozen
class Exposure:
    """A node in state `old` turns `new` at `rate(m, k)`, with m of its k neighbours in `by`.

    `rate` is plain Python, and is asked once for each m and k. With direction, the neighbours are
    those with an edge to the node, and on a temporal network those in contact with it just then.
    The node's `susceptibility`, which may be given per node, multiplies the rate.
    """

    old: str
    new: str
    by: str
    rate: Callable[[int, int], float] = attrs.field(
        validator=fields.requires(callable, "a function of m and k, such as lambda m, k: m**2")
    )
    susceptibility: PerNode = per_node(default=1.0, kw_only=True)

    def _table(self, degrees: Iterable[int]) -> RateTable:
        """The rates at these degrees."""
        degrees = sorted(degrees)
        rates = [self._rate_at(m, k) for k in degrees for m in range(k + 1)]
        shapes = {attrs.evolve(rate, scale=1) for rate in rates if isinstance(rate, Schedule)}
        if shapes:
            if len(shapes) > 1 or any(rate and not isinstance(rate, Schedule) for rate in rates):
                raise InputError(
                    f"{self._name}: its rates follow different schedules; make all of them "
                    "multiples of one, or give each its own rule"
                )
            rates = [rate and rate.scale for rate in rates]
        first, sizes = np.zeros(degrees[-1] + 1, dtype=np.int64), np.add(degrees, 1)
        first[degrees] = np.cumsum(sizes) - sizes
        return RateTable(first, np.array(rates, dtype=np.float64), next(iter(shapes), None))

    def _rate_at(self, m: int, k: int) -> Any:
        try:
            rate = self.rate(m, k)
        except Exception as error:
            if k == 0 and isinstance(error, ZeroDivisionError):  # as for the share m / k
                return 0.0
            raise InputError(
                f"{self._name}: rate({m}, {k}) fails ({type(error).__name__}: {error}); it must "
                "give a rate for m from 0 to k"
            ) from error
        if type(rate) is not float:
            rate = simplest(fields.plain(rate))
        if not (
            isinstance(rate, Schedule) or (isinstance(rate, int | float) and 0 <= rate < math.inf)
        ):
            raise InputError(
                f"{self._name}: rate({m}, {k}) is {rate!r}; give a finite number, zero or more, "
                "since no rate is negative"
            )
        return rate

    def _susceptibilities(self, network: Network) -> Values:
        return on_nodes(self.susceptibility, network, "susceptibility")

    @property
    def _name(self) -> str:
        return f"Exposure {self.old} → {self.new}"


def in_degrees(network: Network) -> NDArray[np.int64]:
    """The k of each node: how many others have an edge to it."""
    if not network.directed:
        return network.degrees
    return np.bincount(network.indices, minlength=network.n_nodes)


Rule = Spontaneous | Contact | Exposure
