"""Goes through a table with two nodes a row, for the readers of edges, contacts and layers."""

import itertools
import re
import sys
from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import quoted_row
from sisframe.io.networks.schema import Schema, is_data
from sisframe.io.networks.table import QuotedNA, Row, TextTable, filled
from sisframe.io.networks.values import (
    MISSING,
    is_error,
    is_integer,
    is_number,
    labels_of,
    same_numbers,
    whole_number,
)
from sisframe.network.labels import number_labels
from sisframe.support.tables import GUARD_NOTICE

MARKED = "took {} line(s) as comments, first line {} (quote a name that starts with # or %)"
_BARE_NA = "\0NA"
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|units?|notes?)\b").match


class Edges(NamedTuple):
    """The rows that have both nodes: their positions among `labels`, lines and other cells."""

    labels: Any
    source: Any
    target: Any
    lines: Any
    cells: dict[int, list[str]]  # by column


def read_rows(file: File, table: TextTable, schema: Schema, *columns: int | None) -> Edges:
    """The edges of a table, with the cells of these other `columns`."""
    found = _Collector(file, table, schema, {k: [] for k in columns if k is not None})
    found.add(row for row in table.rows() if row[0] >= schema.start)
    found.check_ending()
    found.add_hashtag_rows()
    if found.headers:
        file.notes.append(f"skipped {found.headers} repeat(s) of the header")
    labels, ends = numbered_ends(file, table, found.numbers, found.ends)
    kept = (ends >= 0).all(axis=1)
    if not kept.any():
        raise file.error("every row lacks one of its nodes; check the export", schema.start)
    if not kept.all():
        note = file.warn if kept.mean() < 0.25 else file.notes.append
        note(f"{np.count_nonzero(~kept)} row(s) have a missing node, and so no edge")
    cells = {k: [*itertools.compress(texts, kept)] for k, texts in found.cells.items()}
    return Edges(labels, ends[kept, 0], ends[kept, 1], np.array(found.lines)[kept], cells)


class _Collector:
    """The edges read so far, with each name numbered as it is first met."""

    def __init__(self, file: File, table: TextTable, schema: Schema, cells: Any) -> None:
        self.file, self.table, self.schema, self.cells = file, table, schema, cells
        self.numbers: dict[str, int] = {}
        self.ends, self.lines = array("i"), array("q")
        self.uneven: list[int] = []
        self.headers = 0

    def add(self, rows: Iterable[Row]) -> None:
        schema, numbers, add_end = self.schema, self.numbers, self.ends.append
        for line, cells in rows:
            if cells == schema.header:
                self.headers += 1
                continue
            if len(cells) != schema.width or schema.target >= len(cells):
                cells = self.padded(line, cells)
            source, target = cells[schema.source], cells[schema.target]
            if source[:1] in "N#" or target[:1] in "N#":  # or is empty
                self.check_empty_ends(line, cells)
                source, target = map(key_of, (source, target))
            add_end(numbers.setdefault(source, len(numbers)))
            add_end(numbers.setdefault(target, len(numbers)))
            self.lines.append(line)
            for k, texts in self.cells.items():
                texts.append(sys.intern(str(cells[k])))  # times and weights repeat

    def check_empty_ends(self, line: int, cells: list[str]) -> None:
        """A case may have no known source. An empty target must not be a row that broke off."""
        source, target = cells[self.schema.source], cells[self.schema.target]
        lone = target or (source and self.schema.header and len(cells) > self.schema.target)
        if not (source and target) and (not lone or _TOTAL(source + target)):
            raise self.file.error(
                f"a node's name is empty in {quoted_row(self.table, cells)}; fill it in, or "
                "delete the row if it holds a total, units or a remark",
                line,
            )

    def padded(self, line: int, cells: list[str]) -> list[str]:
        """A row of another width, padded, if its two ends are still beyond doubt."""
        file, schema, width = self.file, self.schema, self.schema.width
        if len(cells) <= max(schema.source, schema.target):
            shown = quoted_row(self.table, cells)
            raise file.error(f"{shown} is not an edge of two nodes; complete or delete it", line)
        if len(cells) > width:
            cells = cells[:width] + filled(cells[width:])
        if len(cells) != width and not (file.columns or schema.uneven_rows):
            extras = cells[2:]
            if self.table.separator == " ":
                numbered = all(map(is_integer, cells[:2])) and not all(map(is_integer, extras))
                optional = width <= 3 and len(extras) <= 1 and all(map(is_number, extras))
                fine = numbered or optional or bool(is_data("".join(extras)))
            else:
                fine = len(cells) < width or (not schema.header and all(map(is_integer, cells[:2])))
                fine &= len(cells) <= max(width, 3) or not all(map(is_integer, extras))
            if not fine:
                raise file.error(
                    f"{quoted_row(self.table, cells)} has {len(cells)} columns where others have "
                    f"{width}; quote names and numbers that hold the separator, or pass "
                    f"columns={(schema.source, schema.target)} to ignore the rest",
                    line,
                )
        if len(cells) > width and file.weighted and not (self.cells or schema.uneven_rows):
            raise file.error("only some rows have a weight; give every edge one", line)
        if len(cells) != width:
            self.uneven.append(line)
        return cells + [""] * (width - len(cells))

    def check_ending(self) -> None:
        """A last row that is alone in its width, and has no line end, was cut."""
        file = self.file
        if self.uneven and self.uneven[0] == file.last_line() and not file.data.endswith(b"\n"):
            raise file.error(
                "the last row is unlike the others and has no line end; if it was cut off, get the "
                "file again, and otherwise end that line",
                self.uneven[0],
            )
        if self.uneven:
            file.warn(
                f"{len(self.uneven)} row(s) do not have {self.schema.width} columns, "
                f"first on line {self.uneven[0]}"
            )

    def add_hashtag_rows(self) -> None:
        """Lines like `#a b` are edges if the other rows show that names can start that way."""
        schema, known = self.schema, self.numbers
        rows = [
            (line, cells)
            for line, cells in self.table.doubtful
            if len(filled(cells)) == max(schema.width, 2)
            and [cells[0].lstrip("#%"), *cells[1:]] != schema.header
        ]
        marks = {name[0] for name in known} & {"#", "%"} if rows else set()
        for _, (first, second, *_) in rows:
            switched_off = first[1:] in known or is_number(first[1:])
            if second[:1] == first[0] or (second in known and not switched_off):
                marks.add(first[0])
        marks = set() if schema.source else marks  # the first column then holds no names
        self.add(row for row in rows if row[1][0][0] in marks)
        skipped = [n for n, cells in rows if cells[0][0] not in marks and n > schema.start]
        skipped = skipped or [n for n, c in rows if c[0][0] not in marks and c[1] in known]
        if skipped:
            self.file.warn(MARKED.format(len(skipped), skipped[0]))


def key_of(name: str) -> str:
    """A name, with a bare NA or #N/A told from one in quotes by a NUL, which no file holds."""
    may_be_missing = (name == "NA" or is_error(name)) and not isinstance(name, QuotedNA)
    return f"\0{name}" if may_be_missing else str(name)


def numbered_ends(file: File, table: TextTable, numbers: Any, ends: Any) -> tuple[Any, Any]:
    """The sorted labels of the keys in `numbers`, and the pairs of `ends` as positions, or −1.

    A bare NA is missing among quoted names and among numbers. Among other names it is one.
    """
    keys = list(numbers)
    if errors := [key for key in keys if key[:2] == "\0#"]:
        file.warn(f"took a spreadsheet's error {quoted(errors[0][1:])} as a missing node")
        keys = ["" if key in errors else key for key in keys]
    given = [key for key in keys if key not in ("", _BARE_NA)]
    if codes := MISSING.intersection(given) - {"NA"}:
        file.warn(f"took {quoted(min(codes))} as a node (if it means nobody, leave the cell empty)")
    if _BARE_NA in numbers and not table.quotes_names and None in map(whole_number, given):
        keys = ["NA" if key == _BARE_NA else key for key in keys]
    present = np.array([key not in ("", _BARE_NA) for key in keys], dtype=bool)
    names = list(itertools.compress(keys, present))
    if any(text == GUARD_NOTICE for _, text, _ in table.comments):
        names = [name.removeprefix("'") for name in names]
    if plain := same_numbers(names):
        file.notes.append("took each number as one node, however it is spelled")
        names = plain
    distinct = {name: k for k, name in enumerate(dict.fromkeys(names))}
    labels, order = number_labels(labels_of(file, list(distinct)))
    position = np.full(len(keys), -1, dtype=np.int32)
    position[present] = order[[distinct[name] for name in names]]
    return labels, position[np.frombuffer(ends, np.int32)].reshape(-1, 2)
