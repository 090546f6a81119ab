"""The engine behind `sweep(coupled=True)`, and what it refuses."""

from collections.abc import Sequence

import attrs

from sisframe.core.component import says_it_can_be_coupled
from sisframe.dynamics import Compartmental, Contact, Dynamics, Spontaneous
from sisframe.dynamics.compartmental import sis_rules
from sisframe.dynamics.declaration import addition
from sisframe.engines.base import Engine
from sisframe.engines.coupled.levels import Levels
from sisframe.engines.coupled.outbreaks import OutbreakLevels
from sisframe.engines.lanes.markov import MarkovLanes
from sisframe.engines.several import hook_that_follows_one_run
from sisframe.errors import InputError
from sisframe.observers import Observer
from sisframe.samplers import Sampler


def coupled_engine(members: Sequence[Dynamics], sampler: Sampler, in_lanes: bool) -> Engine:
    """The engine that runs these models, whose rates rise, under this sampler."""
    nested = OutbreakLevels if sampler.regime().kind == "outbreaks" else Levels
    return (MarkovLanes if in_lanes else nested)(tuple(map(contact_rate, members)))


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


def check_coupling(
    members: Sequence[Dynamics], sampler: Sampler, observers: Sequence[Observer]
) -> None:
    """Refuse components that cannot share one pass over the rates of these models."""
    rules = [(attrs.evolve(infection, rate=0.0), rest) for infection, rest in map(_rules, members)]
    if any(other != rules[0] for other in rules[1:]):
        raise InputError(
            f"sweep: in {type(members[0]).__name__}, infection_rate changes more than the rate of "
            "the Contact rule, so its values cannot share one pass; drop coupled=True"
        )
    if not says_it_can_be_coupled(sampler):
        raise InputError(
            f"sweep: {type(sampler).__name__} has no coupled form; set `can_be_coupled = True` in "
            "its class if it works with several trajectories at once, or drop coupled=True"
        )
    for observer in observers:
        if hook := hook_that_follows_one_run(observer):
            raise InputError(
                f"sweep: {type(observer).__name__} follows the course of one run, in its hook "
                f"`{hook}`, and a coupled sweep shows observers only configurations, of one rate "
                "after another; remove the observer, or drop coupled=True"
            )
