"""The roles of an edge list's columns: the two ends, the weight and the direction."""

import re

import attrs

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import (
    is_no_weight,
    is_row_number,
    is_tie,
    named_ends,
    named_weight,
    paired_ends,
    simplified,
    split_header,
)
from sisframe.io.networks.table import TextTable, filled, is_index, usual_width
from sisframe.io.networks.times import is_date
from sisframe.io.networks.values import is_figure, is_integer, is_truth, is_zero

BOTH_WAYS = ("undirected", "mutual")  # as Gephi's column Type calls them
_UNIX_TIMES = range(3 * 10**8, 22 * 10**8)  # 1979 to 2039

is_data = re.compile(r"\{(['\"].*)?\}").fullmatch  # networkx's {'weight': 2}

Rows = list[list[str]]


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
    counts: bool = False  # whether the rows are contacts, whose number is an edge's weight
    zeros_are_edges: bool = False  # where weights are ignored, and that column may be no weight

    @property
    def header_text(self) -> str:
        """The header as `sisframe info` shows it."""
        return ", ".join(filled(self.header)[:20]) or "none"

    def name(self, column: int) -> str:
        """A column as the user knows it."""
        named = column < len(self.header) and self.header[column]
        return quoted(named) if named else str(column)


def outline(file: File, table: TextTable) -> tuple[Schema, Rows]:
    """The header, the ends as given, as named or else first, and the first rows of data."""
    header, body = split_header(file, table)
    if not body:
        raise file.error("there is a header but no edges; check the export", table.sample[-1][0])
    rows = [cells for _, cells in body]
    width, numbered = usual_width(rows), is_index([row[0] for row in rows])
    if header and len(filled(header)) == width - 1 and numbered:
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
        if len(rest) > 1:
            raise file.error(
                "an edge has two nodes and perhaps a weight; give three columns at most"
            )
        schema.weight = rest[0] if rest else None
    elif ends := named_ends(header) or paired_ends(header):
        schema.source, schema.target = ends[:2]
    elif (
        header
        and numbered
        and (not header[0] or (named > 2 and is_row_number(simplified(header[0]))))
    ):
        schema.source, schema.target = 1, 2
    return schema, rows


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


def is_timed(schema: Schema, column: int) -> bool:
    """Whether the header calls a column a time."""
    name = simplified("".join(schema.header[column : column + 1]))
    return bool(re.fullmatch(r"ts?|day|step|.*(time|date).*", name))


def _is_clock(schema: Schema, column: int, rows: Rows) -> bool:
    """Whether a column says when a row happened: by its name, its dates or its place and order."""
    cells = [row[column] for row in rows if len(row) > column]
    if is_timed(schema, column) or all(map(is_date, cells)):
        return True
    if schema.header or not all(map(is_integer, cells)):
        return False
    times = [*map(int, cells)]
    is_unix = all(time in _UNIX_TIMES for time in times)
    return is_unix or (column < min(schema.source, schema.target) and times == sorted(times))


def find_extras(file: File, schema: Schema, rows: Rows) -> None:
    """Find the weights and Gephi's directions, and note the columns that go unused."""
    others = [k for k in range(schema.width) if k not in (schema.source, schema.target)]
    values = {k: {row[k] for row in rows if k < len(row)} - {""} for k in others}
    blank = set() if file.weighted else {"{}"}
    others = [k for k in others if values[k] - blank or k == named_weight(schema.header)]
    for k in others:
        if values[k] and {value.lower() for value in values[k]} <= {"directed", *BOTH_WAYS}:
            schema.kind = k
    others = [k for k in others if k != schema.kind]
    clocks = [k for k in others if _is_clock(schema, k, rows)]
    if schema.weight in clocks and file.weighted:
        file.warn(f"the weights in column {schema.name(schema.weight)} look like times")
    elif schema.weight is None and schema.counts:
        schema.weight = named_weight(schema.header)
    elif schema.weight is None:
        free = {k: values[k] for k in others if k not in clocks}
        schema.weight = _weight_column(file, schema, free, rows, bool(clocks))
        schema.counts = bool(clocks)
    schema.counts &= schema.weight is None
    if {"layer", "layerid"} & {*map(simplified, schema.header)} and not file.columns:
        file.warn("merged the layers (format='layers' or --format layers keeps them apart)")
    if unused := [schema.name(k) for k in others if k != schema.weight]:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        file.notes.append(f"ignored the column(s) {', '.join(unused[:8])}{more}")


def _weight_column(
    file: File, schema: Schema, others: dict[int, set[str]], rows: Rows, timed: bool
) -> int | None:
    if (named := named_weight(schema.header)) in others:
        return named
    third = not schema.header and 2 in others and {schema.source, schema.target} == {0, 1}
    if third and (file.weighted or any(is_figure(cell) or is_data(cell) for cell in others[2])):
        _refuse_split_decimals(file, schema, others)
        times = [float(row[2]) for row in rows if len(row) > 2 and is_integer(row[2])]
        steps = len({*times}) > 2 and times == sorted(times)
        schema.zeros_are_edges = bool(file.columns) or steps or all(map(is_zero, others[2]))
        return 2
    numeric = [
        k
        for k, cells in others.items()
        if any(is_figure(x) or is_data(x) or is_truth(x) for x in cells)
    ]
    unused = [k for k in numeric if k < len(schema.header) and not is_no_weight(schema.header[k])]
    if ties := _tie_columns(schema, {k: others[k] for k in unused}, rows):
        return ties[0]
    if not file.weighted or not others or (timed and not numeric):
        return None
    if len(unused) == 1:
        file.warn(f"took the column {schema.name(unused[0])} as the weights")
        return unused[0]
    ends = schema.source, schema.target
    offers = [
        f"columns={(*ends, k)}"
        for k in (unused or numeric)[:3]
        if k >= len(schema.header) or k in unused
    ]
    advice = [f"give it as the third of columns, as in {' or '.join(offers)}"] * bool(offers)
    advice.append("pass format='contacts' (--format contacts) to count each pair's rows")
    raise file.error(
        f"cannot tell which column holds the weights; {', or '.join(advice)}", schema.start
    )


def _tie_columns(schema: Schema, numeric: dict[int, set[str]], rows: Rows) -> list[int]:
    """Those that say which pairs are edges: by their name, or since every pair is listed."""
    pairs = {
        frozenset(row[k] for k in (schema.source, schema.target))
        for row in rows
        if len(row) >= schema.width
    }
    n, linked = len(frozenset().union(*pairs)), sum(len(pair) == 2 for pair in pairs)
    heads = {row[schema.source] for row in rows if len(row) >= schema.width}
    # The sample may end among the pairs, so only the nodes whose rows it has must have them all.
    full = max(len(heads) - 1, 1)
    complete = (
        n > 2
        and linked >= min(full * (n - 1) - full * (full - 1) // 2, n * (n - 1) // 2)
        and len(heads) > 1
    )
    with_zeros = [k for k, cells in numeric.items() if any(map(is_zero, cells))]
    named = [k for k in with_zeros if is_tie(simplified(schema.header[k]))]
    return named or (with_zeros if complete and len(numeric) == 1 else [])


def _refuse_split_decimals(file: File, schema: Schema, others: dict[int, set[str]]) -> None:
    """In `1,2,0,5` the weight may be a half."""
    if not (file.weighted and file.facts.get("separator") == "comma" and not file.columns):
        return
    short = [*others] == [2, 3] and all(x.isdigit() and len(x) < 7 for x in others[2] | others[3])
    if short and ("0" in others[2] or any(not is_integer(x) for x in others[3])):
        raise file.error(
            "the columns 2 and 3 look like weights that were split at a decimal comma; write those "
            "with a point, or pass columns=(0, 1, 2) (--columns 0,1,2) if column 2 is the weight",
            schema.start,
        )
    if short:
        file.warn("took column 2 as the weights (if they have decimal commas, write points)")
