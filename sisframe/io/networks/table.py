"""Rows of text cells, from delimited text or from a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property

import attrs

from sisframe.io.networks.values import is_integer

Row = tuple[int, list[str]]  # a line's number and its cells

SAMPLE_ROWS = 1000  # the header and the columns are inferred from this many first rows
SAMPLE_CELLS = 10**5  # or from fewer, where rows are as wide as a matrix's
SPREAD_ROWS = 4000  # and from so many all over a longer table

is_comment = re.compile(r"(?:[#%]+|//)(?:\s|$)|[#%][-=*#%!]|```").match


class QuotedNA(str):
    """NA or #N/A in quotes, which is a name even where the bare text is a missing value."""


@attrs.define(slots=False)
class TextTable:
    """A table of text cells, whose rows can be read more than once."""

    rows: Callable[[], Iterator[Row]]  # from the top, without comments and empty rows
    separator: str = ""  # " " for any run of blanks, and "" in a sheet
    comments: list[tuple[int, str, list[str]]] = attrs.Factory(list)  # above the first row
    doubtful: list[Row] = attrs.Factory(list)  # `#a b`, comment or edge; filled by `rows()`
    spread: Callable[[], list[list[str]]] = list  # rows from all over the table, in order
    quotes_names: bool = False

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows."""
        rows, cells = [], 0
        for row in self.rows():
            rows.append(row)
            cells += len(row[1])
            if len(rows) == SAMPLE_ROWS or (cells > SAMPLE_CELLS and len(rows) >= 10):
                break
        return rows

    def beyond_sample(self) -> list[list[str]]:
        """Rows from all over a table that is longer than its sample, which may be of one node."""
        return self.spread() if len(self.sample) == SAMPLE_ROWS else []


def filled(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, among rows that could be edges."""
    counts = Counter(len(filled(cells)) for cells in rows)
    return max(counts, key=lambda width: (width > 1, counts[width], width))


def is_index(column: list[str]) -> bool:
    """Whether a column holds rising row numbers, as pandas and R write them."""
    numbers = [int(cell) for cell in column if is_integer(cell)]
    return len(numbers) == len(column) and numbers == sorted(set(numbers))


def is_counter(column: list[str]) -> bool:
    """Whether a column counts its rows, from 0 or from 1."""
    return any(column == [*map(str, range(k, k + len(column)))] for k in (0, 1))


def overlap(first: set[str], second: set[str]) -> float:
    """The share of all the values that are in both sets."""
    return len(first & second) / max(len(first | second), 1)
