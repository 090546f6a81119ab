"""Checks on a graph provider."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.testing.expectations import blaming, expect


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


def check_graph(provider: GraphProvider) -> None:
    """A provider gives a simple graph of about the size that it announces, fixed by the seed."""
    for seed in range(3):
        first, second = (_build(provider, seed, global_seed) for global_seed in range(2))
        expect(
            first == second,
            provider,
            "gives different networks for one seed; draw every random number from `rng`",
        )
        _check_simple(provider, first)
        if size := provider.expected_size():
            expect(
                first.n_nodes <= 2 * size[0] + 10 and first.n_edges <= 4 * size[1] + 10,
                provider,
                f"expects {size[0]} nodes and {size[1]} edges, but gives {first!r}; "
                "mend expected_size, which guards the memory",
            )


def _build(provider: GraphProvider, seed: int, global_seed: int) -> Network:
    with _global_seed(global_seed), blaming(provider, f"in build({seed})"):
        network = provider.build(seed)
    expect(
        isinstance(network, Network),
        provider,
        f"generates a {type(network).__name__}; convert it with Network.from_…",
    )
    return network


def _check_simple(provider: GraphProvider, network: Network) -> None:
    n = network.n_nodes
    source = np.repeat(np.arange(n), network.degrees)
    matrix, in_order = network.to_scipy(), (np.diff(source * n + network.indices) > 0).all()
    symmetric = network.directed or not (matrix != matrix.T).nnz
    for holds, fault in (
        ((source != network.indices).all(), "a self-loop"),
        (in_order, "neighbours that are repeated or out of order"),
        (symmetric, "an undirected network with an edge that goes one way"),
        (len(set(network.labels.tolist())) == n, "two nodes one label"),
    ):
        expect(holds, provider, f"gives {fault}; build it with Network.from_edges")
