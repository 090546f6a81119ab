"""Multiplex networks as rows of `layer i j`, perhaps with a weight."""

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from sisframe.io.networks.draft import Draft, to_network, wanted_weights
from sisframe.io.networks.edge_rows import read_rows
from sisframe.io.networks.ends import Choice
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import named_ends, named_weight, paired_ends, simplified
from sisframe.io.networks.readings import Fit, Reading
from sisframe.io.networks.schema import Schema, layout, position_of
from sisframe.io.networks.table import TextTable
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


def _roles(file: File, table: TextTable) -> tuple[Schema, int]:
    """The schema, with the two nodes and any weight, and the column of the layer."""
    schema = layout(file, table)
    if not schema.header and _layer_column(first := [c.top[0] for c in schema.columns]) is not None:
        schema = Schema(schema.start + 1, schema.width, first)
    header, layer = schema.header, _layer_column(schema.header) or 0
    free = [k for k in range(max(schema.width, 3)) if k not in (layer, named_weight(header))]
    weight = named_weight(header) if header else 3 if schema.width == 4 else None
    roles: Any = position_of(file, schema, *file.columns or ())
    roles = roles or [layer, *(named_ends(header) or paired_ends(header) or free)[:2], weight]
    if len({*roles[:3]}) < 3 or (schema.width > 4 and not (header or file.columns)):
        raise file.error(
            "expected `layer i j` or `layer i j weight`; give those as columns (--columns)",
            schema.start,
        )
    schema.source, schema.target, schema.weight = roles[1], roles[2], [*roles, None][3]
    return schema, roles[0]


def read_layers(file: File, table: TextTable, directed: bool) -> Network:
    """Read a multiplex network.

    Layers come in the order of their first rows, and follow the rules of an edge list each.
    """
    schema, layer = _roles(file, table)
    schema.describe(file, "layers")
    labels, source, target, lines, cells = read_rows(file, table, schema, layer, schema.weight)
    texts = [] if schema.weight is None else cells[schema.weight]
    for k, name in enumerate(cells[layer]):
        if not (name and all(map(is_figure, texts[k : k + 1]))):
            wanted = "a layer and two nodes" + ", and a weight" * bool(texts)
            raise file.error(f"the row is not {wanted}; complete or delete it", lines[k])
    names = {name: k for k, name in enumerate(dict.fromkeys(cells[layer]))}
    layers = np.fromiter(map(names.__getitem__, cells[layer]), np.int32)
    weights = wanted_weights(file, texts, lines) if texts else None
    if file.weighted and weights is None:
        file.warn("found no weights, so every edge has the weight 1")
    numbered, parts, notes = all(map(is_integer, names)), {}, list(file.notes)
    for name, k in names.items():
        rows = layers == k
        draft = Draft(
            labels, source[rows], target[rows], None if weights is None else weights[rows]
        )
        own = attrs.evolve(file, notes=[], weighted=file.weighted and weights is not None)
        part = to_network(own, draft, directed)
        notes += [type(note)(f"{note} in the layer {quoted(name)}") for note in part.notes]
        parts[int(name) if numbered else str(name)] = attrs.evolve(part, labels=None, notes=())
    return Multiplex._of(labels, parts, notes)
