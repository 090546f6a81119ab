"""Lengths of time as people, pandas, Python and spreadsheets write them."""

import re

_DAY = 86400.0
_UNITS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanosecond",
        1e-6: "us µs microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "m min minute",
        3600.0: "h hr hour",
        _DAY: "d day",
        7 * _DAY: "w wk week",
    }.items()
    for spelling in spellings.split()
}
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_PART = re.compile(rf"({_NUMBER}) ?([^\W\d_]+),? ?")
_DURATION = re.compile(rf"((?:{_PART.pattern})*)(?:(\d+):(\d\d):(\d\d(?:\.\d+)?))?").fullmatch


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit such as "min" or "days". None if it is no unit of fixed length."""
    unit = unit.lower()
    return _UNITS.get(unit) or (_UNITS.get(unit.removesuffix("s")) if len(unit) > 2 else None)


def parse_duration(text: str) -> float | None:
    """The seconds in "90 min", "1h30m", "0 days 01:30:00" or "PT1H30M". None for anything else.

    A bare number has no unit, and "01:30" may be hours or minutes, so neither is a duration.
    """
    if iso := re.fullmatch(r"P((?:[\d.]+[WD])*)(?:T(.+))?", text):
        text = iso[1] + (iso[2] or "")
    if not (text and (found := _DURATION(text))):
        return None
    parts = [(float(count), seconds_in(unit)) for count, unit in _PART.findall(found[1])]
    parts += zip((float(count or 0) for count in found.groups()[-3:]), (3600, 60, 1), strict=True)
    if any(unit is None for _, unit in parts):
        return None
    return sum(count * (unit or 0) for count, unit in parts)
