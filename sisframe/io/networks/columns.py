"""What the names in a table's header mean."""

import re

_PAIRS = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("ego", "alter"),
    ("quelle", "ziel"),
    ("origen", "destino"),
    ("source", "cible"),
]
# These also serve as nodes' names, or as names of other columns.
_WEAK_PAIRS = [
    *zip("iuax1", "jvby2", strict=True),
    ("0", "1"),
    ("one", "two"),
    ("tail", "head"),
    ("start", "end"),
    ("parent", "child"),
    ("von", "nach"),
]
_NODE_WORDS = ("node", "vertex", "id", "nodeid", "person", "user", "actor", "individual")
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "strength", "gewicht", "peso")

is_row_number = re.compile(r"unnamed0|index|(row|edge)(id|number)?").fullmatch  # of a `key`
is_no_weight = re.compile(r"(?i)t|.*(time|date|year|day|id|index|key|label|type).*|").fullmatch


def key(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns of sources and targets, where their names leave no doubt."""
    keys = [key(cell) for cell in cells[:100]]
    for keyed in (keys, [re.sub(r"node|vertex|id$|name$", "", k) for k in keys]):
        for first, second in _PAIRS:
            if first in keyed and second in keyed:
                return keyed.index(first), keyed.index(second)
    return None


def paired_ends(cells: list[str]) -> tuple[int, int, str] | None:
    """Two columns named like `i` and `j`, or `person_a` and `person_b`, and their shared stem."""
    keys = [key(cell) for cell in cells[:100]]
    for at, name in enumerate(keys):
        for first, second in _WEAK_PAIRS:
            stem = name.removesuffix(first)
            twin = stem + second
            # Further right, such pairs are more often times or coordinates.
            likely = at <= 1 or name in ("i", "u") or stem in _NODE_WORDS
            if likely and name.endswith(first) and twin in keys and not name[:1].isdigit():
                return at, keys.index(twin), stem
    return None


def named_weight(cells: list[str]) -> int | None:
    """The column of weights, if its name says so. Units may follow, as in `Weight (min)`."""
    keys = [key(re.sub(r"[(\[].*", "", cell)) for cell in cells]
    return next((keys.index(name) for name in _WEIGHTS if name in keys), None)
