"""UCINET's DL files. igraph's reader takes no weights in a matrix, and few of the keywords."""

import re
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from sisframe.io.networks.draft import Draft, from_entries, from_two_modes
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.values import count_of, labels_of, weights_of

_SECTION = re.compile(r"(?i)\b((?:(?:row|col(?:umn)?|level|matrix)\s+)?labels|data)\s*:")
_FORMATS = {
    "fm": "fullmatrix",
    "el1": "edgelist1",
    "el2": "edgelist2",
    "nl1": "nodelist1",
    "nl2": "nodelist2",
}
Rows = list[tuple[int, list[str]]]


def read_ucinet(file: File) -> Draft:
    """Read a DL file.

    A full or half matrix, or a list of edges or of neighbours, in one mode or in two.
    """
    head, *pieces = _SECTION.split(text := file.data.decode())
    sections = {
        re.sub(r"\s+|umn", "", k.lower()): x for k, x in zip(pieces[::2], pieces[1::2], strict=True)
    }
    if "data" not in sections:
        raise file.error("there is no DATA: line; add it above the entries", file.last_line())
    keywords = text[: len(text) - len(sections["data"])].lower()
    embedded = bool(re.search(r"labels\s*[:=]?\s*embedded", keywords))
    form = re.search(r"format\s*=?\s*(\w+)", keywords)
    kind = _FORMATS.get(form[1], form[1]) if form else "fullmatrix"
    counts = {
        k: count_of(file, x, k, 1)
        for k, x in re.findall(r"\b(n[rcm]?)\s*[= ]\s*(\d+)", head.lower())
    }
    rows = list(_rows(file, sections["data"], keywords.count("\n") + 1))
    sizes = [counts.get(key, counts.get("n", 0)) for key in ("nr", "nc")]
    file.check_claim(max(sizes), sum(len(words) for _, words in rows), 1)
    two_modes = "n" not in counts or kind.endswith("2")
    names = [
        _labels(file, sections.get(key, sections.get("labels", "")))
        for key in ("rowlabels", "collabels")
    ]
    names = names if two_modes else [names[0] or names[1]] * 2
    levels = _labels(file, sections.get("levellabels", sections.get("matrixlabels", "")))
    levels = levels or [str(k + 1) for k in range(min(counts.get("nm", 1), len(rows)) or 1)]
    level = levels.index(file.one_of("matrices", levels, levels))
    if kind in ("fullmatrix", "lowerhalf", "upperhalf"):
        diagonal = not re.search(r"diagonal\s*=?\s*absent", keywords)
        entries = _matrix(
            file, rows, sizes, names, kind, (embedded, diagonal), (level, len(levels))
        )
    elif kind[:-1] in ("edgelist", "nodelist"):
        entries = _listed(file, rows, sizes, names, kind, embedded, level)
    else:
        raise file.error(f"the DL format {quoted(kind)} cannot be read; export a full matrix", 1)
    sides = [
        own + [str(k + 1) for k in range(len(own), size)]
        for own, size in zip(names, sizes, strict=True)
    ]
    if any(len({*side}) != size for side, size in zip(sides, sizes, strict=True)):
        raise file.error("the labels repeat, or are more than the header says; correct them", 1)
    if two_modes:
        return from_two_modes(sides[0], sides[1], *entries)
    draft = from_entries(labels_of(file, sides[0]), *entries)
    if kind.endswith("half"):
        draft.one_way = False
    elif kind != "fullmatrix" and draft.one_way:  # a list says nothing of direction
        draft.one_way = None
    return draft


def _words(file: File, text: str, line: int) -> list[str]:
    if '"' not in text:
        return text.replace(",", " ").split()
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace, lexer.whitespace_split = lexer.whitespace + ",", True
    lexer.quotes, lexer.commenters, lexer.escape = '"', "", ""
    try:
        return list(lexer)
    except ValueError:
        raise file.error("a quote is never closed; close it", line) from None


def _labels(file: File, text: str) -> list[str]:
    return _words(file, re.sub(r"(?im)^\s*(format\b.*|(labels\s+)?embedded\s*)$", "", text), 1)


def _rows(file: File, text: str, first: int) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(text.split("\n"), first):
        if words := _words(file, row, line):
            yield line, words


def _matrix(
    file: File,
    rows: Rows,
    sizes: list[int],
    names: list[list[str]],
    kind: str,
    has: tuple[bool, bool],
    level: tuple[int, int],
) -> Any:
    """`has` says whether there are labels among the entries, and a diagonal."""
    words = [(line, word) for line, row in rows for word in row]
    (n, m), (embedded, diagonal) = sizes, has
    cells = (n * m if kind == "fullmatrix" else n * (n + 1) // 2) - n * (not diagonal)
    each = cells + (n + m) * embedded
    if len(words) != each * level[1]:
        raise file.error(
            f"the header calls for {each * level[1]} entries, not {len(words)}; correct either",
            file.last_line(),
        )
    words = words[each * level[0] : each * (level[0] + 1)]
    row, column = np.divmod(np.arange(n * m), m or 1)
    listed = {"lowerhalf": column <= row, "upperhalf": column >= row}.get(kind, row >= 0)
    listed &= (row != column) | diagonal
    row, column = row[listed], column[listed]
    if embedded:
        heads = m + np.searchsorted(row, np.arange(n)) + np.arange(n)
        top, side = [word for _, word in words[:m]], [words[k][1] for k in heads]
        if names[0] is names[1] and top != side and {*top} == {*side}:
            raise file.error(
                "the rows and the columns are in different orders; order them alike", words[0][0]
            )
        names[1][:], names[0][:] = top, side
        words = [words[k] for k in np.setdiff1d(np.arange(m, each), heads)]
    return row, column, weights_of(file, [word for _, word in words], [line for line, _ in words])


def _listed(
    file: File,
    rows: Rows,
    sizes: list[int],
    names: list[list[str]],
    kind: str,
    embedded: bool,
    level: int,
) -> Any:
    known = [{name: k for k, name in enumerate(side)} for side in names]
    known = [known[0]] * 2 if names[0] is names[1] else known
    ends, texts, lines = [], [], []

    def position(word: str, side: int, line: int) -> int:
        if embedded and word not in known[side]:
            known[side][word] = len(names[side])
            names[side].append(word)
        found = known[side][word] if embedded else count_of(file, word, "a node's number", line) - 1
        if not 0 <= found < sizes[side]:
            raise file.error(
                f"the node {quoted(word)} is past the header's {sizes[side]}; correct it", line
            )
        return found

    for line, (head, *rest) in rows:
        level -= head == "!"  # that parts the matrices
        if head == "!" or level:
            continue
        first, is_edge = position(head, 0, line), kind.startswith("edge")
        for word in rest[:1] if is_edge else rest:
            ends.append((first, position(word, 1, line)))
            texts.append(rest[1] if is_edge and len(rest) > 1 else "1")
            lines.append(line)
    return *np.array(ends, dtype=np.int64).reshape(-1, 2).T, weights_of(file, texts, lines)
