"""Dynamics: the epidemic processes."""

from sisframe.dynamics.adaptive import AdaptiveSIS
from sisframe.dynamics.base import Dynamics, SISForm
from sisframe.dynamics.bursty import BurstySIS
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.lanes import Lanes
from sisframe.dynamics.markov import SEIS, SIR, SIRS, ContactProcess, MarkovSIS
from sisframe.dynamics.rules import Contact, Exposure, Spontaneous

__all__ = [
    "SEIS",
    "SIR",
    "SIRS",
    "AdaptiveSIS",
    "BurstySIS",
    "Compartmental",
    "Contact",
    "ContactProcess",
    "Dynamics",
    "Exposure",
    "Lanes",
    "MarkovSIS",
    "SISForm",
    "Spontaneous",
]
