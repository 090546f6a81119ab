import networkx as nx
import pytest

import sisframe as sf


@pytest.fixture(scope="session")
def irregular():
    """Twelve nodes with a hub, triangles and leaves."""
    graph = nx.barabasi_albert_graph(10, 2, seed=3)
    graph.add_edges_from([(0, 10), (10, 11)])
    return sf.Network.from_networkx(graph)


@pytest.fixture(scope="session")
def heavy_tailed():
    return sf.Network.from_networkx(nx.barabasi_albert_graph(400, 2, seed=1))
