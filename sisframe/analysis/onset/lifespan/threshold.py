"""The search for the rate at which τ_qs reaches a given time.

τ_qs rises with the rate, so this is a root search. Each round measures on both sides of the best
guess, and more precisely as the guess improves.
"""

import math

import numpy as np

from sisframe.analysis.onset.ladder import OCTAVE, SPACING
from sisframe.analysis.onset.lifespan.interpolation import (
    Crossing,
    Measured,
    bracket,
    crossing,
    fitted_crossing,
    levels_off,
)
from sisframe.analysis.onset.lifespan.measurements import ROUGH, Lifespans

UNKNOWN, NEVER = Crossing(math.nan), Crossing(math.inf, 0.0)
_MOST_ROUNDS = 24
_FIRST_STEP, _LONGEST_STEP = 0.1, OCTAVE * SPACING  # in ln λ, past the measured rates
_GAIN = 4  # a round aims to divide the error by so much at most
_SHORT, _GROWTH, _POWER = 10.0, 10, 1.5  # a step multiplies a lifespan, or takes its power
_COSTLY = 1e3  # a lifespan from which a run past the crossing is worth avoiding
_VAGUE = 0.1  # an extrapolation with a larger error in ln λ is not reported


def lifespan_threshold(
    lifespans: Lifespans,
    time: float,
    precision: float,
    max_events: float,
    start: float,
    limits: tuple[float, float],
    floor: float = -math.inf,
) -> Crossing:
    """The x = ln λ within `limits` at which τ_qs is `time`, or else the highest x short of it.

    With nothing measured yet, it begins at `start`. `floor` is an x that is known to be too low.
    The error can miss the precision if `max_events` more events do not suffice.
    """
    limit = lifespans.work.events + max_events
    for _ in range(_MOST_ROUNDS):
        measured = lifespans.measured()
        found, (low, high) = crossing(measured, time, floor), bracket(measured, time)
        if levels_off(measured, time):
            return NEVER
        is_outside = low > limits[1] - SPACING or high < limits[0] + SPACING
        if is_outside or (found and found.error <= precision):
            break
        # Long lifespans are costly. Steps towards them may make the last one needless.
        highest = measured.lifespan[measured.x < high].max(initial=_SHORT)
        aim = min(time, max(highest * _GROWTH, highest**_POWER))
        places, error = _next_runs(measured, aim, precision, start)
        rungs = {round(x / SPACING) for x in np.clip(places, *limits).tolist()}
        errors = np.unique(np.minimum([error, 2 * error, ROUGH], ROUGH))  # less, if work is short
        if not any(lifespans.measure(sorted(rungs), aim, each, limit) for each in errors.tolist()):
            break
    measured = lifespans.measured()
    found, (low, high) = crossing(measured, time, floor), bracket(measured, time)
    if found and (found.error < _VAGUE or math.isfinite(high - low)):
        return found
    low = limits[1] if low > limits[1] - SPACING else max(low, floor)
    return Crossing(low) if math.isfinite(low) else UNKNOWN


def _next_runs(
    measured: Measured, time: float, precision: float, start: float
) -> tuple[list[float], float]:
    """The x at which to measure next, and the relative error wanted of τ_qs there."""
    (low, high), found = bracket(measured, time), crossing(measured, time)
    if not len(measured.x):
        return [start + k * _FIRST_STEP for k in (0, 1)], ROUGH
    if math.isinf(high - low) and not (found and found.error < _VAGUE):
        return _further_out(measured, time, low, high), ROUGH
    assert found
    centre, half = found.x, max(found.error, precision) / 2
    if (fit := fitted_crossing(measured, time)) and fit.x < centre and low > -math.inf:
        centre = max(fit.x, (low + centre) / 2)  # runs past the crossing cost the most
    error = 0.8 * found.slope * max(precision, found.error / _GAIN)
    if not error < ROUGH:  # the curve is so steep that one rough point may do
        return [centre], ROUGH
    return [centre - half, centre + half], min(1.4 * error, ROUGH)


def _further_out(measured: Measured, time: float, low: float, high: float) -> list[float]:
    """One or two x past the rates that are known to lie on one side of the crossing."""
    side, last = (-1, high) if math.isfinite(high) else (1, max(low, measured.x[0]))
    fit = fitted_crossing(measured, time)
    step = side * (fit.x - last) if fit else math.inf
    step = min(step if step > 0 else math.inf, max(np.ptp(measured.x), _FIRST_STEP), _LONGEST_STEP)
    shares = (0.6, 1.1) if time < _COSTLY else (0.6,)
    return [last + side * share * step for share in shares]
