"""Theories: predictions to set beside a simulation."""

from sisframe.theories.base import Theory
from sisframe.theories.bursty import BurstyMeanField
from sisframe.theories.effective_degree import EffectiveDegree
from sisframe.theories.eigenvectors import localization
from sisframe.theories.exact.theory import Exact
from sisframe.theories.hub_activation import HubActivation
from sisframe.theories.long_range import LongRangeReinfection
from sisframe.theories.mean_field import HeterogeneousMeanField, QuenchedMeanField
from sisframe.theories.pair import (
    DynamicCorrelation,
    PairHeterogeneousMeanField,
    PairQuenchedMeanField,
)
from sisframe.theories.propagator import InfectionPropagator
from sisframe.theories.star_coupling import StarCoupling
from sisframe.theories.survey import thresholds

__all__ = [
    "BurstyMeanField",
    "DynamicCorrelation",
    "EffectiveDegree",
    "Exact",
    "HeterogeneousMeanField",
    "HubActivation",
    "InfectionPropagator",
    "LongRangeReinfection",
    "PairHeterogeneousMeanField",
    "PairQuenchedMeanField",
    "QuenchedMeanField",
    "StarCoupling",
    "Theory",
    "localization",
    "thresholds",
]
