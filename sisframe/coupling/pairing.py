"""Which dynamics and samplers can be coupled."""

from collections.abc import Sequence
from typing import Any

import attrs

from sisframe.coupling.ensembles import CoupledLifespan, CoupledTimeCourse
from sisframe.coupling.long_run import CoupledLongRun
from sisframe.dynamics import Compartmental, Contact, Dynamics, Spontaneous
from sisframe.dynamics.compartmental import sis_rules
from sisframe.dynamics.declaration import addition
from sisframe.errors import InputError
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, Sampler, TimeCourse

_SAMPLERS: dict[type, Any] = {
    Quasistationary: CoupledLongRun,
    EpsilonSIS: CoupledLongRun,
    TimeCourse: CoupledTimeCourse,
    Lifespan: CoupledLifespan,
}


def coupled_sampler(sampler: Sampler, rates: tuple[float, ...]) -> Sampler:
    """The sampler that does this one's job at all of `rates`."""
    if (kind := _SAMPLERS.get(type(sampler))) is None:
        raise InputError(
            f"sweep: {type(sampler).__name__} has no coupled form; use one of "
            f"{', '.join(known.__name__ for known in _SAMPLERS)}, or drop coupled=True"
        )
    shared = [field for field in attrs.fields(kind) if field.inherited]
    settings = {field.alias: getattr(sampler, field.name) for field in shared}
    return kind(plain=sampler, rates=rates, **settings)


def _rules(dynamics: Dynamics) -> tuple[Contact, Spontaneous]:
    name = type(dynamics).__name__
    rules = sis_rules(dynamics) if isinstance(dynamics, Compartmental) else None
    if rules is None:
        raise InputError(
            "sweep: coupled=True needs Markovian SIS, in which all who are infected at one rate "
            f"can be infected at any higher rate too, and {name} is not that; drop coupled=True"
        )
    if hook := addition(dynamics, Compartmental):
        raise InputError(
            f"sweep: a coupled sweep runs only the rules of {name}, and would leave out "
            f"its `{hook}`; drop coupled=True"
        )
    return rules


def contact_rate(dynamics: Dynamics) -> float:
    """The rate of the model's one contact rule."""
    return _rules(dynamics)[0].rate


def check_family(members: Sequence[Dynamics]) -> None:
    """Refuse models that are not SIS, or that differ in more than the rate of contacts."""
    rules = [(attrs.evolve(infection, rate=0.0), rest) for infection, rest in map(_rules, members)]
    if any(other != rules[0] for other in rules[1:]):
        raise InputError(
            f"sweep: in {type(members[0]).__name__}, infection_rate changes more than the rate of "
            "the Contact rule, so its values cannot share one pass; drop coupled=True"
        )
