"""The numbers of an `onset` result as words, in the user's units."""

import math
from typing import Any

import numpy as np
import xarray as xr

from sisframe.plotting.style import field_of, field_symbol, raised, rounded
from sisframe.support.durations import DAY, in_largest_unit


def whole(number: float) -> str:
    """A count, with its thousands set apart from 10 000 on."""
    return f"{number:,.0f}".replace(",", " " if number >= 1e4 else "")


def roughly(number: float, error: float = 0.0) -> str:
    """A number to two digits, or to one if its relative error is large. From 10⁶ on, as a power.

    A lower bound, whose error is NaN, is rounded down.
    """
    if math.isnan(error):
        number -= number % 10 ** math.floor(math.log10(number))
    if number >= 1e6:
        first, power = f"{number:.0e}".split("e")
        return f"{first} × " * (first != "1") + f"10{raised(int(power))}"
    number = float(f"{number:.{1 if error > 0.2 else 2}g}")
    return whole(number) if number >= 10 else f"{number:g}"


def counted(number: str, noun: str) -> str:
    """Such as "1 day" or "3 days"."""
    return f"{number} {noun}{'s' * (number != '1')}"


def clock_time(seconds: float, error: float = 0.0) -> str:
    """Such as "85 days" or "3.8 years"."""
    number, unit = in_largest_unit(seconds)
    return counted(roughly(number, error), unit)


def miss_in_words(miss: Any) -> str:
    """A theory's threshold over the measured one, less 1, such as "4% low"."""
    if abs(miss) < 0.005:
        return "within 0.5%"
    if miss >= 1:
        return f"{1 + miss:.1f} times as high"
    return f"{abs(miss):.0%} {'high' if miss > 0 else 'low'}"


class Wording:
    """Writes the rates and times of one result. With `recovery_time`, they are told in days."""

    def __init__(self, result: xr.Dataset) -> None:
        self._result, self._about = result, result.attrs
        self.symbol = field_symbol(result)
        self.rises = bool(self._about["rises"])
        self.is_timed = "contact_seconds" in self._about and field_of(result) == "infection_rate"

    def value(self, value: float, error: float = math.nan) -> str:
        """A value of the field, such as "λ = 0.107 ± 0.001 (0.0076 a day)"."""
        everyday = self.everyday(value)
        return f"{self.symbol} = {rounded(value, error)}" + f" ({everyday})" * bool(everyday)

    def estimate(self, data: xr.Dataset, name: str) -> str:
        """The same, for a variable and its error."""
        return self.value(data[name].item(), data[f"{name}_error"].item())

    def everyday(self, value: float) -> str:
        """A rate a day, or for timed contacts a chance in a minute. Empty if no unit is known."""
        if "per_day" not in self._about:
            return ""
        if self.is_timed:
            return f"{self.chance(value, 60)} a minute"
        return f"{value * self._about['per_day']:.3g} a day"

    def chance(self, value: float, seconds: float) -> str:
        """The chance of transmission in so many seconds of contact."""
        chance = -math.expm1(-value * self._about["per_day"] / DAY * seconds)
        digits = np.format_float_positional(100 * chance, 3, fractional=False, trim="-")
        return f"{digits}%"

    def periods(self, time: float, value: float) -> float:
        """A time in the model's units, at a value of the field, as infectious periods."""
        x, period = np.log([self._result[field_of(self._result)], self._result.infectious_period])
        return time / math.exp(np.interp(math.log(value), x, period))

    def duration(self, periods: float, error: float = 0.0) -> str:
        """A number of infectious periods, or the same in days or years."""
        if seconds := self._about.get("recovery_seconds"):
            return clock_time(periods * seconds, error)
        return counted(roughly(periods, error), "infectious period")

    def named_duration(self, periods: float) -> str:
        """A number of infectious periods that the user named, to three digits or more."""
        if seconds := self._about.get("recovery_seconds"):
            number, unit = in_largest_unit(periods * seconds, least=1)
        else:
            number, unit = periods, "infectious period"
        exact = math.isclose(float(f"{number:.0e}"), number) or 1e3 <= number < 1e6
        text = roughly(number) if number >= 1e6 else whole(number) if number >= 1 else f"{number:g}"
        return counted(text if exact else f"{number:.3g}", unit)

    def lifespan(self, data: xr.Dataset, name: str, value: float) -> str:
        """A variable such as `qs_lifespan`: "about 6 infectious periods". Empty if not known."""
        time, error = data[name].item(), data[f"{name}_error"].item()
        if not time > 0:
            return ""
        if data[f"{name}_is_lower_bound"]:
            return f"over {self.duration(self.periods(time, value), math.nan)}"
        return f"about {self.duration(self.periods(time, value), error / time)}"

    def infected(self, number: float) -> str:
        """Such as "about 29 of the 1133 nodes are infected at a time"."""
        n_nodes, shown = self._about["n_nodes"], roughly(number)
        shown = whole(number) if float(f"{number:.2g}") >= n_nodes or number >= 1e6 else shown
        verb = "is" if shown == "1" else "are"
        return f"about {shown} of the {whole(n_nodes)} nodes {verb} infected at a time"
