"""Poisson variates for hooks."""

import math

from sisframe.core.world import World


def poisson(world: World, mean: float) -> int:
    """A Poisson variate: by waits for a small mean, or else by Hörmann's (1993) algorithm PTRS."""
    if mean < 10:
        count, waited = 0, world.exponential()
        while waited < mean:
            count, waited = count + 1, waited + world.exponential()
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = world.uniform() - 0.5, world.uniform()
        margin = 0.5 - abs(u)
        x = (2 * a / margin + b) * u + mean + 0.43
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(x)
        if x >= 0 and (margin >= 0.013 or v <= margin):
            height = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b))
            if height <= int(x) * math.log(mean) - mean - math.lgamma(int(x) + 1.0):
                return int(x)
