"""Theories: predictions to set beside a simulation."""

from sisframe.theories.base import Theory
from sisframe.theories.mean_field import HeterogeneousMeanField, QuenchedMeanField

__all__ = ["HeterogeneousMeanField", "QuenchedMeanField", "Theory"]
