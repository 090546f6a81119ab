"""The fast way through a large table of integer ids.

It takes only rows whose meaning is beyond doubt. At anything else it gives up, and the general
reader starts again, so the two cannot disagree and only one has to explain a fault.
"""

import re
import secrets
import warnings
from typing import Any

import numpy as np

from sisframe.network.labels import number_labels

LARGE = 2**22  # bytes; below this, loading the compiled scanner costs more than it saves


def scan(
    data: bytes,
    first_line: int,
    separator: str,
    width: int,
    columns: tuple[int, int, int | None],
    checked: bool = True,
) -> tuple[Any, Any] | None:
    """Each edge's two ids in one flat array, and the weights if `columns` ends with theirs.

    If they are `checked`, a weight below zero leaves the file to the general reader.
    """
    from sisframe.io.networks.scanner import scan_rows

    start = 0
    for _ in range(first_line - 1):
        start = data.find(b"\n", start) + 1 or len(data)
    text = np.frombuffer(data, np.uint8)[start:]
    source, target, weight = columns
    # A row has at least 4 bytes. Pages that the scanner never touches take no memory.
    ends = np.empty(len(text) // 2 + 2, np.int64)
    digits = np.empty(0 if weight is None else len(text) + 1, np.uint8)
    chosen = (source, target, -1 if weight is None else weight)
    rows, used = scan_rows(text, ord(separator), width, *chosen, ends, digits)
    if rows <= 0:
        return None
    if weight is None:
        return ends[: 2 * rows], None
    texts = digits[: used - 1].tobytes()
    if separator == ";" and b"." in texts and not re.search(rb"\.(?!\d{3}(;|$))", texts):
        return None  # the points may mark thousands
    try:
        with warnings.catch_warnings(action="error"):
            weights = np.fromstring(texts, sep=";")
    except (ValueError, DeprecationWarning):
        return None
    sound = len(weights) == rows and (not checked or (np.isfinite(weights) & (weights >= 0)).all())
    return (ends[: 2 * rows], weights) if sound else None


def number_scanned(ends: Any) -> tuple[Any, Any]:
    """As `number_labels`, but scattered ids are numbered in place, in half the memory."""
    from sisframe.io.networks.scanner import number_ids

    if ends.max() < 2 * len(ends):
        return number_labels(ends)
    # The result does not depend on the multiplier. Drawing it keeps any file from being slow.
    multiplier = np.uint64(secrets.randbits(64) | 1)
    ids, done = np.empty(0, np.int64), 0
    while done < len(ends):
        table = np.full((4 * len(ids) or 16, 2), -1, np.int64)
        number_ids(ids, 0, table, 0, multiplier)
        done, count = number_ids(ends, done, table, len(ids), multiplier)
        table = table[table[:, 0] >= 0]
        ids = np.empty(count, np.int64)
        ids[table[:, 1]] = table[:, 0]
    order = np.argsort(ids)
    return ids[order], np.argsort(order).astype(np.int32)[ends]
