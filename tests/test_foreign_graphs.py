"""The graphs of other libraries, given where a network is wanted."""

import igraph
import networkx
import pytest
from scipy import sparse

import sisframe as sf

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]
PLAIN = sf.Network.from_edges(EDGES)


def network_of(graph):
    return sf.Simulation(graph, sf.dynamics.MarkovSIS(1), sf.samplers.Quasistationary()).network


@pytest.mark.parametrize(
    "graph",
    [
        networkx.Graph(EDGES),
        igraph.Graph(EDGES),
        PLAIN.to_scipy(),
        sparse.coo_matrix(PLAIN.to_numpy()),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_plain_graph_is_taken_as_it_is(graph):
    assert network_of(graph) == PLAIN
    assert sf.graphs.Immunized(graph, count=1).chosen() == [2]


@pytest.mark.parametrize(
    ("graph", "ignored"),
    [
        (networkx.DiGraph([*EDGES, (1, 0)]), "the direction"),
        (networkx.Graph([(*edge, {"weight": 2}) for edge in EDGES]), "the weights"),
        (
            igraph.Graph(EDGES, directed=True, edge_attrs={"weight": [1, 2, 3, 4]}),
            "the weights and the direction",
        ),
        (3 * PLAIN.to_scipy(), "the weights"),
        (sparse.triu(PLAIN.to_scipy()), "the direction"),
    ],
)
def test_weights_and_direction_are_ignored_with_a_warning_as_in_reading(graph, ignored):
    with pytest.warns(sf.NetworkWarning, match=f"ignored {ignored} of the graph; Network.from_"):
        assert network_of(graph) == PLAIN


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(sparse.csr_array((2, 3)), "square"), (-PLAIN.to_scipy(), "zero or more")],
)
def test_a_matrix_that_is_no_network_is_refused(matrix, message):
    with pytest.raises(sf.InputError, match=message):
        sf.onset(matrix)


def test_onset_keeps_the_graphs_own_labels():
    star = networkx.relabel_nodes(networkx.star_graph(30), {0: "centre"})
    result = sf.onset(star, 0.1, seed=1, max_qs_lifespan=0)
    assert result.key_nodes.item() == "centre"
