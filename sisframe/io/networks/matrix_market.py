"""Matrix Market. scipy's reader sets memory aside for whatever the header claims."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from sisframe.io.networks import scanning
from sisframe.io.networks.draft import Draft, from_entries
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.table import Row
from sisframe.io.networks.values import count_of, weights_of


def read_matrix_market(file: File) -> Draft:
    """Read a Matrix Market file. Nodes are numbered from 1, as in the file."""
    line, banner = next(((n, text) for n, text in file.lines() if text.strip()), (1, ""))
    words = banner.lower().replace("%", " ").split()
    if words[:2] != ["matrixmarket", "matrix"] or len(words) < 4:
        raise file.error(
            "expected a banner such as %%MatrixMarket matrix coordinate pattern symmetric; "
            "add it, or pass format='edgelist'",
            line,
        )
    storage, field, symmetry = [*words, "general"][2:5]
    for word, known in (
        (storage, ("coordinate", "array")),
        (field, ("pattern", "real", "double", "integer", "unsigned-integer")),
        (symmetry, ("general", "symmetric")),
    ):
        if word not in known:
            raise file.error(
                f"a {quoted(word)} matrix is no network; give {' or '.join(known)}", line
            )
    rows = ((n, text.split()) for n, text in file.lines() if text.lstrip()[:1] not in "%#")
    line, words = next(rows, (file.last_line(), []))
    counts = [count_of(file, word, "a size", line) for word in words]
    if len(counts) != (2 if storage == "array" else 3) or counts[0] != counts[1]:
        raise file.error(f"{quoted(' '.join(words))} is not the size of a square matrix", line)
    size, symmetric = counts[0], symmetry == "symmetric"
    if storage == "array":
        row, column, values = _array(file, rows, size, symmetric)
    else:
        row, column, values = _coordinates(file, rows, line, size, field != "pattern")
        _check_count(file, len(row), counts[2])
    file.check_claim(size, len(row), line)
    labels = np.arange(1, size + 1)
    if symmetric:
        edge = values != 0
        draft = Draft(labels, row[edge], column[edge], values[edge], one_way=False)
    else:
        draft = from_entries(labels, row, column, values)
    if field == "pattern":
        draft.weights = None
    return draft


def _check_count(file: File, found: int, claimed: int) -> None:
    if found != claimed:
        raise file.error(
            f"the header claims {claimed} entries, but there are {found}; "
            "the file is cut off, or its header is wrong",
            file.last_line(),
        )


def _array(file: File, rows: Iterator[Row], size: int, symmetric: bool) -> tuple[Any, Any, Any]:
    texts, lines = list[str](), array("q")
    for line, words in rows:
        texts += words
        lines.extend([line] * len(words))
    _check_count(file, len(texts), size * (size + 1) // 2 if symmetric else size**2)
    column, row = np.triu_indices(size) if symmetric else np.divmod(np.arange(size**2), size or 1)
    return row, column, weights_of(file, texts, lines)


def _coordinates(
    file: File, rows: Iterator[Row], header: int, size: int, valued: bool
) -> tuple[Any, ...]:
    if len(file.data) > scanning.LARGE:
        scanned = scanning.scan(
            file.data, header + 1, " ", 2 + valued, (0, 1, 2 if valued else None)
        )
        if scanned and scanned[0].min() >= 1 and scanned[0].max() <= size:
            pairs, values = scanned
            return pairs[0::2] - 1, pairs[1::2] - 1, values if valued else np.ones(len(pairs) // 2)
    ends, texts, lines = array("q"), list[str](), array("q")
    for line, words in rows:
        if not 2 + valued <= len(words) <= 3:
            raise file.error(
                f"expected {2 + valued} numbers, not {len(words)}; the file may be cut off", line
            )
        for word in words[:2]:
            index = count_of(file, word, "an index", line)
            if not 1 <= index <= size:
                raise file.error(f"the index {index} is not in 1 to {size}; correct it", line)
            ends.append(index - 1)
        texts.append(words[2] if valued else "1")
        lines.append(line)
    return np.array(ends[0::2]), np.array(ends[1::2]), weights_of(file, texts, lines)
