"""Checks a run whose rates or contacts change in time, and finds its period."""

from typing import Any

import attrs

from sisframe.core.component import Context, hooks_use
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.intervention import versions
from sisframe.dynamics.schedule import common_period
from sisframe.errors import InputError
from sisframe.network import Network

_SHORT_RUNS = "use TimeCourse or Lifespan"


def _periods(network: Any, dynamics: Dynamics) -> list[Any]:
    return [each.period for each in (*dynamics._schedules(), *[network] * network.temporal)]


def period_of(network: Network, dynamics: Dynamics) -> float | None:
    """The time after which the rates and the contacts all repeat, if some change and all do."""
    periods = _periods(network, dynamics)
    return common_period(periods) if periods and all(periods) else None


def in_time(context: Context) -> Context:
    """The context, with exact times and any common period if something changes in time."""
    network: Any = context.network
    schedules, sampler = context.dynamics._schedules(), type(context.sampler).__name__
    if not (schedules or network.temporal or context.interventions):
        return context
    _check_interventions(context)
    period = period_of(network, context.dynamics)
    if context.regime.is_long_run and not period:
        if network.temporal and not network.loops:
            fault = (
                f"the contacts end at time {network.duration:.10g}; use network.looped() (--period)"
            )
        elif ending := next((each for each in schedules if not each.period), None):
            fault = f"{ending!r} does not repeat; give it a period"
        else:
            fault = f"the periods {_periods(network, context.dynamics)} never meet; make them fit"
        raise InputError(f"{sampler} makes one long run, and {fault}, or {_SHORT_RUNS}")
    regime = attrs.evolve(context.regime, exact_times=True, period=period)
    return attrs.evolve(context, regime=regime)


def _check_interventions(context: Context) -> None:
    sampler = context.sampler
    if context.interventions and context.regime.is_long_run:
        raise InputError(
            f"{type(sampler).__name__} makes one long run, in which an intervention has no place; "
            f"give a rate a periodic Schedule, or {_SHORT_RUNS}"
        )
    if context.interventions and hooks_use("resume", sampler) and not hasattr(sampler, "_is_live"):
        raise InputError(
            f"{type(sampler).__name__} goes back to captured configurations, which do not say what "
            f"interventions were made; {_SHORT_RUNS}"
        )
    for each in context.interventions:
        each._check(context.dynamics)
    for model in versions(context.dynamics, context.interventions)[1:]:
        model._check_network(context.network)
