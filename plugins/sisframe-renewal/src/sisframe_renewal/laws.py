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


def draw(world: World, law: int, shape: float, beyond: float) -> float:
    """A variate of scale 1 from the law at that position in `LAWS`, given that it is ≥ `beyond`."""
    if law == WEIBULL:
        hazard = world.exponential() + (beyond**shape if beyond > 0 else 0.0)
        return hazard if shape == 1 else hazard ** (1 / shape)
    if law == GAMMA:
        return _gamma_beyond(world, shape, beyond)
    if law == LOGNORMAL:
        least = math.log(beyond) / shape if beyond > 0 else -math.inf
        return math.exp(shape * _normal_beyond(world, least))
    return 1.0


def draw_below(world: World, law: int, shape: float, most: float) -> float:
    """As `draw`, given that it is below `most`, which is far out in the lower tail."""
    if law == WEIBULL:
        return (-math.log1p(world.uniform() * math.expm1(-(most**shape)))) ** (1 / shape)
    if law == LOGNORMAL:
        return math.exp(-shape * _normal_beyond(world, -math.log(most) / shape))
    while True:  # ln x has a concave log-density, so the tangent at the end lies above it
        fall = world.exponential() / (shape - most)
        if -world.exponential() < -most * (math.expm1(-fall) + fall):
            return most * math.exp(-fall)


def _normal_beyond(world: World, least: float) -> float:
    """By rejection: from the whole law, or far out from a Rayleigh tail."""
    while True:
        if least < 1:
            z = world.normal()
            if z >= least:
                return z
        else:
            z = math.sqrt(least * least + 2 * world.exponential())
            if world.uniform() * z < least:
                return z


def _gamma_beyond(world: World, shape: float, least: float) -> float:
    """By rejection: from the whole law, or far out from an exponential tail that lies above it."""
    while True:
        if least < shape + math.sqrt(shape):
            x = _gamma(world, shape)
            if x >= least:
                return x
        else:
            slope = max(shape - 1, 0.0) / least
            excess = world.exponential() / (1 - slope)
            if -world.exponential() < (shape - 1) * math.log1p(excess / least) - slope * excess:
                return least + excess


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
