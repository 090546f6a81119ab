"""Edge lists: SNAP, KONECT, Netzschleuder, Gephi, networkx, and whatever people type."""

import itertools
import re
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from sisframe.io.cells import GUARD_NOTICE
from sisframe.io.networks import scanning
from sisframe.io.networks.draft import IGNORED_WEIGHTS, Draft, wanted_weights
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import MAX_TITLE_ROWS, declared_direction, quoted_row
from sisframe.io.networks.readings import advice_for
from sisframe.io.networks.schema import BOTH_WAYS, Schema, find_extras, is_data, outline
from sisframe.io.networks.table import QuotedNA, Row, TextTable, filled
from sisframe.io.networks.values import (
    MISSING,
    is_error,
    is_integer,
    is_number,
    labels_of,
    same_numbers,
    whole_number,
)
from sisframe.network.labels import number_labels

_WEIGHT_IN_DATA = re.compile(r"""[{,]\s*['"]weight['"]:\s*(?:np\.\w+\()?['"]?([^,})'"]*)""").search
_UNUSUAL = frozenset(("", "NA"))
_BARE_NA = "\0NA"  # no file holds a NUL
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|units?|notes?)\b").match
_INNER_DATA = re.compile(r"(?<=.)\{[^{}]*\}")


def read_edge_list(file: File, table: TextTable, contacts: bool = False) -> Draft:
    """Read an edge list.

    One edge a row. Ids are names, never positions. `contacts` are counted for the weights.
    """
    schema, rows, (pair, _, is_guess) = outline(file, table)
    schema.counts = contacts
    find_extras(file, schema, rows)
    if pair and is_guess:
        confirming = pair.columns if schema.weight is None else (*pair.columns, schema.weight)
        counted = schema.counts and file.weighted
        file.warn(
            f"took {pair} as the nodes, so the first edge is {pair.first_edge}; to confirm that, "
            f"pass {advice_for(confirming, 'contacts' if counted else None)}"
        )
    file.facts["format"] = "contacts" if schema.counts else "edgelist"
    file.facts["header"] = schema.header_text
    file.facts["node columns"] = f"{schema.name(schema.source)}, {schema.name(schema.target)}"
    if schema.weight is not None and file.weighted:
        file.facts["weight column"] = schema.name(schema.weight)
    elif schema.weight is not None:
        cells = {"".join(row[schema.weight : schema.weight + 1]) for row in rows} - {""}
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


class _EdgeRows:
    """The edges read so far, with each name numbered as it is first met."""

    def __init__(self, file: File, table: TextTable, schema: Schema) -> None:
        self.file, self.table, self.schema = file, table, schema
        self.numbers: dict[str, int] = {}
        self.ends, self.lines, self.one_way = array("i"), array("q"), array("b")
        self.weights: list[str] = []
        self.uneven: list[int] = []
        self.headers = 0

    def add(self, rows: Iterable[Row]) -> None:
        schema, numbers, add_end = self.schema, self.numbers, self.ends.append
        for line, cells in rows:
            if cells == schema.header:
                self.headers += 1
                continue
            if len(cells) != schema.width or schema.target >= len(cells):
                cells = self.padded(line, cells)
            source, target = cells[schema.source], cells[schema.target]
            if source in _UNUSUAL or target in _UNUSUAL:
                self.check_empty_ends(line, cells)
                source, target = map(key_of, (source, target))
            add_end(numbers.setdefault(source, len(numbers)))
            add_end(numbers.setdefault(target, len(numbers)))
            if schema.weight is not None:
                self.weights.append(cells[schema.weight])
                self.lines.append(line)
            if schema.kind is not None:
                self.one_way.append(cells[schema.kind].lower() not in BOTH_WAYS)

    def check_empty_ends(self, line: int, cells: list[str]) -> None:
        """A case may have no known source. An empty target must not be a row that broke off."""
        source, target = cells[self.schema.source], cells[self.schema.target]
        lone = target or (source and self.schema.header and len(cells) > self.schema.target)
        if not (source and target) and (not lone or _TOTAL(source + target)):
            raise self.file.error(
                f"a node's name is empty in {quoted_row(self.table, cells)}; fill it in, or "
                "delete the row if it holds a total, units or a remark",
                line,
            )

    def padded(self, line: int, cells: list[str]) -> list[str]:
        """A row of another width, padded, if its two ends are still beyond doubt."""
        file, schema, width = self.file, self.schema, self.schema.width
        if len(cells) <= max(schema.source, schema.target):
            shown = quoted_row(self.table, cells)
            raise file.error(f"{shown} is not an edge of two nodes; complete or delete it", line)
        if len(cells) > width:
            cells = cells[:width] + filled(cells[width:])
        if len(cells) != width and not file.columns and (schema.header or not schema.source):
            extras = cells[2:]
            if self.table.separator == " ":
                numbered = all(map(is_integer, cells[:2])) and not all(map(is_integer, extras))
                optional = width <= 3 and len(extras) <= 1 and all(map(is_number, extras))
                fine = numbered or optional or bool(is_data("".join(extras)))
            else:
                fine = len(cells) < width or (not schema.header and all(map(is_integer, cells[:2])))
                fine &= len(cells) <= max(width, 3) or not all(map(is_integer, extras))
            if not fine:
                raise file.error(
                    f"{quoted_row(self.table, cells)} has {len(cells)} columns where others have "
                    f"{width}; quote names and numbers that hold the separator, or pass "
                    f"columns={(schema.source, schema.target)} to ignore the rest",
                    line,
                )
        if len(cells) > width and file.weighted and schema.weight is None:
            raise file.error("only some rows have a weight; give every edge one", line)
        if len(cells) != width:
            self.uneven.append(line)
        return cells + [""] * (width - len(cells))

    def check_ending(self) -> None:
        """A last row that is alone in its width, and has no line end, was cut."""
        file = self.file
        if self.uneven and self.uneven[0] == file.last_line() and not file.data.endswith(b"\n"):
            raise file.error(
                "the last row is unlike the others and has no line end; if it was cut off, get the "
                "file again, and otherwise end that line",
                self.uneven[0],
            )
        if self.uneven:
            file.warn(
                f"{len(self.uneven)} row(s) do not have {self.schema.width} columns, "
                f"first on line {self.uneven[0]}"
            )

    def add_hashtag_rows(self) -> None:
        """Lines like `#a b` are edges if the other rows show that names can start that way."""
        schema, known = self.schema, self.numbers
        rows = [
            (line, cells)
            for line, cells in self.table.doubtful
            if len(filled(cells)) == max(schema.width, 2)
            and [cells[0].lstrip("#%"), *cells[1:]] != schema.header
        ]
        marks = {name[0] for name in known} & {"#", "%"} if rows else set()
        for _, (first, second, *_) in rows:
            switched_off = first[1:] in known or is_number(first[1:])
            if second[:1] == first[0] or (second in known and not switched_off):
                marks.add(first[0])
        self.add(row for row in rows if row[1][0][0] in marks)
        skipped = [n for n, cells in rows if cells[0][0] not in marks and n > schema.start]
        skipped = skipped or [n for n, c in rows if c[0][0] not in marks and c[1] in known]
        if skipped:
            self.file.warn(
                f"took {len(skipped)} line(s) that look like edges as comments, first line "
                f"{skipped[0]} (quote a name that starts with # or %)"
            )


def _parsed(file: File, table: TextTable, schema: Schema) -> Draft:
    edges = _EdgeRows(file, table, schema)
    edges.add(row for row in table.rows() if row[0] >= schema.start)
    edges.check_ending()
    edges.add_hashtag_rows()
    if edges.headers:
        file.notes.append(f"skipped {edges.headers} repeat(s) of the header")
    labels, ends = numbered_ends(
        file, table, list(edges.numbers), np.frombuffer(edges.ends, np.int32)
    )
    kept = (ends[0::2] >= 0) & (ends[1::2] >= 0)
    if not kept.any():
        raise file.error("every row lacks one of its nodes; check the export", schema.start)
    if not kept.all():
        note = file.warn if kept.mean() < 0.25 else file.notes.append
        note(f"{np.count_nonzero(~kept)} row(s) have a missing node, and so no edge")
    elif labels.dtype == object:
        _note_odd_names(file, schema, labels.tolist(), ends)
    weights = None
    if schema.weight is not None:
        texts, lines = list(itertools.compress(edges.weights, kept)), np.array(edges.lines)[kept]
        found = [_weight_in(text) if text[:1] == "{" else text for text in texts]
        if any(found) or not any(texts):
            weights = wanted_weights(file, found, lines.tolist())
    one_way = None if schema.kind is None else np.array(edges.one_way, dtype=bool)[kept]
    return Draft(labels, ends[0::2][kept], ends[1::2][kept], weights, one_way)


def key_of(name: str) -> str:
    """A name, with R's bare NA told from one in quotes."""
    return _BARE_NA if name == "NA" and not isinstance(name, QuotedNA) else str(name)


def numbered_ends(file: File, table: TextTable, keys: list[str], ends: Any) -> tuple[Any, Any]:
    """The sorted labels of distinct keys, and the position of each of `ends`, or −1 if missing.

    A bare NA is missing among quoted names and among numbers. Among other names it is one.
    """
    if errors := [key for key in keys if key[:1] == "#" and is_error(key)]:
        file.warn(f"took a spreadsheet's error {quoted(errors[0])} as a missing node")
        keys = ["" if key in errors else key for key in keys]
    given = [key for key in keys if key not in ("", _BARE_NA)]
    if codes := MISSING.intersection(given) - {"NA"}:
        file.warn(f"took {quoted(min(codes))} as a node (if it means nobody, leave the cell empty)")
    if _BARE_NA in keys and not (
        table.quotes_names or all(whole_number(x) is not None for x in given)
    ):
        keys = ["NA" if key == _BARE_NA else key for key in keys]
    present = np.array([key not in ("", _BARE_NA) for key in keys], dtype=bool)
    names = list(itertools.compress(keys, present))
    if any(text == GUARD_NOTICE for _, text, _ in table.comments):
        names = [name.removeprefix("'") for name in names]
    if plain := same_numbers(names):
        file.notes.append("took each number as one node, however it is spelled")
        names = plain
    distinct = {name: k for k, name in enumerate(dict.fromkeys(names))}
    labels, order = number_labels(labels_of(file, list(distinct)))
    position = np.full(len(keys), -1, dtype=np.int32)
    position[present] = (
        order[[distinct[name] for name in names]] if len(distinct) < len(names) else order
    )
    return labels, position[ends]


def _weight_in(data: str) -> str:
    if not is_data(data):
        return data
    found = _WEIGHT_IN_DATA(_INNER_DATA.sub("", data) if data.count("{") > 1 else data)
    return found[1].strip() if found else ""


def _note_odd_names(file: File, schema: Schema, names: list[str], ends: Any) -> None:
    """Point at names that may be a header, a total or a comment in disguise."""
    words = [name for name in names if whole_number(name) is None and not name.isdigit()]
    if 0 < len(words) <= len(names) / 5:
        file.warn(f"most nodes are integers, but {len(words)} are not, such as {quoted(words[0])}")
    elif not schema.header and len(ends) >= 6:
        counts, first = np.bincount(ends), [names[k] for k in ends[:2]]
        if (
            (counts[ends[:2]] == 1).all()
            and (counts > 1).sum() > (len(counts) - 2) / 4
            and first[0] in words
        ):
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
            holds = (
                numbered
                and n_nodes
                and 0 <= draft.labels[0] <= 1
                and draft.labels[-1] <= int(cells[0])
            )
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
