"""The network whose edges exist only at certain times."""

import hashlib
import math
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError, NetworkWarning
from sisframe.network import conversions
from sisframe.network.adjacency import checked_weights, simple_rows
from sisframe.network.contacts import Contacts, as_times, check_times, checked_period, tidied
from sisframe.network.static import Network, _read_only
from sisframe.support.durations import as_time

_TYPES = (np.int32, np.int32, np.float64, np.float64, np.float64)


def _fixed(contacts: Contacts) -> Contacts:
    return Contacts(*map(_read_only, contacts, _TYPES))


@attrs.frozen(eq=False, repr=False, slots=False)
class TemporalNetwork(Network):
    """A network of contacts, each of which links two nodes from a start to an end.

    Make one with `from_intervals`, `sisframe.read(path, temporal=True)` or a provider. Its time
    runs from 0 to `duration`. If it `loops`, all then repeats, and otherwise no contact follows.
    `contacts` has the arrays `sources` and `targets`, which are positions, and `starts`, `ends` and
    `weights`. Its edges, degrees and components as a `Network` are those of `aggregate()`.

    A method that takes a length of time also takes one such as "2 weeks", in seconds.
    """

    contacts: Contacts = attrs.field(converter=_fixed, kw_only=True)
    duration: float = attrs.field(converter=float, kw_only=True)
    loops: bool = attrs.field(default=False, converter=bool, kw_only=True)
    temporal: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        sources, targets, starts, ends, weights = self.contacts
        # Kernels do not check bounds, so nothing out of range may get past here.
        if not (
            all(each is None or each.shape == (len(starts),) for each in self.contacts)
            and all(((each >= 0) & (each < self.n_nodes)).all() for each in (sources, targets))
            and ((starts >= 0) & (starts < ends) & (ends <= self.duration)).all()
            and (starts[1:] >= starts[:-1]).all()
            and (weights is None or ((weights > 0) & (weights < math.inf)).all())
            and 0 < self.duration <= (1e300 if self.loops else math.inf)
        ):
            raise InputError("TemporalNetwork: the arrays are no contacts; use from_intervals")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "contacts": _fixed(state["contacts"])})

    @classmethod
    def from_intervals(
        cls,
        edges: Any,
        starts: Any,
        ends: Any,
        period: float | str | None = None,
        *,
        weights: Any = None,
        directed: bool = False,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """From pairs of labels, each of which is in contact from its start to its end.

        With a `period`, the whole repeats. The contacts may come in any order. Those of one pair
        that overlap count once, unless they have `weights`, which add up. `nodes` lists every label
        in order, those with no contact included.

        `edges`, `starts` and `ends` have an entry for each contact. If they are `directed`, the
        first node of a pair infects the second.
        """
        labels, sources, targets = conversions.of_edges(edges, nodes)
        times = as_times(starts, ends, len(sources))
        weights = None if weights is None else checked_weights(weights, len(sources))
        contacts = Contacts(sources.astype(np.int32), targets.astype(np.int32), *times, weights)  # type: ignore[call-arg]
        network = cls._of(labels.copy(), [contacts], period, bool(directed))
        if network.notes:
            message = "TemporalNetwork: " + "; ".join(network.notes)
            warnings.warn(message, NetworkWarning, stacklevel=2)
        return network

    @classmethod
    def _of(cls, labels: NDArray[Any], given: list[Contacts], period: Any, directed: bool) -> Self:
        """The contacts are taken out of the list `given`, so that their memory can be freed."""
        period = None if period is None else checked_period(period)
        check_times(given[0], labels, period)
        duration = period or given[0].ends.max(initial=0)
        contacts, notes = tidied(given.pop(), directed)
        if not len(contacts.starts):
            raise InputError(
                "TemporalNetwork: no contact links two nodes for any length of time; give each an "
                "end after its start"
            )
        return cls(
            *_shares(len(labels), contacts, 0.0, duration, directed),
            labels=labels,
            directed=directed,
            notes=tuple(notes),
            contacts=contacts,
            duration=duration,
            loops=period is not None,
        )

    @classmethod
    def _from_pairs(cls, *_: Any, **__: Any) -> Self:
        raise InputError("TemporalNetwork: edges need times; use TemporalNetwork.from_intervals")

    @property
    def n_contacts(self) -> int:
        """The number of contacts, once those of a pair that overlap or touch are joined."""
        return len(self.contacts.starts)

    @property
    def period(self) -> float | None:
        """The time after which the contacts repeat, or None if they do not."""
        return self.duration if self.loops else None

    @property
    def weighted(self) -> bool:
        """Whether contacts have weights."""
        return self.contacts.weights is not None

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of the labels, the contacts, their direction and their repetition."""
        facts = f"{self.aggregate().fingerprint} {self.duration!r} {self.loops}"
        digest = hashlib.sha256(facts.encode())
        for array in self.contacts:
            digest.update(b"-" if array is None else array.data)
        return digest.hexdigest()

    def looped(self, period: float | str | None = None) -> Self:
        """The same contacts, repeated after each `period`: by default, after `duration`.

        A record seldom spans whole days or weeks, so that default gives a warning with its value.
        """
        if period is None and not self.loops:
            warnings.warn(self._default_period(), NetworkWarning, stacklevel=2)
        period = checked_period(self.duration if period is None else period)
        check_times(self.contacts, self.labels, period)
        weights = self.weights * (self.duration / period)  # type: ignore[operator]
        return attrs.evolve(self, weights=weights, duration=period, loops=True)

    def _default_period(self) -> str:
        days = self.duration / 86400
        return (
            f"the contacts repeat with the period {self.duration:.10g}"
            + f" ({days:.4g} days, if the unit is a second)" * (days > 0.1)
            + ", from time 0 to the end of the last one; thresholds depend on it, so give the true "
            "one, such as whole weeks, as period (--period)"
        )

    def aggregate(self, start: Any = 0.0, end: Any = None) -> Network:
        """The static network in which an edge's weight is its share of the time.

        That is the time from `start` to `end`, by default all. A contact's weight multiplies it.
        """
        start, end = as_time(start), as_time(end)
        if start == 0 and end is None:
            return self._whole_aggregate
        end = self.duration if end is None else end
        if isinstance(start, str) or isinstance(end, str) or not 0 <= start < end:
            raise InputError(f"aggregate: no time lies from {start} to {end}; give 0 ≤ start < end")
        rows = _shares(self.n_nodes, self.contacts, start, end, self.directed, self.period)
        return attrs.evolve(self._whole_aggregate, indptr=rows[0], indices=rows[1], weights=rows[2])

    @cached_property
    def _whole_aggregate(self) -> Network:
        rows = self.indptr, self.indices, self.weights
        return Network(
            *rows, labels=self._labels, directed=self.directed, attributes=self.attributes
        )

    def subnetwork(self, keep: NDArray[np.bool_]) -> Self:
        if keep.all():
            return self
        part, position = self.aggregate().subnetwork(keep), np.cumsum(keep, dtype=np.int32) - 1
        kept = self.contacts.take(keep[self.contacts.sources] & keep[self.contacts.targets])
        return attrs.evolve(
            self,
            **{name: getattr(part, name) for name in ("indptr", "indices", "weights", "labels")},
            attributes=part.attributes,
            contacts=kept._replace(sources=position[kept.sources], targets=position[kept.targets]),
        )

    def __repr__(self) -> str:
        facts = [f"{self.n_nodes} nodes", f"{self.n_contacts} contacts"]
        facts += [f"{'period' if self.loops else 'duration'} {self.duration:.10g}"]
        facts += [kind for kind in ("directed", "weighted") if getattr(self, kind)]
        return f"TemporalNetwork({', '.join(facts)})"


def static(network: Network) -> Network:
    """A temporal network's aggregate, and any other network itself."""
    return network.aggregate() if isinstance(network, TemporalNetwork) else network


def _shares(
    n: int,
    contacts: Contacts,
    start: float,
    end: float,
    directed: bool,
    period: float | None = None,
) -> tuple[Any, Any, Any]:
    """The rows of the network of each pair's share of the time from `start` to `end`."""

    def time_by(time: float) -> Any:
        turns, phase = divmod(time, period) if period else (0, time)
        found = np.minimum(contacts.ends, phase) - contacts.starts
        return found.clip(0, out=found) + (turns and turns * (contacts.ends - contacts.starts))

    if end == math.inf:  # in the long run, only contacts that never end count
        shares = time_by(period) / period if period else 1.0 * (contacts.ends == math.inf)
    else:
        shares = (time_by(end) - (start and time_by(start))).clip(0) / (end - start)
    shares *= 1.0 if contacts.weights is None else contacts.weights
    return simple_rows(n, contacts.sources, contacts.targets, shares, directed)[0]
