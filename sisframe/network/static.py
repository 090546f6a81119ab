"""The immutable graph that every component works on."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError, NetworkWarning
from sisframe.network import conversions
from sisframe.network.adjacency import simple_rows
from sisframe.network.attributes import Attributes
from sisframe.network.labels import find_labels
from sisframe.network.selection import by_node, labelled, selected
from sisframe.support.display import facts_html


def _read_only(array: Any, dtype: Any = None) -> Any:
    if array is None:
        return None
    view = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view


def _offsets(array: Any) -> NDArray[np.int64]:
    return _read_only(array, np.int64)


def _positions(array: Any) -> NDArray[np.int32]:
    return _read_only(array, np.int32)


def _reals(array: Any) -> NDArray[np.float64] | None:
    return _read_only(array, np.float64)


def _attributes(columns: Mapping[str, Any]) -> Attributes:
    return columns if isinstance(columns, Attributes) else Attributes(columns)


@attrs.frozen(eq=False, repr=False, slots=False)
class Network:
    """A simple graph with the user's labels, and optionally weights and direction.

    Make one with a `from_…` method, `sisframe.read` or a graph provider. Node `i` has the label
    `labels[i]` and the sorted neighbours `indices[indptr[i]:indptr[i + 1]]`, which it infects at
    the infection rate times the matching `weights`. Arrays by node follow the order of `labels`.
    `attributes` maps names, such as "age", to such arrays.

    `notes` says what was merged or dropped on the way in. In an `annealed` network only the
    degrees count: each contact goes to a node drawn afresh in proportion to its degree.

    A richer structure, such as a hypergraph, is a subclass whose edges are its projection on pairs.
    It extends `extra_arrays` and `subnetwork`, and may write `facts` and `to_text`.

    `directed` says that edges are arcs, each of which transmits one way.
    """

    indptr: NDArray[np.int64] = attrs.field(converter=_offsets)
    indices: NDArray[np.int32] = attrs.field(converter=_positions)
    weights: NDArray[np.float64] | None = attrs.field(default=None, converter=_reals)
    _labels: NDArray[Any] | None = attrs.field(default=None, converter=_read_only, kw_only=True)
    directed: bool = attrs.field(default=False, kw_only=True)
    annealed: bool = attrs.field(default=False, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    attributes: Attributes = attrs.field(default=Attributes(), converter=_attributes, kw_only=True)
    temporal: ClassVar[bool] = False

    def __attrs_post_init__(self) -> None:
        n, indptr, indices = self.n_nodes, self.indptr, self.indices
        if n < 1:
            raise InputError("Network: the network is empty; give at least one node or edge")
        # Kernels do not check bounds, so nothing out of range may get past here.
        if (
            indptr[0] != 0
            or indptr[-1] != len(indices)
            or (indptr[1:] < indptr[:-1]).any()
            or (len(indices) and not 0 <= indices.min() <= indices.max() < n)
            or (self.weights is not None and len(self.weights) != len(indices))
            or (self._labels is not None and len(self._labels) != n)
        ):
            raise InputError("Network: the arrays do not describe a graph; use Network.from_edges")
        weights = np.empty(0) if self.weights is None else self.weights
        if len(weights) and not 0 <= weights.min() <= weights.max() < np.inf:
            raise InputError("Network: a weight is negative or not finite; give zero or more")
        if self.annealed and (self.directed or self.weighted):
            raise InputError("Network: an annealed network has no weights or direction; drop them")
        for name, column in self.attributes.items():
            if len(column) != n:
                raise InputError(
                    f"Network: the attribute {name!r} has {len(column)} values for {n} nodes; "
                    "give one a node, or a mapping from labels"
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in {"attributes": Attributes(), **state}.items():
            self.__dict__[name] = _read_only(value) if isinstance(value, np.ndarray) else value

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        weights: Any = None,
        directed: bool = False,
        *,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """From pairs of labels. `nodes` lists every label in order, isolated nodes included.

        Self-loops are dropped and repeated edges merged, adding their weights, with a warning.

        `weights` has one for each of the `edges`. If they are `directed`, the first node of a pair
        infects the second.

        >>> sf.Network.from_edges([("ann", "bo"), ("bo", "cy")]).degrees.tolist()
        [1, 2, 1]
        """
        return cls._from_pairs(*conversions.of_edges(edges, nodes), weights, directed)

    @staticmethod
    def from_layers(
        layers: Mapping[Any, Any], directed: bool = False, *, nodes: Iterable[Any] | None = None
    ) -> "Network":
        """A multiplex network, from each layer's name and edges.

        A layer is a list of pairs of labels, or of triples that end in a weight, or a `Network`.
        `nodes` lists every label in order, isolated nodes included.

        `layers` maps each name to a layer, and all are `directed` or none.

        >>> sf.Network.from_layers({"home": [(1, 2)], "work": [(1, 2), (2, 3)]}).layer("work")
        Network(3 nodes, 2 edges)
        """
        from sisframe.network.multiplex import from_layers

        return from_layers(layers, bool(directed), nodes)

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        directed: bool = False,
        *,
        labels: Iterable[Any] | None = None,
        weighted: bool | None = None,
    ) -> Self:
        """From an adjacency matrix, sparse or dense.

        Entry (u, v) lets u infect v. Unless `directed`, the matrix must be symmetric. Entries other
        than 0 and 1 are weights, with a warning unless `weighted` is True; False ignores them.

        `labels` name the rows, which otherwise count from 0.
        """
        return cls._from_pairs(*conversions.of_matrix(matrix, directed, labels, weighted), directed)

    @classmethod
    def from_numpy(
        cls,
        matrix: Any,
        directed: bool = False,
        *,
        labels: Iterable[Any] | None = None,
        weighted: bool | None = None,
    ) -> Self:
        """From a dense `matrix`. `directed`, `labels` and `weighted` are as for `from_scipy`."""
        return cls._from_pairs(*conversions.of_matrix(matrix, directed, labels, weighted), directed)

    @classmethod
    def from_igraph(cls, graph: Any, weight: str | None = conversions.WEIGHT) -> Self:
        """From an igraph graph, with its direction, names, vertex attributes and edges' `weight`.

        `weight=None` ignores weights. Those that are taken without being named give a warning.
        """
        edges = conversions.of_igraph(graph, weight)
        return cls._from_pairs(*edges, graph.is_directed(), conversions.igraph_attributes(graph))

    @classmethod
    def from_networkx(cls, graph: Any, weight: str | None = conversions.WEIGHT) -> Self:
        """From a networkx graph, with its direction, its nodes' data and the edges' `weight`.

        `weight=None` ignores weights. Those that are taken without being named give a warning.
        """
        edges = conversions.of_networkx(graph, weight)
        return cls._from_pairs(*edges, graph.is_directed(), conversions.networkx_attributes(graph))

    @classmethod
    def _from_pairs(
        cls,
        labels: NDArray[Any],
        source: Any,
        target: Any,
        weights: Any,
        directed: bool,
        attributes: Attributes | None = None,
    ) -> Self:
        arrays, notes = simple_rows(len(labels), source, target, weights, directed)
        if notes:
            warnings.warn("Network: " + "; ".join(notes), NetworkWarning, stacklevel=3)
        labels = labels.copy()  # they may still be the caller's array
        return cls(
            *arrays,
            labels=labels,
            directed=bool(directed),
            notes=notes,
            attributes=attributes or {},
        )

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        """The number of edges, or of arcs where the network is directed."""
        return len(self.indices) // (1 if self.directed else 2)

    @property
    def weighted(self) -> bool:
        """Whether edges have weights."""
        return self.weights is not None

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """Each node's number of neighbours; the out-degree where the network is directed."""
        return _read_only(np.diff(self.indptr))

    @cached_property
    def labels(self) -> NDArray[Any]:
        """The user's name for each node."""
        return _read_only(np.arange(self.n_nodes)) if self._labels is None else self._labels

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 digest of the labels, edges, weights and direction, but not the attributes."""
        digest = hashlib.sha256(f"{self.n_nodes} {self.directed} {self.annealed}".encode())
        for array in (self.indptr, self.indices, self.weights):
            digest.update(b"-" if array is None else array.data)
        labels = self._labels
        if labels is not None and labels.dtype == object:
            digest.update(ascii([_ordered(label) for label in labels.tolist()]).encode())
        elif labels is not None and not np.array_equal(labels, np.arange(self.n_nodes)):
            digest.update(labels.data)
        for array in self.extra_arrays():
            digest.update(f"{array.dtype} {array.shape}".encode() + array.tobytes())
        return digest.hexdigest()

    @property
    def layers(self) -> Mapping[Any, "Network"]:
        """The layers of a multiplex network by name, each on all the nodes. Others have none."""
        return {}

    def layer(self, name: Any) -> "Network":
        """The layer of this name, or for None the whole. 1 and "1" name the same layer."""
        if name is None:
            return self
        if found := [each for known, each in self.layers.items() if str(known) == str(name)]:
            return found[0]
        advice = "it has none; make it with Network.from_layers, or read it with format='layers'"
        if self.layers:
            advice = f"choose from {', '.join(map(repr, self.layers))}"
        raise InputError(f"the network has no layer {name!r}; {advice}")

    def extra_arrays(self) -> Sequence[NDArray[Any]]:
        """The numeric arrays that a subclass adds to the edges. They count in the fingerprint."""
        return ()

    def facts(self) -> Mapping[str, Any]:
        """Facts about a subclass's structure, as numbers or texts by name, for `sisframe info`."""
        return {}

    def to_text(self, suffix: str) -> str:
        """What `sisframe.write` puts into a file with this suffix, for a plugin's structure."""
        raise InputError(f"a {type(self).__name__} cannot be written as {suffix or 'text'}")

    def positions(self, labels: Iterable[Any]) -> NDArray[np.int64]:
        """The positions of these labels. One that matches no node is an error."""
        return find_labels(self._labels, self.n_nodes, labels)

    def with_attributes(self, table: Any = None, /, **columns: Any) -> Self:
        """The network with these node attributes too, as in `with_attributes(age=[31, 8, 54])`.

        Each is an array in the order of `labels`, or a mapping or a pandas Series by label. `table`
        is a mapping of such columns, or a DataFrame whose index holds the labels.
        """
        if not (table is None or hasattr(table, "items")):
            raise InputError(f"with_attributes: {table!r:.60} is not valid; write name=values")
        found: dict[str, Any] = dict(self.attributes)
        for name, values in [*(() if table is None else table.items()), *columns.items()]:
            if (by_label := labelled(values)) is not None:
                values = by_node(by_label, self.labels, f"the attribute {name!r}", optional=True)[0]
            found[name] = values
        return attrs.evolve(self, attributes=found)

    def neighbours(self, label: Any) -> NDArray[Any]:
        """The labels of the nodes that the one with this `label` can infect."""
        (node,) = self.positions([label])
        return self.labels[self.indices[self.indptr[node] : self.indptr[node + 1]]]

    def to_edges(self) -> NDArray[Any]:
        """The edges as rows of two labels, each edge once."""
        source, target, _ = self._pairs()
        return self.labels[np.stack([source, target], axis=1)]

    def to_scipy(self) -> Any:
        """The adjacency matrix as a new `scipy.sparse.csr_array` of floats."""
        from scipy import sparse

        values = np.ones(len(self.indices)) if self.weights is None else self.weights.copy()
        indptr = self.indptr.astype(np.int32 if len(self.indices) < 2**31 else np.int64)
        return sparse.csr_array((values, self.indices.copy(), indptr), shape=(self.n_nodes,) * 2)

    def to_numpy(self) -> NDArray[np.float64]:
        """The dense adjacency matrix."""
        return self.to_scipy().toarray()

    def to_igraph(self) -> Any:
        """An igraph graph, with the labels as `name` and any weights as `weight`."""
        import igraph

        source, target, weights = self._pairs()
        graph = igraph.Graph(self.n_nodes, np.stack([source, target], 1), directed=self.directed)
        for name, column in {**self.attributes, "name": self.labels}.items():
            graph.vs[name] = column.tolist()
        if weights is not None:
            graph.es["weight"] = weights.tolist()
        return graph

    def to_networkx(self) -> Any:
        """A networkx graph. networkx is not installed with sisframe."""
        try:
            import networkx
        except ImportError:
            raise ImportError("Network.to_networkx needs networkx: pip install networkx") from None
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        graph.add_nodes_from(labels := self.labels.tolist())
        for name, column in self.attributes.items():
            values = dict(zip(labels, column.tolist(), strict=True))
            networkx.set_node_attributes(graph, values, name)
        source, target, weights = self._pairs()
        ends = self.labels[source].tolist(), self.labels[target].tolist()
        if weights is None:
            graph.add_edges_from(zip(*ends, strict=True))
        else:
            graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
        return graph

    def largest_component(self) -> Self:
        """The largest connected component; weakly connected where the network is directed."""
        from scipy.sparse import csgraph

        if self.annealed:
            return self.subnetwork(self.degrees > 0)
        _, component = csgraph.connected_components(self.to_scipy(), connection="weak")
        return self.subnetwork(component == np.bincount(component).argmax())

    def without(self, labels: Iterable[Any]) -> Self:
        """The network without the nodes of these `labels`, or of a mask, and their edges."""
        keep = np.ones(self.n_nodes, dtype=bool)
        keep[selected(labels, self)] = False
        return self.subnetwork(keep)

    def only(self, labels: Iterable[Any]) -> Self:
        """The network of the nodes of these `labels`, or of a mask, and the edges among them."""
        keep = np.zeros(self.n_nodes, dtype=bool)
        keep[selected(labels, self)] = True
        return self.subnetwork(keep)

    def subnetwork(self, keep: NDArray[np.bool_]) -> Self:
        """The network of the nodes at which the mask `keep` is true. All removals use it."""
        if np.shape(keep) != (self.n_nodes,) or getattr(keep, "dtype", None) != np.bool_:
            raise InputError(f"subnetwork: give an array of {self.n_nodes} booleans, or use only")
        if keep.all():
            return self
        degrees = np.diff(self.indptr)
        kept = np.repeat(keep, degrees) & keep[self.indices]
        lost_before = np.searchsorted(np.flatnonzero(~kept), self.indptr)
        return attrs.evolve(
            self,
            indptr=(self.indptr - lost_before)[np.append(keep, True)],
            indices=(np.cumsum(keep, dtype=np.int32) - 1)[self.indices[kept]],
            weights=None if self.weights is None else self.weights[kept],
            labels=self.labels[keep],
            attributes=self.attributes.of(keep),
        )

    def _pairs(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any] | None]:
        source = np.repeat(np.arange(self.n_nodes), self.degrees)
        once: Any = slice(None) if self.directed else source < self.indices
        weights = None if self.weights is None else self.weights[once]
        return source[once], self.indices[once], weights

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def _repr_html_(self) -> str:
        degrees, first = self.degrees, ", ".join(map(str, self.labels[:8].tolist()))
        facts = {
            "degrees": f"{degrees.min()} to {degrees.max()}, with the mean {degrees.mean():.3g}",
            "largest hub": self.labels[degrees.argmax()],
            "labels": first + ", …" * (self.n_nodes > 8),
            "attributes": ", ".join(self.attributes),
            **self.facts(),
            "notes": "; ".join(self.notes),
        }
        return facts_html(repr(self), facts)

    def __repr__(self) -> str:
        kinds = [kind for kind in ("directed", "weighted", "annealed") if getattr(self, kind)]
        return f"Network({', '.join([f'{self.n_nodes} nodes', f'{self.n_edges} edges', *kinds])})"


def _ordered(label: Any) -> Any:
    """The label with its sets sorted, since their order differs from process to process."""
    if isinstance(label, frozenset):
        return sorted(map(_ordered, label), key=ascii)
    return tuple(map(_ordered, label)) if type(label) is tuple else label
