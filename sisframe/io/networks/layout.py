"""Find where an edge list starts, and which of its columns are the ends and the weight."""

import math
import re
from collections import Counter

import attrs

from sisframe.io.networks.file import File, shown
from sisframe.io.networks.headers import is_no_weight, key, named_ends, named_weight, paired_ends
from sisframe.io.networks.table import SAMPLE_ROWS, Row, Table, filled
from sisframe.io.networks.values import is_integer, is_number

MAX_TITLE_ROWS = 20

is_data = re.compile(r"\{(['\"].*)?\}").fullmatch  # networkx's {'weight': 2}


@attrs.define
class Layout:
    """Columns count from 0. `start` is the line of the first edge."""

    start: int
    width: int
    header: list[str]
    source: int = 0
    target: int = 1
    weight: int | None = None
    kind: int | None = None  # Gephi's column of Directed and Undirected

    def name(self, column: int) -> str:
        """A column as the user knows it."""
        named = column < len(self.header) and self.header[column]
        return shown(named) if named else str(column)


def find_layout(file: File, table: Table) -> Layout:
    """The layout, from the first rows. What cannot be told from them is an error."""
    header, body = _split_header(file, table)
    if not body:
        raise file.error("there is a header but no edges; check the export", table.sample[-1][0])
    rows = [cells for _, cells in body]
    width = usual_width(rows)
    if header and len(filled(header)) == width - 1 and is_index([row[0] for row in rows]):
        header = ["", *header]  # R's write.table gives its row numbers no name
    layout = Layout(body[0][0], max(width, len(filled(header))), header)
    if file.columns:
        layout.source, layout.target, *rest = (_position(file, layout, c) for c in file.columns)
        if len({layout.source, layout.target, *rest}) < len(file.columns):
            raise file.error(f"columns={file.columns} gives one column twice; give different ones")
        layout.weight = rest[0] if rest else None
    elif ends := named_ends(header) or paired_ends(header):
        layout.source, layout.target = ends[:2]
    else:
        if header and not header[0] and is_index([row[0] for row in rows]):
            layout.source, layout.target = 1, 2
        if not any(re.match(r"%\s*(a?sym|bip)\b", text) for _, text, _ in table.comments):
            more = table.spread() if len(table.sample) == SAMPLE_ROWS else []
            _check_ends(file, layout, rows[:200] + more if more else rows, rows)
    _find_extras(file, layout, rows)
    return layout


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, among rows that could be edges."""
    counts = Counter(len(filled(cells)) for cells in rows)
    return max(counts, key=lambda width: (width > 1, counts[width], width))


def is_index(column: list[str]) -> bool:
    """Whether a column holds rising row numbers, as pandas and R write them."""
    numbers = [int(cell) for cell in column if is_integer(cell)]
    return len(numbers) == len(column) and numbers == sorted(set(numbers))


def _split_header(file: File, table: Table) -> tuple[list[str], list[Row]]:
    rows = table.sample
    wanted = {key(column) for column in file.columns or () if isinstance(column, str)}
    for at, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        # Numbers above it would be edges, and this row the header of a second part.
        if at and sum(map(_is_numeric, rows[at - 1][1])) >= 2 and _is_numeric(rows[at - 1][1][0]):
            break
        if wanted <= set(map(key, cells)) if wanted else _is_sure_header(table, at):
            note_titles(file, rows[:at])
            return cells, rows[at + 1 :]
    at = count_titles(table)
    note_titles(file, rows[:at])
    rows = rows[at:]
    width = usual_width([cells for _, cells in rows])
    for _, _, cells in reversed(table.comments):
        paired = paired_ends(cells) and len(cells) == width and not any(map(is_number, cells))
        named = named_ends(cells) and width <= len(cells) and _is_list_of_names(cells, width)
        if wanted <= set(map(key, cells)) if wanted else named or paired:
            return cells[: max(width, 2)] if table.separator == " " else cells, rows
    if _is_header(file, rows[0], [cells for _, cells in rows[1:]]):
        return rows[0][1], rows[1:]
    return [], rows


def _is_list_of_names(cells: list[str], width: int) -> bool:
    """Unlike the comment "from a survey to a network"."""
    return len(filled(cells)) == width and not any(map(is_number, cells))


def _is_sure_header(table: Table, at: int) -> bool:
    cells, below = table.sample[at][1], [cells for _, cells in table.sample[at + 1 :]]
    if not named_ends(cells) or any(map(is_number, cells)):
        return False
    if any(named_ends(row) and row != cells for row in below[:3]):
        return False
    # An edge between nodes that happen to be called source and target has others like it.
    ends = {cells[k] for k in named_ends(cells) or ()}
    others = [row for row in below if row != cells] + [row for _, row in table.sample[:at]]
    if at and len({len(row) for _, row in table.sample}) == 1:
        above = {cell for _, row in table.sample[:at] for cell in row} - {""}
        if any(above.intersection(row) for row in below) or any(ends & set(r) for r in others):
            return False
    return table.separator != " " or not below or len(cells) <= max(map(len, below)) + 1


def _is_numeric(cell: str) -> bool:
    return bool(is_number(cell))


def count_titles(table: Table) -> int:
    """How many rows at the top are titles: they differ from the table in width or in kind."""
    rows = table.sample
    width = usual_width([cells for _, cells in rows[len(rows) // 2 :]])
    later = {cell for _, cells in rows[len(rows) // 2 + 1 :] for cell in cells}
    for at, (line, cells) in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 1)]):
        below = [row for _, row in rows[at + 1 :]]
        named = [cell for cell in cells if cell]
        if is_number(named[0]) or named[0] in later or not cells[0]:
            return at
        if any(named[0] in row for row in below):
            return at
        numeric = all(is_number(cell) for row in below[1:] for cell in row[:2]) and len(below) > 1
        set_apart = (
            at == 0 and rows[1][0] > line + 1 and rows[-1][0] - rows[1][0] < 2 * len(below) - 2
        )
        if table.separator == " ":
            edge_like = len(named) > 1 and any(named[1] in row for row in below)
            differs = len(named) != width and (numeric or not edge_like)
            above_header = numeric and not is_number(below[0][0])
            title = differs or above_header or (set_apart and not edge_like and not numeric)
            if len(named) == width - 1 > 1 and is_index([row[0] for row in below]):
                title = title and not paired_ends(named)
        else:
            title = len(named) == 1 or named[0].endswith(":")
            title |= len(named) < width and numeric and not is_number(below[0][0])
        if not title:
            return at
    return min(MAX_TITLE_ROWS, len(rows) - 1)


def note_titles(file: File, rows: list[Row]) -> None:
    """Say which rows above the table were skipped."""
    if rows:
        text = shown(" ".join(rows[0][1]).strip())
        file.notes.append(f"skipped {len(rows)} title line(s) from line {rows[0][0]}, {text}")


def _is_header(file: File, first: Row, below: list[list[str]]) -> bool:
    """Whether a first row of unfamiliar words names the columns. No node is named like a column."""
    line, cells = first
    if below and len(cells) > 2 and not cells[0] and is_index([row[0] for row in below]):
        return True
    chosen = [c for c in file.columns or (0, 1) if isinstance(c, int) and c < len(cells)][:2]
    names = {cell for row in below for cell in row}
    if not below or any(is_number(cells[k]) or cells[k] in names for k in chosen):
        return False
    numeric = [
        k for k in range(len(cells)) if all(k < len(row) and is_number(row[k]) for row in below)
    ]
    words = [k for k in numeric if cells[k] and not is_number(cells[k])]
    if pair := paired_ends(cells):
        alike = re.compile(re.escape(pair[2]) + r"(\d+|[a-z])").fullmatch
        if not any(alike(key(name)) for name in names if not is_number(name)):
            return True
    if named_weight(cells) in words:
        return True
    missing = ("na", "nan", "null", "none", "inf", "")
    if set(chosen) <= set(words) or any(
        key(cells[k]) not in missing for k in set(words) - set(chosen)
    ):
        file.notes.append(f"took line {line}, {shown(' '.join(cells))}, as the header")
        return True
    return False


def _position(file: File, layout: Layout, column: int | str) -> int:
    if isinstance(column, int):
        if column < layout.width:
            return column
        raise file.error(
            f"there is no column {column}; give columns from 0 to {layout.width - 1}", layout.start
        )
    if column in layout.header:
        return layout.header.index(column)
    keys = [key(name) for name in layout.header]
    if key(column) in keys:
        return keys.index(key(column))
    names = f"{', '.join(map(shown, layout.header[:20]))}, or " if layout.header else ""
    raise file.error(f"no column is named {column!r}; give columns as {names}positions from 0")


def _check_ends(file: File, layout: Layout, rows: list[list[str]], head: list[list[str]]) -> None:
    """Refuse a table in which another pair of columns looks more like nodes than the first two."""
    at = layout.source
    rows = [row[at : at + 3] for row in rows if len(filled(row)) >= at + 3]
    if not rows:
        return
    first, second, third = (set(column) for column in zip(*rows, strict=True))
    timed = layout.header and re.fullmatch(r"t|day|.*(time|date).*", key(layout.header[at]))
    if timed or _starts_with_time(rows, [row[at] for row in head], first, second, third):
        cause, columns = "`time i j` contacts as well as weighted edges", (at + 1, at + 2)
    elif not first & second and first & third and not any(map(is_number, third)):
        cause, columns = "edges between the first and third columns", (at, at + 2)
    else:
        return
    raise file.error(
        f"the rows could be {cause}; pass columns={columns} (--columns {columns[0]},{columns[1]}) "
        f"for that, or columns={(at, at + 1)} if the nodes come first",
        layout.start,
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
    if len(first) > 1 and len(rows) >= 20 and as_contacts > max(0.2, 1.5 * as_edges):
        return True
    if times != sorted(times) or sum(row[1] == row[2] for row in rows) > len(rows) / 20:
        return False
    if len(first) > 1 and len(rows) >= 8 and as_contacts > max(0.5, as_edges):
        return True
    alike = as_contacts > 0 or max(ids) <= 2 * min(ids)
    ticking = len(first) > 1 and math.gcd(*times) >= 10
    return alike and not as_edges and (min(times, default=0) > max(ids) or ticking)


def _overlap(first: set[str], second: set[str]) -> float:
    return len(first & second) / len(first | second)


def _find_extras(file: File, layout: Layout, rows: list[list[str]]) -> None:
    """Find the weights and Gephi's directions, and note the columns that go unused."""
    others = [k for k in range(layout.width) if k not in (layout.source, layout.target)]
    values = {k: {row[k] for row in rows if k < len(row)} - {""} for k in others}
    others = [k for k in others if values[k] - {"{}"} or k == named_weight(layout.header)]
    for k in others:
        if values[k] and {value.lower() for value in values[k]} <= {"directed", "undirected"}:
            layout.kind = k
    others = [k for k in others if k != layout.kind]
    if layout.weight is None:
        layout.weight = _weight_column(file, layout, {k: values[k] for k in others})
    if unused := [layout.name(k) for k in others if k != layout.weight]:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        file.notes.append(f"ignored the column(s) {', '.join(unused[:8])}{more}")


def _weight_column(file: File, layout: Layout, others: dict[int, set[str]]) -> int | None:
    if (named := named_weight(layout.header)) in others:
        return named
    if not layout.header and 2 in others and {layout.source, layout.target} == {0, 1}:
        if file.weighted or any(is_number(cell) or is_data(cell) for cell in others[2]):
            return 2
    if not file.weighted or not others:
        return None
    numeric = [
        k
        for k, cells in others.items()
        if k < len(layout.header)
        and not is_no_weight(layout.header[k])
        and any(map(is_number, cells))
    ]
    if len(numeric) == 1:
        file.notes.append(f"took the column {layout.name(numeric[0])} as the weights")
        return numeric[0]
    raise file.error(
        "cannot tell which column holds the weights; give it as the third of columns, as in "
        f"columns={(layout.source, layout.target, (numeric or list(others))[0])}",
        layout.start,
    )
