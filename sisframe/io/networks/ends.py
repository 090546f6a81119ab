"""Which two columns of a table hold the nodes: the readings of it as edges or as contacts."""

import itertools
import math
import re
from collections.abc import Iterator

from sisframe.io.networks.file import File
from sisframe.io.networks.header import named_ends, named_weight, paired_ends, simplified
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.schema import Schema, is_timed
from sisframe.io.networks.table import SAMPLE_ROWS, TextTable, filled, is_counter, overlap
from sisframe.io.networks.times import is_date
from sisframe.io.networks.values import is_figure, is_integer, is_number, whole_number

Rows = list[list[str]]

CONTACTS = "`time i j` contacts"
_WIDE = 5  # with more columns, two are a small part of the table
_MOST_COLUMNS = 12  # in which a better pair is looked for
_SHARED = 0.3  # of their values, by which two columns look like the two ends
_UNIX = 10**8  # no id of a contact list is so large, and no Unix time since 1973 smaller


class _Pair:
    """Two columns, as the ends of edges."""

    def __init__(self, rows: Rows, first: int, second: int) -> None:
        self.columns = first, second
        pairs = [(row[first], row[second]) for row in rows if len(row) > max(first, second)]
        self.sides = [{pair[k] for pair in pairs} - {"", "NA"} for k in (0, 1)]
        self.nodes, self.shared = set.union(*self.sides), overlap(*self.sides)
        self.n_loops = sum(u == v for u, v in pairs)
        self.loops, self.distinct = (n / max(len(pairs), 1) for n in (self.n_loops, len({*pairs})))
        self.is_text = not any(map(is_figure, self.nodes))

    @property
    def is_measured(self) -> bool:
        """Whether a column holds fractions or dates, and not one of them is in the other."""
        measures = [
            [
                is_date(x) or (is_number(x) and whole_number(x) is None and not x.isdigit())
                for x in side
            ]
            for side in self.sides
        ]
        return not self.shared and any(each and all(each) for each in measures)


def edge_readings(file: File, table: TextTable, schema: Schema, rows: Rows) -> Iterator[Reading]:
    """The usual two columns, and any others that fit as well. `rows` are the first of the data."""
    header, ends = schema.header, (schema.source, schema.target)
    if named_ends(header) or paired_ends(header):
        yield from _by_names(schema)
        return
    if any(re.match(r"%\s*(a?sym|bip)\b", text) for _, text, _ in table.comments):
        yield _edges(schema, ends, Fit.GOOD, usual=True)
        return
    # A large file may open with very many rows of one node, or of one time.
    more = table.spread() if len(table.sample) == SAMPLE_ROWS and schema.width > 2 else []
    spread = [
        row for row in rows[:200] + more if len(filled(row)) >= min(schema.width, ends[1] + 2)
    ]
    usual = _Pair(spread if more else rows, *ends)
    rivals = list(_rivals(file, schema, usual, spread if more else rows, rows))
    wasteful = schema.width > _WIDE and (usual.shared < 0.05 or usual.loops > 0.1)
    row_names = schema.width > 2 and header[:1] == [""] and 0 in ends
    doubtful = usual.is_measured or wasteful or row_names or named_weight(header) in ends
    yield _edges(schema, ends, Fit.POOR if doubtful else Fit.GOOD, usual=True)
    yield from rivals


def _edges(schema: Schema, columns: tuple[int, ...], fit: Fit, usual: bool = False) -> Reading:
    names = " and ".join(map(schema.name, columns[:2]))
    return Reading(f"edges between the columns {names}", fit, columns=columns, usual=usual)


def _by_names(schema: Schema) -> Iterator[Reading]:
    header, ends = schema.header, (schema.source, schema.target)
    yield _edges(schema, ends, Fit.POOR if named_weight(header) in ends else Fit.GOOD, usual=True)
    pair = paired_ends(header)
    if pair and pair[2] and max(pair[:2]) < min(ends) and simplified(header[ends[0]]) == "from":
        yield _edges(schema, pair[:2], Fit.GOOD)  # `from` and `to` may be dates


def _rivals(file: File, schema: Schema, usual: _Pair, rows: Rows, head: Rows) -> Iterator[Reading]:
    at = schema.source
    rows = [row for row in rows if len(filled(row)) >= at + 3]
    if not rows or schema.width < at + 3:
        return
    after, around = _Pair(rows, at + 1, at + 2), _Pair(rows, at, at + 2)
    first = [row[at] for row in head]
    counted = len(first) > 2 and is_counter(first)
    is_id = (
        schema.header and simplified(schema.header[at]) == "id" and named_weight(schema.header) != 2
    )
    if clock := _clock_fit(schema, usual, after, first, rows):
        if not counted or is_timed(schema, at):
            counting = "contacts" if file.weighted else None
            yield Reading(CONTACTS, clock, counting, after.columns)
        else:
            yield _edges(
                schema, _with_weight(file, after, rows), clock if usual.shared else Fit.SURE
            )
        return
    if after.shared and (is_id or (counted and _follows_row_numbers(usual, after))):
        sure = counted and not (is_id or usual.shared or after.loops)
        yield _edges(schema, _with_weight(file, after, rows), Fit.SURE if sure else Fit.GOOD)
        return
    middle, last = usual.sides[1], around.sides[1]
    # As in `1 -> 2`. Otherwise numbers in the third column are weights.
    joined = (
        len(middle) == 1 and not any(map(is_number, middle)) and all(map(is_integer, around.nodes))
    )
    if not usual.shared and around.shared and (joined or not any(map(is_number, last))):
        yield _edges(schema, around.columns, Fit.GOOD)
        return
    if usual.shared:
        return
    weak = counted or usual.is_measured or usual.distinct <= 0.5
    for columns in itertools.pairwise(range(at + 1, min(schema.width, _MOST_COLUMNS))):
        other = _Pair(rows, *columns)
        as_many = 2 * len(other.nodes) >= len(usual.nodes) or counted or usual.is_measured
        if other.shared >= _SHARED and other.loops <= 0.02 and as_many and (weak or other.is_text):
            yield _edges(schema, _with_weight(file, other, rows), Fit.GOOD)


def _follows_row_numbers(usual: _Pair, after: _Pair) -> bool:
    """Whether the columns after a counter look more like ends, or as much so as in a tree."""
    if after.shared > max(0.2, 1.5 * usual.shared) or (usual.loops and not after.loops):
        return True
    varied = 2 * len(after.sides[1]) >= len(usual.sides[0]) > 5
    is_path = len(usual.sides[1]) == len(usual.sides[0])
    return varied and not (after.loops or is_path) and after.shared >= 0.2


def _with_weight(file: File, pair: _Pair, rows: Rows) -> tuple[int, ...]:
    """The columns, and if weights are wanted any last one that follows them with numbers."""
    last = pair.columns[1] + 1
    follows = all(len(filled(row)) == last + 1 and is_figure(row[last]) for row in rows)
    return (*pair.columns, last) if file.weighted and follows else pair.columns


def _clock_fit(
    schema: Schema, usual: _Pair, after: _Pair, head: list[str], rows: Rows
) -> Fit | None:
    """How surely the first column is a clock and the next two the nodes, if they may be at all."""
    first, at = usual.sides[0], usual.columns[0]
    if is_timed(schema, at) or (all(map(is_date, first)) and after.shared):
        return Fit.SURE if after.shared or schema.width == at + 3 else Fit.GOOD
    numbered = all(map(is_integer, after.nodes))
    apart = not usual.shared and after.shared > 0
    if not numbered and not (apart and not any(map(is_number, after.sides[1]))):
        return None
    if not all(map(is_integer, first)):
        return Fit.GOOD if apart and all(time[:1].isdigit() for time in first) else None
    # Contacts never join a node to itself, while a time may well equal an id.
    if after.loops > 0.05 and numbered:
        return None
    times, distinct = [int(time) for time in head if is_integer(time)], [*map(int, first)]
    rising = times == sorted(times)
    step = (
        math.gcd(*(time - distinct[0] for time in distinct))
        if len(distinct) > 8
        else math.gcd(*distinct)
    )
    ticking = len(distinct) > 1 and step >= 10
    plain = (
        Fit.SURE
        if (ticking or min(distinct) > _UNIX) and (rising or len(distinct) > 8)
        else Fit.GOOD
    )
    if not numbered:
        return plain
    ids = [max(map(int, side), default=0) for side in after.sides]
    plain = plain if max(ids) < _UNIX else Fit.GOOD
    if len(first) > 1 and len(rows) >= 8 and after.shared > max(0.2, 1.5 * usual.shared):
        foreign = len(first & usual.sides[1]) < len(first) / 3
        if foreign or (usual.n_loops > 1 and not after.loops):
            return plain if foreign else Fit.GOOD
    alike = after.shared > 0 or max(ids) <= 2 * min(ids)
    if rising and alike and not usual.shared and (min(distinct) > max(ids) or ticking):
        return plain if after.shared or min(distinct) > _UNIX or step % 20 == 0 else Fit.GOOD
    # The same pairs meet again and again, and as edges the rows would loop and repeat.
    recurring = after.distinct <= 0.8 and not after.loops and max(ids) <= 3 * min(ids)
    return Fit.GOOD if rising and recurring and usual.loops > 0.05 and usual.distinct < 1 else None
