"""P(k), which degree-based theories take in place of a network."""

import math
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import InputError
from sisframe.network import Network

_MAX_DEGREES = 10**8  # distinct degrees in a power law; each array of them then takes 800 MB


def _numbers(values: Any) -> NDArray[np.float64]:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"DegreeDistribution: expected numbers ({error})") from None


@attrs.frozen(eq=False, repr=False)
class DegreeDistribution:
    """A degree distribution P(k): a share `probabilities[i]` of nodes has degree `degrees[i]`.

    Counts serve as well as shares. Degrees are sorted, and those of probability 0 dropped.
    `n_nodes` is the size of the network, which only `LongRangeReinfection` needs.
    """

    degrees: NDArray[Any] = attrs.field(converter=_numbers)
    probabilities: NDArray[np.float64] = attrs.field(converter=_numbers)
    n_nodes: int | None = fields.integer(1, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        k, p = self.degrees, self.probabilities
        if k.ndim != 1 or k.shape != p.shape:
            raise InputError(
                f"DegreeDistribution: {p.size} probabilities for {k.size} degrees; "
                "give two flat lists of one length"
            )
        for bad, values, what, way_out in (
            (~((k >= 0) & (k < 2**53) & (k == k.round())), k, "degree", "whole"),
            (~(np.isfinite(p) & (p >= 0)), p, "probability", "finite"),
        ):
            if bad.any():
                raise InputError(
                    f"DegreeDistribution: the {what} {values[bad][0]} is not valid; "
                    f"give {way_out} numbers, zero or more"
                )
        if not p.any():
            raise InputError("DegreeDistribution: no probability is above zero; give one that is")
        distinct, position = np.unique(k[p > 0].astype(np.int64), return_inverse=True)
        shares: NDArray[Any] = np.bincount(position, p[p > 0])
        if abs(shares.sum() - 1) > 1e-14:  # so that a copy is equal to the last bit
            shares /= shares.sum()
        for name, array in (("degrees", distinct), ("probabilities", shares)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def power_law(cls, gamma: float, k_min: int, k_max: int, *, n_nodes: int | None = None) -> Self:
        """P(k) ∝ k^−γ, with γ = `gamma`, from `k_min` to `k_max`, on `n_nodes` nodes."""
        low, high = fields.whole(k_min), fields.whole(k_max)
        if not (fields.is_number(gamma) and math.isfinite(gamma)):
            raise InputError(f"DegreeDistribution: gamma={gamma!r} is not valid; give a number")
        if not (type(low) is type(high) is int and 1 <= low <= high < low + _MAX_DEGREES):
            raise InputError(
                f"DegreeDistribution: k_min={k_min!r}, k_max={k_max!r} is not valid; "
                f"give whole numbers with 1 ≤ k_min ≤ k_max, less than {_MAX_DEGREES} apart"
            )
        degrees = np.arange(low, high + 1)
        logs = -gamma * np.log(degrees)
        return cls(degrees, np.exp(logs - logs.max()), n_nodes=n_nodes)

    @classmethod
    def of(cls, network: "Network | DegreeDistribution") -> "DegreeDistribution":
        """The degrees that a network has; out-degrees where it is directed."""
        if isinstance(network, DegreeDistribution):
            return network
        if not isinstance(network, Network):
            raise InputError(
                f"DegreeDistribution.of: expected a Network, not {type(network).__name__}; "
                "build a provider with .build(seed), or convert with Network.from_…"
            )
        counts = np.bincount(network.degrees)
        degrees = np.flatnonzero(counts)
        return cls(degrees, counts[degrees], n_nodes=network.n_nodes)

    @property
    def k_max(self) -> int:
        """The largest degree."""
        return int(self.degrees[-1])

    def moment(self, order: float) -> float:
        """⟨k^order⟩."""
        return float(self.probabilities @ self.degrees.astype(np.float64) ** order)

    def _key(self) -> tuple[Any, ...]:
        return self.degrees.tobytes(), self.probabilities.tobytes(), self.n_nodes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DegreeDistribution) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        size = "" if self.n_nodes is None else f", {self.n_nodes} nodes"
        span = f"k from {self.degrees[0]} to {self.k_max}"
        return f"DegreeDistribution({span}, mean {self.moment(1):.4g}{size})"
