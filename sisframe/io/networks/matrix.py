"""Adjacency matrices as text or in a sheet, with or without names."""

from array import array
from typing import NamedTuple

import numpy as np

from sisframe.io.networks.draft import Draft, from_entries
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import MAX_TITLE_ROWS, count_titles, named_ends, note_titles
from sisframe.io.networks.table import TextTable, filled, is_index
from sisframe.io.networks.values import (
    is_figure,
    is_integer,
    is_number,
    labels_of,
    normalized,
    weights_of,
)


class Shape(NamedTuple):
    """The place of a matrix in a table: what stands above its entries and to their left."""

    titles: int  # rows to skip
    names: list[str] | None  # of the columns, from a row above the entries
    named_rows: bool


def find_matrix(file: File, table: TextTable, forced: bool) -> Shape | None:
    """The shape, if the table is a matrix or has been declared one."""
    rows = [cells for _, cells in table.sample]
    header = table.comments[-1][2] if table.comments else []
    if not forced and named_ends(header) == (0, 1) and len(header) == len(rows[0]):
        return None
    for at in range(min(MAX_TITLE_ROWS, len(rows) - 1)):
        if not forced and 0 in (named_ends(rows[at]) or ()):
            return None
        if names := _names_on_both_sides(rows[at], rows[at + 1 :]):
            return Shape(at, names, True)
        if sum(bool(is_number(cell)) for cell in rows[at][:50]) > 1:
            break
    at = count_titles(table)
    width = max(len(filled(row)) for row in rows[at:])
    rows = [row[:width] for row in rows[at:]]
    top, side, body = rows[0], [row[0] for row in rows], [row[1:] for row in rows]
    cornered = len(rows) > 1 and len(top) > 2 and not top[0]
    # pandas writes an edge list with an empty corner too, above its row numbers.
    if cornered and (forced or not is_index(side[1:])) and _numbers(body[1:]):
        return Shape(at, top[1:], True)
    words_on_top, words_aside = not any(map(is_number, top)), not any(map(is_number, side))
    if words_on_top:
        names_on_top = not named_ends(top) and (len(rows) == width + 1 or width > 4)
    else:
        names_on_top = is_index(top) and width > 2 and (len(rows) == width + 1 or width > 99)
    if (forced and words_on_top) or (names_on_top and _is_matrix(file, table, rows[1:], True)):
        return Shape(at, top, False)
    if words_aside and (forced or _is_matrix(file, table, body, True)):
        return Shape(at, None, True)
    if forced or (not words_on_top and _is_matrix(file, table, rows, False)):
        return Shape(at, None, False)
    return None


def _names_on_both_sides(top: list[str], rows: list[list[str]]) -> list[str] | None:
    top, side = filled(top), [normalized(row[0]) for row in rows]
    if len(top) < 2 or len(rows) > max(len(top), 2) + 2:
        return None
    # R puts an X before a column's name that starts with a digit.
    if all(name[:1] == "X" and name[1:2].isdigit() for name in top[1:]) and side[0][:1] != "x":
        top = [name.removeprefix("X") for name in top]
    looks = list(map(normalized, top))
    if len({row[0] for row in rows}) < len(rows) or not _numbers([row[1:] for row in rows]):
        return None
    cornered = len(top) > 2 and not is_number(top[0]) and (len(side) > 1 or not top[0])
    if cornered and set(side) <= set(looks[1:]):
        return top[1:]
    # R's write.table and tables split at spaces have no cell in the corner.
    cornerless = len(rows[0]) == len(top) + 1 and side == looks[: len(side)]
    return top if cornerless and len(side) > 1 else None


def _numbers(rows: list[list[str]]) -> list[list[float]] | None:
    """The entries, if nearly all are numbers or empty. The rest are faults to be reported later."""
    cells = [cell for row in rows for cell in row[:200]]
    words = sum(bool(cell) and not is_figure(cell) for cell in cells)
    if words > len(cells) / 4 or (words and len(cells) < 9):
        return None
    return [
        [float(c.replace(",", ".")) if is_number(c) else np.nan if c else 0.0 for c in row[:200]]
        for row in rows
    ]


def _is_matrix(file: File, table: TextTable, rows: list[list[str]], named: bool) -> bool:
    """Whether rows of numbers are a matrix, or what is left of one, and not an edge list."""
    size = max(map(len, rows), default=0)
    numbers = _numbers(rows) if size >= 3 - named and len(rows) > 1 else None
    if numbers is None or sum(len(row) == size for row in rows) < len(rows) - 1:
        return False
    entries = np.array([row + [0.0] * (min(size, 200) - len(row)) for row in numbers])
    corner = entries[: min(entries.shape), : min(entries.shape)]
    binary = bool(np.isin(entries, (0, 1)).all())
    hollow = not corner.diagonal().any()
    symmetric = bool((corner == corner.T).all())
    if len(rows) > size:
        return binary and size > 3
    if len(rows) < size:
        enough = size > 5 or (size > 3 and (len(rows) > 2 or binary))
        return enough and (binary or hollow or (symmetric and len(rows) > 3) or size > 99)
    ids = all(is_integer(cell) for row in rows for cell in row[:2])
    if binary or (hollow and (symmetric or size > 3)) or (symmetric and (size > 3 or not ids)):
        return True
    if hollow or size > 5 or (entries == 0).sum() > size or (size > 3 and not ids):
        if size > 9 or (hollow and not ids):
            return True
        raise file.error(
            f"{size} rows of {size} numbers could be a matrix or edges; pass format='matrix' or "
            "format='edgelist' (--format)",
            table.sample[0][0],
        )
    return False


def read_matrix(file: File, table: TextTable, shape: Shape) -> Draft:
    """Entry (u, v) lets u infect v. An empty cell is 0, and nodes without names count from 0."""
    note_titles(file, table.sample[: shape.titles])
    sides = [side for side, has in (("columns", shape.names), ("rows", shape.named_rows)) if has]
    file.facts["names"] = " and ".join(sides) or "none"
    skip = shape.titles + (shape.names is not None)
    if skip >= len(table.sample):
        raise file.error("there are names but no entries; check the export", table.sample[-1][0])
    start = table.sample[skip][0]
    widest = max(len(filled(cells)) for _, cells in table.sample[skip:])
    size = len(shape.names) if shape.names else widest - shape.named_rows
    row_names, texts = dict[str, int](), list[str]()
    columns, counts, lines, line = array("i"), array("q"), array("q"), start
    for line, cells in (row for row in table.rows() if row[0] >= start):
        entries = cells[shape.named_rows :]
        if len(entries) < size or any(entries[size:]) or len(counts) == size:
            raise file.error(
                f"row {len(counts) + 1} has {len(entries)} entries, which does not fit a square "
                f"matrix of {size} columns; the file is cut off, or needs format='edgelist'",
                line,
            )
        if shape.named_rows and row_names.setdefault(cells[0], line) != line:
            raise file.error(f"two rows are named {quoted(cells[0])}; give each its own name", line)
        used = [k for k, cell in enumerate(entries) if cell and cell != "0" and cell != "0.0"]
        columns.extend(used)
        counts.append(len(used))
        lines.extend([line] * len(used))
        texts += [entries[k] for k in used]
    if len(counts) < size:
        raise file.error(
            f"the matrix has {size} columns but {len(counts)} rows; the file is cut off, or needs "
            "format='edgelist'",
            line,
        )
    names = shape.names or list(row_names)
    alike = list(map(normalized, names)) == list(map(normalized, row_names))
    if alike and set(names) != set(row_names):
        names = list(row_names)  # a header is often in capitals
    position = {name: k for k, name in enumerate(names)}
    if len(position) < len(names) or "" in position:
        raise file.error("a name is empty or repeats; give each node its own", table.sample[0][0])
    for name, line in row_names.items():
        if name not in position:
            raise file.error(
                f"the row {quoted(name)} has no column of that name; name rows and columns alike",
                line,
            )
    order = np.array([position[name] for name in row_names] or range(size), dtype=np.int32)
    labels = labels_of(file, names) if names else np.arange(size)
    values = weights_of(file, texts, lines)
    return from_entries(labels, np.repeat(order, counts), np.array(columns), values)
