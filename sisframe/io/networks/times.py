"""Times from the text of a file: numbers, dates and times of day."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.values import is_number

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
is_clock = re.compile(_CLOCK + r"(?:Z|[-+]\d\d:?\d\d)?").fullmatch
is_day = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)").fullmatch
_SOCIOPATTERNS = 20.0  # seconds
_MANY = 30  # distinct times, whose gaps then surely show the resolution


def is_date(text: str) -> bool:
    """Whether the text is a day, a time of day or both."""
    return bool(is_day(re.split(r"[ T]", text, maxsplit=1)[0]) or is_clock(text))


def is_time(text: str) -> bool:
    """Whether the text is a number or a date."""
    return bool(is_number(text)) or is_date(text)


def seconds_of(file: File, texts: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
    """Dates as seconds since 1970, or times of day as seconds since midnight."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    if all(re.fullmatch(_CLOCK, text) for text in texts):
        return np.array(
            [sum(float(x) * 60 ** (2 - k) for k, x in enumerate(t.split(":"))) for t in texts]
        )
    with warnings.catch_warnings(action="ignore"):
        forms = ["ISO8601"] if re.match(r"\d{4}", texts[0]) else []
        orders = [False] if forms else [True] if re.match(r"\d+\.", texts[0]) else [True, False]
        forms += [guess_datetime_format(texts[0], dayfirst=order) or "ISO8601" for order in orders]
        parsed = [pd.to_datetime(texts, format=f, utc=True, errors="coerce") for f in forms]
    whole = [each for each in parsed if not each.hasnans]
    if not whole:
        bad = max(int(each.isna().argmax()) for each in parsed)
        raise file.error(
            f"{quoted(texts[bad])} is no time like the others; write all as 2020-03-31 14:05:00",
            lines[bad],
        )
    if (unlike := whole[0] != whole[-1]).any():
        raise file.error(
            f"{quoted(texts[unlike.argmax()])} could have the day or the month first; write dates "
            "as 2020-03-31",
            lines[unlike.argmax()],
        )
    return np.asarray((whole[0] - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1))


def resolution_of(times: NDArray[np.float64], dated: bool) -> float | None:
    """The step of the clock that gave these times. None if they lie on no grid."""
    distinct = np.unique(times)
    gaps: Any = np.diff(distinct)
    whole = (distinct == distinct.round()).all() and abs(distinct).max() < 2**53
    if not whole:
        step = float(f"{gaps.min():.6g}") if len(gaps) else 0.0
        return step if step and np.allclose(gaps / step, (gaps / step).round(), 0, 0.01) else None
    step = float(np.gcd.reduce((gaps if len(gaps) else distinct).astype(np.int64)))
    if len(distinct) < _MANY and not dated:
        return _SOCIOPATTERNS if step % _SOCIOPATTERNS == 0 and step else step if len(gaps) else 1.0
    return step if len(gaps) else None
