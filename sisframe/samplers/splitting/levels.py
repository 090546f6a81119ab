"""Chooses the levels of splitting and the numbers of copies, from what the run has seen so far."""

import math

import numpy as np
from numpy.typing import NDArray

from sisframe.hooks import State
from sisframe.samplers.splitting.retrials import MOST_LEVELS

_FACTOR = 5.0  # one copy in so many should reach the next level; the optimum is broad
_MOST_COPIES = 200.0
_ROUNDING = 1e-9  # of a running sum, relative to its size


def tune(state: State) -> None:
    """Add a level if enough is known of the last, and keep the arrivals at all levels alike."""
    if state.n_samples == len(state.samples):
        (_add_level if state.top else _place_first_levels)(state, np.sort(state.samples))
    used = slice(1, state.top + 1)
    onward = state.arrivals[2 : state.top + 2]
    state.factors[used] = ((state.copies[used] + _FACTOR) / (onward + 1)).clip(1, _MOST_COPIES)
    state.factors[state.top] = min(state.factors[state.top], _FACTOR)


def _place_first_levels(state: State, usual: NDArray[np.float64]) -> None:
    """Level 0 is the median of the plain run's progress, and level 1 lies in its upper tail."""
    median, slack = usual[len(usual) // 2], _slack(usual)
    state.levels[:2] = median + slack, max(_rare(usual) - slack, median + 2 * slack)
    state.top = 1


def _add_level(state: State, furthest: NDArray[np.float64]) -> None:
    """The next level is what one copy in `_FACTOR` reached, unless that is the target itself."""
    top, slack = state.top, _slack(furthest)
    onward = furthest[furthest > max(furthest[0], state.levels[top]) + 2 * slack]
    if len(onward) and (level := max(_rare(furthest), onward[0])) < math.inf and top < MOST_LEVELS:
        state.levels[top + 1], state.top = level - slack, top + 1
        state.copies[top], state.arrivals[top + 1] = len(furthest), np.sum(furthest >= level)


def _rare(rising: NDArray[np.float64]) -> float:
    return float(rising[-round(len(rising) / _FACTOR)])


def _slack(values: NDArray[np.float64]) -> float:
    """The margin by which a level is moved off these values.

    A coordinate may take few values, and rounding must not decide which side of a level.
    """
    return _ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=1e-290)


def time_to_last_level(state: State, time: float) -> float:
    """Roughly the mean time between arrivals at the last level, if the first was in use for `time`.

    No exit comes sooner.
    """
    reached = state.arrivals[2 : state.top + 1] / state.copies[1 : state.top].clip(1)
    return time / max(state.arrivals[1], 1) / float(np.prod(reached))
