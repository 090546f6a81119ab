"""The events to come, in a calendar queue (Brown, Commun. ACM 31, 1220, 1988).

Time is cut into days of about 16 events. An event waits on the unsorted page of its day, and the
pages are reused year after year. As a day opens, its events are sorted into the list `due`, and the
memory that they will touch is fetched all at once. An event that comes too late for that, or finds
its page full, goes into a binary heap. So an event costs O(1), and no more than in a plain heap
where times tie or bunch.

Nothing is cancelled: an event whose `infection` is no longer its node's is stale, and is ignored or
swept out. The functions take the dynamics' state, with the entries of `empty`, `nodes` and `edges`.
"""

import math
from typing import Any

import numpy as np

from sisframe.hooks import prefetch

NONE = -1
EVENT = np.dtype(
    [
        ("time", np.float64),
        ("edge", np.int64),  # NONE for a recovery
        ("node", np.int32),
        ("infection", np.int32),
    ],
    align=True,
)
_FEW = 64  # events, for which the heap alone is as fast
_A_DAY, _A_PAGE = 16, 64  # events


def empty(clocks: int) -> dict[str, Any]:
    """An agenda for up to so many events that are not stale."""
    room = clocks + clocks // 4 + _FEW
    most_pages = 1 << (room // _A_PAGE).bit_length()
    return {
        "heap": np.zeros(room + 2, dtype=EVENT),  # its top is at 1
        "pages": np.zeros(most_pages * _A_PAGE, dtype=EVENT),
        "filled": np.zeros(most_pages, dtype=np.int32),
        "due": np.zeros(_A_PAGE + 1, dtype=EVENT),  # the latest first, from 1
        "opened": np.zeros(_A_PAGE + 1, dtype=EVENT),
        "times": np.zeros(_A_PAGE + 1),  # of `opened`
        "room": room,
        **dict.fromkeys(("n_events", "n_due", "n_sorted", "n_pages", "today", "fewest"), 0),
        **dict.fromkeys(("origin", "days_per_time"), 0.0),
        "most": _FEW,
    }


def clear(agenda: Any) -> None:
    """Drop every event."""
    agenda.n_events = agenda.n_due = agenda.n_sorted = 0
    agenda.n_pages = agenda.today = agenda.fewest = 0
    agenda.days_per_time, agenda.most = 0.0, _FEW


def add(agenda: Any, time: float, node: int, edge: int) -> None:
    """Plan an event of the node's present infection."""
    if agenda.n_events >= agenda.most:
        _rearrange(agenda)
    agenda.n_events += 1
    _file(agenda, time, edge, node, agenda.nodes[node].infection)


def next_time(agenda: Any) -> float:
    """The time of the earliest event, or infinity."""
    if agenda.n_due == 0:
        _turn_pages(agenda)
    if _list_is_next(agenda):
        return agenda.due[agenda.n_due].time
    return agenda.heap[1].time if agenda.n_events else math.inf


def take(agenda: Any) -> tuple[int, int]:
    """Remove the event that `next_time` found. Returns its node, or NONE if stale, and its edge."""
    agenda.n_events -= 1
    if _list_is_next(agenda):
        event = agenda.due[agenda.n_due]
        agenda.n_due -= 1
    else:
        _pop_heap(agenda)
        event = agenda.heap[0]
    return event.node if event.infection == agenda.nodes[event.node].infection else NONE, event.edge


def _list_is_next(agenda: Any) -> bool:
    if agenda.n_due == 0:
        return False
    return agenda.n_sorted == 0 or agenda.due[agenda.n_due].time <= agenda.heap[1].time


def _pop_heap(agenda: Any) -> None:
    """Move its top to the place 0."""
    heap, count = agenda.heap, agenda.n_sorted
    heap[0] = heap[1]
    time, hole = heap[count].time, 1
    while 2 * hole < count:
        child = 2 * hole + (heap[2 * hole + 1].time < heap[2 * hole].time)
        if heap[child].time >= time:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = heap[count]
    agenda.n_sorted = count - 1


def _day_of(agenda: Any, time: float) -> int:
    return int(max(min((time - agenda.origin) * agenda.days_per_time, 4e18), 0.0))


def _top_is_due(agenda: Any) -> bool:
    """Whether no page can hold an earlier event."""
    if agenda.n_sorted == agenda.n_events:
        return True
    return agenda.n_sorted > 0 and _day_of(agenda, agenda.heap[1].time) <= agenda.today


def _file(agenda: Any, time: float, edge: int, node: int, infection: int) -> None:
    day = _day_of(agenda, time)
    page = day & (agenda.n_pages - 1)
    if day > agenda.today and agenda.filled[page] < _A_PAGE:
        event = agenda.pages[page * _A_PAGE + agenda.filled[page]]
        agenda.filled[page] += 1
        prefetch(agenda.pages, page * _A_PAGE + agenda.filled[page] + 1)
    else:
        event = agenda.heap[_place_in_heap(agenda, time)]
    event.time, event.edge, event.node, event.infection = time, edge, node, infection


def _place_in_heap(agenda: Any, time: float) -> int:
    agenda.n_sorted += 1
    heap, hole = agenda.heap, agenda.n_sorted
    while hole > 1 and heap[hole >> 1].time > time:
        heap[hole], hole = heap[hole >> 1], hole >> 1
    return hole


def _turn_pages(agenda: Any) -> None:
    turned = 0
    while not (agenda.n_due or _top_is_due(agenda)):
        if agenda.n_events < agenda.fewest or turned > agenda.n_pages:
            _rearrange(agenda)
        else:
            _open_next_day(agenda)
            turned += 1


def _open_next_day(agenda: Any) -> None:
    """Sort its events in. Those of later years stay on the page."""
    agenda.today += 1
    pages, page = agenda.pages, agenda.today & (agenda.n_pages - 1)
    opened, times, first, kept, count = agenda.opened, agenda.times, page * _A_PAGE, 0, 0
    for at in range(first, first + agenda.filled[page]):
        opened[count], times[count] = pages[at], pages[at].time
        pages[first + kept] = pages[at]
        is_today = _day_of(agenda, times[count]) <= agenda.today
        count, kept = count + is_today, kept + (not is_today)
    agenda.filled[page], agenda.n_due = kept, count
    for k in range(count):
        prefetch(agenda.nodes, opened[k].node)
        prefetch(agenda.edges, opened[k].edge)
        prefetch(pages, first + _A_PAGE + 2 * k)
        agenda.due[k + 1].node = NONE
    for k in range(count):
        place = 1  # counting the later events takes no branch that could be mispredicted
        for time in times[:count]:
            place += time > times[k]
        while agenda.due[place].node != NONE:  # a tie
            place += 1
        agenda.due[place] = opened[k]
    for k in range(count):
        prefetch(agenda.nodes, agenda.edges[max(opened[k].edge, 0)].target)


def _rearrange(agenda: Any) -> None:
    """Sweep out stale events, and fit the length of a day to the rest, from the earliest on."""
    heap, gathered = agenda.heap, agenda.n_sorted + agenda.n_due
    for at in range(1, agenda.n_due + 1):
        heap[agenda.n_sorted + at] = agenda.due[at]
    for page in range(agenda.n_pages):
        for at in range(page * _A_PAGE, page * _A_PAGE + agenda.filled[page]):
            gathered += 1
            heap[gathered] = agenda.pages[at]
    count, earliest = 0, math.inf
    for at in range(1, gathered + 1):
        if heap[at].infection == agenda.nodes[heap[at].node].infection:
            count, earliest = count + 1, min(earliest, heap[at].time)
            heap[count] = heap[at]
    clear(agenda)
    waits, agenda.origin = 0.0, earliest if count else 0.0
    for at in range(1, count + 1):
        waits += min(heap[at].time - earliest, agenda.longest_wait)
    if count >= _FEW and waits > 1e-280:
        agenda.days_per_time, agenda.fewest = count * count / (_A_DAY * waits), 2 * count // 3
        while agenda.n_pages < min(3 * count // _A_DAY, len(agenda.filled)):
            agenda.n_pages = max(2 * agenda.n_pages, 1)
        agenda.filled[: agenda.n_pages] = 0
    agenda.n_events, agenda.most = count, min(max(3 * count // 2, _FEW), agenda.room)
    for at in range(1, count + 1):  # the heap grows no faster than its array is read
        _file(agenda, heap[at].time, heap[at].edge, heap[at].node, heap[at].infection)
