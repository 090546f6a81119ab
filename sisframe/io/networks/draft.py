"""What every format's reader gives, and the one set of rules that makes a network of it."""

from array import array
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.values import column_of, is_zero, preferred_labels, weights_of
from sisframe.network import Network
from sisframe.network.adjacency import simple_rows

IGNORED_DIRECTION = "ignored the direction (directed=True or --directed keeps it)"
IGNORED_WEIGHTS = "ignored the weights (weighted=True or --weighted keeps them)"


@attrs.define
class Draft:
    """A file's edges as positions among `labels`, before loops are dropped and repeats merged.

    `one_way` is what the file says of direction, for all edges or each, or None if it is silent.
    """

    labels: NDArray[Any]
    source: NDArray[Any]
    target: NDArray[Any]
    weights: NDArray[np.float64] | None = None
    one_way: Any = None
    attributes: dict[str, Any] = attrs.Factory(dict)


def to_network(file: File, draft: Draft, directed: bool) -> Network:
    """The simple network, with notes on what was merged, dropped or ignored."""
    if not len(draft.labels):
        raise file.error("the file holds no nodes or edges; check that the export finished")
    source, target, weights = draft.source, draft.target, draft.weights
    one_way: Any = True if directed and draft.one_way is None else draft.one_way
    if weights is None and file.weighted:
        file.warn("found no weights, so every edge has the weight 1")
    elif weights is not None and not file.weighted:
        if ((weights != 1) & (weights != 0)).any():
            file.warn(IGNORED_WEIGHTS)
        if not (tied := weights != 0).all():
            file.notes.append(f"dropped {np.count_nonzero(~tied)} pair(s) of weight 0")
            source, target = source[tied], target[tied]
            one_way = one_way[tied] if np.ndim(one_way) else one_way
        weights = None
    if not directed and np.any(one_way):
        file.warn(IGNORED_DIRECTION)
    if not (directed and np.any(one_way)):
        one_way = False
        if weights is not None and is_mirrored(source, target, weights):
            file.warn("every edge is listed both ways with one weight, which counts once")
            once = source <= target
            source, target, weights = source[once], target[once], weights[once]
    if directed and not np.all(one_way):
        back = ~np.broadcast_to(one_way, source.shape) & (source != target)
        source, target = np.append(source, target[back]), np.append(target, source[back])
        weights = None if weights is None else np.append(weights, weights[back])
    try:
        arrays, notes = simple_rows(len(draft.labels), source, target, weights, directed)
    except InputError as error:
        raise file.error(str(error).removeprefix("Network: ")) from None
    return Network(
        *arrays,
        labels=draft.labels,
        directed=directed,
        notes=(*file.notes, *notes),
        attributes=draft.attributes,
    )


def is_mirrored(source: NDArray[Any], target: NDArray[Any], weights: NDArray[Any]) -> bool:
    """Whether every edge u → v is also listed as v → u, with the same weight."""
    up, down = source < target, source > target
    if not up.any() or up.sum() != down.sum():
        return False
    halves = []
    for half, low, high in ((up, source, target), (down, target, source)):
        pairs = low[half].astype(np.int64) << 32 | high[half]
        order = np.lexsort((weights[half], pairs))
        halves.append((pairs[order], weights[half][order]))
    return all(map(np.array_equal, *halves))


def from_entries(labels: NDArray[Any], row: Any, column: Any, values: Any) -> Draft:
    """From the entries of an adjacency matrix, which is undirected if it is symmetric."""
    row, column, values = row[values != 0], column[values != 0], values[values != 0]
    if is_mirrored(row, column, values):
        once = row <= column
        return Draft(labels, row[once], column[once], values[once], one_way=False)
    triangle = (row <= column).all() or (row >= column).all()
    return Draft(labels, row, column, values, one_way=None if triangle else True)


def from_two_modes(rows: Any, columns: Any, row: Any, column: Any, values: Any) -> Draft:
    """From the entries of a two-mode matrix. If its sides share a name, they get L and R."""
    names = [*map(str, rows), *map(str, columns)]
    if len({*names}) < len(names):
        names = [*(f"L{name}" for name in rows), *(f"R{name}" for name in columns)]
    tied = values != 0
    labels = np.array(names, dtype=object)
    return Draft(labels, row[tied], column[tied] + len(rows), values[tied], one_way=False)


class DraftBuilder:
    """A collector of nodes and of edges that name them by id, as in GML, GraphML and GEXF."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.ids: dict[str, int] = {}  # in the order first met, as a node or as an edge's end
        self.names: dict[str, str | None] = {}  # of the nodes declared
        self.ends, self.lines, self.one_way = array("i"), array("q"), array("b")
        self.weights: list[str] = []
        self.data: dict[str, dict[int, str]] = {}  # the nodes' attributes, by name and position
        self.defaults: dict[str, str] = {}  # of those attributes
        self.texts: set[str] = set()  # the attributes that are declared as text

    def add_node(
        self, node: str | None, name: str | None, line: int, data: Mapping[str, str]
    ) -> None:
        """Declare a node, with the values of its attributes."""
        if node is None:
            raise self.file.error("a node has no id; give it one", line)
        if node in self.names:
            raise self.file.error(f"two nodes have the id {quoted(node)}; give each its own", line)
        for key, value in data.items():
            self.data.setdefault(key, {})[len(self.names)] = value
        self.names[node] = name

    def add_edge(
        self, source: str | None, target: str | None, weight: str, one_way: bool, line: int
    ) -> None:
        """Add an edge, whose ends may be declared later. Its `weight` is "" if it has none."""
        if source is None or target is None:
            raise self.file.error("an edge lacks its source or target; give it both", line)
        self.ends.append(self.ids.setdefault(source, len(self.ids)))
        self.ends.append(self.ids.setdefault(target, len(self.ids)))
        self.lines.append(line)
        self.one_way.append(one_way)
        self.weights.append(weight)

    def draft(self, *, named: bool = True, default_weight: str = "") -> Draft:
        """The draft, labelled by name if `named` and each node has its own, or else by id."""
        file, position = self.file, {node: k for k, node in enumerate(self.names)}
        ends = np.array([position.get(node, -1) for node in self.ids], np.int32)[self.ends]
        if (ends < 0).any():
            first = int(np.argmax(ends < 0))
            node = quoted(list(self.ids)[self.ends[first]])
            raise file.error(
                f"an edge ends at {node}, but no node has that id; declare the node",
                self.lines[first // 2],
            )
        labels = preferred_labels(file, list(position), list(self.names.values()) if named else [])
        weights = None
        if any(self.weights):
            texts = [text or default_weight for text in self.weights]
            weights = wanted_weights(file, texts, self.lines)
        one_way = np.array(self.one_way, dtype=bool)
        return Draft(labels, ends[0::2], ends[1::2], weights, one_way, self._attributes(labels))

    def _attributes(self, labels: NDArray[Any]) -> dict[str, Any]:
        """Those that say something, and do not merely repeat the labels."""
        found = {}
        for name in {**self.data, **self.defaults}:
            given, default = self.data.get(name, {}), self.defaults.get(name, "")
            texts = [given.get(k, default) for k in range(len(labels))]
            is_label = name.lower() in ("name", "label", "id") and texts == [*map(str, labels)]
            if "".join(texts).strip() and not is_label:
                found[name] = column_of(texts, name in self.texts)
        return found


def wanted_weights(file: File, texts: list[str], lines: Any) -> NDArray[np.float64] | None:
    """The weights if the user asked for them. If not, they are not checked, and only 0 counts."""
    if file.weighted:
        return weights_of(file, texts, lines)
    distinct = set(texts)
    zeros = set(filter(is_zero, distinct))
    if not {text.lower() for text in distinct - zeros} <= {"", "1", "1.0", "true"}:
        file.warn(IGNORED_WEIGHTS)
    return np.array([text not in zeros for text in texts], dtype=np.float64) if zeros else None
