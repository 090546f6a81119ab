"""Random numbers for hooks: numpy's SFC64 generator, continued in compiled code."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel.intrinsics import opaque, scale

WORDS = ("_a", "_b", "_c", "_counter")  # the generator's state
# The ziggurat of Marsaglia and Tsang (2000) covers exp(−x) with 256 layers of equal area.
_TAIL = 7.69711747013105


def _layer_edges() -> NDArray[np.float64]:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL + 1, _TAIL]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


def seeded(seed: np.random.SeedSequence) -> dict[str, Any]:
    """The generator's four words, as fields of a state."""
    words = np.random.SFC64(seed).state["state"]["state"]
    return dict(zip(WORDS, words, strict=True))


def step(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """64 random bits, then the generator's next four words."""
    bits = a + b + counter
    turned = c << np.uint64(24) | c >> np.uint64(40)
    return (
        bits,
        b ^ b >> np.uint64(11),
        c + (c << np.uint64(3)),
        turned + bits,
        counter + np.uint64(1),
    )


def unit(bits: Any) -> float:
    """The top 53 of 64 random bits as a float in [0, 1)."""
    return np.int64(bits >> np.uint64(11)) * 2.0**-53  # type: ignore[return-value]


class Random:
    """The run's one stream of random numbers."""

    _a: Any
    _b: Any
    _c: Any
    _counter: Any

    def bits(self) -> Any:
        """64 random bits, as a numpy.uint64."""
        bits, self._a, self._b, self._c, self._counter = step(
            self._a, self._b, self._c, self._counter
        )
        return bits

    def fill(self, out: NDArray[np.uint64]) -> None:
        """Fill an array with random bits, faster than by one call each."""
        a, b, c, counter = self._a, self._b, self._c, self._counter
        for k in range(len(out)):
            out[k], a, b, c, counter = step(a, b, c, opaque(counter))  # or it unrolls badly
        self._a, self._b, self._c, self._counter = a, b, c, counter

    def uniform(self) -> float:
        """A float in [0, 1)."""
        return unit(self.bits())

    def below(self, n: int) -> int:
        """One of 0 … n − 1."""
        return scale(self.bits(), n)

    def exponential(self) -> float:
        """An exponential variate of mean 1."""
        bits = self.bits()
        layer = np.uint8(bits)
        x = unit(bits) * _EDGES[layer]
        return x if x < _EDGES[layer + 1] else self._outside_layer(x, np.int64(layer))

    def _outside_layer(self, x: float, layer: Any) -> float:
        if layer == 0:
            return _TAIL - math.log1p(-self.uniform())
        low, high = math.exp(-_EDGES[layer]), math.exp(-_EDGES[layer + 1])
        if low + self.uniform() * (high - low) < math.exp(-x):
            return x
        return -math.log1p(-self.uniform())  # a rejection starts afresh, by any exact method

    def normal(self) -> float:
        """A standard normal variate."""
        return math.sqrt(2 * self.exponential()) * math.cos(2 * math.pi * self.uniform())
