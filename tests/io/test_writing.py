import csv

import igraph
import networkx as nx
import numpy as np
import pytest
from network_facts import arcs, both_ways

import sisframe as sf
from sisframe.io.networks import writing
from sisframe.support.tables import safe_cell

NETWORK = sf.Network.from_edges([(5, 9), (9, -2)], weights=[0.1 + 0.2, 3])


@pytest.mark.parametrize("packing", ["", ".gz", ".bz2", ".xz", ".zip"])
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".edges", ".GraphML"])
@pytest.mark.filterwarnings("error")
def test_a_written_network_reads_back_equal_and_without_notes(tmp_path, suffix, packing):
    sf.write(NETWORK, path := tmp_path / f"a{suffix}{packing}")
    assert sf.read(path, weighted=True) == NETWORK
    first = path.read_bytes()
    sf.write(NETWORK, path)
    assert path.read_bytes() == first


def test_written_edges_that_look_like_a_matrix_read_back_as_edges(tmp_path):
    network = sf.Network.from_edges([("a", "0"), ("b", "1")], [1, 1], directed=True)
    sf.write(network, tmp_path / "a.txt")
    assert sf.read(tmp_path / "a.txt", directed=True, weighted=True) == network


def test_edges_are_written_once_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_BLOCK", 3)
    network = sf.Network.from_networkx(nx.complete_graph(9))
    for name in ("a.txt", "a.graphml"):
        sf.write(network, tmp_path / name)
        again = sf.read(tmp_path / name)
        assert (again, again.notes) == (network, ())


def test_other_tools_read_what_is_written(tmp_path):
    sf.write(NETWORK, tmp_path / "a.txt")
    sf.write(NETWORK, tmp_path / "a.xml", format="graphml")
    for graph in (
        nx.read_weighted_edgelist(tmp_path / "a.txt", nodetype=int),
        nx.read_graphml(tmp_path / "a.xml", node_type=int),
    ):
        assert both_ways(*graph.edges(data="weight")) == arcs(NETWORK)
    assert igraph.Graph.Read_GraphML(str(tmp_path / "a.xml")).es["weight"] == [3, 0.1 + 0.2]


def test_a_sisnet_file_is_known_by_its_content_and_opens_whole(tmp_path):
    network = sf.Network.from_edges([("a", "b")], [2], directed=True)
    sf.write(network, tmp_path / "a.sisnet")
    assert sf.read((tmp_path / "a.sisnet").rename(tmp_path / "a.txt")) == network


def test_an_edge_list_warns_of_the_isolated_nodes_that_graphml_keeps(tmp_path):
    network = sf.Network.from_edges([(1, 2)], directed=True, nodes=[2, 3, 1])
    with pytest.warns(sf.NetworkWarning, match="1 isolated node"):
        sf.write(network, tmp_path / "a.csv")
    sf.write(network, tmp_path / "a.graphml")
    assert sf.read(tmp_path / "a.graphml", directed=True) == network


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tsv", "\t")])
def test_labels_cannot_become_formulas_and_still_read_back(tmp_path, suffix, separator):
    names = ["=1+1", "+a", "-a", "@SUM(A1)", "\t=1", " =1", "'=1+1", "'a"]
    network = sf.Network.from_edges([("hub", name) for name in names])
    sf.write(network, path := tmp_path / f"a.{suffix}")
    with path.open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.strip()[0] in "=+-@"]
    assert sf.read(path) == network


def test_safe_cell_leaves_numbers_and_plain_text_alone():
    for text in ("-5", "-0.5", "-1e-07", "a=b", "", "'a"):
        assert safe_cell(text) == text
    for text in ("-1+1", "=5", "\rx", "＝1"):
        assert safe_cell(text) == "'" + text


@pytest.mark.parametrize(
    ("network", "name", "options", "message"),
    [
        (NETWORK, "a.gml", {}, ".gml files cannot be written"),
        (NETWORK, "a.txt", {"format": "pajek"}, "format='pajek'"),
        (NETWORK, "a.sisnet.gz", {}, "drop .gz"),
        (nx.path_graph(2), "a.txt", {}, "a Graph is not a Network"),
        (sf.Network.from_edges([(5, "5")]), "a.txt", {}, "same as text"),
        (sf.Network.from_edges([("", "a")]), "a.txt", {}, "cannot hold the label ''"),
        (sf.Network.from_edges([("\x01", "a")]), "a.graphml", {}, "cannot hold"),
        (sf.Network.from_numpy(np.zeros((2, 2))), "a.txt", {}, "no edges"),
        (sf.Network([0, 1, 2], [1, 0], annealed=True), "a.txt", {}, "annealed"),
    ],
)
def test_what_cannot_be_written_is_refused_and_the_old_file_stays(
    tmp_path, network, name, options, message
):
    (tmp_path / name).write_text("old")
    with pytest.raises(sf.InputError, match=message):
        sf.write(network, tmp_path / name, **options)
    assert (tmp_path / name).read_text() == "old"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "_edges", interrupt)
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        sf.write(NETWORK, tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
