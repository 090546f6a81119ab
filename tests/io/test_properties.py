import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import assume, given, note, settings
from hypothesis import strategies as st
from network_facts import arcs, both_ways
from scipy import sparse

import sisframe as sf

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")

INTEGERS = st.integers(0, 30) | st.integers(-(2**63), 2**63 - 1)
AWKWARD = ["NA", "nan", "1.0", "007", "1e3", "9" * 30, "C#", "Ann Lee", "Lee, Ann", "a;b", "O'Neil"]
WORDS = st.sampled_from(AWKWARD) | st.text("abcxyzéü€_-.&<", min_size=1, max_size=6)
TEXTS = WORDS | st.text(" \t\n,;|\"'#%=+@-{}()[]<*/`\\a1é中😀", min_size=1, max_size=5).filter(
    lambda text: not text.lstrip("-").isdigit()
)


@st.composite
def graphs(draw, names=WORDS, fewest=2):
    """A weighted networkx graph without isolated nodes."""
    kind = draw(st.sampled_from([INTEGERS, names]))
    nodes = draw(st.lists(kind, min_size=fewest, max_size=8, unique=True))
    assume("NA" not in nodes or not {*nodes} <= {"NA", "1.0", "1e3"})  # there it means no node
    graph = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    others = st.integers(1, len(nodes) - 1)
    for k in [*range(len(nodes)), *draw(st.lists(others, max_size=6))]:
        weight = draw(st.sampled_from([0.5, 2.25, 1e-7]) | st.floats(1e-300, 1e300))
        graph.add_edge(nodes[k], nodes[(k + draw(others)) % len(nodes)], weight=weight)
    return graph


def arcs_of(graph):
    edges = list(graph.edges(data="weight"))
    return {(u, v): w for u, v, w in edges} if graph.is_directed() else both_ways(*edges)


def zip_of(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("network"), data)
    return stream.getvalue()


PACKERS = st.sampled_from(
    [
        bytes,
        lambda d: gzip.compress(d, mtime=0),
        bz2.compress,
        lambda d: lzma.compress(d, preset=0),
        zip_of,
    ]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=300)
@given(graph=graphs(), data=st.data())
def test_an_edge_list_in_any_dialect_reads_back_the_same(folder, graph, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    separator, extra = pick(*" \t,;"), pick([], ["x"], ["1999", "two words"])
    mark = pick(".", ",") if separator != "," else "."
    header = pick(None, ["source", "target", "weight"], ["FROM", "TO", "WEIGHT"])
    rows = [
        [u, v, f"{w:.17e}".replace(".", mark), *extra] for u, v, w in graph.edges(data="weight")
    ]
    rows = [header + ["note", "more"][: len(extra)], *rows] if header else rows
    # With no header, bare names that hold another separator could be split either way.
    clash = not header and any(set(str(node)) & set(",;") for node in graph)
    quoting = csv.QUOTE_ALL if clash else pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    stream = io.StringIO()
    stream.write(pick("", "# a comment, or two; three\n", "% remark\n\n", "Friendships\n\n"))
    ending = pick("\n", "\n\n", "\n# between\n")
    csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    text = stream.getvalue().replace("\n", pick("\n", "\r\n", "\r"))
    note(repr(text))
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    (folder / "a").write_bytes(data.draw(PACKERS)(content))
    assert arcs(sf.read(folder / "a", graph.is_directed(), weighted=True)) == arcs_of(graph)


def write_metis(graph, path):
    rows = [" ".join(f"{v} {d['weight']}" for v, d in graph[u].items()) for u in graph]
    path.write_text("\n".join([f"{len(graph)} {graph.size()} 1", *rows, ""]))


def write_dl(graph, path):
    rows = [" ".join(map(repr, row)) for row in nx.to_numpy_array(graph).tolist()]
    path.write_text("\n".join([f"DL N={len(graph)}", "DATA:", *rows, ""]))


# Each format's writer, and the number of its first node if it has no names.
WRITERS = {
    "gml": (nx.write_gml, None),
    "graphml": (nx.write_graphml, None),
    "gexf": (nx.write_gexf, None),
    "net": (nx.write_pajek, None),
    "csv": (lambda g, path: nx.to_pandas_adjacency(g).to_csv(path), None),
    "xlsx": (
        lambda g, path: nx.to_pandas_edgelist(g).astype(str).to_excel(path, index=False),
        None,
    ),
    "edges": (nx.write_edgelist, 0),
    "npz": (lambda g, path: sparse.save_npz(path, nx.to_scipy_sparse_array(g)), 0),
    "mtx": (lambda g, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(g)), 1),
    "graph": (write_metis, 1),
    "npy": (lambda g, path: np.save(path, nx.to_numpy_array(g)), 0),
    "mat": (lambda g, path: scipy.io.savemat(path, {"A": nx.to_scipy_sparse_array(g)}), 1),
    "json": (lambda g, path: path.write_text(json.dumps(nx.node_link_data(g))), None),
    "dl": (write_dl, 1),
    "parquet": (lambda g, path: nx.to_pandas_edgelist(g).to_parquet(path), 0),
}


def saved(graph, suffix, folder):
    write, first = WRITERS[suffix]
    graph = graph.to_undirected() if suffix == "graph" else graph
    graph = graph if first is None else nx.convert_node_labels_to_integers(graph, first)
    write(graph, path := folder / f"a.{suffix}")
    return graph, path


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=25)
@given(graph=graphs(), pack=PACKERS)
def test_a_network_in_any_format_and_packing_reads_back_the_same(folder, suffix, graph, pack):
    graph, path = saved(graph, suffix, folder)
    path.write_bytes(pack(path.read_bytes()))
    hidden = suffix == "graph" and pack is zip_of  # the zip's member has no suffix
    network = sf.read(path, graph.is_directed(), True, format="metis" if hidden else None)
    assert arcs(network) == arcs_of(graph)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt", "graphml", "sisnet"])
@settings(max_examples=60)
@given(graph=graphs(TEXTS))
def test_what_sisframe_writes_reads_back_the_same(folder, suffix, graph):
    sf.write(sf.Network.from_networkx(graph), path := folder / f"b.{suffix}")
    assert arcs(sf.read(path, graph.is_directed(), weighted=True)) == arcs_of(graph)


JUNK = st.binary(max_size=4) | st.sampled_from(
    [
        b"",
        b"\n",
        b'"',
        b"[",
        b"]",
        b"-",
        b",",
        b" ",
        b"#",
        b"*",
        b"<",
        b"nan",
        b"9" * 12,
        b"9" * 5000,
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 5, 10**6]), JUNK), max_size=4)


@pytest.mark.parametrize("suffix", WRITERS)
def test_mangled_bytes_give_a_network_or_a_clear_error(folder, suffix):
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        [("a", "b", 1), ("b", "c d", 2.5), ("c d", "a", 3), ("é", "a", 1)]
    )
    _, path = saved(graph, suffix, folder)
    sound = path.read_bytes()

    @settings(max_examples=80)
    @given(edits=EDITS, directed=st.booleans(), weighted=st.booleans())
    def check(edits, directed, weighted):
        content = bytearray(sound)
        for place, length, junk in edits:
            at = int(place * len(content))
            content[at : at + length] = junk
        path.write_bytes(content)
        try:
            network = sf.read(path, directed, weighted)
        except sf.InputError as error:
            network = str(error)
        if isinstance(network, str):
            assert network.startswith(str(path))
        else:
            assert len(set(network.labels.tolist())) == network.n_nodes
            assert all(u != v and 0 < w < float("inf") for (u, v), w in arcs(network).items())

    check()
