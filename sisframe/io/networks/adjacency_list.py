"""Tables with a node and its neighbours in each row, and the two rows of an edge index."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sisframe.io.networks.draft import Draft
from sisframe.io.networks.edge_rows import MARKED, key_of, numbered_ends
from sisframe.io.networks.file import File
from sisframe.io.networks.header import MAX_TITLE_ROWS, named_ends, note_titles, simplified
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.schema import Schema, position_of
from sisframe.io.networks.table import SAMPLE_ROWS, TextTable, filled, overlap
from sisframe.io.networks.values import is_figure, is_integer

_NOMINEE = re.compile(r"friend|alter|nom|choice|contact|partner|neighbo|peer|colleague|mate").search
_KNOWN = 0.7  # the share of the neighbours that have rows of their own, or are others' neighbours


def _names(cells: list[str]) -> list[str]:
    """A row's names, without the marks in `a: b, c` or `a -> b c`."""
    head, *rest = filled(cells) or [""]
    if re.search(r"\S: +\S", head):
        head, first = re.split(r": +", head, maxsplit=1)
        rest = [first, *rest]
    return [head.removesuffix(":"), *rest[rest[:1] in (["->"], [":"]) :]]


def _header(table: TextTable) -> tuple[list[str], int]:
    """The row of words that no other row has, if there is one, and the first row of data."""
    rows = [filled(cells) for _, cells in table.sample]
    for at, top in enumerate(rows[: min(MAX_TITLE_ROWS, len(rows) - 1)]):
        names = {cell for row in rows[at + 1 :] for cell in row}
        if any(is_figure(cell) or cell in names for cell in top if cell):
            break
        numbered = sum(bool(re.search(r"\D\d+$", cell)) for cell in top) > 1
        telling = numbered or (len(top) > 1 and _NOMINEE(" ".join(top).lower()))
        if telling or all(map(is_figure, names - {"", "NA"})):
            return top, at + 1
    return [], 0


def _family(header: list[str]) -> tuple[str, list[int]]:
    """The stem and the columns of the most names like friend1, friend2, …."""
    stems = [re.fullmatch(r"(\D+)\d+", simplified(name)) for name in header]
    counts = Counter(found[1] for found in stems if found)
    stem = max(counts, key=counts.__getitem__, default="")
    return stem, [k for k, found in enumerate(stems) if found and found[1] == stem]


def list_readings(table: TextTable) -> Iterator[Reading]:
    """As an adjacency list, a table of nominations or an edge index."""
    header, first = _header(table)
    rows = [_names(cells) for _, cells in table.sample[first:]]
    if len(rows) == 2 and not header and len(rows[0]) == len(rows[1]) > 3:
        ends = set(rows[0]), set(rows[1])
        if all(map(is_integer, names := ends[0] | ends[1])) or not any(map(is_figure, names)):
            fit = Fit.SURE if len(rows[0]) > 5 else Fit.GOOD
            if overlap(*ends) < 0.3:  # very long rows are still no likelier to be two edges
                fit = Fit.GOOD if len(rows[0]) > 8 else Fit.POOR
            if any(map(str.__eq__, *rows)):
                fit = Fit.POOR
            yield Reading("two rows of ends", fit, "edgeindex")
    if named_ends(table.sample[0][1]) or max(map(len, rows)) < 3:
        return
    whole = len(table.sample) < SAMPLE_ROWS
    yield from _nominations(header, rows) if header else _lists(rows, whole)


def _nominations(header: list[str], rows: list[list[str]]) -> Iterator[Reading]:
    stem, family = _family(header)
    columns = [
        [row[k] for row in rows if len(row) > k and row[k] not in ("", "NA")]
        for k in range(len(header))
    ]
    named = [cell for k in family for cell in columns[k]]
    for k, heads in enumerate(columns[: min(family, default=0)] if len(family) > 1 else ()):
        known = np.mean([cell in heads for cell in named] or [False])
        if len({*heads}) == len(rows) and (known >= _KNOWN or (known and _NOMINEE(stem))):
            # The first column of `id, node1, node2` numbers the edges.
            sure = _NOMINEE(stem) or not any(map(is_figure, heads))
            if sure or len(family) > 2:
                fit = Fit.SURE if sure else Fit.GOOD
                yield Reading("nominations", fit, "adjlist", (k, *family))
            return


def _lists(rows: list[list[str]], whole: bool) -> Iterator[Reading]:
    heads, seconds = {row[0] for row in rows}, {cell for row in rows for cell in row[1:2]}
    extras = [cell for row in rows for cell in row[2:] if cell not in ("", "NA")]
    kinds = {bool(is_figure(cell)) for cell in heads | seconds - {"", "NA"} | {*extras}}
    if len(heads) < len(rows) or len(rows) < 2 or not extras or len(kinds) > 1:
        return
    if True in kinds and not all(map(is_integer, extras)):
        return
    widths, known = {*map(len, rows)}, np.mean([x in heads or x in seconds for x in extras])
    simple = all(len({*row} - {"", "NA"}) == sum(x not in ("", "NA") for x in row) for row in rows)
    varied = 2 * len({*extras}) >= len(seconds) and len(rows) >= 8
    if len(widths) > 2 and (known or not whole):
        fit = Fit.SURE
    elif known >= _KNOWN and simple and len(rows) > 3 and (False in kinds or varied):
        fit = Fit.SURE if False in kinds else Fit.GOOD
    elif len(widths) > 1:
        fit = Fit.POOR
    else:
        return
    yield Reading("an adjacency list", fit, "adjlist")


def read_adjacency_list(file: File, table: TextTable) -> Draft:
    """Read an adjacency list.

    Each row's first node, or that of the first of `columns`, infects the others.
    """
    header, first = _header(table)
    if not header and any(isinstance(column, str) for column in file.columns or ()):
        header, first = table.sample[0][1], 1
    note_titles(file, table.sample[: max(first - 1, 0)])
    start = table.sample[first - 1][0] + 1 if first else 0
    schema = Schema(start, max(len(cells) for _, cells in table.sample), header)
    chosen = position_of(file, schema, *file.columns or ())
    file.facts |= {"format": "adjlist", "header": schema.header_text}
    numbers: dict[str, int] = {}
    ends = array("i")
    for line, cells in (row for row in table.rows() if row[0] >= schema.start):
        head, *others = (
            [cells[k] if k < len(cells) else "" for k in chosen] if chosen else _names(cells)
        )
        if not head:
            raise file.error("the row names neighbours and no node; fill it in", line)
        for other in [*others, ""]:  # an empty end keeps a node that has no neighbour
            ends.extend(numbers.setdefault(key_of(name), len(numbers)) for name in (head, other))
    if marked := [n for n, cells in table.doubtful if n > table.sample[0][0] and len(cells) > 1]:
        file.warn(MARKED.format(len(marked), marked[0]))
    return _draft(file, table, numbers, ends)


def read_edge_index(file: File, table: TextTable) -> Draft:
    """Read an edge index. The first row has the sources, and the second the targets."""
    rows = [filled(cells) for _, cells in table.sample]
    if len(rows) != 2 or len(rows[0]) != len(rows[1]):
        raise file.error(
            "an edge index has two rows of one length; leave format out", table.sample[0][0]
        )
    file.facts["format"], numbers = "edgeindex", dict[str, int]()
    names = (name for pair in zip(*rows, strict=True) for name in pair)
    ends = array("i", (numbers.setdefault(key_of(name), len(numbers)) for name in names))
    return _draft(file, table, numbers, ends)


def _draft(file: File, table: TextTable, numbers: dict[str, int], ends: "array[int]") -> Draft:
    labels, pairs = numbered_ends(file, table, numbers, ends)
    return Draft(labels, *pairs[(pairs >= 0).all(axis=1)].T)
