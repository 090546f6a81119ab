"""METIS graph files: a header, then one row of neighbours for each node."""

from array import array

import numpy as np

from sisframe.io.networks.draft import Draft, is_mirrored
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.values import count_of, weights_of

_OTHERWISE = "correct the header or the rows, or pass format='edgelist' if this is no METIS file"


def read_metis(file: File) -> Draft:
    """Read a METIS file.

    Nodes are numbered from 1, and a blank row is a node without neighbours.
    """
    rows = (
        (line, text.split()) for line, text in file.lines() if text.lstrip()[:1] not in ("%", "#")
    )
    header, words = next((row for row in rows if row[1]), (1, []))
    size, n_edges, skipped, step = _header(file, words, header)
    neighbours, degrees, lines = array("q"), array("q"), array("q")
    texts: list[str] = []
    for line, words in rows:
        if len(degrees) == size:
            if words:
                raise file.error(f"there are more than {size} rows; {_OTHERWISE}", line)
            continue
        if len(words) < skipped or (len(words) - skipped) % step:
            raise file.error("the row lacks a weight that the header promises; add it", line)
        try:
            neighbours.extend(map(int, words[skipped::step]))
        except (ValueError, OverflowError):
            for word in words[skipped::step]:
                count_of(file, word, "a neighbour", line)
        texts += words[skipped + 1 :: 2] if step == 2 else []
        degrees.append((len(words) - skipped) // step)
        lines.append(line)
    # Editors strip blank rows from the end, so the count of edges decides whether it is whole.
    if len(neighbours) != 2 * n_edges:
        raise file.error(
            f"the header claims {size} nodes and {n_edges} edges, but {len(degrees)} rows hold "
            f"{len(neighbours) / 2:.12g} edges; {_OTHERWISE}",
            file.last_line(),
        )
    file.check_claim(size, len(degrees), header)
    if len(degrees) < size:
        file.warn(f"took the {size - len(degrees)} missing last row(s) as isolated nodes")
    source, target = np.repeat(np.arange(len(degrees)), degrees), np.array(neighbours) - 1
    line_of = np.array(lines)[source]
    if (outside := (target < 0) | (target >= size)).any():
        first = outside.argmax()
        raise file.error(f"node {target[first] + 1} is not in 1 to {size}", line_of[first])
    weights = weights_of(file, texts, line_of.tolist()) if step == 2 else np.ones(len(source))
    if (source != target).any() and not is_mirrored(source, target, weights):
        first = np.isin(source * size + target, target * size + source).argmin()
        raise file.error(
            "an edge is not listed alike in the rows of both its ends; list it in both",
            line_of[first],
        )
    if skipped:
        file.notes.append("ignored the nodes' sizes and weights")
    once = source <= target
    kept = weights[once] if step == 2 else None
    return Draft(np.arange(1, size + 1), source[once], target[once], kept, one_way=False)


def _header(file: File, words: list[str], line: int) -> tuple[int, int, int, int]:
    """The nodes, the edges, the numbers that open each row, and the numbers for each neighbour."""
    code = "".join(words[2:3]).zfill(3)
    if not 2 <= len(words) <= 4 or len(code) > 3 or code.strip("01"):
        raise file.error(
            f"{quoted(' '.join(words))} is no METIS header; correct it, or pass format='edgelist'",
            line,
        )
    size, n_edges, *rest = (count_of(file, word, "a count in the header", line) for word in words)
    node_weights = (rest[1] if len(rest) == 2 else 1) if code[1] == "1" else 0
    return size, n_edges, int(code[0]) + node_weights, 1 + int(code[2])
