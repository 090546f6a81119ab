"""Exact draws from a law of waiting times, nearly all by one look into a table.

The quantiles cut the law into cells of equal probability. Within a cell, the density is a constant
plus a small rest. A draw picks a cell, and with the constant's share of it is uniform there.
Otherwise it comes from the rest, by rejection. The two outer cells have methods of their own.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import stats

from sisframe.hooks import World
from sisframe_renewal.laws import FIXED, GAMMA, LAWS, WEIBULL, draw, draw_below

CHECK_BOUNDS = False  # sisframe then compiles this module as it does its own
CELLS = 512
CELL = np.dtype(
    [
        ("start", np.float64),
        ("share", np.float64),  # of the constant
        ("stretch", np.float64),  # the cell's width over that share
    ],
    align=True,
)
_WIDEST = 30.0  # the ratio of a cell's ends, above which rejection is slower than a plain draw


@functools.lru_cache(maxsize=16)
def table_of(name: str, shape: float) -> Any:
    """The cells at scale 1, and one more for the last end. It is empty where none would help."""
    law, table = LAWS.index(name), np.zeros(CELLS + 1, dtype=CELL)
    none = table[:0]
    none.flags.writeable = False  # as the others are, so that one kernel serves all
    if law == FIXED or not 1e-3 < shape < 1e3:
        return none
    family = {WEIBULL: stats.weibull_min, GAMMA: stats.gamma}.get(law, stats.lognorm)(shape)
    ends = family.ppf(np.arange(1, CELLS) / CELLS)
    if not ends[1] < _WIDEST * ends[0]:
        return none
    density = family.pdf(ends)  # it has one peak at most, so in a cell it is least at an end
    share = np.minimum(density[:-1], density[1:]) * np.diff(ends) * CELLS
    table["start"][1:] = *ends, math.inf
    table["share"][1:-2], table["stretch"][1:-2] = share, np.diff(ends) / share
    table.flags.writeable = False
    return table


def draw_fresh(world: World, table: Any, law: int, shape: float) -> float:
    """A variate of scale 1."""
    if len(table) == 0:
        return draw(world, law, shape, 0.0)
    position = world.uniform() * CELLS
    k = int(position)
    if position - k < table[k].share:
        return table[k].start + (position - k) * table[k].stretch
    return _from_the_rest(world, law, shape, table[k].start, table[k + 1].start)


def _from_the_rest(world: World, law: int, shape: float, start: float, end: float) -> float:
    if start == 0:
        return draw_below(world, law, shape, end)
    if end == math.inf:
        return draw(world, law, shape, start)
    highest = _log_density(law, shape, min(max(_mode(law, shape), start), end))
    least = math.exp(min(_log_density(law, shape, start), _log_density(law, shape, end)) - highest)
    while True:
        x = start + world.uniform() * (end - start)
        if least + world.uniform() * (1 - least) <= math.exp(_log_density(law, shape, x) - highest):
            return x


def _log_density(law: int, shape: float, x: float) -> float:
    """Up to a constant."""
    log = math.log(x)
    if law == WEIBULL:
        return (shape - 1) * log - math.exp(shape * log)
    return (shape - 1) * log - x if law == GAMMA else -log - log * log / (2 * shape * shape)


def _mode(law: int, shape: float) -> float:
    if law == WEIBULL:
        return max(1 - 1 / shape, 0.0) ** (1 / shape)
    return max(shape - 1, 0.0) if law == GAMMA else math.exp(-shape * shape)
