"""The roles of an edge list's columns: the two ends, the weight and the direction."""

import re
from typing import Any

import attrs

from sisframe.io.networks.columns import Column, columns_of
from sisframe.io.networks.ends import Choice, Pair, choose_ends
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import declared_direction, simplified, split_header
from sisframe.io.networks.readings import advice_for
from sisframe.io.networks.table import TextTable, filled, is_index, usual_width
from sisframe.io.networks.values import is_figure, is_integer, is_truth, is_zero

BOTH_WAYS = ("undirected", "mutual")  # as Gephi's column Type calls them
is_data = re.compile(r"\{(['\"].*)?\}").fullmatch  # networkx's {'weight': 2}
_TO_COUNT = "pass format='contacts' (--format contacts) to count each pair's rows"
_is_tie = re.compile(r"(is|has)?(.*tie|edge|link|linked|connected|adjacent|present)").fullmatch
_is_no_weight = re.compile(r"(?i).*(year|day|id|index|key|label|type).*|").fullmatch


@attrs.define
class Schema:
    """The roles of an edge list's columns, which count from 0."""

    start: int  # the line of the first edge
    width: int
    header: list[str]
    columns: list[Column] = attrs.Factory(list)
    source: int = 0
    target: int = 1
    weight: int | None = None
    kind: int | None = None  # Gephi's column of Directed and Undirected
    counts: bool = False  # whether the rows are contacts, whose number is an edge's weight
    uneven_rows: bool = False  # whether cells beyond those that are used may come and go
    zeros_are_edges: bool = False  # where weights are ignored, and that column may be no weight

    @property
    def header_text(self) -> str:
        """The header as `sisframe info` shows it."""
        return ", ".join(filled(self.header)[:20]) or "none"

    def describe(self, file: File, kind: str) -> None:
        """Record how the file was read."""
        file.facts |= {"format": kind, "header": self.header_text}
        file.facts["node columns"] = f"{self.name(self.source)}, {self.name(self.target)}"

    def name(self, column: int) -> str:
        """A column as the user knows it."""
        named = column < len(self.header) and self.header[column]
        return quoted(named) if named else str(column)


def layout(file: File, table: TextTable) -> Schema:
    """The header, the first line of data and the columns, with no roles yet."""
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
    width = max(width, named, 2)
    return Schema(body[0][0], width, header, columns_of(header, width, rows, table.beyond_sample()))


def outline(file: File, table: TextTable) -> tuple[Schema, Choice]:
    """The layout of an edge list, with its ends as given or as found."""
    schema = layout(file, table)
    chosen = position_of(file, schema, *file.columns or ())
    if len(chosen) > 3:
        raise file.error("an edge has two nodes and perhaps a weight; give three columns at most")
    if chosen or (declared_direction(table)[0] and not schema.header):
        choice = Choice(Pair(*(schema.columns[k] for k in chosen[:2] or (0, 1))))
    else:
        choice = choose_ends(schema.columns)
    schema.source, schema.target = choice.pair.columns if choice.pair else (0, 1)
    schema.weight = chosen[2] if len(chosen) > 2 else None
    schema.uneven_rows = bool(schema.source and not schema.header)  # as after `t i j`
    return schema, choice


def position_of(file: File, schema: Schema, *columns: int | str) -> list[int]:
    """The positions of the columns that the user gave by name or by position."""
    keys, found = [simplified(name) for name in schema.header], []
    for column in columns:
        if isinstance(column, int) and column >= schema.width:
            advice = f"give columns from 0 to {schema.width - 1}"
            raise file.error(f"there is no column {column}; {advice}", schema.start)
        if isinstance(column, int) or column in schema.header:
            found.append(column if isinstance(column, int) else schema.header.index(column))
        elif simplified(column) in keys:
            found.append(keys.index(simplified(column)))
        else:
            names = f"{', '.join(map(quoted, schema.header[:20]))}, or " if schema.header else ""
            raise file.error(
                f"no column is named {column!r}; give columns as {names}positions from 0"
            )
    if len({*found}) < len(found):
        raise file.error(f"columns={columns} gives one column twice; give different ones")
    return found


def find_extras(file: File, schema: Schema) -> None:
    """Find the weights and Gephi's directions, and note the columns that go unused."""
    blank = set() if file.weighted else {"{}"}
    others = [c for c in schema.columns if c.index not in (schema.source, schema.target)]
    others = [c for c in others if c.values - blank or c.role == "weight"]
    for column in others:
        if column.values and {x.lower() for x in column.values} <= {"directed", *BOTH_WAYS}:
            schema.kind = column.index
    pair = Pair(schema.columns[schema.source], schema.columns[schema.target])
    times = [c for c in others if _are_times(c, pair)]
    others = [c for c in others if c.index != schema.kind and c not in times]
    named = next((c.index for c in others if c.role == "weight"), None)
    if schema.weight in [c.index for c in times] and file.weighted:
        file.warn(f"the weights in column {schema.name(schema.weight)} look like times")
    elif schema.weight is None:
        schema.weight = named
        timed_first = times and times[0].index < schema.source and not schema.header
        if named is None and not (schema.counts or timed_first):
            schema.weight = _weight_column(file, schema, pair, others, bool(times))
        schema.counts |= bool(times or schema.uneven_rows)
    schema.counts &= schema.weight is None
    if {"layer", "layerid"} & {*map(simplified, schema.header)} and not file.columns:
        file.warn("merged the layers (format='layers' or --format layers keeps them apart)")
    if dropped := ", ".join(str(c) for c in times if c.index != schema.weight):
        keeping = "temporal=True or --temporal keeps them"
        file.notes.append(f"ignored the times in column {dropped} ({keeping})")
    note_unused(file, [c for c in others if c.index != schema.weight])


def note_unused(file: File, columns: list[Column]) -> None:
    """Say which columns were ignored."""
    more = f" and {len(columns) - 8} more" * (len(columns) > 8)
    if columns:
        file.notes.append(f"ignored the column(s) {', '.join(map(str, columns[:8]))}{more}")


def _are_times(column: Column, pair: Pair) -> bool:
    """Without a name, numbers are times before the nodes, or if they rise while pairs recur."""
    if column.name or column.role or column.kind == "date":
        return column.holds_times
    if column.index < pair.columns[0]:
        return column.kind != "text" and not column.counts_rows
    return column.holds_times or column.rises if pair.repeats else column.is_dated


def _weight_column(
    file: File, schema: Schema, pair: Pair, others: list[Column], timed: bool
) -> Any:
    """The position of the weights where no name gives it, or None."""
    others = [c for c in others if c.index or not c.counts_rows]
    numeric = [c for c in others if c.kind != "text" or any(map(_is_weight, c.values))]
    follows = {*pair.columns} == {0, 1} or (schema.columns[0].counts_rows and schema.width == 4)
    third = schema.columns[min(max(pair.columns) + 1, schema.width - 1)]
    if not schema.header and follows and third in (others if file.weighted else numeric):
        _refuse_split_decimals(file, schema, {c.index: c.values for c in others})
        varied = third.kind == "integer" and len(third.values) > 2
        if file.weighted and varied and (third.rises or pair.repeats):
            file.warn(f"took column {third} as the weights; if it holds times, {_TO_COUNT}")
        schema.zeros_are_edges = bool(
            file.columns or third.rises or all(map(is_zero, third.values))
        )
        return third.index
    unused = [c for c in numeric if not _is_no_weight(c.name)]
    if tie := _tie_column(file, pair, unused):
        return tie.index
    if not file.weighted or not others or (timed and not numeric):
        return None
    if len(unused) == 1:
        file.warn(f"took the column {unused[0]} as the weights")
        return unused[0].index
    offers = [f"columns={(*pair.columns, c.index)}" for c in numeric if c in unused or not c.name]
    advice = f"give it as the third of columns, as in {' or '.join(offers[:3])}, or " * bool(offers)
    fault = "cannot tell which column holds the weights"
    raise file.error(f"{fault}; {advice}{_TO_COUNT}", schema.start)


def _is_weight(cell: str) -> bool:
    return bool(is_figure(cell) or is_data(cell) or is_truth(cell))


def _tie_column(file: File, pair: Pair, numeric: list[Column]) -> Column | None:
    """The one that says which pairs are edges: by its name, or since every pair is listed."""
    sources, targets = (end.top for end in pair.ends)
    pairs = {*map(frozenset, zip(sources, targets, strict=True))}
    n, linked = len({*sources, *targets}), sum(len(each) == 2 for each in pairs)
    # The sample may end among the pairs, so only the nodes whose rows it has must have them all.
    full = len({*sources}) - 1
    complete = n > 2 and full and linked >= min(full * (2 * n - full - 1), n * (n - 1)) // 2
    with_zeros = [c for c in numeric if any(map(is_zero, c.top))]
    named = [c for c in with_zeros if _is_tie(simplified(c.name))]
    ties = named or (with_zeros if complete else [])
    tie = ties[0] if named or len(ties) == len(numeric) == 1 else None
    if len(ties) > bool(tie):
        options = " or ".join(advice_for((*pair.columns, c.index)) for c in ties[:3])
        kept = f"those that are not 0 in {tie}" if tie else "all"
        file.warn(f"several columns may say which pairs are edges; kept {kept}, or pass {options}")
    return tie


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
