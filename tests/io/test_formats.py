import io

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
from network_facts import arcs, both_ways
from scipy import sparse

import sisframe as sf
from sisframe.io.networks import scanning

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")

GML = "graph [\n node [ id 1 ]\n node [ id 2 ]\n edge [ source 1 target 2 {} ]\n]\n"
GRAPHML = '<graphml>\n<graph>\n<node id="a"/><node id="b"/>\n{}\n</graph>\n</graphml>\n'
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "largest"),
    [
        ("cond-mat-2005.edges.gz", 39577, 175693, 36458),
        ("astro-ph.graph", 16706, 121251, 14845),
        ("as-22july06.gml", 22963, 48436, 22963),
        ("hep-th.gml", 8361, 15751, 5835),
        ("out.arenas-email", 1133, 5451, 1133),
        ("PGP.net", 10680, 24316, 10680),
        ("email-Enron.txt.gz", 36692, 183831, 33696),
        ("Network_1006.graphml", 28, 373, None),
        ("edges.csv", 1622, 9070, None),
        ("power-US-Grid.mtx", 4941, 6594, None),
        ("foodweb-baydry.konect", 128, 2106, None),
    ],
)
def test_real_networks_have_their_published_counts(real_networks, name, nodes, edges, largest):
    network = sf.read(real_networks / name)
    assert (network.n_nodes, network.n_edges) == (nodes, edges)
    assert largest in (None, network.largest_component().n_nodes)


def test_real_contacts_need_no_option_and_a_real_food_web_keeps_its_arcs(real_networks):
    contacts = real_networks / "workplace_InVS_tij.dat.zip"
    assert sf.read(contacts) == sf.read(contacts, columns=(1, 2))
    assert sf.read(contacts, weighted=True).weights.sum() == 2 * 9827
    assert repr(sf.read(contacts, columns=(1, 2))) == "Network(92 nodes, 755 edges)"
    web = sf.read(real_networks / "foodweb-baydry.konect", directed=True, weighted=True)
    assert (web.n_edges, arcs(web)[1, 2]) == (2137, 1.261404)


@pytest.mark.parametrize("method", ["write_gml", "write_graphml", "write_pajek"])
def test_what_igraph_writes_reads_back_whatever_the_suffix(tmp_path, method):
    graph = igraph.Graph(4, [(0, 1), (1, 2)], edge_attrs={"weight": [0.5, 2]})
    graph.vs["id" if method == "write_pajek" else "name"] = ["a", "b & c", "d", "alone"]
    if method == "write_pajek":
        graph.vs["name"] = graph.vs["id"]
    getattr(graph, method)(str(tmp_path / "a.dat"))
    network = sf.read(tmp_path / "a.dat", weighted=True)
    assert arcs(network) == both_ways(("a", "b & c", 0.5), ("b & c", "d", 2))
    assert network.n_nodes == 4


def test_gml_loads_with_a_repeated_edge_and_without_labels(load):
    network = load(GML.format("] edge [ source 2 target 1"))
    assert arcs(network) == both_ways((1, 2))
    assert network.notes == ("merged 1 repeated edge(s)",)


def test_gml_labels_are_kept_exactly_unless_they_repeat(load):
    text = """Creator "x" # a comment
    graph [ edge [ source 1 target 2 value 3 graphics [ Line [ point [ x 1 ] ] ] ]
    node [ id 1 label {} ] node [ id 2 label "a [#] &amp; &#233; &notes;" ] ]"""
    network = load(text.format("1" * 25), weighted=True)
    assert arcs(network) == both_ways(("1" * 25, "a [#] & é &notes;", 3))
    twins = load('graph [ node [ id 4 label "a" ] node [ id 7 label "a" ] ]')
    assert twins.labels.tolist() == [4, 7]
    assert "repeat" in twins.notes[0]


def test_graphml_applies_defaults_and_each_edges_direction(load):
    text = """\n<?xml version="1.0" encoding="ISO-8859-1"?><graphml>
    <key id="k" for="edge" attr.name="Weight"><default>4</default></key>
    <graph edgedefault="directed"><node id="é"/><node id="b"/><node id="c"/>
    <edge source="é" target="b"/>
    <edge source="b" target="c" directed="false"><data key="k"> 2 </data></edge>
    </graph></graphml>"""
    network = load(text.encode("latin-1"), directed=True, weighted=True)
    assert arcs(network) == {("é", "b"): 4, **both_ways(("b", "c", 2))}


@pytest.mark.parametrize(
    "text",
    [
        """<graphml><key id="k" attr.name="value"><default>4</default></key><graph>
        <node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>""",
        """<graphml><key id="weight"><default>4</default></key><graph><node id="a"/><node id="b"/>
        <edge source="a" target="b"><data key="value">9</data></edge></graph></graphml>""",
        """<gexf><graph><attributes class="edge"><attribute id="0" title="Weight">
        <default>4</default></attribute></attributes><nodes><node id="a"/><node id="b"/></nodes>
        <edges><edge source="a" target="b"/></edges></graph></gexf>""",
    ],
    ids=range(3),
)
def test_a_declared_default_weight_counts_as_if_the_edge_gave_it(load, text):
    assert arcs(load(text, weighted=True)) == both_ways(("a", "b", 4))


def test_gexf_nodes_go_by_label_and_a_missing_weight_is_one(load):
    text = """<gexf><graph><nodes><node id="0" label="a"/><node id="1" label="b"/>
    <node id="2" label="c"/></nodes><edges><edge source="0" target="1" start="3"/>
    <edge source="1" target="2" weight="2"/></edges></graph></gexf>"""
    network = load(text, weighted=True)
    assert arcs(network) == both_ways(("a", "b", 1), ("b", "c", 2))
    assert "times" in network.notes[0]


def test_pajek_reads_every_kind_of_section(load):
    text = """% a comment\n*Network x\n*vertices 4\n*Arcs :1 "likes"\n1 2 0.5 c Blue\n2 1 c Red
    *Edgeslist\n3 1 2\n*Matrix\n0 0 0 2\n0 0 0 0\n0 0 0 0\n2 0 0 0
    *Partition p\n*Vertices 4\n1\n1\n2\n2\n"""
    expected = {(1, 2): 0.5, (2, 1): 1, **both_ways((3, 1), (3, 2), (1, 4, 2))}
    assert arcs(load(text, directed=True, weighted=True)) == expected


@pytest.mark.parametrize("large", [False, True])
def test_matrix_market_reads_with_one_percent_sign_and_keeps_isolated_nodes(
    load, monkeypatch, large
):
    monkeypatch.setattr(scanning, "LARGE", 0 if large else 10**6)
    network = load("%MatrixMarket matrix coordinate pattern symmetric\n% c\n4 4 2\n2 1\n3 2\n")
    assert (network.n_nodes, arcs(network)) == (4, both_ways((1, 2), (2, 3)))
    network = load(BANNER + "3 3 3\n1 2 0.5\n2 1 0.5\n1 3 0\n", weighted=True)
    assert (network.notes, arcs(network)) == ((), both_ways((1, 2, 0.5)))


@pytest.mark.parametrize(
    "matrix", [[[0, 2, 0], [0, 0, 3], [4, 0, 0]], [[0, 2, 5], [2, 0, 3], [5, 3, 0]]]
)
def test_a_dense_matrix_market_array_keeps_its_orientation(tmp_path, matrix):
    scipy.io.mmwrite(tmp_path / "a.mtx", np.array(matrix, dtype=float))
    assert sf.read(tmp_path / "a.mtx", True, True).to_numpy().tolist() == matrix


def test_metis_reads_blank_rows_and_all_its_weights(load):
    for name in ("a.graph", "a.txt"):
        network = load("% c\n5 2\n3\n\n1 4\n3\n\n", name)
        assert (network.n_nodes, arcs(network)) == (5, both_ways((1, 3), (3, 4)))
    network = load("2 1 011 2\n7 7 2 5\n8 8 1 5\n", "a.graph", weighted=True)
    assert arcs(network) == both_ways((1, 2, 5))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0,2,0\n2,0,3\n0,3,0\n", [0, 1, 2]),
        ("Contacts in school\n\n0 2 0\n2 0 3\n0 3 0\n", [0, 1, 2]),
        (",a,b,c\na,0,2,0\nb,2,0,3\nc,0,3,0\n", "abc"),
        ("Contacts\nName;A;B;C\na;;2,0;\nb;2;;3\nc;;3;\n", "abc"),
        (",a,b,c\nc,0,3,0\na,0,2,0\nb,2,0,3\n", "abc"),
        (",a,b,c\na,,2,0\nb,,,3\nc,,,\n", "abc"),
        ("a b c\na 0 2 0\nb 2 0 3\nc 0 3 0\n", "abc"),
        ("a,b,c\n0,2,0\n2,0,3\n0,3,0\n", "abc"),
        ("a,0,2,0\nb,2,0,3\nc,0,3,0\n", "abc"),
        (",0,1,2\n0,0,2,0\n1,2,0,3\n2,0,3,0\n", [0, 1, 2]),
        ("0,1,2\n0,2,0\n2,0,3\n0,3,0\n", [0, 1, 2]),
        ('"","X5","X7","X9"\n"5",0,2,0\n"7",2,0,3\n"9",0,3,0\n', [5, 7, 9]),
    ],
)
def test_an_adjacency_matrix_reads_with_or_without_names(load, text, labels):
    a, b, c = labels
    assert arcs(load(text, "a.csv", weighted=True)) == both_ways((a, b, 2), (b, c, 3))


@pytest.mark.parametrize("size", [4, 30, 400])
@pytest.mark.parametrize("named", [False, True])
def test_a_matrix_of_any_size_is_recognised_and_refused_when_cut(load, size, named):
    graph = nx.gnp_random_graph(size, 0.5, seed=1, directed=True)
    text = nx.to_pandas_adjacency(graph, dtype=int).to_csv(header=named, index=named)
    assert arcs(load(text, directed=True)) == dict.fromkeys(graph.edges, 1)
    for cut in (text[:-4], text[: text.rindex("\n", 0, -1) + 1]):
        with pytest.raises(sf.InputError, match=r"line \d+: .*cut off"):
            load(cut)


def test_format_settles_a_table_that_could_be_a_matrix_or_edges(load):
    text = "0 1 2\n2 0 1\n1 2 0\n"
    with pytest.raises(sf.InputError, match="format='matrix'"):
        load(text)
    assert load(text, directed=True, format="matrix").n_edges == 6
    assert load(text, directed=True, format="edgelist").n_edges == 2  # the third has the weight 0


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook_gives_its_sheet_of_edges_or_its_matrix(load):
    rows = [["Survey"], [], [None, "From", "To", "Weight"], [None, 5.0, "Al", 1.5], [None, 5, 7, 2]]
    network = load(workbook(About=[["Exported in May"]], Data=rows), "a.xlsx", weighted=True)
    assert arcs(network) == both_ways(("5", "Al", 1.5), ("5", "7", 2))
    assert "ignored 'About'" in network.notes[0]
    matrix = [[None, "a", "b", "c"], ["a", None, 1], ["b", 1], ["c"]]
    network = load(workbook(Data=matrix), "a.xlsx")
    assert (network.n_nodes, arcs(network)) == (3, both_ways(("a", "b")))
    with pytest.raises(sf.InputError, match="a.xlsx, line 2"):
        load(workbook(Data=[[1, 2], [3], [4, 5]]), "a.xlsx")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_sparse_layout_reads_from_npz(tmp_path, layout):
    matrix = [[0, 2, 0], [0, 0, 3], [0, 0, 0]]
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(matrix).asformat(layout))
    assert sf.read(tmp_path / "a.npz", True, True).to_numpy().tolist() == matrix


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"indices": [10**6]}, "cannot read a sparse matrix"),
        ({"indptr": [0, 10**6, 1]}, "cannot read a sparse matrix"),
        ({"data": np.array([None], dtype=object)}, "cannot read a sparse matrix"),
        ({"data": [-1.0]}, "row 0, column 1 is -1"),
        ({"data": [1j]}, "square, real"),
        ({"shape": [2, 3]}, "square"),
        ({"shape": [2 * 10**9] * 2}, "claims 2000000000 nodes"),
    ],
)
def test_a_faulty_npz_is_refused(tmp_path, changes, message):
    arrays = {"format": "csr", "shape": [2, 2], "data": [1.0], "indices": [1], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "a.npz", **arrays | changes)
    with pytest.raises(sf.InputError, match=f"a.npz.*{message}"):
        sf.read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gml", GML.format("")[:-2], "line 4: the file is cut off"),
        ("a.gml", GML.format("weight -2"), "line 4: the weight is '-2'"),
        ("a.gml", GML.format("weight NaN"), "line 4: the weight is 'NaN'"),
        ("a.gml", GML.format("] edge [ source 1 target 9"), "line 4: an edge ends at '9'"),
        ("a.gml", GML.format("] node [ id 1"), "line 4: two nodes"),
        ("a.gml", GML.format("edge [ source 2 target 1 ]"), "line 4: .*brackets"),
        ("a.gml", GML.format("") * 2, "line 7: .*second graph"),
        ("a.gml", GML.format('label "open'), "line 4: expected a key"),
        ("a.gml", "1 2\n", "line 1"),
        ("a.graphml", GRAPHML.format("")[:-5], "line 6: the XML is cut off"),
        ("a.graphml", GRAPHML.format('<edge source="a"/>'), "line 4: an edge lacks"),
        ("a.graphml", GRAPHML.format('<edge source="a" target="z"/>'), "line 4: an edge ends"),
        ("a.graphml", GRAPHML.format("<hyperedge/>"), "line 4: a hyperedge"),
        ("a.graphml", GRAPHML.format("</graph><graph>"), "line 4: .*second graph"),
        ("a.xml", '<?xml version="1.0"?><svg/>', "line 1: expected <graphml>"),
        ("a.net", '*Vertices 3\n1 "a"\n2 "b"\n', "line 3: .*cut off"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: vertex 3 is not in 1 to 2"),
        ("a.net", "*Vertices 2\n*Edges\n1 2\n1", "line 4: .*cut off"),
        ("a.net", "*Vertices 2\n*Edges\n1 2 -1\n", "line 3: the weight"),
        ("a.net", "*Vertices 2\n*Matrix\n0 1\n1\n", "line 4: the matrix has 3 entries"),
        ("a.mtx", BANNER + "3 3 2\n1 2 1\n", "line 3: the header claims 2 entries"),
        ("a.mtx", BANNER + "3 3 1\n1 2 1\n2 3 1\n", "line 4: the header claims 1 entries"),
        ("a.mtx", BANNER + "3 3 1\n0 2 1\n", "line 3: the index 0"),
        ("a.mtx", BANNER + "3 3 1\n1 2 nan\n", "line 3: the weight"),
        ("a.mtx", BANNER + "3 3 1\n1 2", "line 3: expected 3 numbers"),
        ("a.mtx", BANNER + "3 4 1\n1 2 1\n", "line 2: .*square"),
        ("a.mtx", BANNER.replace("real", "complex"), "line 1: a 'complex' matrix"),
        ("a.graph", "3 2\n2\n1 3\n", "line 3: the header claims 3 nodes and 2 edges"),
        ("a.graph", "2 1\n2\n3\n", "line 3: node 3 is not in 1 to 2"),
        ("a.graph", "3 1\n2\n3\n\n", "line 2: .*both its ends"),
        ("a.graph", "1 2\n2 3\n3 4\n", "line 3: .*format='edgelist'"),
        ("a.csv", ",a,b\na,0,-1\nb,1,0\n", "line 2: the weight is '-1'"),
        ("a.csv", ",a,b,c\na,0,1,0\nb,1,0,NaN\nc,0,1,0\n", "line 3: the weight is 'NaN'"),
        ("a.csv", ",p,q\na,0,1\nb,1,0\n", "line 2: the row 'a' has no column"),
        ("a.gr", "c roads\np sp 3 2\na 1 2 5\na 2 3 6\n", "DIMACS"),
        ("a.tgf", "1 A\n2 B\n#\n1 2\n", "TGF"),
        ("a.xlsx", "PK\x03\x04", "cut off or damaged"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_line(load, name, text, message):
    with pytest.raises(sf.InputError, match=f"{name}.*{message}"):
        load(text, name, weighted=True)


def test_options_that_do_not_fit_the_format_are_refused(load):
    with pytest.raises(sf.InputError, match="columns are for edge lists"):
        load(GML.format(""), columns=(0, 1))
    with pytest.raises(sf.InputError, match="not in the format 'xlsx'"):
        load("1 2\n", format="xlsx")
