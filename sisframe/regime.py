"""What a sampler measures, in the terms that observers and theories need."""

from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import is_number, plain, requires
from sisframe.network import Network

Initial = str | float | tuple[Any, ...]


@attrs.frozen
class Regime:
    """The ensemble that a sampler averages over.

    - "quasistationary": the long run, given survival.
    - "stationary": the long run of a process kept alive by `epsilon` or by other means.
    - "time_course": independent runs, looked at at `times`.
    - "outbreaks": independent runs, each followed to its end.

    Unless `exact_times`, a dynamics may replace each wait by its mean. That leaves long-run
    averages exact, provided that the sampler changes nodes only when none is infected.
    """

    kind: Literal["quasistationary", "stationary", "time_course", "outbreaks"]
    times: tuple[float, ...] | None = None
    epsilon: float | None = None
    exact_times: bool = attrs.field(default=True, kw_only=True)

    @property
    def is_long_run(self) -> bool:
        """Whether averages are over time, and not over independent runs."""
        return self.kind in ("quasistationary", "stationary")


def _convert(initial: Any) -> Any:
    initial = plain(initial)
    if isinstance(initial, set | frozenset):
        initial = sorted(initial, key=repr)
    if isinstance(initial, str) or not hasattr(initial, "__iter__"):
        return initial
    return tuple(plain(label) for label in initial)


def _is_valid(initial: Any) -> bool:
    if isinstance(initial, tuple):
        return len(initial) > 0
    if is_number(initial):  # a bare 1 could mean one node, node 1 or every node
        return isinstance(initial, float) and 0 < initial <= 1
    return initial in ("all", "hub")


def initial_field(default: str) -> Any:
    """The attrs field that says who is infected at the start."""
    expected = '"all", "hub", a fraction in (0, 1.0] or a non-empty list of labels'
    return attrs.field(
        default=default, converter=_convert, validator=requires(_is_valid, expected), kw_only=True
    )


def initial_nodes(initial: Initial, network: Network) -> NDArray[np.int64] | int:
    """The positions of the nodes infected at the start, or how many are drawn at random."""
    if initial == "all":
        return network.n_nodes
    if initial == "hub":
        return np.array([np.diff(network.indptr).argmax()], dtype=np.int64)
    if isinstance(initial, float):
        return max(1, round(initial * network.n_nodes))
    try:
        return np.unique(network.positions(initial))
    except InputError as error:
        raise InputError(f"initial: {error}") from None
