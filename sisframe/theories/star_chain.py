"""The Markov chain of a star's hub and its count of infected leaves, for many degrees at once.

Levels are eliminated from the top down. Each step only adds, multiplies and divides positive
numbers, so lifetimes keep full relative accuracy however long they are.
"""

import math
from typing import NamedTuple

import numpy as np

from sisframe.kernel import compiled
from sisframe.theories.inputs import Floats

_HUGE = 1e100  # sums are rescaled past this, before they can overflow


class StarAverages(NamedTuple):
    """Steady averages by degree. S is 1 while the hub is susceptible; m leaves are infected."""

    infected: Floats
    m: Floats  # ⟨S m⟩
    m_squared: Floats  # ⟨S m²⟩
    healthy: Floats  # ⟨S (k − m)⟩
    m_healthy: Floats  # ⟨S m (k − m)⟩


def star_averages(degrees: Floats, rate: float, outside: float, inside: float) -> StarAverages:
    """Leaves are infected at the rate `inside` while the hub is, and else at `outside` > 0."""
    sums = _eliminated(degrees, rate, outside, inside)
    return StarAverages(*(sums[:, 1:6] / sums[:, :1]).T)


def log_lifetimes(degrees: Floats, rate: float, start: str) -> Floats:
    """ln of the mean extinction time of isolated stars, from the "hub" alone or from "all"."""
    return _eliminated(degrees, rate, 0.0, rate)[:, 6 if start == "hub" else 7]


def _eliminated(degrees: Floats, rate: float, outside: float, inside: float) -> Floats:
    sums, work = np.zeros((len(degrees), 8)), np.zeros((2, 6))
    _eliminate(degrees.astype(np.int64), float(rate), float(outside), float(inside), work, sums)
    return sums


@compiled
def _eliminate(
    degrees: Floats, rate: float, outside: float, inside: float, reward: Floats, sums: Floats
) -> None:
    for row in range(len(degrees)):
        k = degrees[row]
        # With the levels above n folded in: the hub's rates of turning on and off, and what
        # accrues per unit time at level n in each state of the hub, in units of exp(log_unit).
        on, off, unit, log_unit = 0.0, 0.0, 1.0, 0.0
        descent, arrives_on, arrives_off = 0.0, 1.0, 0.0
        for n in range(k, -1, -1):
            above = n + 1.0
            total = above + on + off
            up_off, up_on = outside * (k - n), inside * (k - n)
            stay_off, stay_on = (above + off) / total, (above + on) / total
            turn_on, turn_off = on / total, off / total
            if n < k:
                arrives_on, arrives_off = (
                    arrives_on * stay_on + arrives_off * turn_on,
                    arrives_on * turn_off + arrives_off * stay_off,
                )
                descent += (arrives_off * reward[0, 0] + arrives_on * reward[1, 0]) / above
            for j in range(6):
                idle, active = reward[0, j] / above, reward[1, j] / above
                reward[0, j] = up_off * (stay_off * idle + turn_on * active)
                reward[1, j] = up_on * (turn_off * idle + stay_on * active)
            on, off = rate * n + up_off * turn_on, 1 + up_on * turn_off
            reward[0, 0] += unit
            reward[1, 0] += unit
            reward[1, 1] += unit
            reward[0, 2] += unit * n
            reward[0, 3] += unit * n * n
            reward[0, 4] += unit * (k - n)
            reward[0, 5] += unit * n * (k - n)
            if reward[1, 0] > _HUGE:
                for j in range(6):
                    reward[0, j] /= _HUGE
                    reward[1, j] /= _HUGE
                unit, descent, log_unit = unit / _HUGE, descent / _HUGE, log_unit + math.log(_HUGE)
        for j in range(6):
            sums[row, j] = off * reward[0, j] + on * reward[1, j]
        sums[row, 6] = math.log(reward[1, 0] / off) + log_unit
        sums[row, 7] = math.log(descent + arrives_on * reward[1, 0] / off) + log_unit
