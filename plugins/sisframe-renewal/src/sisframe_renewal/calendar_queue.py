"""The events to come, in a calendar queue (Brown, Commun. ACM 31, 1220, 1988).

Time is cut into days of about 40 events. An event waits on the unsorted page of its day, and the
pages are reused year after year. As a day opens, its events are sorted into the list `due`, and the
memory that the next day's will touch is fetched. An event that comes too late for that, or finds
its page full, goes into a binary heap. So an event costs O(1), and no more than in a plain heap
where times tie or bunch.

Nothing is cancelled: an event whose `infection` is no longer its node's is stale, and is ignored or
swept out. The functions take the engine's state, which holds the entries of `empty`.
"""

import math
from typing import Any

import numpy as np

from sisframe.hooks import prefetch

CHECK_BOUNDS = False  # sisframe then compiles this module as it does its own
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
_A_DAY, _A_PAGE = 40, 96  # events


def empty(clocks: int) -> dict[str, Any]:
    """A queue for up to so many events that are not stale."""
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


def clear(queue: Any) -> None:
    """Drop every event."""
    queue.n_events = queue.n_due = queue.n_sorted = 0
    queue.n_pages = queue.today = queue.fewest = 0
    queue.days_per_time, queue.most = 0.0, _FEW


def add(queue: Any, time: float, node: int, edge: int) -> None:
    """Plan an event of the node's present infection."""
    if queue.n_events >= queue.most:
        _rearrange(queue)
    queue.n_events += 1
    _file(queue, time, edge, node, queue.nodes[node].infection)


def next_time(queue: Any) -> float:
    """The time of the earliest event, or infinity."""
    if queue.n_due == 0:
        _turn_pages(queue)
    if _list_is_next(queue):
        return queue.due[queue.n_due].time
    return queue.heap[1].time if queue.n_events else math.inf


def take(queue: Any) -> tuple[int, int]:
    """Remove the event that `next_time` found. Returns its node, or NONE if stale, and its edge."""
    queue.n_events -= 1
    if _list_is_next(queue):
        event = queue.due[queue.n_due]
        queue.n_due -= 1
    else:
        _pop_heap(queue)
        event = queue.heap[0]
    return event.node if event.infection == queue.nodes[event.node].infection else NONE, event.edge


def _list_is_next(queue: Any) -> bool:
    if queue.n_due == 0:
        return False
    return queue.n_sorted == 0 or queue.due[queue.n_due].time <= queue.heap[1].time


def _pop_heap(queue: Any) -> None:
    """Move its top to the place 0."""
    heap, count = queue.heap, queue.n_sorted
    heap[0] = heap[1]
    time, hole = heap[count].time, 1
    while 2 * hole < count:
        child = 2 * hole + (heap[2 * hole + 1].time < heap[2 * hole].time)
        if heap[child].time >= time:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = heap[count]
    queue.n_sorted = count - 1


def _day_of(queue: Any, time: float) -> int:
    return int(max(min((time - queue.origin) * queue.days_per_time, 4e18), 0.0))


def _top_is_due(queue: Any) -> bool:
    """Whether no page can hold an earlier event."""
    if queue.n_sorted == queue.n_events:
        return True
    return queue.n_sorted > 0 and _day_of(queue, queue.heap[1].time) <= queue.today


def _file(queue: Any, time: float, edge: int, node: int, infection: int) -> None:
    day = _day_of(queue, time)
    page = day & (queue.n_pages - 1)
    if day > queue.today and queue.filled[page] < _A_PAGE:
        event = queue.pages[page * _A_PAGE + queue.filled[page]]
        queue.filled[page] += 1
        prefetch(queue.pages, page * _A_PAGE + queue.filled[page] + 1)
    else:
        event = queue.heap[_place_in_heap(queue, time)]
    event.time, event.edge, event.node, event.infection = time, edge, node, infection


def _place_in_heap(queue: Any, time: float) -> int:
    queue.n_sorted += 1
    heap, hole = queue.heap, queue.n_sorted
    while hole > 1 and heap[hole >> 1].time > time:
        heap[hole], hole = heap[hole >> 1], hole >> 1
    return hole


def _turn_pages(queue: Any) -> None:
    turned = 0
    while not (queue.n_due or _top_is_due(queue)):
        if queue.n_events < queue.fewest or turned > queue.n_pages:
            _rearrange(queue)
        else:
            _open_next_day(queue)
            turned += 1


def _open_next_day(queue: Any) -> None:
    """Sort its events in. Those of later years stay on the page."""
    queue.today += 1
    pages, page = queue.pages, queue.today & (queue.n_pages - 1)
    opened, times, first, kept, count = queue.opened, queue.times, page * _A_PAGE, 0, 0
    for at in range(first, first + queue.filled[page]):
        opened[count], times[count] = pages[at], pages[at].time
        pages[first + kept] = pages[at]
        is_today = _day_of(queue, times[count]) <= queue.today
        count, kept = count + is_today, kept + (not is_today)
    queue.filled[page], queue.n_due = kept, count
    for k in range(count):
        prefetch(queue.nodes, queue.edges[max(opened[k].edge, 0)].target)
        prefetch(queue.infected, queue.nodes[opened[k].node].place)
        queue.due[k + 1].node = NONE
    for k in range(count):
        place = 1  # counting the later events takes no branch that could be mispredicted
        for time in times[:count]:
            place += time > times[k]
        while queue.due[place].node != NONE:  # a tie
            place += 1
        queue.due[place] = opened[k]
    _fetch_ahead(queue)


def _fetch_ahead(queue: Any) -> None:
    """Start to load what tomorrow's events will touch, and the page of the day after."""
    pages, page = queue.pages, (queue.today + 1) & (queue.n_pages - 1)
    for at in range(page * _A_PAGE, page * _A_PAGE + queue.filled[page]):
        prefetch(queue.nodes, pages[at].node)
        prefetch(queue.edges, pages[at].edge)
    page = (page + 1) & (queue.n_pages - 1)
    for at in range(page * _A_PAGE, page * _A_PAGE + queue.filled[page] + 1, 2):
        prefetch(pages, at)


def _rearrange(queue: Any) -> None:
    """Sweep out stale events, and fit the length of a day to the rest, from the earliest on."""
    heap, gathered = queue.heap, queue.n_sorted + queue.n_due
    for at in range(1, queue.n_due + 1):
        heap[queue.n_sorted + at] = queue.due[at]
    for page in range(queue.n_pages):
        for at in range(page * _A_PAGE, page * _A_PAGE + queue.filled[page]):
            gathered += 1
            heap[gathered] = queue.pages[at]
    count, earliest = 0, math.inf
    for at in range(1, gathered + 1):
        if heap[at].infection == queue.nodes[heap[at].node].infection:
            count, earliest = count + 1, min(earliest, heap[at].time)
            heap[count] = heap[at]
    clear(queue)
    waits, queue.origin = 0.0, earliest if count else 0.0
    for at in range(1, count + 1):
        waits += min(heap[at].time - earliest, queue.longest_wait)
    if count >= _FEW and waits > 1e-280:
        queue.days_per_time, queue.fewest = count * count / (_A_DAY * waits), 2 * count // 3
        while queue.n_pages < min(3 * count // _A_DAY, len(queue.filled)):
            queue.n_pages = max(2 * queue.n_pages, 1)
        queue.filled[: queue.n_pages] = 0
    queue.n_events, queue.most = count, min(max(3 * count // 2, _FEW), queue.room)
    for at in range(1, count + 1):  # the heap grows no faster than its array is read
        _file(queue, heap[at].time, heap[at].edge, heap[at].node, heap[at].infection)
