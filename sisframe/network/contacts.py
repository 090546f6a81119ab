"""Checks timed contacts, and brings them into one form: sorted by start, with no overlaps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import is_number, plain
from sisframe.network.adjacency import real_numbers
from sisframe.support.durations import A_TIME, as_time


class Contacts(NamedTuple):
    """Contact k links two positions from `starts[k]` up to, but not including, `ends[k]`."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    weights: NDArray[np.float64] | None = None

    def take(self, which: Any) -> "Contacts":
        """Those that a mask or an order picks."""
        return Contacts(*(None if each is None else each[which] for each in self))  # type: ignore[arg-type]


def as_times(starts: Any, ends: Any, count: int) -> list[NDArray[np.float64]]:
    """Both as floats, one a contact. Dates become seconds from the first start."""
    pair = [np.asarray(starts), np.asarray(ends)]
    if count and all(each.dtype.kind == "M" for each in pair):
        pair = [(each - pair[0].min()) / np.timedelta64(1, "s") for each in pair]
    for name, each in zip(("starts", "ends"), pair, strict=True):
        if each.shape not in ((), (count,)) or each.dtype.kind in "mM":
            raise InputError(
                f"TemporalNetwork: {name} holds {each.size} of {each.dtype} for {count} edges; "
                "give one number an edge"
            )
    return [np.array(np.broadcast_to(real_numbers(each, "times"), count)) for each in pair]


def checked_period(period: Any) -> float:
    """A finite time above zero. One with a unit is in seconds."""
    if not (is_number(time := plain(as_time(period))) and 0 < time < math.inf):
        raise InputError(f"TemporalNetwork: period={period!r} is not valid; give {A_TIME}")
    return float(time)


def check_times(contacts: Contacts, labels: NDArray[Any], period: float | None) -> None:
    """Refuse the first contact that runs backwards, or lies outside the network's time."""
    starts, ends = contacts.starts, contacts.ends
    for faulty, advice in (
        (~np.isfinite(starts) | np.isnan(ends), "give it a finite start and an end"),
        (ends < starts, "it ends before it starts, so swap the two or correct them"),
        (starts < 0, "runs begin at time 0, so subtract the first start from all times"),
        (ends > (period or math.inf), f"that is past period={period}, so lengthen that or cut it"),
    ):
        if faulty.any():
            k = int(faulty.argmax())
            pair = labels[[contacts.sources[k], contacts.targets[k]]].tolist()
            raise InputError(
                f"TemporalNetwork: contact {k}, of {pair[0]!r} and {pair[1]!r}, lasts from "
                f"{starts[k]:.15g} to {ends[k]:.15g}; {advice}"
            )


def tidied(contacts: Contacts, directed: bool) -> tuple[Contacts, list[str]]:
    """The contacts that can transmit, by start, and notes on those dropped or merged.

    A pair's contacts that overlap or touch become one. With weights they stay, and so add up.
    """
    notes, keep = [], np.ones(len(contacts.starts), dtype=bool)
    for unwanted, what in (
        (contacts.sources == contacts.targets, "of a node with itself"),
        (contacts.starts == contacts.ends, "that last no time"),
        (contacts.weights is not None and contacts.weights == 0, "of weight 0"),
    ):
        if count := np.count_nonzero(unwanted & keep):
            notes.append(f"dropped {count} contact(s) {what}")
            keep &= ~np.asarray(unwanted)
    contacts = contacts.take(keep) if notes else contacts
    if not directed:
        low, high = np.minimum(*contacts[:2]), np.maximum(*contacts[:2])
        contacts = contacts._replace(sources=low, targets=high)
    order = np.lexsort((contacts.starts, _pairs(contacts)))
    if contacts.weights is None and len(order):
        order, ends, overlaps = _unions(contacts, order)
        notes += [f"merged {overlaps} contact(s) that overlap another of the pair"] * bool(overlaps)
        contacts = contacts._replace(ends=ends)
    return contacts.take(order[np.argsort(contacts.starts[order], kind="stable")]), notes


def _pairs(contacts: Contacts) -> NDArray[np.int64]:
    return contacts.sources.astype(np.int64) << 32 | contacts.targets


def _unions(contacts: Contacts, order: NDArray[np.intp]) -> tuple[Any, Any, int]:
    """The contacts that open a union, ends that close those, and the number of overlaps.

    With a pair's starts and ends each sorted, there is a gap wherever a start is past the end
    before it. `order` is by pair and start.
    """
    pairs = _pairs(contacts)[order]
    same, ends = pairs[1:] == pairs[:-1], contacts.ends[order]
    if (same & (ends[1:] < ends[:-1])).any():
        ends = ends[np.lexsort((ends, pairs))]
    del pairs
    starts = contacts.starts[order[1:]]
    joined, overlaps = same & (starts <= ends[:-1]), np.count_nonzero(same & (starts < ends[:-1]))
    del starts
    opening, closing = order[np.append(True, ~joined)], np.empty(len(order))
    closing[opening] = ends[np.append(~joined, True)]
    return opening, closing, int(overlaps)
