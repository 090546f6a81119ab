"""Observers: what is measured. Each estimate `x` comes with `x_error`, one standard error."""

from sisframe.observers.attributes import PrevalenceByAttribute
from sisframe.observers.base import Observer
from sisframe.observers.counts import Prevalence, SizeDistribution, Susceptibility
from sisframe.observers.degrees import NeighbourRisk, PrevalenceByDegree
from sisframe.observers.events import EventLog
from sisframe.observers.nodes import NodeActivity, ParticipationRatio
from sisframe.observers.qs_lifespan import QSLifespan
from sisframe.observers.states import NodeStates, StateShares

__all__ = [
    "EventLog",
    "NeighbourRisk",
    "NodeActivity",
    "NodeStates",
    "Observer",
    "ParticipationRatio",
    "Prevalence",
    "PrevalenceByAttribute",
    "PrevalenceByDegree",
    "QSLifespan",
    "SizeDistribution",
    "StateShares",
    "Susceptibility",
]
