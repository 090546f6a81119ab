"""What each column of a table may hold, judged by its name and its values."""

import math
import re
from collections import Counter
from functools import cached_property

from sisframe.io.networks.file import quoted
from sisframe.io.networks.header import named_weight, simplified
from sisframe.io.networks.table import is_counter, is_index
from sisframe.io.networks.times import is_compact_day, is_date
from sisframe.io.networks.values import (
    MISSING,
    is_error,
    is_figure,
    is_number,
    is_truth,
    whole_number,
)
from sisframe.support.durations import parse_duration, seconds_in

Rows = list[list[str]]

_ROLES = {  # by a name's words, without any units in brackets
    "start": r"(t|time|date)? ?(start|begin|onset|first|entry) ?(time|date|day|t)?|t ?0",
    "end": r"(t|time|date)? ?(end|stop|finish|terminus|last|exit) ?(time|date|day|t)?",
    "duration": r".*duration.*|(length|dur|dt)( \w+)?|secs?|mins?|(second|minute|hour|day)s",
    "time": r"ts?|t ?\d|when|step|round|wave|frame|snapshot|second|minute|hour|day|week|month"
    r"|years?|.*\b(time|date).*|.*(?<!candi)(time|date)",
    "row number": r"unnamed 0|index|(row|edge) ?(id|number)?",
}
_UNIX = 3e8, 2.2e9  # the seconds from 1979 to 2039
_TICK = 10  # the least step between times that ids would not have


class Column:
    """One column, from its `cells` in rows from all over the table, and those at its `top`."""

    def __init__(self, index: int, header: list[str], rows: Rows, top: Rows) -> None:
        self.index, self.name = index, "".join(header[index : index + 1])
        self.cells, self.top = (["".join(r[index : index + 1]) for r in x] for x in (rows, top))
        given = {*self.cells, *self.top[:200]} - {""}
        self.values = {cell for cell in given - MISSING if not is_error(cell)} or given
        kinds = Counter(map(_kind, self.values))
        # A few odd cells are faults, which reading will report. But fractions may well be whole.
        self.kind = max(kinds, key=lambda k: kinds[k] * (9 if k == "fraction" else 1), default="")
        self.numbers, first = _numbers(self.cells), _numbers(self.top)
        self.rises = len({*self.numbers}) > 2 and self.numbers == sorted(self.numbers)  # or stays
        self.rises_by_row = len(self.top) == len(first) > 2 and first == sorted({*first})
        self.counts_rows = len(self.top) > 2 and is_counter(self.top)
        self.role = "weight" if named_weight(header) == index else None
        words = _words(re.sub(r"[(\[].*", "", self.name))
        if self.kind not in ("text", "truth", "") or words.startswith("duration"):
            roles = (role for role, names in _ROLES.items() if re.fullmatch(names, words))
            self.role = self.role or next(roles, None)
        if self.role == "duration" and self.kind in ("date", "text"):  # 0:05:00 or 5m
            self.kind = "duration"
        if header and not index and not simplified(self.name) and is_index(self.top):
            self.role = "row number"

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.index)

    @property
    def holds_times(self) -> bool:
        """Whether it is named as a time, or holds dates, Unix times or the ticks of a clock."""
        if self.role:
            return self.role in ("start", "end", "time")
        return self.is_dated or self._ticks

    @cached_property
    def is_dated(self) -> bool:
        """Whether it holds dates, also as 20190208, or Unix times in seconds or milliseconds."""
        unix = all(_UNIX[0] < x < _UNIX[1] or _UNIX[0] < x / 1e3 < _UNIX[1] for x in self.numbers)
        plain = self.kind == "integer" and (unix or all(map(is_compact_day, self.values)))
        return plain or self.kind == "date"

    @cached_property
    def _ticks(self) -> bool:
        """Whether it has no name, and its numbers lie on a coarser grid than ids would."""
        values = {int(x) for x in self.numbers if self.kind == "integer" and abs(x) < _UNIX[0]}
        # A few values share a step by chance, so they must then be multiples of it.
        origin = min(values) if len(values) > 8 else 0
        step = math.gcd(*(x - origin for x in values))
        return len(values) > 1 and step >= _TICK and not self.name

    def may_end_in(self, end: "Column") -> bool:
        """Whether both are dates, or else numbers of which the other's is mostly the later."""
        if "date" in (self.kind, end.kind) or len(self.numbers) != len(end.numbers):
            return self.kind == end.kind == "date"
        lengths = [b - a for a, b in zip(self.numbers, end.numbers, strict=True)]
        mostly = sum(x >= 0 for x in lengths) >= (0.5 if len(lengths) < 20 else 0.9) * len(lengths)
        return mostly and any(lengths) and self.values != {"1"}

    @property
    def unit(self) -> float | None:
        """The seconds in the unit that its name gives. Cells such as "5 min" become seconds."""
        units = filter(None, map(seconds_in, _words(self.name).split()[::-1]))
        return 1.0 if self.kind == "duration" else next(units, None)

    @property
    def may_hold_nodes(self) -> bool:
        """Whether it holds names or whole numbers, and its name gives it no other role."""
        return self.kind in ("integer", "text") and not self.role


def columns_of(header: list[str], width: int, top: Rows, spread: Rows) -> list[Column]:
    """The columns of a table, from its first rows of data and any from all over a longer one."""
    rows = [row for row in spread if len(row) >= width and row != header]
    return [Column(k, header, rows if len(rows) > 100 else top, top) for k in range(width)]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower().strip()


def _numbers(cells: list[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells if is_number(cell)]


def _kind(cell: str) -> str:
    if cell.isdigit() or whole_number(cell) is not None:
        return "integer"
    if is_date(cell):
        return "date"
    if is_figure(cell) or cell.lower().lstrip("+-") == "inf":
        return "fraction"
    may_be_a_class = re.fullmatch(r"\d+[A-Za-z]", cell)  # as 3D in a school
    is_length = parse_duration(cell) is not None and not may_be_a_class
    return "truth" if is_truth(cell) else "duration" if is_length else "text"
