"""Refuses a run that, at the pace of its latest events, would take days on a small network.

Rates and times alone cannot tell: a time course up to 10¹² ends at once if the infection dies out.
The pace is counted in events and not by the clock, so a seed fixes whether a run is refused.
"""

import contextlib
import math
import os

from sisframe.errors import InputError
from sisframe.network import Network

# The limit grows with the nodes and the ends of edges, from hours of work to months.
_EVENTS_AN_ELEMENT, _LEAST_LIMIT, _HIGHEST_LIMIT = 1e9, 1e12, 1e14
# The pace is measured over about a second, and over more than one wave of infection.
_LEAST_WINDOW, _WINDOW_AN_ELEMENT = 2**26, 100
_EVENTS_A_YEAR = 3e15  # at 10⁸ a second, which is fast


class Pace:
    """The events that one run spends on each unit of its progress."""

    def __init__(self, network: Network, sampler: str) -> None:
        size, self._sampler = network.n_nodes + len(network.indices), sampler
        self._limit = _limit(min(max(_EVENTS_AN_ELEMENT * size, _LEAST_LIMIT), _HIGHEST_LIMIT))
        self._window = max(_LEAST_WINDOW, _WINDOW_AN_ELEMENT * size)
        self._last: tuple[int, float] | None = None

    def check(self, events: int, done: float, total: float) -> None:
        """Raise `InputError` if the rest of `total` needs too many events."""
        if self._last and events - self._last[0] < self._window:
            return
        earlier, self._last = self._last, (events, done)
        if earlier is None or done >= total:
            return
        gained = done - earlier[1]
        needed = (events - earlier[0]) * (total - done) / gained if gained > 0 else math.inf
        if needed > self._limit:
            raise InputError(
                f"{self._sampler}: {_estimate(needed)}; lower the fastest rate, lengthen a short "
                "period, or ask for less time or fewer runs. SISFRAME_MAX_EVENTS=inf lifts the "
                f"limit of {self._limit:.0e} events"
            )


def _estimate(events: float) -> str:
    if events == math.inf:
        return "events follow each other too fast for the clock to advance"
    years = events / _EVENTS_A_YEAR
    time = f"{years:.2g} years" if years > 1 else f"{years * 8766:,.0f} hours"
    return f"at its present pace this run needs {events:.0e} more events, some {time} of work"


def _limit(usual: float) -> float:
    text = os.environ.get("SISFRAME_MAX_EVENTS")
    with contextlib.suppress(ValueError):
        if (limit := float(text or usual)) > 0:
            return limit
    raise InputError(f"SISFRAME_MAX_EVENTS={text} is not valid; give a number above zero, or inf")
