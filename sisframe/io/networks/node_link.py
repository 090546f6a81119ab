"""Node-link JSON, as networkx and D3 write it."""

import json
from typing import Any

from sisframe.io.networks.draft import Draft, DraftBuilder
from sisframe.io.networks.file import File

_EXPECTED = 'give node-link JSON, with a list of "nodes" and one of "edges" or "links"'


def read_node_link(file: File) -> Draft:
    """Read node-link JSON.

    Nodes are named by `id`, or else by `name`. In D3's older files, an end is a node's place.
    """
    data = _parsed(file)
    edges = data.get("edges", data.get("links"))
    nodes = data.get("nodes")
    if not (isinstance(nodes, list) and isinstance(edges, list) and nodes):
        raise file.error(f"this JSON holds no network; {_EXPECTED}")
    if not all(isinstance(edge, dict) for edge in edges):
        raise file.error(f'an edge of this JSON has no "source" and "target"; {_EXPECTED}')
    builder, nodes = DraftBuilder(file), [x if isinstance(x, dict) else {"id": x} for x in nodes]
    ids = [_text(node.get("id", node.get("name", k))) for k, node in enumerate(nodes)]
    ends = [edge.get(end) for edge in edges for end in ("source", "target")]
    by_place = all(type(end) is int and 0 <= end < len(ids) for end in ends)
    by_place = by_place and not {*map(_text, ends)} <= {*ids}
    for name, node in zip(ids, nodes, strict=True):
        values = {
            key: x for key, x in node.items() if isinstance(x, str | int | float) and key != "id"
        }
        builder.texts.update(key for key, x in values.items() if isinstance(x, str))
        builder.add_node(name, None, 0, {key: str(x) for key, x in values.items()})
    for k, edge in enumerate(edges):
        source, target = (ids[end] if by_place else _text(end) for end in ends[2 * k : 2 * k + 2])
        weight = _text(edge.get("weight", edge.get("value"))) or ""
        builder.add_edge(source, target, weight, data.get("directed") is True, 0)
    draft = builder.draft(named=False)
    draft.one_way = draft.one_way if "directed" in data else None
    return draft


def _parsed(file: File) -> dict[str, Any]:
    try:
        data = json.loads(file.data)
    except json.JSONDecodeError as error:
        raise file.error(
            f"the JSON is malformed ({error.msg}); export it again", error.lineno
        ) from None
    except (RecursionError, ValueError):
        raise file.error(
            f"the JSON nests too deeply, or has an endless number; {_EXPECTED}"
        ) from None
    if isinstance(data, list):
        raise file.error(
            "this JSON is a list of records; save them as CSV, with a row for each edge"
        )
    return data if isinstance(data, dict) else {}


def _text(value: Any) -> str | None:
    """networkx writes a tuple as a list."""
    return None if value is None else str(tuple(value) if isinstance(value, list) else value)
