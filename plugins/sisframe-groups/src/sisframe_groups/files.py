"""Reads a hypergraph from text with a group a line, or from the Hypergraph Interchange Format."""

import csv
import json
import re
import warnings
from typing import Any

import attrs

from sisframe import InputError, NetworkWarning
from sisframe_groups.hypergraph import Hypergraph

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch
_FRACTION = re.compile(r"-?\d*\.\d+([eE][-+]?\d+)?").fullmatch


def parse(text: str, path: str, weighted: bool) -> Hypergraph:
    """The hypergraph, of either kind, in a file that sisframe has unpacked and decoded."""
    if re.match(r'\s*\{\s*["}]', text):
        return _from_hif(text, path, weighted)
    if weighted:
        raise InputError(f"{path}: a group a line has no weights; leave weighted out, or use HIF")
    return _from_lines(text, path)


def _from_lines(text: str, path: str) -> Hypergraph:
    lines = [
        (number, re.sub(r"\s+#\s.*", "", line).strip(" "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;") and line.lstrip()[0] not in "#%"
    ]
    if not lines:
        raise InputError(f"{path}, line 1: the file holds no groups; check the export")
    unquoted = re.sub(r'"[^"]*"', "", "\n".join(line for _, line in lines))
    separator = next((each for each in ",;\t" if each in unquoted), " ")
    rows = {number: _members(line, separator, f"{path}, line {number}") for number, line in lines}
    words = {number for number, row in rows.items() if not all(map(_INTEGER, row))}
    if 0 < len(words) <= len(rows) / 5 or any(map(_FRACTION, rows[min(words)] if words else ())):
        odd = next(name for name in rows[min(words)] if not _INTEGER(name))
        raise InputError(
            f"{path}, line {min(words)}: {odd[:60]!r} is no id like the others; delete headers, "
            "titles and weights, or start their lines with #"
        )
    return Hypergraph.from_groups(row if words else [*map(int, row)] for row in rows.values())


def _members(line: str, separator: str, place: str) -> list[str]:
    if line[0] + line[-1] in ("[]", "{}", "()"):
        line = line[1:-1]
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
    except (csv.Error, ValueError):
        raise InputError(f"{place}: a quote is out of place or never closed; correct it") from None
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:  # a spreadsheet pads its rows
        names.pop()
    if not names or "" in names:
        raise InputError(f"{place}: a member's name is empty; fill it in, or delete its separator")
    if len({*names}) < len(names):
        twice = next(name for k, name in enumerate(names) if name in names[:k])
        raise InputError(f"{place}: the group has {twice[:60]!r} twice; list each member once")
    return names


def _from_hif(text: str, path: str, weighted: bool) -> Hypergraph:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is malformed ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}, line 1: the JSON nests too deeply for HIF") from None
    if not (isinstance(data.get("incidences"), list) and data["incidences"]):
        raise InputError(f'{path}, line 1: the JSON has no "incidences", so it is not HIF')
    if data.get("network-type") == "directed":
        line = text.count("\n", 0, max(text.find('"network-type"'), 0)) + 1
        raise InputError(
            f"{path}, line {line}: the hypergraph is directed, and groups have no direction; "
            "export it as undirected"
        )
    groups: dict[Any, dict[Any, None]] = {}
    for entry in _entries(data, text, path, "incidences", "edge", "node"):
        groups.setdefault(entry["edge"], {})[entry["node"]] = None
    edges, listed = {}, _entries(data, text, path, "edges", "edge")
    for k, each in enumerate(listed):
        weight = edges[each["edge"]] = _flat(each).get("weight", 1)
        if weighted and not (type(weight) in (int, float) and 0 <= weight < 1e300):
            raise InputError(
                f"{path}, line {_line_of(text, 'edges', k)}: the weight is {weight!r:.60}; give a "
                "finite number, zero or more"
            )
    nodes = {each["node"]: each for each in _entries(data, text, path, "nodes", "node")}
    weights = [edges.get(name, 1) for name in groups]
    if not weighted and any(weight not in (0, 1) for weight in weights):
        message = f"{path}: ignored the groups' weights (weighted=True or --weighted keeps them)"
        warnings.warn(message, NetworkWarning, stacklevel=2)
    if weighted and not any("weight" in _flat(each) for each in listed):
        message = f'{path}: found no "weight" of any group, so each has the weight 1'
        warnings.warn(message, NetworkWarning, stacklevel=2)
    labels = [*{**nodes, **{node: None for group in groups.values() for node in group}}]
    weights = weights if weighted else [weight != 0 for weight in weights]
    found = Hypergraph.from_groups(groups.values(), weights, nodes=labels)
    notes = []
    if any(_flat(entry).get("weight", 1) != 1 for entry in data["incidences"]):
        notes.append("ignored the weights of memberships")
        if weighted:
            warnings.warn(f"{path}: {notes[0]}", NetworkWarning, stacklevel=2)
    return attrs.evolve(found.with_attributes(_attributes(nodes)), notes=tuple(notes))


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry together with its "attrs", among which XGI writes the weight."""
    return (entry["attrs"] if isinstance(entry.get("attrs"), dict) else {}) | entry


def _entries(data: Any, text: str, path: str, section: str, *keys: str) -> list[dict[str, Any]]:
    entries = data.get(section, [])
    for k, entry in enumerate(entries if isinstance(entries, list) else [entries]):
        if not (
            isinstance(entry, dict) and all(type(entry.get(key)) in (int, str) for key in keys)
        ):
            raise InputError(
                f"{path}, line {_line_of(text, section, k)}: entry {k} of {section!r} is "
                f"{entry!r:.60}; give it an integer or a text as {' and '.join(map(repr, keys))}"
            )
    return entries if isinstance(entries, list) else [entries]


def _line_of(text: str, section: str, position: int) -> int:
    """The line on which an entry of a list begins."""
    start, decoder = re.search(rf'"{section}"\s*:\s*\[\s*', text), json.JSONDecoder()
    at = start.end() if start else 0
    for _ in range(position if start else 0):
        at = decoder.raw_decode(text, at)[1]
        at += len(re.match(r"[\s,]*", text[at : at + 10**4])[0])  # type: ignore[index]
    return text.count("\n", 0, at) + 1


def _attributes(nodes: dict[Any, dict[str, Any]]) -> dict[str, dict[Any, Any]]:
    """The nodes' plain values, by name and label."""
    columns: dict[str, dict[Any, Any]] = {}
    for label, node in nodes.items():
        for name, value in node["attrs"].items() if isinstance(node.get("attrs"), dict) else ():
            if isinstance(value, str | int | float):
                columns.setdefault(name, {})[label] = value
    return columns
