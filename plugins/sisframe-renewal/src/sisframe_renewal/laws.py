"""Waiting times of mean 1."""

import math

from sisframe.hooks import World

LAWS = ("weibull", "gamma", "lognormal", "fixed")
WEIBULL, GAMMA, LOGNORMAL, FIXED = range(4)


def unit_scale(law: str, shape: float) -> float:
    """The factor that gives `draw` the mean 1."""
    if law == "weibull":
        return 1 / math.gamma(1 + 1 / shape)
    if law == "gamma":
        return 1 / shape
    return math.exp(-(shape**2) / 2) if law == "lognormal" else 1.0


def draw(world: World, law: int, shape: float) -> float:
    """A variate of scale 1 from the law at that position in `LAWS`."""
    if law == WEIBULL:
        wait = world.exponential()
        return wait if shape == 1 else wait ** (1 / shape)
    if law == GAMMA:
        return _gamma(world, shape)
    return math.exp(shape * world.normal()) if law == LOGNORMAL else 1.0


def _gamma(world: World, shape: float) -> float:
    """By the rejection method of Marsaglia and Tsang (2000)."""
    # Below shape 1, a variate of the next shape up is multiplied by U^(1/shape).
    factor = math.exp(-world.exponential() / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = world.normal()
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and -world.exponential() < x * x / 2 + d * (1 - v + math.log(v)):
            return factor * d * v
