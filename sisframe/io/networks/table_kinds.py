"""Reads a table as the kind that the user named, or else as the one that clearly fits."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import attrs

from sisframe.errors import InputError
from sisframe.io.networks.adjacency_list import list_readings, read_adjacency_list, read_edge_index
from sisframe.io.networks.draft import Draft, to_network
from sisframe.io.networks.edge_list import read_edge_list
from sisframe.io.networks.file import File
from sisframe.io.networks.layer_list import layer_readings, read_layers
from sisframe.io.networks.matrix import read_matrix, read_two_modes
from sisframe.io.networks.matrix_shapes import matrix_readings
from sisframe.io.networks.metis import read_metis
from sisframe.io.networks.node_table import node_readings, refuse_node_table
from sisframe.io.networks.readings import Fit, Reading, read_the_best
from sisframe.io.networks.schema import outline
from sisframe.io.networks.table import TextTable
from sisframe.network import Network

_READERS: dict[str, Callable[[File, TextTable], Draft]] = {
    "edgelist": read_edge_list,
    "contacts": functools.partial(read_edge_list, contacts=True),
    "matrix": read_matrix,
    "twomode": read_two_modes,
    "adjlist": read_adjacency_list,
    "edgeindex": read_edge_index,
}
WITH_COLUMNS = ("edgelist", "contacts", "adjlist", "layers")
_MOST_TITLES = 3  # more must not outnumber the edges


def network_of(file: File, table: TextTable, kind: str | None, directed: bool) -> Network:
    """The network in a table of a named kind, or of an unknown one."""
    if not table.sample:
        raise file.error("the file is empty or holds no edges; check that the export finished", 1)

    def read(trial: File, kind: str) -> Network:
        if kind == "nodes":
            refuse_node_table(trial)
        if kind == "layers":
            return read_layers(trial, table, directed)
        draft = _READERS[kind](trial, table)
        trial.data = b""  # its memory is needed for the rows
        return to_network(trial, draft, directed)

    if file.columns or kind not in (None, "edgelist", "contacts"):
        return read(file, kind or "edgelist")
    if kind is None and (metis := _unmarked_metis(file, table)):
        return to_network(file, metis, directed)
    readings = [*_as_rows_of_edges(file, table, kind)]
    if kind is None:
        readings += [*matrix_readings(table), *list_readings(table)]
    return read_the_best(file, readings, read, table.sample[0][0])


def _as_rows_of_edges(file: File, table: TextTable, kind: str | None) -> Iterator[Reading]:
    try:
        schema, choice = outline(attrs.evolve(file, notes=[]), table)
    except InputError:
        yield Reading("edges", Fit.GOOD, usual=True)  # reading it says why not
        return
    rows = [cells for line, cells in table.sample if line >= schema.start]
    titles = sum(line < schema.start for line, _ in table.sample) - bool(schema.header)
    fit = Fit.GOOD if choice.pair and titles <= max(_MOST_TITLES, len(rows)) else Fit.POOR
    first, second = schema.columns[:2]
    counter = first.counts_rows and not schema.header and first.values.isdisjoint(second.values)
    if fit == Fit.GOOD and schema.source and (first.holds_times or counter):
        fit = Fit.SURE
    for pair in [choice.pair] if choice.pair else choice.likeliest:
        what = f"edges between {pair}, from {pair.first_edge} on,"
        yield Reading(
            what, fit, kind if kind == "contacts" else None, pair.columns, bool(choice.pair)
        )
    if kind is None:
        yield from node_readings(schema.header, rows)
        yield from layer_readings(file, table, choice)


def _unmarked_metis(file: File, table: TextTable) -> Draft | None:
    """Uneven rows that meet all of METIS's counts are no other table, whatever the file's name."""
    if table.separator != " " or len({len(row) for _, row in table.sample}) < 2:
        return None
    trial = attrs.evolve(file, notes=[])
    with contextlib.suppress(InputError):
        draft = read_metis(trial)
        file.notes += trial.notes
        file.facts["format"] = "metis"
        return draft
    return None
