"""Binomial variates for hooks."""

import math

from sisframe.hooks import World


def binomial(world: World, n: int, p: float) -> int:
    """The number of successes in `n` trials of probability `p`."""
    rarer = min(p, 1 - p)
    if n == 0 or rarer <= 0:
        count = 0
    else:
        count = _by_inversion(world, n, rarer) if n * rarer < 10 else _by_rejection(world, n, rarer)
    return count if p <= 0.5 else n - count


def _by_inversion(world: World, n: int, p: float) -> int:
    u, mass, odds, k = world.uniform(), math.exp(n * math.log1p(-p)), p / (1 - p), 0
    while u >= mass > 0 and k < n:
        u -= mass
        mass *= odds * (n - k) / (k + 1)
        k += 1
    return k


def _by_rejection(world: World, n: int, p: float) -> int:
    """The transformed rejection of Hörmann (1993), algorithm BTRS, for n p ≥ 10 and p ≤ 1/2."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = world.uniform() - 0.5, world.uniform()
        margin = 0.5 - abs(u)
        x = (2 * a / margin + b) * u + n * p + 0.5
        if not 0 <= x < n + 1:
            continue
        k = int(x)
        if margin >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        mode = int((n + 1) * p)
        height = math.lgamma(mode + 1.0) + math.lgamma(n - mode + 1.0)
        height -= math.lgamma(k + 1.0) + math.lgamma(n - k + 1.0)
        height += (k - mode) * math.log(p / (1 - p))
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)) <= height:
            return k
