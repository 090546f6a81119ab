"""Samplers: where runs start, when they end and what is averaged."""

from sisframe.samplers.base import Sampler
from sisframe.samplers.epsilon import EpsilonSIS
from sisframe.samplers.lifespan import Lifespan
from sisframe.samplers.quasistationary import Quasistationary
from sisframe.samplers.splitting import Splitting
from sisframe.samplers.time_course import TimeCourse

__all__ = ["EpsilonSIS", "Lifespan", "Quasistationary", "Sampler", "Splitting", "TimeCourse"]
