"""Pajek's .net files."""

import re
from array import array

import numpy as np

from sisframe.io.networks.draft import Draft, is_mirrored, wanted_weights
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.values import count_of, preferred_labels, weights_of

_VERTEX = re.compile(r'(\S+)\s*(?:"((?:\\"|[^"])*)"|(\S*))')
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_EXTRAS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(file: File) -> Draft:
    """Read a Pajek file.

    Nodes are named by their labels. A link without a value has the weight 1.

    Of a project with several networks, `file.part` names one.
    """
    titles = re.findall(rb"(?im)^[ \t]*\*network\b[ \t]*(.*?)[ \t]*$", file.data)
    names = [title.decode() or str(k + 1) for k, title in enumerate(titles)]
    wanted = names.index(file.one_of("networks", names, names)) + 1 if len(names) > 1 else 0
    reader, seen = _Reader(file), 0
    for line, text in file.lines():
        text = text.strip()
        seen += text[:8].lower() == "*network"
        if wanted and seen != wanted:
            continue
        if text.startswith("*"):
            reader.begin(text.split(), line)
        elif text and text[0] not in "%#":
            reader.add(text, line)
    return reader.draft()


class _Reader:
    """The vertices and links read so far, and the section that the next line belongs to."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.section, self.size, self.header, self.linked = "", 0, 0, False
        self.names: dict[int, str] = {}
        self.ends, self.lines, self.one_way = array("q"), array("q"), array("b")
        self.weights: list[str] = []
        self.matrix: list[tuple[int, float, int]] = []  # place, value and line, if not 0
        self.entries = self.first_mode = 0

    def begin(self, words: list[str], line: int) -> None:
        self.end_matrix(line)
        section = words[0].lower()
        if section == "*vertices" and self.section in _EXTRAS:
            return
        if section in ("*vertices", "*network") and self.header:
            raise self.file.error("the file holds a second network; keep one to a file", line)
        if section == "*vertices":
            self.size = count_of(self.file, "".join(words[1:2]), "the number of vertices", line)
            self.header, first = line, "".join(words[2:3])
            self.first_mode = (
                min(int(first), self.size) if first.isdecimal() and len(first) < 19 else 0
            )
        elif section in _LINKS and not self.header:
            raise self.file.error(f"{words[0]} comes before *Vertices; add that line", line)
        elif section in _EXTRAS:
            self.file.notes.append(f"ignored the {words[0]} on line {line}")
        elif section not in (*_LINKS, "*network"):
            raise self.file.error(f"{quoted(words[0])} is no Pajek section; correct it", line)
        self.section = section
        self.linked |= section in _LINKS

    def add(self, text: str, line: int) -> None:
        words = text.split()
        if self.section in ("*edges", "*arcs"):
            if len(words) < 2:
                raise self.file.error("the link has one end; the file may be cut off", line)
            # What follows the ends is a value, or else drawing options such as `c Blue`.
            value = words[2] if len(words) > 2 else "1"
            option = len(words) > 3 and value.isalpha() and value.lower() not in ("nan", "inf")
            self.link(words[0], words[1], "1" if option else value, line)
        elif self.section == "*vertices":
            number, in_quotes, bare = _VERTEX.findall(text)[0]
            if bare.startswith('"'):
                raise self.file.error("the label's quote is not closed; close it", line)
            if (vertex := self.vertex(number, line)) in self.names:
                raise self.file.error(f"vertex {number} is listed twice; list it once", line)
            self.names[vertex] = in_quotes.replace('\\"', '"').replace("&#34;", '"') or bare
        elif self.section in ("*edgeslist", "*arcslist"):
            for word in words[1:]:
                self.link(words[0], word, "1", line)
        elif self.section == "*matrix":
            values = weights_of(self.file, words, [line] * len(words))
            self.matrix += [(self.entries + k, x, line) for k, x in enumerate(values.tolist()) if x]
            self.entries += len(words)
        elif self.section not in _EXTRAS:
            self.file.notes.append(f"skipped line {line}, before *Vertices")

    def vertex(self, text: str, line: int) -> int:
        number = count_of(self.file, text, "a vertex's number", line)
        if not 1 <= number <= self.size:
            raise self.file.error(f"vertex {number} is not in 1 to {self.size}; correct it", line)
        return number - 1

    def link(self, source: str, target: str, weight: str, line: int) -> None:
        self.ends.extend((self.vertex(source, line), self.vertex(target, line)))
        self.lines.append(line)
        self.one_way.append(self.section.startswith("*arcs"))
        self.weights.append(weight)

    def end_matrix(self, line: int) -> None:
        if self.section != "*matrix":
            return
        # A two-mode matrix has a row for each vertex of the first mode, and columns for the rest.
        first = 0 if self.entries == self.size**2 else self.first_mode
        n_rows, n_columns = first or self.size, self.size - first
        if self.entries != n_rows * n_columns:
            raise self.file.error(
                f"the matrix has {self.entries} entries, not {n_rows} × {n_columns}; complete it",
                line,
            )
        if self.matrix:
            places, values, lines = map(np.array, zip(*self.matrix, strict=True))
            row, column = places // n_columns, places % n_columns + first
            one_way = not first and not is_mirrored(row, column, values)
            for k in np.flatnonzero(one_way | (row <= column)):
                self.ends.extend((row[k], column[k]))
                self.lines.append(lines[k])
                self.one_way.append(one_way)
                self.weights.append(str(values[k]))
        self.matrix, self.entries = [], 0

    def draft(self) -> Draft:
        file = self.file
        self.end_matrix(file.last_line())
        file.check_claim(self.size, len(self.lines) + len(self.names), self.header)
        if not self.linked:
            raise file.error(
                "there is no *Edges or *Arcs; the file is cut off or is not Pajek", file.last_line()
            )
        labels = np.arange(1, self.size + 1)
        if any(self.names.values()):
            ids = list(map(str, labels.tolist()))
            labels = preferred_labels(file, ids, [self.names.get(k) for k in range(self.size)])
        ends = np.array(self.ends, dtype=np.int64)
        weights = wanted_weights(file, self.weights, self.lines)
        return Draft(labels, ends[0::2], ends[1::2], weights, np.array(self.one_way, dtype=bool))
