"""Multiplex networks as rows of `layer i j`, perhaps with a weight."""

import re
from array import array
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from sisframe.io.networks.draft import Draft, to_network, wanted_weights
from sisframe.io.networks.edge_list import key_of, numbered_ends
from sisframe.io.networks.ends import Choice
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import (
    named_ends,
    named_weight,
    paired_ends,
    simplified,
    split_header,
    warn_of_marked_rows,
)
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.schema import Schema, position_of
from sisframe.io.networks.table import TextTable, filled, usual_width
from sisframe.io.networks.values import is_figure, is_integer
from sisframe.network import Network
from sisframe.network.multiplex import Multiplex

LAYERS_NOTICE = "# Multiplex network"
_MOST_UNASKED = 50  # values in a column that is offered as the layers


def _layer_column(header: list[str]) -> int | None:
    names = [simplified(name).removesuffix("id") for name in header]
    return names.index("layer") if "layer" in names else None


def layer_readings(file: File, table: TextTable, choice: Choice) -> Iterator[Reading]:
    """A first column with few values may be layers, where the next two may be the nodes."""
    few = len({cells[0] for _, cells in table.sample}) <= min(_MOST_UNASKED, len(table.sample) / 2)
    named = re.search(r"multi-?(plex|layer)", file.name)
    if any(text == LAYERS_NOTICE for _, text, _ in table.comments):
        yield Reading("layers", Fit.SURE, "layers")
    elif not choice.pair and (1, 2) in [pair.columns for pair in choice.likeliest] and few:
        yield Reading("`layer i j` rows", Fit.SURE if named else Fit.POOR, "layers")


def _roles(file: File, table: TextTable) -> tuple[Schema, list[int]]:
    """The columns of the layer, the two nodes, and any weight."""
    header, body = split_header(file, table)
    if not header and _layer_column(body[0][1]) is not None:
        header, body = body[0][1], body[1:]
    if not body:
        raise file.error("there is a header but no edges; check the export", table.sample[-1][0])
    schema = Schema(body[0][0], usual_width([cells for _, cells in body]), header)
    if file.columns:
        if len(roles := position_of(file, schema, *file.columns)) < 3:
            raise file.error("give columns as the layer, the two nodes, and perhaps the weight")
        return schema, roles
    layer = _layer_column(header) or 0
    free = [k for k in range(max(schema.width, 3)) if k not in (layer, named_weight(header))]
    ends: Any = named_ends(header) or paired_ends(header) or free
    roles = [layer, *ends[:2]]
    if len({*roles}) < 3 or (schema.width > 4 and not header):
        raise file.error(
            "expected `layer i j` or `layer i j weight`; give those as columns (--columns)",
            schema.start,
        )
    weight = named_weight(header) if header else 3 if schema.width == 4 else None
    return schema, roles if weight is None else [*roles, weight]


def read_layers(file: File, table: TextTable, directed: bool) -> Network:
    """Read a multiplex network.

    Layers come in the order of their first rows, and follow the rules of an edge list each.
    """
    schema, roles = _roles(file, table)
    file.facts |= {"format": "layers", "node columns": ", ".join(map(schema.name, roles[1:3]))}
    nodes, names, texts = dict[str, int](), dict[str, int](), list[str]()
    ends, layers, lines = array("i"), array("i"), array("q")
    for line, cells in (row for row in table.rows() if row[0] >= schema.start):
        layer, *pair = [cells[k] if k < len(cells) else "" for k in roles[:3]]
        texts += ["".join(cells[k : k + 1]) for k in roles[3:]]
        too_wide = len(filled(cells)) > max(schema.width, len(schema.header)) and not file.columns
        if not (layer and all(pair)) or too_wide or not all(map(is_figure, texts[-1:])):
            weight = ", and a weight" * len(roles[3:])
            fault = f"{quoted(' '.join(cells))} is not a layer and two nodes{weight}"
            raise file.error(f"{fault}; complete or delete it", line)
        layers.append(names.setdefault(layer, len(names)))
        ends.extend(nodes.setdefault(key_of(name), len(nodes)) for name in pair)
        lines.append(line)
    warn_of_marked_rows(file, table, schema.start)
    labels, positions = numbered_ends(file, table, list(nodes), np.frombuffer(ends, np.int32))
    pairs, weights = positions.reshape(-1, 2), wanted_weights(file, texts, lines) if texts else None
    if missing := np.count_nonzero((pairs < 0).any(axis=1)):
        file.notes.append(f"{missing} row(s) have a missing node, and so no edge")
    if file.weighted and weights is None:
        file.warn("found no weights, so every edge has the weight 1")
    numbered, parts, notes = all(map(is_integer, names)), {}, list(file.notes)
    for name, k in names.items():
        rows = (np.frombuffer(layers, np.int32) == k) & (pairs >= 0).all(axis=1)
        draft = Draft(
            labels, pairs[rows, 0], pairs[rows, 1], None if weights is None else weights[rows]
        )
        own = attrs.evolve(file, notes=[], weighted=file.weighted and weights is not None)
        part = to_network(own, draft, directed)
        notes += [type(note)(f"{note} in the layer {quoted(name)}") for note in part.notes]
        parts[int(name) if numbered else str(name)] = attrs.evolve(part, labels=None, notes=())
    return Multiplex._of(labels, parts, notes)
