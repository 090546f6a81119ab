"""Lays out the axis of a search: from the theories where there are any, or else by short runs."""

import functools
import math
from typing import Any

import attrs

from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.axis.bracket import FARTHEST, Bracket, nearest_change
from sisframe.analysis.onset.axis.predictions import predictions, sis_thresholds
from sisframe.analysis.onset.axis.probe import Probe, Probed
from sisframe.analysis.onset.ladder import OCTAVE, rung_of
from sisframe.analysis.onset.work import Work
from sisframe.dynamics import Compartmental, Dynamics
from sisframe.dynamics.compartmental import sis_rules
from sisframe.dynamics.declaration import departure
from sisframe.dynamics.schedule import Schedule
from sisframe.errors import ConvergenceError, InputError
from sisframe.network.temporal import static
from sisframe.samplers import Quasistationary
from sisframe.theories import QuenchedMeanField

# Theories before whose threshold nothing switches on, unless a rate is non-linear.
_BOUNDS = ("qmf", "bursty_mean_field", "infection_propagator")
_SATURATED = 5 * OCTAVE  # past the origin


def _is_sis(model: Dynamics) -> bool:
    """Whether it has the rules of SIS, so that it is known to fill the network, and how fast."""
    declared = isinstance(model, Compartmental) and not departure(model, Compartmental)
    return declared and sis_rules(model) is not None  # type: ignore[arg-type]


def lay_out(axis: Axis, work: Work, ends: tuple[float, float] | None) -> Axis:
    """The axis with its direction, origin, limits and scales. `ends` are the user's, if any."""
    like_sis = rung_of(work.wait_for(lambda: QuenchedMeanField().threshold(static(axis.network))))
    if axis.is_usual:
        thresholds = work.wait_for(lambda: sis_thresholds(axis.network))
        return attrs.evolve(axis, origin=like_sis, origin_is_bound=True, thresholds=thresholds)
    start = _first_rung(axis, ends)
    rising = attrs.evolve(axis, limits=_limits(axis, start))
    rising.task(start, Probe(), engine="events").check(axis.network)
    if axis.network.temporal or axis.base.dynamics._schedules():  # they must repeat
        rising.task(start, Quasistationary(method="hub"), engine="events").check(axis.network)
    predicted = work.wait_for(lambda: predictions(rising, start))
    probe = functools.cache(functools.partial(_probe, rising, work))
    model = rising.dynamics(start)
    bounds = () if isinstance(model, Compartmental) and model._has_exposure() else _BOUNDS
    if bound := next((predicted[name] for name in bounds if name in predicted), None):
        at, sign = rung_of(bound.value), bound.sign
    else:
        at, sign = _by_probing(rising, probe, start, ends)
    low, high = sorted(sign * limit for limit in rising.limits)
    found = attrs.evolve(
        axis,
        sign=sign,
        origin=sign * at,
        origin_is_bound=bound is not None,
        shift=like_sis - sign * at,
        limits=(low, high),
        thresholds={name: each.value for name, each in predicted.items() if each.sign == sign},
    )
    if (_is_sis(model) and not axis.network.temporal) or found.is_plain_sis:
        return found
    ratio = probe(at).period / found.time_scale(found.origin)
    far = probe(sign * min(found.origin + _SATURATED, high), 4)
    return attrs.evolve(
        found,
        measured_scale=float(f"{ratio:.2g}") if ratio and not 0.5 < ratio < 2 else 1.0,
        ceiling=far.prevalence if far.alive else 1.0,
    )


def _takes(axis: Axis, rung: float) -> bool:
    try:
        axis.dynamics(rung)
    except (ValueError, TypeError):
        return False
    return True


def _first_rung(axis: Axis, ends: tuple[float, float] | None) -> int:
    """The rung to start from: that of the field's own value, or of the middle of the range."""
    for value in ends or ():
        axis.at_value(value)
    given = math.sqrt(ends[0] * ends[1]) if ends else getattr(axis.base.dynamics, axis.field)
    given = 1.0 if isinstance(given, Schedule) else given
    near = [rung_of(given) + k for k in (0, -1, 1)] if 0 < given < math.inf else [0, -OCTAVE]
    start = next((rung for rung in near if _takes(axis, rung)), None)
    if start is None or not (_takes(axis, start - 1) or _takes(axis, start + 1)):
        raise InputError(
            f"onset: {axis.field} of {type(axis.base.dynamics).__name__} cannot be varied smoothly "
            "over positive values; use Simulation.sweep"
        )
    return start


def _limits(axis: Axis, start: int) -> tuple[int, int]:
    """The lowest and highest rungs that the model's own checks allow."""
    takes = functools.partial(_takes, axis)
    low, high = (
        end if takes(end) else Bracket(end, start).narrowed(takes, 1).on
        for end in (start - 2 * FARTHEST, start + 2 * FARTHEST)
    )
    return low, high


def _probe(axis: Axis, work: Work, rung: int, generations: int = 16) -> Probed:
    task = axis.task(rung, Probe(generations), engine="events")
    (outcome,) = work.perform([task], [1.0], "finding the range", later=1e3)
    if outcome is None:
        raise ConvergenceError("onset: the time ran out before the range was found; raise budget")
    return Probed.of(outcome)


def _by_probing(
    axis: Axis, probe: Any, start: int, ends: tuple[float, float] | None
) -> tuple[int, int]:
    """A rung near which an epidemic begins to last, and the direction in which it does."""

    def lasts(rung: int) -> bool:
        return bool(probe(rung).alive)

    if change := nearest_change(lasts, start, axis.limits):
        return change.narrowed(lasts, OCTAVE // 2).off, 1 if change.on > change.off else -1
    if ends:
        low, high = (min(max(rung_of(end), axis.limits[0]), axis.limits[1]) for end in ends)
        return (low, 1) if probe(low)[:3] <= probe(high)[:3] else (high, -1)
    low, high = max(start - FARTHEST, axis.limits[0]), min(start + FARTHEST, axis.limits[1])
    raise InputError(
        f"onset: the epidemic {'lasts' if lasts(start) else 'dies out'} at every {axis.field} "
        f"that was tried, from {axis.value(low):.2g} to {axis.value(high):.2g}; change the other "
        "fields, vary another, or give rates=(low, high) to measure a range anyway"
    )
