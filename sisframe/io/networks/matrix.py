"""Adjacency and two-mode matrices as text or in a sheet, with or without names."""

from array import array
from typing import Any, NamedTuple

import numpy as np

from sisframe.io.networks.draft import Draft, from_entries, from_two_modes
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import note_titles
from sisframe.io.networks.matrix_shapes import DASHES, GAPS, is_generic, name_key, shape_of
from sisframe.io.networks.table import TextTable, filled
from sisframe.io.networks.values import is_figure, is_truth, labels_of, weights_of

_NOTHING = frozenset(("", "0", "0.0", "FALSE", "False", "false", *DASHES))


class _Entries(NamedTuple):
    """A matrix's cells that are not 0, with the names of its rows and columns if it has any."""

    shape: tuple[int, int]
    row_names: dict[str, int]  # each with its line
    names: list[str]
    row: Any
    column: Any
    texts: list[str]
    lines: Any
    last_line: int


def _entries(file: File, table: TextTable) -> _Entries:
    shape = shape_of(table)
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
        if len(entries) < size or any(entries[size:]):
            unended = line == file.last_line() and not file.data.endswith(b"\n")
            advice = "complete or correct it"
            if unended and len(entries) < size:
                advice = "it has no line end, so the file is cut off"
            raise file.error(
                f"row {len(counts) + 1} has {len(entries)} entries, and others {size}; {advice}",
                line,
            )
        if shape.named_rows and row_names.setdefault(cells[0], line) != line:
            raise file.error(f"two rows are named {quoted(cells[0])}; give each its own name", line)
        used = [k for k, cell in enumerate(entries) if cell not in _NOTHING]
        columns.extend(used)
        counts.append(len(used))
        lines.extend([line] * len(used))
        texts += [entries[k] for k in used]
    names = shape.names or []
    if len({*names}) < len(names) or "" in (*names, *row_names):
        raise file.error("a name is empty or repeats; give each node its own", table.sample[0][0])
    row = np.repeat(np.arange(len(counts)), counts)
    found = row, np.array(columns), texts, lines
    return _Entries((len(counts), size), row_names, names, *found, line)


def read_matrix(file: File, table: TextTable) -> Draft:
    """Read an adjacency matrix.

    Entry (u, v) lets u infect v. An empty cell is 0, and nodes without names count from 0.
    """
    file.facts["format"], found = "matrix", _entries(file, table)
    n_rows, size = found.shape
    if n_rows != size:
        fault = f"the matrix has {size} columns and {n_rows} rows"
        advice = "delete any that hold totals or remarks"
        if _lacks_rows(found):
            advice = "its last rows were cut off, so get the whole"
        raise file.error(f"{fault}; {advice}", found.last_line)
    names, order = _matched_names(file, found)
    row, texts = order[found.row], found.texts
    if gaps := [k for k, text in enumerate(texts) if text in GAPS]:
        side, is_gap = np.sign(found.column - row), np.isin(np.arange(len(texts)), gaps)
        # A gap may be on the diagonal, in a triangle that was left out, or in a whole row.
        halves = [k for k in (-1, 1) if (is_gap & (side == k)).sum() == size * (size - 1) // 2]
        empty = is_gap & np.isin(side, [0, *halves])
        silent = np.bincount(row[is_gap & (side != 0)], minlength=size) == size - 1
        if (unanswered := is_gap & silent[row] & ~empty).any():
            file.warn(f"took {silent.sum()} row(s) of missing values to name no neighbours")
        texts = ["0" if zero else x for x, zero in zip(texts, empty | unanswered, strict=True)]
    labels = labels_of(file, names) if names else np.arange(size)
    return from_entries(labels, row, found.column, weights_of(file, texts, found.lines))


def _lacks_rows(found: _Entries) -> bool:
    """Whether the rows that are there begin a square matrix, by their names or their entries."""
    n_rows, size = found.shape
    if not all(is_figure(text) or is_truth(text) or text in GAPS for text in found.texts):
        return False
    if n_rows > size or (found.names and found.row_names and not is_generic(found.names)):
        return n_rows < size and {*map(name_key, found.row_names)} < {*map(name_key, found.names)}
    entries = zip(found.row.tolist(), found.column.tolist(), strict=True)
    corner = {pair for pair in entries if pair[1] < n_rows}
    symmetric = len(corner) > 5 and corner == {pair[::-1] for pair in corner}
    return not (found.row == found.column).any() and (symmetric or n_rows == size - 1 > 2)


def _matched_names(file: File, found: _Entries) -> tuple[list[str], Any]:
    """The nodes' names in the order of the columns, and each row's position among them."""
    names, rows, order = found.names, list(found.row_names), np.arange(found.shape[0])
    if not (names and rows):
        return names or rows, order
    for key in (str, name_key):
        position = {key(name): k for k, name in enumerate(names)}
        if len({*map(key, rows)} & position.keys()) == len(names):
            order = np.array([position[key(name)] for name in rows])
            return [rows[k] for k in np.argsort(order)], order  # a header is often changed
    if is_generic(names) or is_generic(rows):
        return rows if is_generic(names) else names, order
    keys = {*map(name_key, names)}
    name = next((name for name in rows if name_key(name) not in keys), rows[0])
    raise file.error(
        f"the row {quoted(name)} has no column of that name; name rows and columns alike",
        found.row_names[name],
    )


def read_two_modes(file: File, table: TextTable) -> Draft:
    """Read a two-mode matrix. Rows and columns are different nodes, such as people and events."""
    file.facts["format"], found = "twomode", _entries(file, table)
    sides = list(found.row_names) or range(found.shape[0]), found.names or range(found.shape[1])
    values = weights_of(file, found.texts, found.lines)
    return from_two_modes(*sides, found.row, found.column, values)
