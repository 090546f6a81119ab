import copy
import pickle

import attrs
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network_facts import arcs, both_ways
from scipy import sparse

import sisframe as sf
from sisframe import Network
from sisframe.network import labels

quiet = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")

NODES = st.sampled_from([0, 1, 2, 7, -3, 10**12]) | st.sampled_from(["a", "b\0c", "b\0d", (1, 2)])
EDGES = st.lists(st.tuples(NODES, NODES, st.sampled_from([0, 0.5, 2, 3])), min_size=1, max_size=15)


def build(edges, directed):
    return Network.from_edges([edge[:2] for edge in edges], [edge[2] for edge in edges], directed)


@quiet
@given(edges=EDGES, directed=st.booleans())
def test_rows_are_sorted_and_hold_the_summed_weights_without_loops(edges, directed):
    expected = {}
    for u, v, weight in edges:
        for pair in {(u, v)} if directed else {(u, v), (v, u)}:
            if u != v and weight:
                expected[pair] = expected.get(pair, 0) + weight
    network = build(edges, directed)
    assert arcs(network) == expected
    assert set(network.labels.tolist()) == {node for edge in edges for node in edge[:2]}
    assert network.n_edges == len(expected) // (1 if directed else 2)
    assert network.degrees.tolist() == [sum(u == n for u, _ in expected) for n in network.labels]
    assert all((np.diff(row) > 0).all() for row in np.split(network.indices, network.indptr))


@quiet
@given(edges=EDGES, directed=st.booleans())
def test_every_conversion_comes_back_the_same(edges, directed):
    network = build(edges, directed)
    for again in (
        Network.from_networkx(network.to_networkx()),
        Network.from_igraph(network.to_igraph()),
        Network.from_scipy(network.to_scipy(), directed, labels=network.labels),
        Network.from_numpy(network.to_numpy(), directed, labels=network.labels),
        pickle.loads(pickle.dumps(network)),
    ):
        assert arcs(again) == arcs(network)
        assert (again.labels.tolist(), again.directed) == (network.labels.tolist(), directed)
    unweighted = Network.from_edges(network.to_edges(), None, directed, nodes=network.labels)
    assert (arcs(unweighted), unweighted.notes) == (dict.fromkeys(arcs(network), 1), ())


@quiet
@given(edges=EDGES, directed=st.booleans(), data=st.data())
def test_subgraphs_agree_with_networkx(edges, directed, data):
    network = build(edges, directed)
    graph, largest = network.to_networkx(), network.largest_component()
    components = list(nx.connected_components(graph.to_undirected()))
    assert set(largest.labels.tolist()) in components
    assert largest.n_nodes == max(map(len, components))
    gone = data.draw(st.lists(st.sampled_from(list(graph)), max_size=len(graph) - 1))
    for part in (largest, network.without(gone)):
        assert nx.utils.graphs_equal(part.to_networkx(), graph.subgraph(part.labels.tolist()))
    assert network.without(gone).n_nodes == len(graph) - len(set(gone))
    assert network.only(set(graph) - set(gone)) == network.without(gone)
    assert all(set(network.neighbours(node).tolist()) == set(graph[node]) for node in graph)


def test_a_multigraph_never_changes_a_rate_silently():
    edges = [(0, 1), (1, 0), (1, 1), (1, 2)]
    for convert, graph in (
        (Network.from_networkx, nx.MultiGraph(edges)),
        (Network.from_igraph, igraph.Graph(edges)),
        (Network.from_edges, edges),
    ):
        with pytest.warns(sf.NetworkWarning, match="1 self-loop.*1 repeated edge") as caught:
            network = convert(graph)
        assert arcs(network) == both_ways((0, 1), (1, 2))
        assert [warning.filename for warning in caught] == [__file__]
    weighted = nx.MultiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 3})])
    with pytest.warns(sf.NetworkWarning, match="adding their weights"):
        assert arcs(Network.from_networkx(weighted)) == both_ways((0, 1, 5))


@quiet
def test_an_edge_repeated_256_times_is_still_an_edge():
    assert Network.from_edges([(0, 1)] * 256).n_edges == 1


def test_weights_can_come_from_another_attribute_or_be_ignored():
    graph = nx.Graph([(0, 1, {"weight": 2, "minutes": 5})])
    assert arcs(Network.from_networkx(graph, "minutes")) == both_ways((0, 1, 5))
    assert not Network.from_networkx(graph, None).weighted


@quiet
def test_only_entries_off_the_diagonal_make_a_matrix_weighted():
    assert not Network.from_numpy([[2, 1], [1, 0]]).weighted
    assert not Network.from_numpy(np.array([[False, True], [True, False]])).weighted
    assert arcs(Network.from_scipy(sparse.csr_matrix([[0, 2], [0, 0]]), True)) == {(0, 1): 2}


def test_edges_may_be_an_array_a_frame_or_a_generator():
    expected = Network.from_edges([(5, 9), (9, 70000)])
    pairs = [[5, 9], [9, 70000]]
    for edges in (
        np.array(pairs, dtype=np.uint64),
        np.array(pairs, dtype=float),
        pd.DataFrame(pairs),
        iter(pairs),
        nx.Graph(pairs).edges,
    ):
        assert Network.from_edges(edges) == expected
    unlike = pd.DataFrame({"a": [2**60 + 1], "b": [2.0]})
    assert Network.from_edges(unlike).labels.tolist() == [2, 2**60 + 1]


@pytest.mark.parametrize("scale", [1, 10**15, -1])
@pytest.mark.parametrize("many", [0, 10**6])
def test_every_way_of_numbering_integers_agrees(monkeypatch, scale, many):
    monkeypatch.setattr(labels, "_MANY", many)
    ends = np.random.default_rng(1).integers(90, size=100) * scale
    distinct, positions = labels.number_labels(ends)
    assert distinct.tolist() == sorted(set(ends.tolist()))
    assert (distinct[positions] == ends).all()


def test_a_network_cannot_be_changed():
    names, weights = np.array([1, 2]), np.array([2.0])
    network = Network.from_edges([(1, 2)], weights, nodes=names)
    names[0] = weights[0] = 9
    network.to_scipy().data[:] = 7
    assert arcs(network) == both_ways((1, 2, 2))
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        network.directed = True
    assert network.degrees.tolist() == [1, 1]
    for twin in (network, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        for name in ("indptr", "indices", "weights", "labels", "degrees"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(twin, name)[0] = 0


def test_networks_are_equal_only_with_the_same_labels_edges_weights_and_direction():
    network = Network.from_edges([(0, 1), (1, 2)])
    assert {network} == {Network.from_edges([(2, 1), (1, 0)]), Network([0, 1, 3, 4], [1, 0, 2, 1])}
    others = [
        Network.from_edges([(0, 1), (0, 2)]),
        Network.from_edges([(0, 1), (1, 3)]),
        Network.from_edges([("0", "1"), ("1", "2")]),
        Network.from_edges([(0, 1), (1, 2)], [1, 2]),
        Network.from_edges([(0, 1), (1, 0), (1, 2), (2, 1)], directed=True),
        attrs.evolve(network, annealed=True),
    ]
    assert len({network, *others}) == 7


def test_a_label_finds_its_exact_match_before_another_spelling():
    network = Network.from_edges([], nodes=["5", 5, "7", "1.5", "8.0", "José", (1, 2), "9", "9.0"])
    wanted = ["5", 5, 7, 1.5, 8, "Jose\u0301", (1, 2), 9]
    assert network.positions(wanted).tolist() == list(range(8))
    numbered = Network.from_edges([], nodes=[9, 5, 7])
    assert numbered.positions(["5", 7.0, np.int8(9)]).tolist() == [1, 2, 0]
    assert numbered.positions([]).tolist() == []


@pytest.mark.parametrize("wanted", [[2], [-1], ["01"], [0.5], [10**30], ["x"], np.array([True])])
def test_a_label_that_matches_nothing_is_an_error(wanted):
    for network in (
        Network([0, 1, 2], [1, 0]),
        Network.from_edges([(0, 1)]),
        Network.from_edges([(0, 1), (1, "a")]),
    ):
        with pytest.raises(sf.InputError, match="no node has the label"):
            network.positions(wanted)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network.from_edges([]), "empty"),
        (lambda: Network.from_edges(5), "edges=5"),
        (lambda: Network.from_edges("edges.csv"), "sisframe.read"),
        (lambda: Network.from_edges(["ab"]), "not a pair"),
        (lambda: Network.from_edges([(1, 2, 0.5)]), "weights="),
        (lambda: Network.from_edges([(1, None)]), "None cannot be"),
        (lambda: Network.from_edges([(1, np.nan)]), "nan cannot be"),
        (lambda: Network.from_edges([(1, pd.NA)]), "cannot be"),
        (lambda: Network.from_edges([(1, [2])]), "cannot be"),
        (lambda: Network.from_edges([(1, 2)], [-1]), "weight -1"),
        (lambda: Network.from_edges([(1, 2)], [np.nan]), "weight nan"),
        (lambda: Network.from_edges([(1, 2)], [1, 2]), "2 weights for 1 edges"),
        (lambda: Network.from_edges([(1, 2)], ["x"]), "must be numbers"),
        (lambda: Network.from_edges([(1, 2)], np.array([1j])), "complex"),
        (lambda: Network.from_edges([(1, 2)], nodes=[1]), "no node has the label 2"),
        (lambda: Network.from_edges([(1, 2)], nodes=[]), "no node has the label 1"),
        (lambda: Network.from_edges([(1, 2)], nodes=[1, 2, 2]), "several nodes"),
        (lambda: Network.from_numpy([[0, 1, 1], [1, 0, 1]]), "square"),
        (lambda: Network.from_numpy([[0, 1], [1]]), "must be numbers"),
        (lambda: Network.from_numpy([[0, 1], [0, 0]]), "directed=True"),
        (lambda: Network.from_numpy([[0, 1], [np.nan, 0]]), "weight nan"),
        (lambda: Network.from_numpy([[0, -1], [-1, 0]]), "weight -1"),
        (lambda: Network.from_numpy([[0, 1], [1, 0]], labels=["a"]), "1 labels for 2 rows"),
        (lambda: Network.from_scipy(sparse.csr_array([[1j]])), "complex"),
        (lambda: Network.from_igraph(nx.Graph()), "give an igraph graph"),
        (lambda: Network.from_networkx(igraph.Graph()), "give a networkx graph"),
        (lambda: Network.from_networkx(nx.Graph([(0, 1), (1, 2, {"weight": 2})])), "1 edge.* lack"),
        (lambda: Network.from_networkx(nx.path_graph(2), "minutes"), "lack the attribute"),
        (lambda: Network.from_edges([(1, 2)]).without([1, 2]), "empty"),
        (lambda: Network.from_edges([("a", "b")]).without("ab"), "list of labels"),
        (lambda: Network([0, 1, 2], [1, 2]), "do not describe a graph"),
        (lambda: Network([0, 2, 1], [1]), "do not describe a graph"),
        (lambda: Network([0, 1, 2], [1, 0], [1, np.nan]), "not finite"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(make, message):
    with pytest.raises(sf.InputError, match=message):
        make()


def _karate():
    club = nx.karate_club_graph()
    return [
        (sf.Network.from_networkx, club, {"weight": "weight"}, {"weight": None}),
        (
            sf.Network.from_igraph,
            igraph.Graph.from_networkx(club),
            {"weight": "weight"},
            {"weight": None},
        ),
        (sf.Network.from_numpy, nx.to_numpy_array(club), {"weighted": True}, {"weighted": False}),
        (
            sf.Network.from_scipy,
            nx.to_scipy_sparse_array(club),
            {"weighted": True},
            {"weighted": False},
        ),
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("convert", "club", "asking", "ignoring"), _karate())
def test_weights_that_are_taken_unasked_give_a_warning(convert, club, asking, ignoring):
    with pytest.warns(sf.NetworkWarning, match="weights from 1 to 7 were taken") as caught:
        unasked = convert(club)
    assert caught[0].filename == __file__
    assert unasked == convert(club, **asking)
    assert unasked.weights.max() == 7
    assert not convert(club, **ignoring).weighted
