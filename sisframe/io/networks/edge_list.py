"""Edge lists: SNAP, KONECT, Netzschleuder, Gephi, networkx, and whatever people type."""

import re

import numpy as np

from sisframe.io.networks import scanning
from sisframe.io.networks.draft import IGNORED_WEIGHTS, Draft, wanted_weights
from sisframe.io.networks.edge_rows import read_rows
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import MAX_TITLE_ROWS, declared_direction
from sisframe.io.networks.readings import advice_for
from sisframe.io.networks.schema import BOTH_WAYS, Schema, find_extras, is_data, outline
from sisframe.io.networks.table import TextTable, filled
from sisframe.io.networks.values import (
    is_integer,
    whole_number,
)

_WEIGHT_IN_DATA = re.compile(r"""[{,]\s*['"]weight['"]:\s*(?:np\.\w+\()?['"]?([^,})'"]*)""").search
_INNER_DATA = re.compile(r"(?<=.)\{[^{}]*\}")


def read_edge_list(file: File, table: TextTable, contacts: bool = False) -> Draft:
    """Read an edge list.

    One edge a row. Ids are names, never positions. `contacts` are counted for the weights.
    """
    schema, choice = outline(file, table)
    schema.counts = contacts
    find_extras(file, schema)
    if choice.is_guess:
        counted = "contacts" if schema.counts and file.weighted else None
        confirming = tuple(
            k for k in (schema.source, schema.target, schema.weight) if k is not None
        )
        choice.warn(file, advice_for(confirming, counted))
    schema.describe(file, "contacts" if schema.counts else "edgelist")
    if schema.weight is not None and file.weighted:
        file.facts["weight column"] = schema.name(schema.weight)
    elif schema.weight is not None:
        cells = schema.columns[schema.weight].values
        if all(is_data(cell) and not _WEIGHT_IN_DATA(cell) for cell in cells):
            file.notes.append("ignored the edges' data")
            schema.weight = None
        elif schema.zeros_are_edges:
            file.warn(IGNORED_WEIGHTS)
            schema.weight = None
    draft = _scanned(file, table, schema) or _parsed(file, table, schema)
    draft = _past_counts(file, table, schema, draft)
    if schema.counts and file.weighted:
        file.facts["weights"], draft.weights = "the numbers of contacts", np.ones(len(draft.source))
    if not (file.weighted or schema.header or draft.weights is None or draft.weights.all()):
        keeping = advice_for((schema.source, schema.target))
        file.warn(
            f"took a 0 in column {schema.weight} to mean no edge; {keeping} keeps those pairs"
        )
    _note_negative_ids(file, draft)
    _apply_comments(file, table, draft)
    return draft


def _scanned(file: File, table: TextTable, schema: Schema) -> Draft | None:
    """The edges by the compiled scanner, or None where the general reader is needed."""
    first = next(cells for line, cells in table.sample if line == schema.start)
    plain = table.separator and schema.kind is None and is_integer(first[0])
    ends_fit = max(schema.source, schema.target) < schema.width
    if not (plain and ends_fit and len(file.data) > scanning.LARGE):
        return None
    columns = (schema.source, schema.target, schema.weight)
    layout = schema.start, table.separator, schema.width
    scanned = scanning.scan(file.data, *layout, columns, file.weighted)
    if scanned is None:
        return None
    labels, ends = scanning.number_scanned(scanned[0])
    return Draft(labels, ends[0::2], ends[1::2], scanned[1])


def _parsed(file: File, table: TextTable, schema: Schema) -> Draft:
    edges = read_rows(file, table, schema, schema.weight, schema.kind)
    draft = Draft(*edges[:3])
    if draft.labels.dtype == object:
        _note_odd_names(file, schema, draft)
    if schema.weight is not None:
        texts = edges.cells[schema.weight]
        found = [_weight_in(text) if text[:1] == "{" else text for text in texts]
        if any(found) or not any(texts):
            draft.weights = wanted_weights(file, found, edges.lines)
    if schema.kind is not None:
        draft.one_way = np.array([x.lower() not in BOTH_WAYS for x in edges.cells[schema.kind]])
    return draft


def _weight_in(data: str) -> str:
    if not is_data(data):
        return data
    found = _WEIGHT_IN_DATA(_INNER_DATA.sub("", data) if data.count("{") > 1 else data)
    return found[1].strip() if found else ""


def _note_odd_names(file: File, schema: Schema, draft: Draft) -> None:
    """Point at names that may be a header, a total or a comment in disguise."""
    names, ends = draft.labels.tolist(), np.stack([draft.source, draft.target], axis=1).ravel()
    words = [name for name in names if whole_number(name) is None and not name.isdigit()]
    if 0 < len(words) <= len(names) / 5:
        file.warn(f"most nodes are integers, but {len(words)} are not, such as {quoted(words[0])}")
    elif not schema.header and len(ends) >= 6:
        counts, first = np.bincount(ends), [names[k] for k in ends[:2]]
        others_recur = (counts > 1).sum() > (len(counts) - 2) / 4
        if (counts[ends[:2]] == 1).all() and others_recur and first[0] in words:
            file.warn(
                f"took line {schema.start} as an edge, though {quoted(first[0])} and "
                f"{quoted(first[1])} occur nowhere else (if it is a header, give them as columns)"
            )
    if remark := next((name for name in words if " # " in name), None):
        file.warn(f"took {quoted(remark)} as a name, not as a name and a comment")


def _note_negative_ids(file: File, draft: Draft) -> None:
    """A few negative ids among many others may be codes for nobody."""
    labels = draft.labels  # they are sorted
    count = 0 if labels.dtype == object else int(np.searchsorted(labels, 0))
    if not 0 < count <= min(3, len(labels) / 2.5):
        return
    rows = np.count_nonzero((draft.source < count) | (draft.target < count))
    if rows > 1 or labels[0] == -1:
        file.warn(
            f"{rows} row(s) have the negative id(s) {', '.join(map(str, labels[:count]))}, which "
            "were taken as nodes (if they mean nobody, write NA)"
        )


def _past_counts(file: File, table: TextTable, schema: Schema, draft: Draft) -> Draft:
    """Some programs write the numbers of nodes and edges above the edges."""
    n_nodes, n_edges, numbered = len(draft.labels), len(draft.source), draft.labels.dtype != object
    above = [row for row in table.sample[:MAX_TITLE_ROWS] if row[0] < schema.start]
    for line, cells in above[-2:]:
        if len(filled(cells)) == 1 and cells[0].isdigit() and not schema.header:
            holds = numbered and 0 <= draft.labels[0] <= 1 and draft.labels[-1] <= int(cells[0])
            if not (holds or int(cells[0]) in (n_nodes, n_edges)):
                raise file.error(
                    f"{quoted(cells[0])} is no edge, nor a count of nodes or edges; delete it",
                    line,
                )
    line, cells = table.sample[0]
    if not (numbered and n_edges > 5 and line == schema.start and cells[1:] == [str(n_edges - 1)]):
        return draft
    kept, ends = np.unique(np.append(draft.source[1:], draft.target[1:]), return_inverse=True)
    if cells[0] != str(len(kept)):
        return draft
    file.warn(f"took line {line} as the counts of nodes and edges, and not as an edge")
    weights = None if draft.weights is None else draft.weights[1:]
    return Draft(draft.labels[kept], ends[: n_edges - 1], ends[n_edges - 1 :], weights)


def _apply_comments(file: File, table: TextTable, draft: Draft) -> None:
    """Use what SNAP and KONECT say above the edges."""
    kind, declared = declared_direction(table)
    for line, text, _ in table.comments:
        claim = re.match(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,30})\b", text)
        if kind and line == declared + 1 and not claim:
            claim = re.fullmatch(r"%\s*(\d{1,30})\s+\d+\s+\d+", text)
        if claim and len(draft.source) < int(claim[1]):
            raise file.error(
                f"line {line} claims {claim[1]} edges, but there are {len(draft.source)}; get the "
                "whole file, or delete that line",
                file.last_line(),
            )
    if kind:
        draft.one_way = kind == "asym"
    if kind == "bip":
        _separate_sides(file, draft)


def _separate_sides(file: File, draft: Draft) -> None:
    """KONECT numbers each side of a bipartite network from 1."""
    left, draft.source = np.unique(draft.source, return_inverse=True)
    right, target = np.unique(draft.target, return_inverse=True)
    draft.target = target + len(left)
    names = [f"L{name}" for name in draft.labels[left]]
    names += [f"R{name}" for name in draft.labels[right]]
    draft.labels = np.array(names, dtype=object)
    file.notes.append("the network is bipartite, so its two sides are labelled L1, … and R1, …")
