"""A rate that changes in time."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import InputError
from sisframe.fields import is_number, plain
from sisframe.network.labels import ByLabel

ROUNDING = 1e-12  # by which a function may pass its bound
_LOOKS = 1024  # at a function, to check its bound or to find its mean
_LONG = 1e4  # the time up to which a function is sampled for a run of unknown length
_MOST_TURNS = 1000  # of the longest period, within which all must repeat together


def _as_steps(value: Any) -> Any:
    if callable(value) or not hasattr(value, "items"):
        return plain(value)
    pairs = [(plain(time), plain(rate)) for time, rate in value.items()]
    for time, rate in pairs:
        if not (is_number(time) and 0 <= time < math.inf):
            raise InputError(f"Schedule: {time!r} is no time; give finite numbers, zero or more")
        if not (is_number(rate) and 0 <= rate < math.inf):
            raise InputError(
                f"Schedule: the rate at time {time:g} is {rate!r}; give a finite number, zero or "
                "more, since no rate is negative"
            )
    if not any(time == 0 for time, _ in pairs):
        raise InputError("Schedule: there is no value at time 0; add one, as in {0: 1.0, 10: 0.5}")
    return ByLabel({float(time): float(rate) for time, rate in sorted(pairs)})


@attrs.frozen(repr=False)
class Schedule:
    """A rate that changes in time. It goes wherever a rate of a `Compartmental` model does.

    `values` maps times to rates, each of which holds from its time on: `Schedule({0: 1, 10: 0.5})`.
    Or it is a function of the time, which needs a `bound` that it never passes: a number, or such a
    mapping. A tight bound is faster. With a `period`, the time starts again from 0 after each.

    `scale` multiplies all its rates, and so does `2 * schedule`.

    >>> lockdown = sf.Schedule({0: 0.4, 10: 0.1})
    >>> float(lockdown.at(5)), float((2 * lockdown).at(12))
    (0.4, 0.2)
    """

    values: Mapping[float, float] | Callable[[float], float] = attrs.field(converter=_as_steps)
    period: float | None = fields.positive(default=None)
    bound: float | Mapping[float, float] | None = attrs.field(
        default=None, converter=_as_steps, kw_only=True
    )
    scale: float = fields.non_negative(default=1.0, kw_only=True)

    __array_ufunc__ = None  # so that numpy's numbers leave multiplying to it

    def __attrs_post_init__(self) -> None:
        bound = self.bound
        if not (callable(self.values) or isinstance(self.values, Mapping)):
            raise InputError(
                f"Schedule: {self.values!r:.60} is not valid; give rates by time, as in "
                "{0: 1.0, 10: 0.5}, or a function of the time"
            )
        if not callable(self.values) and bound is not None:
            raise InputError("Schedule: steps need no bound; drop it")
        bounded = isinstance(bound, Mapping) or (is_number(bound) and 0 < bound < math.inf)  # type: ignore[operator]
        if callable(self.values) and not bounded:
            raise InputError(
                f"Schedule: bound={bound!r} is not valid; a function needs a finite bound=, above "
                "zero, that it never passes"
            )
        if self.period and (last := self._steps()[0][-1]) >= self.period:
            raise InputError(
                f"Schedule: the step at time {last:g} is not within period={self.period:g}; "
                "lengthen that, or drop the step"
            )

    def at(self, time: float) -> float:
        """The rate at a time."""
        phase = time % self.period if self.period else time
        if callable(self.values):
            return self.scale * float(self.values(phase))
        return self._ceiling(phase)

    def __mul__(self, factor: Any) -> "Schedule":
        if not is_number(factor := plain(factor)):
            return NotImplemented
        return attrs.evolve(self, scale=self.scale * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Schedule":
        return self * (1 / divisor) if is_number(plain(divisor)) else NotImplemented

    def __repr__(self) -> str:
        shown = getattr(self.values, "__name__", None) or f"{self.values!r:.200}"
        given = {"period": self.period, "bound": self.bound, "scale": self.scale}
        settings = [f"{k}={x!r:.200}" for k, x in given.items() if x is not None]
        return f"Schedule({', '.join([shown, *settings])})".replace(", scale=1.0)", ")")

    def _steps(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The times of the steps, and their rates. For a function, those of its bound."""
        steps: Any = self.bound if callable(self.values) else self.values
        steps = steps if isinstance(steps, Mapping) else {0.0: steps}
        return np.array([*steps], float), self.scale * np.array([*steps.values()], float)

    def _ceiling(self, phase: float) -> float:
        times, rates = self._steps()
        return float(rates[max(int(np.searchsorted(times, phase, "right")) - 1, 0)])

    def _simplest(self) -> "Schedule | float":
        """The one rate, if there is only one."""
        rates = self._steps()[1]
        steady = not rates.any() or (not callable(self.values) and rates.min() == rates.max())
        return float(rates[0]) if steady else self

    def _typical(self) -> float:
        """The mean over a period, or else the highest rate."""
        times, rates = self._steps()
        if not self.period:
            return float(rates.max())
        if callable(self.values):
            return float(np.mean([self.at(self.period * (k + 0.5) / 32) for k in range(32)]))
        return float(rates @ np.diff(times, append=self.period) / self.period)

    def _check_bound(self, until: float) -> None:
        """Look at a function up to a time, or over its period. A run looks only at its events."""
        if callable(self.values):
            for time in np.linspace(0, self.period or until, _LOOKS + 1).tolist():
                self._check_at(time)

    def _sample_times(self, until: float) -> list[float]:
        """Times of every size within the period, or up to `until`, which is 0 if it is unknown."""
        end = self.period or until or _LONG
        spread = np.append(np.linspace(0, 1, _LOOKS), np.geomspace(1 / _LONG**2, 1, _LOOKS))
        return (end * spread).tolist()

    def _check_at(self, time: float) -> None:
        bound = self._ceiling(time % self.period if self.period else time)
        try:
            rate = self.at(time)
        except Exception as error:
            raise InputError(
                f"{self!r} fails at time {time:.6g} ({type(error).__name__}: {error}); it must "
                "give a rate for any time"
            ) from error
        if not 0 <= rate <= bound * (1 + ROUNDING):
            fault = f"which passes its bound of {bound / self.scale:.6g}; raise the bound"
            fault = fault if rate > 0 else "and no rate is negative; keep it at zero or more"
            raise InputError(f"{self!r} gives {rate / self.scale:.6g} at time {time:.6g}, {fault}")


def simplest(rate: Any) -> Any:
    """A schedule with only one rate as that number, and anything else as it is."""
    return rate._simplest() if isinstance(rate, Schedule) else rate


def typical(rate: Any) -> Any:
    """A schedule's typical rate, and anything else as it is."""
    return rate._typical() if isinstance(rate, Schedule) else rate


def common_period(periods: Iterable[float]) -> float | None:
    """The shortest time after which all of these repeat, unless that takes very many turns."""
    longest, *others = sorted(periods, reverse=True)
    ratios = [Fraction(longest / each).limit_denominator(_MOST_TURNS) for each in others]
    turns = math.lcm(*(ratio.denominator for ratio in ratios))
    fits = all(
        math.isclose(r * each, longest, rel_tol=1e-13)
        for r, each in zip(ratios, others, strict=True)
    )
    return turns * longest if fits and turns <= _MOST_TURNS else None
