"""Finds an adjacency matrix or a two-mode matrix in a table, and says how sure that is."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sisframe.io.networks.header import (
    MAX_TITLE_ROWS,
    count_titles,
    named_ends,
    paired_ends,
    simplified,
)
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.table import TextTable, filled, is_counter, is_index
from sisframe.io.networks.values import (
    is_figure,
    is_integer,
    is_number,
    is_truth,
    is_zero,
    normalized,
)

DASHES = frozenset("-–—")
GAPS = DASHES | {"NA", "NaN", "nan", "N/A", "x", "X", "."}  # what people put where no edge can be
_WIDEST = 200  # columns that are looked at


class Shape(NamedTuple):
    """The place of a matrix in a table: what stands above its entries and to their left."""

    titles: int  # rows to skip
    names: list[str] | None  # of the columns, from a row above the entries
    named_rows: bool


def matrix_readings(table: TextTable) -> Iterator[Reading]:
    """As an adjacency matrix, and as a two-mode matrix."""
    shape, square, two_mode = _found(table, forced=False)
    if shape and square:
        yield Reading("an adjacency matrix", square, "matrix")
    if shape and two_mode:
        yield Reading("a two-mode matrix", two_mode, "twomode")


def shape_of(table: TextTable) -> Shape:
    """The shape of a table that is known to be a matrix."""
    shape = _found(table, forced=False)[0] or _found(table, forced=True)[0]
    return shape or Shape(0, None, False)


def _found(table: TextTable, forced: bool) -> tuple[Shape | None, Fit | None, Fit | None]:
    """The shape, and how well it fits as a square and as a two-mode matrix."""
    rows = [cells for _, cells in table.sample]
    header = table.comments[-1][2] if table.comments else []
    if not forced and named_ends(header) == (0, 1) and len(header) == len(rows[0]):
        return None, None, None
    for at in range(min(MAX_TITLE_ROWS, len(rows) - 1)):
        if not forced and 0 in (named_ends(rows[at]) or ()):
            return None, None, None
        if names := _names_on_both_sides(rows[at], rows[at + 1 :]):
            return Shape(at, names, True), Fit.SURE, None
        if not forced and named_ends(rows[at]):
            return None, None, None
        if framed := _framed(table, at, forced):
            return framed
        if sum(bool(is_number(cell)) for cell in rows[at][:50]) > 1:
            break
    at = count_titles(table)
    width = max(len(filled(row)) for row in rows[at:])
    rows = [row[:width] for row in rows[at:]]
    top, side = rows[0], [row[0] for row in rows]
    words_on_top, words_aside = _are_words(top), _are_words(side) and any(side)
    if words_on_top:
        names_on_top = not named_ends(top) and (len(rows) == width + 1 or width > 4)
    else:
        names_on_top = is_index(top) and width > 2 and (len(rows) == width + 1 or width > 99)
    layouts = [
        (Shape(at, top, False), rows[1:], names_on_top, words_on_top),
        (Shape(at, None, True), [row[1:] for row in rows], words_aside, words_aside),
        (Shape(at, None, False), rows, not words_on_top, True),
    ]
    for shape, entries, possible, if_forced in layouts:
        named = shape.names is not None or shape.named_rows
        fit = _square_fit(entries, named) if possible else None
        if fit or (forced and if_forced):
            return shape, fit, None if len(entries) == len(entries[0]) else Fit.POOR
    wide = (each for each in layouts if each[2] and each[3] and width > 5 and _numbers(each[1]))
    return next(((shape, None, Fit.POOR) for shape, *_ in wide), (None, None, None))


def _are_words(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and not all(is_truth(x) or x in GAPS for x in cells)


def is_generic(names: list[str]) -> bool:
    """Whether names only count, as R's V1, V2, … and pandas' 0, 1, … do."""
    return is_counter(
        [re.sub(r"(?i)^(v|x|col|column|var|\[,)[ ._]?|[\[\],]", "", name) for name in names]
    )


def _framed(table: TextTable, at: int, forced: bool) -> tuple[Shape, Fit | None, Fit | None] | None:
    """Numbers with names above and beside them, where those are not the same names."""
    top, *rows = (cells for _, cells in table.sample[at:])
    top, side = filled(top), [row[0] for row in rows]
    cornerless = all(len(filled(row)) == len(top) + 1 for row in rows)
    names = top if cornerless else top[1:]
    marked = cornerless or top[:1] == [""]
    if len(names) < 2 or len({*side}) < len(side) or not (marked or _are_words(top)):
        return None
    if cornerless and not _are_words(top) and not is_generic(top):
        return None
    block = _block([row[1:] for row in rows], len(names))
    if block is None or max(len(filled(row)) for row in rows) > len(names) + 1:
        return None
    shape, zeros, binary = Shape(at, names, True), np.mean(block == 0), np.isin(block, (0, 1)).all()
    n_rows = sum(1 for _ in table.rows()) - at - 1 if len(names) > len(rows) else len(rows)
    generic = [is_generic(names), is_generic(side)]
    if forced:
        return (shape, None, None) if marked or n_rows == len(names) or _are_words(side) else None
    if named_ends(names) or (
        paired_ends(names) and not binary and is_index(side) and len(names) < 5
    ):
        return None
    if not any(generic) and 2 * len({*names} & {*side}) > len(names):
        return shape, Fit.GOOD, Fit.POOR  # square but for a fault, such as a row of totals
    if n_rows == len(names) and (marked or binary):
        if any(generic) and (_is_adjacency(block) or (all(generic) and len(names) > 3)):
            return shape, Fit.SURE, Fit.POOR
        if binary or not is_index(side) or len(names) > 5:
            return shape, Fit.GOOD, Fit.GOOD
        return None
    if binary or (zeros >= 0.25 and len(names) > 3) or (top[0] == "" and not is_index(side)):
        cut = n_rows < len(names) and any(generic) and _is_adjacency(block) and n_rows > 2
        return shape, Fit.GOOD if cut else None, Fit.SURE if marked and not cut else Fit.GOOD
    return None


def _is_adjacency(block: Any) -> bool:
    """Whether its corner has an empty diagonal, or is symmetric."""
    corner = block[: min(block.shape), : min(block.shape)]
    return bool(not corner.diagonal().any() or (len(corner) > 2 and (corner == corner.T).all()))


def name_key(name: str) -> str:
    """A name as it compares after R has made it a column's: with dots, and X before a digit."""
    return re.sub(r"^x(?=\d)", "", simplified(normalized(name))) or name


def _names_on_both_sides(top: list[str], rows: list[list[str]]) -> list[str] | None:
    top, side = filled(top), [name_key(row[0]) for row in rows]
    if len(top) < 2 or len(rows) > max(len(top), 2) + 2:
        return None
    # R puts an X before a column's name that starts with a digit.
    prefixed = all(name[:1] == "X" and name[1:2].isdigit() for name in top[1:])
    if prefixed and rows[0][0][:1] not in "xX":
        top = [name.removeprefix("X") for name in top]
    looks = list(map(name_key, top))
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
    rows = [[cell.strip() for cell in row[:_WIDEST]] for row in rows]  # R pads inside quotes
    cells = [cell for row in rows for cell in row]
    words = sum(bool(x) and not (is_figure(x) or is_truth(x) or x in GAPS) for x in cells)
    if words > len(cells) / 4 or (words and len(cells) < 9) or GAPS.issuperset(cells):
        return None
    if any({*column} in ({"x"}, {"X"}) for column in zip(*rows, strict=False)) and len(rows) > 1:
        return None
    return [[*map(_value, row)] for row in rows]


def _value(cell: str) -> float:
    if not cell or cell in GAPS or is_zero(cell):
        return 0.0
    return float(cell.replace(",", ".")) if is_number(cell) else 1.0 if is_truth(cell) else np.nan


def _block(rows: list[list[str]], size: int) -> Any:
    """The entries as an array, in which short rows end in zeros. None if they are no numbers."""
    numbers, size = _numbers(rows), min(size, _WIDEST)
    return numbers and np.array([(row + [0.0] * size)[:size] for row in numbers])


def _square_fit(rows: list[list[str]], named: bool) -> Fit | None:
    """Whether rows of numbers are a matrix, or what is left of one, and not an edge list."""
    size = max(map(len, rows), default=0)
    entries = _block(rows, size) if size >= 3 - named and len(rows) > 1 else None
    if entries is None or sum(len(row) == size for row in rows) < len(rows) - 1:
        return None
    corner = entries[: min(entries.shape), : min(entries.shape)]
    binary, hollow = bool(np.isin(entries, (0, 1)).all()), not corner.diagonal().any()
    symmetric = bool((corner == corner.T).all())
    ids = all(is_integer(cell) for row in rows for cell in row[:2])
    if len(rows) > size:
        sure = binary and size > 3
    elif len(rows) < size:
        enough = size > 5 or (size > 3 and (len(rows) > 2 or binary))
        sure = enough and (binary or hollow or (symmetric and len(rows) > 3) or size > 99)
        sure = sure and (binary or len(rows) > 2)  # two long rows are an edge index
    elif binary or (hollow and (symmetric or size > 3)) or (symmetric and (size > 3 or not ids)):
        sure = True
    elif hollow or size > 5 or (entries == 0).sum() > size or (size > 3 and not ids):
        return Fit.SURE if size > 9 or (hollow and not ids) else Fit.GOOD
    else:
        sure = False
    return Fit.SURE if sure else None
