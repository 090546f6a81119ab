"""The network whose nodes meet in groups."""

import contextlib
import itertools
import json
import os
import weakref
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sisframe import InputError, Network, read

MOST_PAIRS = 5 * 10**8  # in the projection, which then takes about 12 GB to build
_OF_EDGES = weakref.WeakKeyDictionary[Network, "Hypergraph"]()


def _fixed(dtype: Any) -> Any:
    def convert(values: Any) -> NDArray[Any]:
        array = np.array(values, dtype=dtype)
        array.flags.writeable = False
        return array

    return attrs.field(converter=convert, kw_only=True)


@attrs.frozen(eq=False, repr=False, slots=False)
class Hypergraph(Network):
    """A set of groups, each with any number of nodes.

    Make one with `from_groups`, `read` or a provider. Group g has the nodes at the positions
    `members[starts[g]:starts[g + 1]]`, and `group_weights[g]` multiplies its rates. A group that is
    listed twice counts twice.

    As a `Network` it is its projection: a pair's weight is the sum of the groups that they share.
    Theories, degrees and dynamics that know no groups see that.
    """

    starts: NDArray[np.int64] = _fixed(np.int64)
    members: NDArray[np.int32] = _fixed(np.int32)
    group_weights: NDArray[np.float64] = _fixed(np.float64)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.annealed or self.directed:
            raise InputError("Hypergraph: groups can be neither annealed nor directed")
        if not (
            len(self.starts) == self.n_groups + 1
            and (self.starts[0], self.starts[-1]) == (0, len(self.members))
            and (self.sizes > 0).all()
            and ((self.members >= 0) & (self.members < self.n_nodes)).all()
        ):
            raise InputError("Hypergraph: the arrays describe no groups; use from_groups")

    @classmethod
    def from_groups(
        cls, groups: Iterable[Any], weights: Any = None, *, nodes: Iterable[Any] | None = None
    ) -> Self:
        """From lists of labels. `nodes` lists every label in order, those in no group included."""
        if isinstance(groups, str | Mapping) or not np.iterable(groups):
            raise InputError(f"Hypergraph: {groups!r:.60} is not valid; give lists of labels")
        listed = [_members_of(k, group) for k, group in enumerate(groups)]
        flat = list(itertools.chain.from_iterable(listed))
        if nodes is None:
            nodes = list(dict.fromkeys(flat))
            with contextlib.suppress(TypeError):  # labels may have no order
                nodes = sorted(nodes)
        bare = Network.from_edges([], nodes=nodes)
        return of_positions(bare.labels, [*map(len, listed)], bare.positions(flat), weights)

    @staticmethod
    def read(path: str | os.PathLike[str], **options: Any) -> "Hypergraph":
        """From a file with a group a line, or from HIF. The options are `sisframe.read`'s."""
        return read(path, format="groups", **options)  # type: ignore[return-value]

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.group_weights)

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        """Each group's number of nodes."""
        return np.diff(self.starts)

    @cached_property
    def memberships(self) -> NDArray[np.int64]:
        """Each node's number of groups."""
        return np.bincount(self.members, minlength=self.n_nodes)

    @property
    def groups(self) -> list[list[Any]]:
        """The labels in each group."""
        labels = self.labels[self.members].tolist()
        return [labels[start:end] for start, end in itertools.pairwise(self.starts.tolist())]

    def projection(self) -> Network:
        """The plain network in which a pair's weight is the sum of the groups that they share."""
        rows = self.indptr, self.indices, self.weights
        return Network(*rows, labels=self.labels, attributes=self.attributes)

    def extra_arrays(self) -> Sequence[NDArray[Any]]:
        return self.starts, self.members, self.group_weights

    def facts(self) -> Mapping[str, Any]:
        sizes = f", of {self.sizes.min()} to {self.sizes.max()} nodes" if self.n_groups else ""
        return {"groups": f"{self.n_groups}{sizes}"}

    def subnetwork(self, keep: NDArray[np.bool_]) -> Self:
        """The hypergraph of the nodes at which the mask `keep` is true.

        A group loses the members that go, and so is smaller for a rate that follows its size.
        """
        if (plain := self.projection().subnetwork(keep)).n_nodes == self.n_nodes:
            return self
        kept = keep[self.members]
        sizes = np.diff(np.append(0, kept.cumsum())[self.starts])
        members, left = (keep.cumsum() - 1)[self.members[kept]], sizes > 0
        part = of_positions(plain.labels, sizes[left], members, self.group_weights[left])
        return attrs.evolve(part, attributes=plain.attributes, notes=self.notes)

    def to_text(self, suffix: str) -> str:
        if suffix in (".json", ".hif"):
            return self._as_hif()
        names = [str(label) for label in self.labels.tolist()]
        simple = all(name and not {*name} & {*' \t\n\r,;#%"{'} for name in names)
        whole = simple and self.memberships.all() and (self.group_weights == 1).all()
        if suffix not in (".txt", ".groups", ".csv") or not whole or self.attributes:
            raise InputError(
                "write this hypergraph as .json; .txt, .groups and .csv hold plain labels, with no "
                "weights, attributes or nodes outside all groups"
            )
        separator = "," if suffix == ".csv" else " "
        lines = (separator.join(map(str, group)) + "\n" for group in self.groups)
        return "# format: groups\n" + "".join(lines)  # or it would read back as an edge list

    def _as_hif(self) -> str:
        labels = self.labels.tolist()
        if not all(type(label) in (int, str) for label in labels):
            raise InputError("HIF holds only labels that are integers or texts; rename the nodes")
        columns = {name: column.tolist() for name, column in self.attributes.items()}
        nodes = [
            {"node": label, "attrs": {name: x[k] for name, x in columns.items() if x[k] == x[k]}}
            for k, label in enumerate(labels)
        ]
        edges = [{"edge": g, "weight": w} for g, w in enumerate(self.group_weights.tolist())]
        incidences = [{"edge": g, "node": x} for g, group in enumerate(self.groups) for x in group]
        content = {"nodes": nodes, "edges": edges, "incidences": incidences}
        return json.dumps({"network-type": "undirected", **content}) + "\n"

    def __repr__(self) -> str:
        return f"Hypergraph({self.n_nodes} nodes, {self.n_groups} groups)"


def of_positions(labels: Any, sizes: Any, members: Any, weights: Any = None) -> Any:
    """The hypergraph of these labels, groups' sizes, and members' positions in turn."""
    sizes = np.asarray(sizes, dtype=np.int64)
    starts, weights = np.append(0, sizes.cumsum()), _checked_weights(weights, len(sizes))
    if (n_pairs := sizes @ (sizes - 1)) > MOST_PAIRS:
        raise InputError(
            f"Hypergraph: the groups, of up to {sizes.max()} nodes, hold {n_pairs:.2g} "
            f"ordered pairs, and the limit is {MOST_PAIRS:.0e}; leave the largest out"
        )
    members = np.array(members, dtype=np.int32)
    incidence = sparse.csr_array(
        (np.ones(len(members)), members, starts), (len(sizes), len(labels))
    )
    incidence.check_format(full_check=True)
    incidence.sum_duplicates()  # which also sorts each group
    if incidence.nnz < len(members):
        raise InputError("Hypergraph: a group has one node twice; list it once")
    pairs = (incidence.T @ (incidence * weights[:, None])).tocsr()
    pairs -= sparse.diags_array(pairs.diagonal())
    pairs.eliminate_zeros()
    pairs.sort_indices()
    return Hypergraph(
        pairs.indptr,
        pairs.indices,
        None if (pairs.data == 1).all() else pairs.data,
        labels=labels,
        starts=starts,
        members=incidence.indices,
        group_weights=weights,
    )


def as_hypergraph(network: Network) -> Hypergraph:
    """A hypergraph itself, and for any other network its edges as groups of two."""
    if isinstance(network, Hypergraph):
        return network
    if network.directed or network.annealed or network.temporal:
        raise InputError(f"{network!r} has no fixed groups; give a static, undirected network")
    if (known := _OF_EDGES.get(network)) is None:
        edges = sparse.triu(network.to_scipy()).tocoo()
        ends, sizes = np.stack([edges.row, edges.col], axis=1).ravel(), np.full(edges.nnz, 2)
        known = of_positions(network.labels, sizes, ends, edges.data)
        _OF_EDGES[network] = known
    return known


def _members_of(position: int, group: Any) -> list[Any]:
    is_list = np.iterable(group) and not isinstance(group, str | bytes)
    members = (group.tolist() if isinstance(group, np.ndarray) else [*group]) if is_list else []
    try:
        if members and len({*members}) == len(members):
            return members
    except TypeError:
        pass
    raise InputError(
        f"Hypergraph: group {position} is {group!r:.60}; give a list of one or more distinct labels"
    )


def _checked_weights(weights: Any, count: int) -> NDArray[np.float64]:
    with contextlib.suppress(TypeError, ValueError):
        values = np.ones(count) if weights is None else np.asarray(weights, dtype=np.float64)
        if values.shape == (count,) and (np.isfinite(values) & (values >= 0)).all():
            return values
    raise InputError(f"Hypergraph: give {count} weights, one a group, each finite and zero or more")
