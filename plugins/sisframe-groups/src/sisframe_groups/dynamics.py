"""SIS in which groups infect their members."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import InputError, fields
from sisframe.dynamics import Dynamics, SISForm
from sisframe.hooks import Context


@attrs.frozen
class GroupContagion(Dynamics, ABC):
    """The base of SIS models on a hypergraph, which are simulated exactly in continuous time.

    A subclass has the fields `infection_rate` and `recovery_rate`, and writes `rate`. A node's
    rates from its groups add up. On a plain network, each edge is a group of two.
    """

    memoryless = True
    supports = ("weighted",)
    engines = ("groups",)
    read_once = ("rate", "recovery_rate")

    @abstractmethod
    def rate(self, m: int, size: int) -> float:
        """The rate at which a group with m ≥ 1 infected members infects each healthy one."""

    def rates(self, size: int) -> NDArray[np.float64]:
        """`rate` for m from 0 to `size` − 1. With no infected member it is 0."""
        found = np.zeros(size)
        for m in range(1, size):
            try:
                found[m] = self.rate(m, size)
            except Exception as error:
                raise InputError(
                    f"{type(self).__name__}: the rate for {m} infected of {size} fails "
                    f"({type(error).__name__}: {error}); it must be a number"
                ) from error
            if not 0 <= found[m] < math.inf:
                raise InputError(
                    f"{type(self).__name__}: the rate for {m} infected of {size} is {found[m]}; "
                    "give a finite number, zero or more"
                )
        return found

    def check(self, context: Context) -> None:
        if context.network.directed:
            raise InputError(f"{type(self).__name__}: groups have no direction; drop the network's")

    def typical_rates(self) -> tuple[float, float]:
        return self.infection_rate, self.recovery_rate


@attrs.frozen
class GroupSIS(GroupContagion):
    """SIS in which a group with m infected infects each healthy member at λ × m^`exponent`.

    λ is `infection_rate`. The exponent 1 gives `MarkovSIS` on the weighted projection, and a larger
    one can make the epidemic bistable (St-Onge et al., Commun. Phys. 5, 25, 2022).

    With a `critical_mass`, a group with fewer infected members does not transmit. It is a count, or
    if below 1 a share of the others in the group. With `exponent=0`, the rate is λ from there on.
    `function(m, size)` is plain Python, and takes the place of the power.
    """

    infection_rate: float = fields.non_negative()
    exponent: float = fields.non_negative(default=1.0)
    recovery_rate: float = fields.positive(default=1.0)
    critical_mass: float = fields.non_negative(default=0.0, kw_only=True)
    function: Callable[[int, int], float] | None = attrs.field(
        default=None,
        validator=fields.requires(callable, "a function of m and size"),
        kw_only=True,
    )
    citations = ("St-Onge et al., Commun. Phys. 5, 25 (2022)",)

    def __attrs_post_init__(self) -> None:
        if self.function and self.exponent != 1:
            raise InputError("GroupSIS: function takes the place of the power; leave exponent out")

    def rate(self, m: int, size: int) -> float:
        needed = self.critical_mass * (size - 1 if self.critical_mass < 1 else 1)
        if m < needed - 1e-9:  # a share times a size may be a hair above a whole number
            return 0.0
        return self.infection_rate * (self.function(m, size) if self.function else m**self.exponent)

    def as_sis(self) -> SISForm | None:
        linear = self.exponent == 1 and self.critical_mass in (0, 1) and not self.function
        if linear and type(self).rate is GroupSIS.rate:
            return SISForm("markov", self.infection_rate, self.recovery_rate)
        return None


@attrs.frozen
class SimplicialSIS(GroupContagion):
    """Simplicial contagion (Iacopini et al., Nat. Commun. 10, 2485, 2019), in continuous time.

    A group infects a member only if all the others are infected: a pair at `infection_rate`, and a
    larger group at `group_rate`. The pairs within a triangle count only if they are groups too, as
    `Cliques` makes them.
    """

    infection_rate: float = fields.non_negative()
    group_rate: float = fields.non_negative()
    recovery_rate: float = fields.positive(default=1.0)
    citations = ("Iacopini, Petri, Barrat and Latora, Nat. Commun. 10, 2485 (2019)",)

    def rate(self, m: int, size: int) -> float:
        return self.infection_rate if size == 2 else self.group_rate * (m == size - 1)
