"""The clocks that are running, in a binary heap with the earliest on top.

The functions take the dynamics' state, which holds the entries of `empty`.
"""

from typing import Any

import numpy as np


def empty(clocks: int) -> dict[str, Any]:
    """An agenda for the clocks 0 … `clocks` − 1. Its top is at place 1; place 0 means stopped."""
    number = np.int32 if clocks < 2**31 - 1 else np.int64
    return {
        "running": 0,
        "due": np.zeros(clocks + 1),
        "clock_at": np.zeros(clocks + 1, dtype=number),
        "place_of": np.zeros(clocks, dtype=number),
    }


def schedule(agenda: Any, clock: int, time: float) -> None:
    """Have `clock` ring at `time`, whether or not it is running."""
    place = int(agenda.place_of[clock])
    if place == 0:
        agenda.running += 1
        place = agenda.running
    _settle(agenda, place, clock, time)


def cancel(agenda: Any, clock: int) -> None:
    """Stop `clock`, if it is running."""
    place, last = int(agenda.place_of[clock]), agenda.running
    if place:
        agenda.place_of[clock] = 0
        agenda.running -= 1
        if place < last:
            _settle(agenda, place, agenda.clock_at[last], agenda.due[last])


def _settle(agenda: Any, place: int, clock: int, time: float) -> None:
    """Move the hole at `place` up or down to where `time` belongs, and put the clock in it."""
    due, clock_at, place_of = agenda.due, agenda.clock_at, agenda.place_of
    while True:
        other = 2 * place
        if other < agenda.running and due[other + 1] < due[other]:
            other += 1
        if place > 1 and due[place // 2] > time:
            other = place // 2
        elif other > agenda.running or due[other] >= time:
            break
        due[place], clock_at[place] = due[other], clock_at[other]
        place_of[clock_at[place]] = place
        place = other
    due[place], clock_at[place], place_of[clock] = time, clock, place
