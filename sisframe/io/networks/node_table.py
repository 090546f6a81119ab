"""A table of nodes beside the edges, whose other columns become the nodes' attributes."""

import re
from collections.abc import Iterator
from typing import Any, NoReturn

import attrs
import numpy as np

from sisframe.io.networks.file import Doubt, File, quoted
from sisframe.io.networks.header import MAX_TITLE_ROWS, named_ends, paired_ends, simplified
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.table import TextTable, filled, is_counter
from sisframe.io.networks.values import column_of, is_figure
from sisframe.network import Network
from sisframe.network.labels import match_labels

_ID_NAMES = ("id", "node", "nodeid", "name", "label", "vertex")
_ATTRIBUTE = re.compile(
    r".*(label|name)|age|sex|gender|type|role|x|lat(itude)?|lon(gitude)?"
).fullmatch


def with_node_table(network: Network, file: File, table: TextTable) -> Network:
    """The network with the table's attributes. Its column of labels is the one that fits best."""
    rows = list(table.rows())
    width = max((len(filled(cells)) for _, cells in rows), default=0)
    if width < 2:
        raise file.error("a table of nodes needs a column of labels, and one for each attribute", 1)
    lines, cells = [line for line, _ in rows], [(row + [""] * width)[:width] for _, row in rows]
    matches = [_positions(network, column) for column in zip(*cells, strict=True)]
    key = _key_column(file, network, cells, matches)
    header, first = _header(table, cells, matches[key], width)
    positions, kept = matches[key][first:], np.flatnonzero(matches[key][first:] >= 0)
    by_node = np.full(network.n_nodes, -1)
    by_node[positions[kept[::-1]]] = first + kept[::-1]
    for row in first + kept:
        if cells[row] != cells[earlier := by_node[matches[key][row]]]:
            raise file.error(
                f"the node {quoted(cells[row][key])} is also on line {lines[earlier]}; keep one",
                lines[row],
            )
    columns: dict[str, Any] = {}
    for k, name in enumerate(header):
        texts = [cells[row][k] if row >= 0 else "" for row in by_node.tolist()]
        if k != key and any(texts) and (name or k):  # an unnamed first column counts the rows
            name = name if name and name not in columns else f"{name or 'column'}_{k}"
            columns[name] = column_of(texts)
    shown = quoted(header[key]) if header[key] else key
    file.facts["node table"] = f"{file.path}, labels in column {shown}"
    counts = {
        "row(s) of the table of nodes match no node": len(positions) - len(kept),
        "node(s) are not in the table of nodes": np.count_nonzero(by_node < 0),
    }
    notes = [Doubt(f"{count} {what}") for what, count in counts.items() if count]
    return attrs.evolve(network.with_attributes(columns), notes=(*network.notes, *notes))


def _positions(network: Network, column: tuple[str, ...]) -> Any:
    return match_labels(network.labels, network.n_nodes, np.array(column, dtype=object))


def _key_column(file: File, network: Network, cells: list[list[str]], matches: list[Any]) -> int:
    """A column that is named as the ids, or else the first. Another must fit far better."""
    reached = [len(np.unique(each[each >= 0])) for each in matches]
    names = [simplified(cell) for cell in cells[0]]
    named = [names.index(name) for name in _ID_NAMES if name in names]
    key = max(named or [0 if names[0] or len(names) == 2 else 1], key=reached.__getitem__)
    # An age or a class may well match some numbered nodes by chance, but never most, once each.
    others = [k for k, count in enumerate(reached) if count >= 0.9 * (len(cells) - 1) > 0]
    if not reached[key] and others and (len(cells) > 10 or network.labels.dtype == object):
        key = max(others, key=reached.__getitem__)
    if not reached[key]:
        listed = ", ".join(quoted(row[key]) for row in cells[:4])
        raise file.error(
            f"the table of nodes matches none of the network's: it has {listed}, and the labels "
            f"are such as {network.labels[:3].tolist()}; put those in its first column"
        )
    return key


def _header(
    table: TextTable, cells: list[list[str]], matches: Any, width: int
) -> tuple[list[str], int]:
    """The columns' names, which may be empty, and the first row of data."""
    first = int(np.argmax(matches >= 0))
    for at, row in enumerate(cells[: min(first, MAX_TITLE_ROWS)]):
        below = {cell for other in cells[at + 1 :] for cell in other}
        words = [cell for cell in row if cell]
        if len(words) >= max(width - 1, 2) and not any(is_figure(w) or w in below for w in words):
            return row, at + 1
    comments = [row for _, _, row in table.comments if len(row) == width]
    return (comments[-1] if comments else [""] * width), 0


def node_readings(header: list[str], rows: list[list[str]]) -> Iterator[Reading]:
    """A table of nodes names each once, in a column that shares no value with the next."""
    if not header and len(rows) > 1 and simplified(rows[0][0]) in _ID_NAMES:
        header, *rows = rows
    first, second = ({row[k] for row in rows if len(row) > k} for k in (0, 1))
    names = [simplified(name) for name in header[:2]]
    if len(first) < len(rows) or first & second or named_ends(header) or paired_ends(header):
        return
    if names[:1] and names[0] in _ID_NAMES and _ATTRIBUTE("".join(names[1:])):
        yield Reading("a table of nodes", Fit.SURE, "nodes")
    elif len(rows) > 2 and not header and max(map(len, rows)) == 2:
        named_once = len(second) == len(rows) and not any(map(is_figure, second))
        if named_once and is_counter([row[0] for row in rows]):
            yield Reading("a table of nodes", Fit.GOOD, "nodes")


def refuse_node_table(file: File) -> NoReturn:
    """Refuse a table of nodes that was given as the network."""
    raise file.error(
        "this is a table of nodes, which holds no edges; give the file of edges, and this one as "
        "nodes= (--nodes)",
        1,
    )
