"""Scale-free networks from the configuration model."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.degree_sequence import configuration_rows, obstacle
from sisframe.graphs.rows import batches
from sisframe.kernel import compiled
from sisframe.network import Network

_CUTOFFS = ("structural", "natural", "mean-natural", "rigid")
_DRAWS = 100  # of a whole sequence, before giving up on finding a possible one
_SLICES = 1024  # of [0, 1), in the table that tells a draw where to start its search
_TERMS = 2**16  # of a sum over degrees; an integral then gives the rest to about 1e-10


def _spelled(value: Any) -> Any:
    if isinstance(value, str):
        return value.lower().replace("_", "-").replace(" ", "-")
    return fields.whole(value)


@attrs.frozen
class PowerLaw(GraphProvider):
    """A simple random graph whose `n` degrees are drawn from P(k) ∝ k^−gamma, k_min ≤ k ≤ k_max.

    `k_max` is a whole number or the name of a cutoff:

    - "structural": √n, the uncorrelated configuration model (Catanzaro, Boguñá and
      Pastor-Satorras 2005);
    - "natural": none but n − 1, so that the largest degree varies widely about n^(1/(gamma − 1));
    - "mean-natural": the mean largest of n unbounded degrees (Boguñá, Castellano and
      Pastor-Satorras 2013);
    - "rigid": k_min n^(0.75/(gamma − 1)), which leaves no outliers (Mata and Ferreira 2015).

    Every drawn degree is kept, except that one node gains a stub if their sum is odd. Degrees that
    no simple graph has are drawn again.
    """

    n: int = fields.integer(2)
    gamma: float = fields.number(lambda x: x > 1, "a finite number above 1")
    k_min: int = fields.integer(1)
    k_max: int | str = attrs.field(
        default="structural",
        converter=_spelled,
        validator=fields.requires(
            lambda x: x in _CUTOFFS if isinstance(x, str) else type(x) is int,
            "a whole number or one of " + ", ".join(map(repr, _CUTOFFS)),
        ),
    )

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        if self.k_max == "mean-natural" and self.gamma <= 2:
            raise InputError(
                f"PowerLaw: the largest degree has no mean at gamma={self.gamma}; "
                "raise gamma above 2 or choose another k_max"
            )
        cutoff = self.cutoff
        if cutoff >= self.n:
            raise InputError(
                f"PowerLaw: k_max={cutoff} needs more than n={self.n} nodes; "
                "lower it, or give k_max='natural' for no cutoff"
            )
        if self.k_min > cutoff:
            raise InputError(
                f"PowerLaw: k_min={self.k_min} exceeds the cutoff {cutoff} for n={self.n}; "
                "raise n or set k_max"
            )
        if self.k_min == cutoff and self.n * cutoff % 2:
            raise InputError(
                f"PowerLaw: n={self.n} nodes, all of degree {cutoff}, have an odd number of "
                "stubs; make n even or raise k_max"
            )

    @property
    def cutoff(self) -> int:
        """The largest degree allowed: `k_max` as a number, rounded down."""
        if isinstance(self.k_max, int):
            return self.k_max
        if self.k_max == "structural":
            return math.isqrt(self.n)
        if self.k_max == "natural" or self.k_min >= self.n:
            return self.n - 1
        if self.k_max == "rigid":
            bound = self.k_min * self.n ** min(0.75 / (self.gamma - 1), 1)
        else:
            bound = mean_largest_degree(self.n, self.gamma, self.k_min)
        return min(int(bound * (1 + 1e-12)), self.n - 1)  # a whole power may round to just below

    def expected_size(self) -> tuple[int, int]:
        """The nodes, and the mean number of edges."""
        moments = [_power_sum(self.gamma - power, self.k_min, self.cutoff) for power in (0, 1)]
        return self.n, round(self.n * self.k_min * moments[1] / moments[0] / 2)

    def generate(self, rng: np.random.Generator) -> Network:
        """Draw the degrees, then link them at random."""
        for _ in range(_DRAWS):
            degrees = self._draw_degrees(rng)
            if not (reason := obstacle(degrees)):
                return Network(*configuration_rows(degrees, rng))
        raise InputError(
            f"{self!r}: no simple graph has any of {_DRAWS} sequences of degrees drawn (in the "
            f"last, {reason}); raise gamma or lower k_max"
        )

    def _draw_degrees(self, rng: np.random.Generator) -> NDArray[np.int32]:
        k_min, k_max = self.k_min, self.cutoff
        # P(degree ≥ k), summed from the top so that the far tail is not lost to rounding.
        tail = np.zeros(k_max - k_min + 2)
        for first, last in reversed(list(batches(0, len(tail) - 1))):
            weights = (1 + np.arange(first, last) / k_min) ** -self.gamma
            tail[first:last] = tail[last] + np.cumsum(weights[::-1])[::-1]
        tail /= tail[0]
        # For each slice of [0, 1), the smallest excess over k_min that a draw in it can give.
        guide = np.searchsorted(-tail[1:_SLICES], -np.arange(1, _SLICES + 1) / _SLICES, "right")
        degrees = np.empty(self.n, dtype=np.int32)
        for first, last in batches(0, self.n):
            _invert(tail, guide, k_min, rng.random(last - first), degrees[first:last])
        if degrees.sum(dtype=np.int64) % 2:
            change = 1 if degrees.min() < k_max else -1
            while degrees[node := rng.integers(self.n)] + change > k_max:
                pass
            degrees[node] += change
        return degrees


@compiled
def _invert(
    tail: NDArray[np.float64],
    guide: NDArray[np.int64],
    k_min: int,
    draws: NDArray[np.float64],
    degrees: NDArray[np.int32],
) -> None:
    for node in range(len(draws)):
        excess = guide[int(draws[node] * _SLICES)]
        while draws[node] < tail[excess + 1]:
            excess += 1
        degrees[node] = k_min + excess


def _power_sum(exponent: float, k_min: int, k_max: int) -> float:
    """Σ (k / k_min)^−exponent over k_min … k_max."""
    from_here = min(k_min + _TERMS, k_max + 1)
    head = np.sum((np.arange(k_min, from_here) / k_min) ** -exponent)
    span = math.log((k_max + 0.5) / (from_here - 0.5))
    integral = span if exponent == 1 else math.expm1((1 - exponent) * span) / (1 - exponent)
    return float(head + k_min * ((from_here - 0.5) / k_min) ** (1 - exponent) * integral)


def mean_largest_degree(n: int, gamma: float, k_min: int) -> float:
    """k_min + Σ_{k > k_min} {1 − [1 − ζ(gamma, k) / ζ(gamma, k_min)]ⁿ}, for gamma above 2."""
    from scipy import special

    weights = (1 + np.arange(_TERMS) / k_min) ** -gamma
    edge = k_min + _TERMS - 0.5
    beyond = edge * (edge / k_min) ** -gamma / (gamma - 1)
    tail = np.cumsum(weights[::-1])[::-1] + beyond
    head = k_min - np.expm1(n * np.log1p(-tail[1:] / tail[0])).sum()
    # Past the edge the count of degrees above x is Poisson, with mean z (x / edge)^(1 − gamma).
    z, s = n * beyond / tail[0], 1 / (gamma - 1)
    rest = edge * (z**s * special.gamma(1 - s) * special.gammainc(1 - s, z) + math.expm1(-z))
    return float(head + rest - math.expm1(-z) / 2)
