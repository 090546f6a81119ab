"""The roles of an edge list's columns: the two ends, the weight and the direction."""

import re

import attrs

from sisframe.io.networks.columns import Column, Rows, columns_of
from sisframe.io.networks.ends import Choice, Pair, choose_ends
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import (
    declared_direction,
    is_no_weight,
    is_tie,
    simplified,
    split_header,
)
from sisframe.io.networks.readings import advice_for
from sisframe.io.networks.table import TextTable, filled, is_index, usual_width
from sisframe.io.networks.values import is_figure, is_integer, is_truth, is_zero

BOTH_WAYS = ("undirected", "mutual")  # as Gephi's column Type calls them
is_data = re.compile(r"\{(['\"].*)?\}").fullmatch  # networkx's {'weight': 2}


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
    zeros_are_edges: bool = False  # where weights are ignored, and that column may be no weight

    @property
    def header_text(self) -> str:
        """The header as `sisframe info` shows it."""
        return ", ".join(filled(self.header)[:20]) or "none"

    def name(self, column: int) -> str:
        """A column as the user knows it."""
        named = column < len(self.header) and self.header[column]
        return quoted(named) if named else str(column)


def outline(file: File, table: TextTable) -> tuple[Schema, Rows, Choice]:
    """The header and the columns, the first rows of data, and the ends as given or as found."""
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
    schema.columns = columns_of(header, schema.width, rows, table.beyond_sample())
    chosen = position_of(file, schema, *file.columns or ())
    if len(chosen) > 3:
        raise file.error("an edge has two nodes and perhaps a weight; give three columns at most")
    if chosen or (declared_direction(table)[0] and not header):
        choice = Choice(Pair(*(schema.columns[k] for k in chosen[:2] or (0, 1))))
    else:
        choice = choose_ends(schema.columns)
    schema.source, schema.target = choice.pair.columns if choice.pair else (0, 1)
    schema.weight = chosen[2] if len(chosen) > 2 else None
    return schema, rows, choice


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


def find_extras(file: File, schema: Schema, rows: Rows) -> None:
    """Find the weights and Gephi's directions, and note the columns that go unused."""
    blank = set() if file.weighted else {"{}"}
    others = [c for c in schema.columns if c.index not in (schema.source, schema.target)]
    others = [c for c in others if {*c.cells, *c.top} - {"", *blank} or c.role == "weight"]
    for column in others:
        if column.values and {x.lower() for x in column.values} <= {"directed", *BOTH_WAYS}:
            schema.kind = column.index
    others = [c for c in others if c.index != schema.kind]
    times = [c for c in others if _are_times(c, schema)]
    if schema.weight in [c.index for c in times] and file.weighted:
        file.warn(f"the weights in column {schema.name(schema.weight)} look like times")
    elif schema.weight is None and schema.counts:
        schema.weight = next((c.index for c in others if c.role == "weight"), None)
    elif schema.weight is None:
        free = [c for c in others if c not in times]
        free = [c for c in free if c.index or not c.counts_rows]
        if schema.header or not (times and times[0].index < schema.source):
            schema.weight = _weight_column(file, schema, free, rows, bool(times))
        schema.counts = bool(times or (schema.source and not schema.header))
    schema.counts &= schema.weight is None
    if {"layer", "layerid"} & {*map(simplified, schema.header)} and not file.columns:
        file.warn("merged the layers (format='layers' or --format layers keeps them apart)")
    others = [c for c in others if c.index != schema.weight]
    if dropped := ", ".join(str(c) for c in others if c in times):
        keeping = "temporal=True or --temporal keeps them"
        file.notes.append(f"ignored the times in column {dropped} ({keeping})")
    if unused := [str(c) for c in others if c not in times]:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        file.notes.append(f"ignored the column(s) {', '.join(unused[:8])}{more}")


def _are_times(column: Column, schema: Schema) -> bool:
    """Without a name, numbers are times before the nodes, or if they rise while pairs recur."""
    if column.name or column.role or column.kind == "date":
        return column.holds_times
    if column.index < schema.source:
        return column.kind != "text" and not column.counts_rows
    if _repeats_pairs(schema):
        return column.holds_times or column.rises
    return column.holds_times and not column.ticks


def _repeats_pairs(schema: Schema) -> bool:
    ends = (schema.columns[k].top for k in (schema.source, schema.target))
    return len({*zip(*ends, strict=True)}) < len(schema.columns[0].top)


def _weight_column(
    file: File, schema: Schema, others: list[Column], rows: Rows, timed: bool
) -> int | None:
    if named := [column.index for column in others if column.role == "weight"]:
        return named[0]
    ends, values = (
        (schema.source, schema.target),
        {c.index: {*c.cells, *c.top} - {""} for c in others},
    )
    numeric = [
        k
        for k, cells in values.items()
        if any(is_figure(x) or is_data(x) or is_truth(x) for x in cells)
    ]
    third = max(ends) + 1
    after_ends = {*ends} == {0, 1} or (schema.columns[0].counts_rows and third == schema.width - 1)
    if not schema.header and after_ends and third in (values if file.weighted else numeric):
        _refuse_split_decimals(file, schema, values)
        rises = schema.columns[third].rises
        varied = schema.columns[third].kind == "integer" and len(values[third]) > 2
        if file.weighted and varied and (rises or _repeats_pairs(schema)):
            file.warn(
                f"took column {third} as the weights (if it holds times, format='contacts' or "
                "--format contacts counts each pair's rows)"
            )
        schema.zeros_are_edges = bool(file.columns) or rises or all(map(is_zero, values[third]))
        return third
    numeric += [column.index for column in others if column.kind == "duration"]
    unused = [k for k in numeric if not is_no_weight(schema.columns[k].name)]
    if ties := _tie_columns(file, schema, {k: values[k] for k in unused}, rows):
        return ties[0]
    if not file.weighted or not others or (timed and not numeric):
        return None
    if len(unused) == 1:
        file.warn(f"took the column {schema.name(unused[0])} as the weights")
        return unused[0]
    offers = [f"columns={(*ends, k)}" for k in (unused or numeric * (not schema.header))[:3]]
    advice = [f"give it as the third of columns, as in {' or '.join(offers)}"] * bool(offers)
    advice.append(f"pass {advice_for(None, 'contacts')} to count each pair's rows")
    raise file.error(
        f"cannot tell which column holds the weights; {', or '.join(advice)}", schema.start
    )


def _tie_columns(file: File, schema: Schema, numeric: dict[int, set[str]], rows: Rows) -> list[int]:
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
    ties = named or (with_zeros if complete else [])
    if len(ties) > 1:
        options = " or ".join(advice_for((schema.source, schema.target, k)) for k in ties[:3])
        kept = f"those that are not 0 in {schema.name(ties[0])}" if named else "all"
        fault = f"several columns may say which pairs are edges, and {kept} were kept"
        file.warn(f"{fault}; to choose, pass {options}")
    return ties if named or len(numeric) == 1 else []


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
