"""The network whose nodes are linked in several layers."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError, NetworkWarning
from sisframe.fields import plain
from sisframe.network import conversions
from sisframe.network.adjacency import simple_rows
from sisframe.network.foreign import as_network
from sisframe.network.labels import as_labels
from sisframe.network.static import Network


@attrs.frozen(eq=False, repr=False, slots=False)
class Multiplex(Network):
    """A network of layers, which share their nodes. `Network.from_layers` makes one.

    Its edges as a `Network` are the sum of the layers: a pair in two of them has the weight 2.
    """

    _parts: tuple[tuple[Any, Network], ...] = attrs.field(kw_only=True)  # without labels

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.annealed:
            raise InputError("Network: annealing would lose the layers; anneal one of them")
        if any((x.n_nodes, x.directed) != (self.n_nodes, self.directed) for _, x in self._parts):
            raise InputError("Network: the layers differ in their nodes; use Network.from_layers")

    @classmethod
    def _of(cls, labels: NDArray[Any], parts: Mapping[Any, Network], notes: Sequence[str]) -> Self:
        """The multiplex network of these layers, which have no labels of their own."""
        total: Any = sum(part.to_scipy() for part in parts.values())
        total.sort_indices()
        return cls(
            total.indptr,
            total.indices,
            None if (total.data == 1).all() else total.data,
            labels=labels,
            directed=next(iter(parts.values())).directed,
            notes=tuple(notes),
            parts=tuple(parts.items()),
        )

    @cached_property
    def _named(self) -> dict[Any, Network]:
        shared: dict[str, Any] = {"labels": self._labels, "attributes": self.attributes}
        return {name: attrs.evolve(part, **shared) for name, part in self._parts}

    @property
    def layers(self) -> Mapping[Any, Network]:
        return MappingProxyType(self._named)

    def extra_arrays(self) -> Sequence[NDArray[Any]]:
        texts = (f"{name!a} {part.fingerprint}" for name, part in self._parts)
        return [np.frombuffer(text.encode(), np.uint8) for text in texts]

    def facts(self) -> Mapping[str, Any]:
        return {"layers": ", ".join(f"{name} ({x.n_edges} edges)" for name, x in self._parts)}

    def subnetwork(self, keep: NDArray[np.bool_]) -> Self:
        if np.all(keep):
            return self
        parts = {name: each.subnetwork(keep) for name, each in self._parts}
        bare = {name: attrs.evolve(each, labels=None) for name, each in parts.items()}
        whole = self._of(self.labels[keep], bare, self.notes)
        return attrs.evolve(whole, attributes=self.attributes.of(keep))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, {len(self._parts)} layers)"


def from_layers(layers: Any, directed: bool, nodes: Iterable[Any] | None) -> Multiplex:
    """As `Network.from_layers`, whose caller a warning names."""
    if not (isinstance(layers, Mapping) and layers):
        raise InputError(f"from_layers: {layers!r:.60} is not valid; give {{name: edges, …}}")
    names = [*map(plain, layers)]
    if not all(type(name) in (str, int) for name in names) or len({*map(str, names)}) < len(names):
        raise InputError(f"from_layers: the names {names} must be distinct texts or integers")
    layers = {name: as_network(each) for name, each in layers.items()}
    given = [_edges_of(name, each, directed) for name, each in layers.items()]
    ends = [as_labels(each[0]) for each in given]
    ends += [each.labels for each in layers.values() if isinstance(each, Network)]
    same_type = len({each.dtype for each in ends}) == 1
    flat = np.concatenate(ends, dtype=None if same_type else object)
    labels, positions, _ = conversions.of_edges(np.stack([flat, flat], axis=1), nodes)
    parts, notes = {}, list[str]()
    pieces = np.split(positions, np.cumsum([*map(len, ends)]))
    for name, at, (_, weights) in zip(names, pieces, given, strict=False):
        arrays, changes = simple_rows(len(labels), at[0::2], at[1::2], weights, directed)
        parts[name] = Network(*arrays, directed=directed)
        notes += [f"{change} in the layer {name!r}" for change in changes]
    if notes:
        warnings.warn("Network: " + "; ".join(notes), NetworkWarning, stacklevel=3)
    return Multiplex._of(labels.copy(), parts, notes)


def _edges_of(name: Any, layer: Any, directed: bool) -> tuple[Any, Any]:
    """The two labels of each edge in turn, and any weights."""
    if isinstance(layer, Network):
        if layer.annealed or layer.temporal or layer.directed != directed:
            raise InputError(
                f"from_layers: the layer {name!r} is {layer!r}; give a static network with "
                f"directed={directed}"
            )
        return layer.to_edges().ravel(), layer._pairs()[2]
    if isinstance(layer, str) or not np.iterable(layer):
        raise InputError(f"from_layers: the layer {name!r} is {layer!r:.60}; give pairs of labels")
    rows: Any = layer if hasattr(layer, "shape") else [*layer]
    if isinstance(rows, list) and rows and all(hasattr(r, "__len__") and len(r) == 3 for r in rows):
        return conversions.flat_ends([row[:2] for row in rows]), [row[2] for row in rows]
    return conversions.flat_ends(rows), None
