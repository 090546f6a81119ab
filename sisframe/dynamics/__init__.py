"""Dynamics: the epidemic processes."""

from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.markov import SEIS, SIR, SIRS, ContactProcess, MarkovSIS
from sisframe.dynamics.rules import Contact, Spontaneous

__all__ = [
    "SEIS",
    "SIR",
    "SIRS",
    "Compartmental",
    "Contact",
    "ContactProcess",
    "Dynamics",
    "MarkovSIS",
    "Spontaneous",
]
