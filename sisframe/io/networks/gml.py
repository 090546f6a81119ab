"""GML. igraph's reader turns long numeric labels into floats, and gives no line for a weight."""

import html
import re
from collections.abc import Iterator
from html.entities import html5

from sisframe.io.networks import limits
from sisframe.io.networks.draft import Draft, DraftBuilder
from sisframe.io.networks.file import File, quoted

_ITEM = re.compile(
    rb"""\s*+(?: \#[^\n]*+
              | (?P<close>\])
              | (?P<key>[A-Za-z_][\w.-]*+) (?:\s|\#[^\n]*+)*+ (?P<value>\[|"[^"]*+"|[^\s\[\]"]++)
              | (?P<junk>\S{1,60})
              | \Z)""",
    re.VERBOSE,
)
_ENTITY = re.compile(r"&#?\w{1,32};")


def read_gml(file: File) -> Draft:
    """Read GML.

    Nodes are named by `label` or `name`, and an edge's weight is its `weight` or `value`.
    """
    builder, graphs, directed = DraftBuilder(file), 0, False
    spellings: dict[bytes, str] = {}
    for kind, record, line in _records(file, spellings, builder.texts):
        if graphs:
            raise file.error("the file holds a second graph; keep one to a file", line)
        if kind == b"node":
            data = {spellings[key]: x for key, x in record.items() if key != b"id"}
            builder.add_node(
                record.get(b"id"), record.get(b"label", record.get(b"name")), line, data
            )
        elif kind == b"edge":
            weight = record.get(b"weight", record.get(b"value", ""))
            builder.add_edge(record.get(b"source"), record.get(b"target"), weight, False, line)
        else:
            graphs += 1
            directed = record.get(b"directed", "0").lower() in ("1", "true")
    if not graphs:
        raise file.error("there is no `graph [`; check the file, or pass its format=", 1)
    draft = builder.draft()
    draft.one_way = directed
    return draft


def _records(
    file: File, spellings: dict[bytes, str], texts: set[str]
) -> Iterator[tuple[bytes, dict[bytes, str], int]]:
    """Each graph, and each node and edge in one, as it closes: its kind, values and first line.

    Keys are in lower case. `spellings` gains those of the nodes' keys, and `texts` any with quotes.
    """
    path: list[bytes] = []
    record: dict[bytes, str] = {}
    outer: list[tuple[dict[bytes, str], int]] = []
    line, counted = 1, 0
    for item in _ITEM.finditer(file.data):
        close, key, value, junk = item.groups()
        if value == b"[":
            line += file.data.count(b"\n", counted, item.start("key"))
            counted = item.start("key")
            if len(path) == limits.MAX_DEPTH:
                raise file.error(f"lists nest deeper than the limit of {len(path)}", line)
            path.append(key.lower())
            outer.append((record, line))
            record = {}
        elif key:
            text = value.strip(b'"').decode()
            if path[-1:] == [b"node"]:
                name = spellings.setdefault(key.lower(), key.decode())
                texts.update([name] * value.startswith(b'"'))
            key = key.lower()
            if key in record and key in (b"id", b"source", b"target") and len(path) == 2:
                raise file.error(f"{key.decode()} is given twice; check the brackets", line)
            record[key] = _ENTITY.sub(_character, text) if "&" in text else text
        elif close and path:
            parent, opened = outer.pop()
            if path in ([b"graph"], [b"graph", b"node"], [b"graph", b"edge"]):
                yield path[-1], record, opened
            elif path[-1] in (b"node", b"edge") and path[-2:-1] in ([], [b"node"], [b"edge"]):
                raise file.error("a node or edge is outside the graph; check the brackets", opened)
            path.pop()
            record = parent
        elif close or junk:
            found = quoted((close or junk).decode(errors="ignore"))
            raise file.error(
                f"expected a key and its value, not {found}; the file is cut off or is not GML",
                file.line_at(item.end()),
            )
    if path:
        raise file.error(
            f"the file is cut off: the [ on line {outer[-1][1]} is never closed", file.last_line()
        )


def _character(entity: re.Match[str]) -> str:
    """Whole entities only: html.unescape would also rewrite the start of "&notes;"."""
    text = entity[0]
    if text[1:-1].startswith("#") and text[2:-1].isdecimal() and 0 < int(text[2:-1]) < 0xD800:
        return chr(int(text[2:-1]))
    return html.unescape(text) if text[1] == "#" else html5.get(text[1:], text)
