"""Times from the text of a file: numbers, dates and times of day."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.io.networks.file import File, quoted

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = (
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    rf"|(?:[A-Z][a-z]{{2,8}},? )?(?:\d\d?[- ]{_MONTH}[- ]|{_MONTH} \d\d?,? )(?:\d{{4}}|\d\d)"
)
is_clock = re.compile(_CLOCK + r"(?:Z|[-+]\d\d:?\d\d)?").fullmatch
is_day = re.compile(_DAY).fullmatch
is_date = re.compile(rf"(?:{_DAY})(?:,?[ T].*)?|{_CLOCK}(?:Z|[-+]\d\d:?\d\d| ?[AP]M)?").fullmatch
is_compact_day = re.compile(  # 20190208, perhaps with a time of day
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){1,2})?"
).fullmatch
_SOCIOPATTERNS = 20.0  # seconds
_MANY = 30  # distinct times, whose gaps then surely show the resolution


def seconds_of(file: File, texts: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
    """Dates as seconds since 1970, or times of day as seconds since midnight."""
    if all(re.fullmatch(_CLOCK, text) for text in texts):
        return np.array(
            [sum(float(x) * 60 ** (2 - k) for k, x in enumerate(t.split(":"))) for t in texts]
        )
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings(action="ignore"):
        forms = ["ISO8601"] if re.match(r"\d{4}", texts[0]) else []
        orders = [False] if forms else [True] if re.match(r"\d+\.", texts[0]) else [True, False]
        forms += [guess_datetime_format(texts[0], dayfirst=order) or "ISO8601" for order in orders]
        forms += ["mixed"] * bool(re.search(_MONTH, texts[0]))  # a month's name leaves no doubt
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


def tick_of(times: NDArray[np.float64], dated: bool) -> float | None:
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
