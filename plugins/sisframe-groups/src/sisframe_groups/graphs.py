"""Providers of hypergraphs."""

import itertools
import os
from typing import Any

import attrs
import numpy as np

from sisframe import InputError, Network, fields, read
from sisframe.graphs import GraphProvider
from sisframe_groups.hypergraph import MOST_PAIRS, Hypergraph, of_positions

_MOST_ROUNDS = 1000
_SAMPLES = 200  # of cliques, to estimate their number


def _counts(least: int) -> Any:
    def convert(value: Any) -> Any:
        return tuple(np.ravel(value).tolist()) if np.ndim(value) else value

    def valid(value: Any) -> bool:
        values = np.ravel(value)
        numeric = values.size > 0 and values.dtype.kind in "iuf"
        return numeric and bool(((values >= least) & (values < 2**31) & (values % 1 == 0)).all())

    expected = f"a whole number from {least} on, or a list of them"
    return attrs.field(converter=convert, validator=fields.requires(valid, expected), repr=_brief)


def _brief(value: Any) -> str:
    return f"<{len(value)} values>" if np.size(value) > 10 else repr(value)


@attrs.frozen
class RandomHypergraph(GraphProvider):
    """Groups of given sizes, filled at random with nodes of given numbers of memberships.

    `memberships` has a value for each node, or is one for all `n` nodes. `sizes` has a value for
    each group, or is one for all. Both must add up to the same. Members are dealt out at random,
    and one that falls into a group twice swaps with another. Two groups may come out the same.
    """

    memberships: Any = _counts(0)
    sizes: Any = _counts(1)
    n: int | None = fields.integer(1, default=None)

    def __attrs_post_init__(self) -> None:
        listed = isinstance(self.memberships, tuple)
        if self.n not in (None, len(self.memberships)) if listed else self.n is None:
            raise InputError(
                "RandomHypergraph: give memberships as a list, or as one number with n"
            )
        memberships, sizes = np.atleast_1d(self.memberships), np.atleast_1d(self.sizes)
        n_nodes, n_groups, places = self._totals()
        if places != n_groups * int(sizes.sum()) // len(sizes) or not n_groups:
            raise InputError(
                f"RandomHypergraph: the memberships add up to {places}, and the sizes to "
                f"{n_groups * int(sizes.sum()) // len(sizes)}; make them equal"
            )
        members = np.count_nonzero(memberships) * n_nodes // len(memberships)
        if sizes.max() > members or memberships.max() > n_groups:
            raise InputError(
                "RandomHypergraph: a group is larger than the nodes can fill, or a node is in more "
                "groups than there are; add nodes"
            )

    def _totals(self) -> tuple[int, int, int]:
        """The numbers of nodes, groups and memberships, found without an array of that length."""
        n = self.n or len(self.memberships)
        places = int(np.sum(self.memberships)) * n // np.size(self.memberships)
        listed = isinstance(self.sizes, tuple)
        return n, len(self.sizes) if listed else places // int(self.sizes), places

    def expected_size(self) -> tuple[int, int]:
        (n, n_groups, _), sizes = self._totals(), np.atleast_1d(self.sizes).astype(float)
        return n, min(round(n_groups * np.mean(sizes * (sizes - 1))), n * (n - 1)) // 2

    def generate(self, rng: np.random.Generator) -> Hypergraph:
        n, n_groups, _ = self._totals()
        memberships = np.broadcast_to(self.memberships, n).astype(np.int64)
        sizes = np.broadcast_to(self.sizes, n_groups).astype(np.int64)
        members = rng.permutation(np.repeat(np.arange(n), memberships))
        offsets = np.repeat(np.arange(len(sizes)) * n, sizes)
        for _ in range(_MOST_ROUNDS):
            members = np.sort(offsets + members) - offsets
            repeats = np.flatnonzero(np.diff(offsets + members) == 0)
            if not len(repeats):
                return of_positions(np.arange(n), sizes, members)
            _swap_away(repeats, members, offsets, rng)
        raise InputError(
            "RandomHypergraph: some node keeps falling into a group twice; lower the largest "
            "memberships or sizes"
        )


def _swap_away(repeats: Any, members: Any, offsets: Any, rng: np.random.Generator) -> None:
    """Swap each repeat with a random member, unless that puts one more node in its group twice."""
    keys = offsets + members

    def is_in(places: Any, nodes: Any) -> Any:
        wanted = offsets[places] + nodes
        return keys[np.searchsorted(keys, wanted).clip(max=len(keys) - 1)] == wanted

    others = rng.integers(len(members), size=len(repeats))
    fine = ~is_in(repeats, members[others]) | ~is_in(others, members[repeats])
    for here, there in zip(repeats[fine].tolist(), others[fine].tolist(), strict=True):
        members[here], members[there] = members[there], members[here]


def _read_if_path(graph: Any) -> Any:
    """At once, so that a store follows the file's content and not its name."""
    return read(graph) if isinstance(graph, str | os.PathLike) else graph


@attrs.frozen
class Cliques(GraphProvider):
    """The cliques of a network as groups. Its weights are ignored.

    By default that is every edge and every triangle, the complex of simplicial contagion.
    `max_size` takes larger cliques too. With `maximal`, the groups are those cliques of any size
    that lie in no other. `graph` is a network, a provider or the path of a file.
    """

    graph: GraphProvider | Network = attrs.field(
        converter=_read_if_path,
        validator=fields.requires(
            lambda x: isinstance(x, GraphProvider | Network), "a network, a provider or a path"
        ),
    )
    max_size: int = fields.integer(2, default=3)
    maximal: bool = fields.choice(False, True, default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.maximal and self.max_size != 3:
            raise InputError("Cliques: maximal cliques have any size; leave max_size out")

    def generate(self, rng: np.random.Generator) -> Hypergraph:
        network: Any = (
            self.graph.generate(rng) if isinstance(self.graph, GraphProvider) else self.graph
        )
        if network.directed or network.annealed or network.temporal:
            raise InputError(
                f"Cliques: {network!r} is not valid; give a static, undirected network"
            )
        if (pairs := self._expected_pairs(network)) > MOST_PAIRS:
            raise InputError(
                f"Cliques: those of {network!r} would hold about {pairs:.0e} ordered pairs, and "
                f"the limit is {MOST_PAIRS:.0e}; lower max_size, or give a sparser network"
            )
        graph = network.to_igraph()
        found = graph.maximal_cliques(2) if self.maximal else graph.cliques(2, self.max_size)
        groups = sorted(map(sorted, found))
        members = [*itertools.chain.from_iterable(groups)]
        cliques = of_positions(network.labels, [*map(len, groups)], members)
        return cliques.with_attributes(network.attributes)

    def _expected_pairs(self, network: Network) -> float:
        """An unbiased estimate of the ordered pairs within all the cliques.

        Random edges grow into cliques, a common neighbour at a time, and each counts for one over
        its chance (Knuth, Math. Comp. 29, 121, 1975).
        """
        rng, indptr, indices = np.random.default_rng(0), network.indptr, network.indices

        def neighbours(node: int) -> Any:
            return indices[indptr[node] : indptr[node + 1]]

        total = 0.0
        for arc in rng.integers(len(indices), size=_SAMPLES) if len(indices) else ():
            common, node = neighbours(int(np.searchsorted(indptr, arc, "right")) - 1), indices[arc]
            count = float(network.n_edges)
            for size in itertools.count(2):
                common = np.intersect1d(common, neighbours(node), assume_unique=True)
                total += count * size * (size - 1) * (not self.maximal or not len(common))
                if not len(common) or (size == self.max_size and not self.maximal):
                    break
                count, node = count * len(common) / (size + 1), rng.choice(common)
        return total / _SAMPLES
