"""Lengths of time as people, pandas, Python and spreadsheets write them."""

import datetime
import re
from typing import Any

import numpy as np

A_TIME = "a time above zero, as a number or such as '14 days'"
DAY = 86400.0
_YEAR = 365.25 * DAY
_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond",
        1e-6: "us µs microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "m min minute",
        3600.0: "h hr hour",
        DAY: "d day",
        7 * DAY: "w wk week",
    }.items()
    for spelling in spellings.split()
}
_CALENDAR = {"mo": _YEAR / 12, "month": _YEAR / 12, "y": _YEAR, "yr": _YEAR, "year": _YEAR}
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_PART = re.compile(rf"({_NUMBER}) ?([^\W\d_]+),? ?")
_DURATION = re.compile(rf"((?:{_PART.pattern})*)(?:(\d+):(\d\d):(\d\d(?:\.\d+)?))?").fullmatch


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit such as "min" or "days". None if it is no unit of fixed length."""
    unit = unit.lower()
    return _UNITS.get(unit) or (_UNITS.get(unit.removesuffix("s")) if len(unit) > 2 else None)


def parse_duration(text: str, calendar: bool = False) -> float | None:
    """The seconds in "90 min", "1h30m", "0 days 01:30:00" or "PT1H30M". None for anything else.

    A bare number has no unit, and "01:30" may be hours or minutes, so neither is a duration.
    With `calendar`, months and years count too, at their mean lengths.
    """
    if iso := re.fullmatch(r"P((?:[\d.]+[WD])*)(?:T(.+))?", text):
        text = iso[1] + (iso[2] or "")
    if not (text and (found := _DURATION(text))):
        return None
    means = _CALENDAR if calendar else {}
    parts = [
        (float(count), seconds_in(unit) or means.get(unit.lower().removesuffix("s")))
        for count, unit in _PART.findall(found[1])
    ]
    parts += zip((float(count or 0) for count in found.groups()[-3:]), (3600, 60, 1), strict=True)
    if any(unit is None for _, unit in parts):
        return None
    return sum(count * (unit or 0) for count, unit in parts)


def as_seconds(value: Any) -> float | None:
    """The seconds in an option such as "14 days" or a timedelta. None for anything else."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] != "generic":
        return float(value.astype("timedelta64[us]") / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return parse_duration(value.strip(), calendar=True) if isinstance(value, str) else None


def as_time(value: Any) -> Any:
    """A duration as its seconds, and any other value as it is."""
    return value if (seconds := as_seconds(value)) is None else seconds


def in_largest_unit(seconds: float, least: float = 2) -> tuple[float, str]:
    """The time in the largest unit, from years to seconds, of which it has `least` or more."""
    units = ("year", _YEAR), ("day", DAY), ("hour", 3600), ("minute", 60)
    name, length = next(
        ((name, x) for name, x in units if seconds * (1 + 1e-9) >= least * x), ("second", 1)
    )
    return seconds / length, name
