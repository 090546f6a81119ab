"""The compiled loops behind `scanning`. Only large files import them, and numba with them."""

from typing import Any

import numba
import numpy as np

from sisframe.kernel import compiled

TAB, NEWLINE, SPACE, HASH, PERCENT = b"\t\n #%"
PLUS, MINUS, POINT, ZERO, NINE, SEMICOLON = b"+-.09;"
LOWER_E, UPPER_E, OPEN, CLOSE = b"eE{}"


@numba.njit
def _is_numeric(byte: int) -> bool:
    return ZERO <= byte <= NINE or byte in (POINT, MINUS, PLUS, LOWER_E, UPPER_E)


@numba.njit
def _past_blanks(text: Any, at: int, separator: int) -> int:
    while at < len(text) and (text[at] == SPACE or (text[at] == TAB and separator != TAB)):
        at += 1
    return at


@compiled
def scan_rows(
    text: Any,
    separator: int,
    width: int,
    source: int,
    target: int,
    weight: int,
    ends: Any,
    digits: Any,
) -> tuple[int, int]:
    """Fill `ends` with ids and `digits` with the weights' text. Counts both, or gives -1."""
    size, at, rows, used = len(text), 0, 0, 0
    while at < size:
        at = _past_blanks(text, at, separator)
        if at + 1 < size and text[at] in (HASH, PERCENT) and text[at + 1] <= SPACE:
            while at < size and text[at] != NEWLINE:
                at += 1
        if at == size or text[at] == NEWLINE:
            at += 1
            continue
        for column in range(width):
            first = at
            if column == source or column == target:  # noqa: SIM109
                value = 0
                while at < size and ZERO <= text[at] <= NINE:
                    value = 10 * value + (text[at] - ZERO)
                    at += 1
                if not 0 < at - first <= 18 or (text[first] == ZERO and at - first > 1):
                    return -1, 0
                ends[2 * rows + (column == target)] = value
            elif at + 1 < size and text[at] == OPEN and text[at + 1] == CLOSE and column != weight:
                at += 2
            else:
                while at < size and _is_numeric(text[at]):
                    if column == weight:
                        digits[used] = text[at]
                        used += 1
                    at += 1
                if at == first:
                    return -1, 0
                if column == weight:
                    digits[used] = SEMICOLON
                    used += 1
            end = at
            at = _past_blanks(text, at, separator)
            if column == width - 1:
                break
            if separator != SPACE and at < size and text[at] == separator:
                at = _past_blanks(text, at + 1, separator)
            elif separator != SPACE or at == end:
                return -1, 0
        if at < size and text[at] != NEWLINE:
            return -1, 0
        rows += 1
    return rows, used


@numba.njit
def _slot(table: Any, key: int, multiplier: Any) -> int:
    """The row of the hash table that holds `key`, or the empty one where it belongs."""
    mask = len(table) - 1
    mixed = np.uint64(key) * multiplier
    mixed = (mixed ^ (mixed >> np.uint64(32))) * multiplier
    at: Any = np.int64(mixed >> np.uint64(32)) & mask
    while table[at, 0] != key and table[at, 0] >= 0:
        at = (at + 1) & mask
    return at


@compiled
def number_ids(ends: Any, done: int, table: Any, count: int, multiplier: Any) -> tuple[int, int]:
    """Replace ids by their numbers in `table`, from `done` until the table is half full."""
    while done < len(ends) and 2 * count < len(table):
        at = _slot(table, ends[done], multiplier)
        if table[at, 0] < 0:
            table[at, 0], table[at, 1] = ends[done], count
            count += 1
        ends[done] = table[at, 1]
        done += 1
    return done, count
