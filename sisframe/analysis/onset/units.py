"""What `recovery_time` means for a search: its model, its `lasting` and the units of its words."""

import math
import warnings
from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.analysis.onset.axis import Axis
from sisframe.dynamics import MarkovSIS
from sisframe.dynamics.schedule import Schedule
from sisframe.errors import InputError, InputWarning
from sisframe.network import TemporalNetwork
from sisframe.support.durations import A_TIME, DAY, as_seconds, as_time

_LONGEST_LASTING = 1e100
_MOST_REPEATS = 1000  # of the contacts in an infectious period; more suggests another unit


def timed_contacts(graph: Any) -> TemporalNetwork | None:
    """The recorded contacts that a graph is or wraps. A generated network has no unit of time."""
    while not isinstance(graph, TemporalNetwork) and hasattr(graph, "graph"):
        graph = graph.graph
    return graph if isinstance(graph, TemporalNetwork) else None


def with_recovery_time(
    given: Any, graph: Any, dynamics: Any, vary: Any
) -> tuple[Any, float | None]:
    """The model, and the seconds of an infectious period if they are known.

    Timed contacts have their own clock, so there the time also sets the model's recovery rate.
    """
    if given is None:
        return dynamics, None
    seconds, contacts, time = as_seconds(given), timed_contacts(graph), fields.plain(as_time(given))
    if not (fields.is_number(time) and 0 < time < math.inf):
        raise InputError(f"onset: recovery_time={given!r} is not valid; give {A_TIME}")
    if vary == "recovery_rate":
        raise InputError("onset: recovery_time fixes what vary='recovery_rate' varies; drop one")
    if contacts is None:
        if seconds is None:
            raise InputError(f"onset: recovery_time={given!r} needs a unit, as in '{time:g} days'")
        return dynamics, seconds
    if seconds and seconds > _MOST_REPEATS * contacts.duration:
        message = (
            f"onset: recovery_time={given!r} takes the contacts' times to be seconds, and they "
            f"span only {contacts.duration:g}; if they have another unit, give a number in it"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    model = MarkovSIS(1.0) if dynamics is None else dynamics
    rate = getattr(model, "recovery_rate", None)
    if not (fields.is_number(rate) and (rate == 1 or math.isclose(rate * time, 1))):
        raise InputError(
            f"onset: recovery_time={given!r} does not fit {model!r:.200}; leave its recovery_rate "
            "at the default, or give all its rates in the contacts' unit and drop recovery_time"
        )
    return attrs.evolve(model, recovery_rate=1 / time), seconds


def checked_lasting(given: Any, recovery_seconds: float | None) -> tuple[float, ...]:
    """The different times, rising, in infectious periods."""
    several = isinstance(given, list | tuple | set | range) or np.ndim(given) == 1
    found = set()
    for each in () if given is None else given if several else [given]:
        if (seconds := as_seconds(each)) is not None and not recovery_seconds:
            raise InputError(
                f"onset: lasting={each!r} needs recovery_time (--recovery-time), such as '14 days'"
            )
        time = fields.plain(each) if seconds is None else seconds / (recovery_seconds or 1)
        if not (fields.is_number(time) and 1 < time <= _LONGEST_LASTING):
            raise InputError(
                f"onset: lasting={each!r:.80} is not valid; give times of over one infectious "
                f"period and up to {_LONGEST_LASTING:g}, as numbers of those or such as '10 years'"
            )
        found.add(float(time))
    return tuple(sorted(found))


def unit_facts(axis: Axis, graph: Any, recovery_seconds: float | None) -> dict[str, float]:
    """The attributes from which a result's rates and times can be told in days.

    `per_day` turns a value of the field into a rate a day, if the field is a rate.
    """
    if not recovery_seconds:
        return {}
    found = {"recovery_seconds": recovery_seconds}
    model = axis.base.dynamics
    if axis.field.endswith("_rate") and not isinstance(getattr(model, axis.field), Schedule):
        found["per_day"] = axis.infectious_period(axis.origin) * DAY / recovery_seconds
    if timed := timed_contacts(graph):
        found["contact_seconds"] = float(np.median(timed.contacts.ends - timed.contacts.starts))
        found["period_seconds"] = timed.duration
    return found
