"""Find which of an edge list's columns are the ends, and which is the weight."""

import math
import re

import attrs

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import (
    is_no_weight,
    is_row_number,
    named_ends,
    named_weight,
    paired_ends,
    simplified,
    split_header,
)
from sisframe.io.networks.table import SAMPLE_ROWS, TextTable, filled, is_index, usual_width
from sisframe.io.networks.values import is_figure, is_integer, is_number

BOTH_WAYS = ("undirected", "mutual")  # as Gephi's column Type calls them

is_data = re.compile(r"\{(['\"].*)?\}").fullmatch  # networkx's {'weight': 2}


@attrs.define
class Schema:
    """The roles of an edge list's columns, which count from 0."""

    start: int  # the line of the first edge
    width: int
    header: list[str]
    source: int = 0
    target: int = 1
    weight: int | None = None
    kind: int | None = None  # Gephi's column of Directed and Undirected

    def name(self, column: int) -> str:
        """A column as the user knows it."""
        named = column < len(self.header) and self.header[column]
        return quoted(named) if named else str(column)


def find_schema(file: File, table: TextTable) -> Schema:
    """The schema, from the first rows. What cannot be told from them is an error."""
    header, body = split_header(file, table)
    if not body:
        raise file.error("there is a header but no edges; check the export", table.sample[-1][0])
    rows = [cells for _, cells in body]
    width = usual_width(rows)
    if header and len(filled(header)) == width - 1 and is_index([row[0] for row in rows]):
        header = ["", *header]  # R's write.table gives its row numbers no name
    named = len(filled(header))
    # A comma in a name or a weight makes a row wider than its header.
    strict = file.weighted and table.separator == "," and not file.columns
    if named > 1 and (strict or any(len(filled(row)) == named for row in rows)):
        width = named
    schema = Schema(body[0][0], max(width, named, 2), header)
    if file.columns:
        schema.source, schema.target, *rest = (position_of(file, schema, c) for c in file.columns)
        if len({schema.source, schema.target, *rest}) < len(file.columns):
            raise file.error(f"columns={file.columns} gives one column twice; give different ones")
        schema.weight = rest[0] if rest else None
    elif ends := named_ends(header) or paired_ends(header):
        schema.source, schema.target = ends[:2]
        pair = paired_ends(header)
        pair_is_first = pair and pair[2] and max(pair[:2]) < min(ends[:2])
        if pair_is_first and simplified(header[ends[0]]) == "from":
            raise _unclear(file, schema)  # `from` and `to` may be dates
    else:
        if header and is_index([row[0] for row in rows]):
            _pass_row_numbers(file, schema, rows)
        if not any(re.match(r"%\s*(a?sym|bip)\b", text) for _, text, _ in table.comments):
            more = table.spread() if len(table.sample) == SAMPLE_ROWS else []
            _check_ends(file, schema, rows[:200] + more if more else rows, rows)
    if not file.columns and named_weight(header) in (schema.source, schema.target):
        raise _unclear(file, schema)
    _find_extras(file, schema, rows)
    return schema


def _pass_row_numbers(file: File, schema: Schema, rows: list[list[str]]) -> None:
    """The first column holds rising numbers, and its name says whether they count the rows."""
    header = schema.header
    if not header[0] or (len(header) > 2 and is_row_number(simplified(header[0]))):
        schema.source, schema.target = 1, 2
    elif simplified(header[0]) == "id" and named_weight(header) != 2:
        second, third = ({row[k] for row in rows if len(row) > 2} for k in (1, 2))
        if second & third:
            raise _unclear(file, schema)  # the id may be the edge's or a node's


def _unclear(file: File, schema: Schema) -> Exception:
    return file.error(
        f"cannot tell which two of {', '.join(map(quoted, schema.header[:20]))} are the nodes; "
        "give them as columns (--columns)",
        schema.start,
    )


def position_of(file: File, schema: Schema, column: int | str) -> int:
    """The position of a column that the user gave by name or by position."""
    if isinstance(column, int):
        if column < schema.width:
            return column
        raise file.error(
            f"there is no column {column}; give columns from 0 to {schema.width - 1}", schema.start
        )
    if column in schema.header:
        return schema.header.index(column)
    keys = [simplified(name) for name in schema.header]
    if simplified(column) in keys:
        return keys.index(simplified(column))
    names = f"{', '.join(map(quoted, schema.header[:20]))}, or " if schema.header else ""
    raise file.error(f"no column is named {column!r}; give columns as {names}positions from 0")


def _check_ends(file: File, schema: Schema, rows: list[list[str]], head: list[list[str]]) -> None:
    """Refuse a table in which another pair of columns looks more like nodes than the first two."""
    at = schema.source
    rows = [row[at : at + 3] for row in rows if len(filled(row)) >= at + 3]
    if not rows or schema.width < at + 3:
        return
    first, second, third = (set(column) for column in zip(*rows, strict=True))
    timed = schema.header and re.fullmatch(r"t|day|.*(time|date).*", simplified(schema.header[at]))
    # As in `1 -> 2`. Otherwise numbers in the third column are weights.
    joined = len(second) == 1 and not is_number(*second) and all(map(is_integer, first | third))
    if timed or _starts_with_time(rows, [row[at] for row in head], first, second, third):
        cause, columns = "`time i j` contacts as well as weighted edges", (at + 1, at + 2)
    elif not first & second and first & third and (joined or not any(map(is_number, third))):
        cause, columns = "edges between the first and third columns", (at, at + 2)
    else:
        return
    raise file.error(
        f"the rows could be {cause}; pass columns={columns} (--columns {columns[0]},{columns[1]}) "
        f"for that, or columns={(at, at + 1)} if the nodes come first",
        schema.start,
    )


def _starts_with_time(
    rows: list[list[str]], head: list[str], first: set[str], second: set[str], third: set[str]
) -> bool:
    as_edges, as_contacts = _overlap(first, second), _overlap(second, third)
    if not all(map(is_integer, second | third)):
        return not as_edges and as_contacts > 0 and not any(map(is_number, third))
    if not all(map(is_integer, first)):
        return not as_edges and as_contacts > 0 and all(time[:1].isdigit() for time in first)
    times = [int(time) for time in head if is_integer(time)]
    ids = [max(map(int, column)) for column in (second, third)]
    # Contacts never join a node to itself, while a time may well equal an id.
    loops = [sum(row[k] == row[k + 1] for row in rows) for k in (0, 1)]
    if loops[1] > len(rows) / 20:
        return False
    if len(first) > 1 and len(rows) >= 8 and as_contacts > max(0.2, 1.5 * as_edges):
        foreign = len(first & second) < len(first) / 3
        if foreign or (loops[0] > 1 and not loops[1]):
            return True
    if times != sorted(times):
        return False
    alike = as_contacts > 0 or max(ids) <= 2 * min(ids)
    ticking = len(first) > 1 and math.gcd(*times) >= 10
    return alike and not as_edges and (min(times, default=0) > max(ids) or ticking)


def _overlap(first: set[str], second: set[str]) -> float:
    return len(first & second) / len(first | second)


def _find_extras(file: File, schema: Schema, rows: list[list[str]]) -> None:
    """Find the weights and Gephi's directions, and note the columns that go unused."""
    others = [k for k in range(schema.width) if k not in (schema.source, schema.target)]
    values = {k: {row[k] for row in rows if k < len(row)} - {""} for k in others}
    blank = set() if file.weighted else {"{}"}
    others = [k for k in others if values[k] - blank or k == named_weight(schema.header)]
    for k in others:
        if values[k] and {value.lower() for value in values[k]} <= {"directed", *BOTH_WAYS}:
            schema.kind = k
    others = [k for k in others if k != schema.kind]
    if schema.weight is None:
        schema.weight = _weight_column(file, schema, {k: values[k] for k in others})
    if unused := [schema.name(k) for k in others if k != schema.weight]:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        file.notes.append(f"ignored the column(s) {', '.join(unused[:8])}{more}")


def _weight_column(file: File, schema: Schema, others: dict[int, set[str]]) -> int | None:
    if (named := named_weight(schema.header)) in others:
        return named
    third = not schema.header and 2 in others and {schema.source, schema.target} == {0, 1}
    if third and (file.weighted or any(is_figure(cell) or is_data(cell) for cell in others[2])):
        return 2
    if not file.weighted or not others:
        return None
    numeric = [
        k
        for k, cells in others.items()
        if k < len(schema.header)
        and not is_no_weight(schema.header[k])
        and any(is_figure(cell) or is_data(cell) for cell in cells)
    ]
    if len(numeric) == 1:
        file.notes.append(f"took the column {schema.name(numeric[0])} as the weights")
        return numeric[0]
    raise file.error(
        "cannot tell which column holds the weights; give it as the third of columns, as in "
        f"columns={(schema.source, schema.target, (numeric or list(others))[0])}",
        schema.start,
    )
