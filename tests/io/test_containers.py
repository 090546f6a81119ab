"""Arrays, JSON, DL, Parquet, projects and archives, which may hold more than one network."""

import io
import json
import sys
import tarfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from network_facts import arcs, both_ways
from scipy import sparse

import sisframe as sf
from sisframe.io.networks import limits

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")

MATRIX = np.array([[0, 2, 0], [2, 0, 3], [0, 3, 0]])
PATH = both_ways(("a", "b", 2), ("b", "c", 3))


def saved(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize(
    "array", [MATRIX, np.array([[0, 1, 2], [1, 2, 3]]), np.asfortranarray(MATRIX * 1.0)]
)
def test_npy_holds_a_matrix_or_edges(load, array):
    assert arcs(load(saved(np.save, array), weighted=True)) == both_ways((0, 1, 2), (1, 2, 3))


def test_a_matrix_that_is_not_square_needs_to_be_called_two_mode(load):
    content = saved(np.save, np.array([[1, 0, 1, 0], [0, 1, 1, 1], [1, 0, 0, 0]]))
    with pytest.raises(sf.InputError, match="format='twomode'"):
        load(content)
    assert repr(load(content, format="twomode")) == "Network(7 nodes, 6 edges)"


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [{"net": MATRIX, "n": 3}, {"Problem": {"A": sparse.csc_array(MATRIX * 1.0), "name": "x"}}],
)
def test_a_mat_file_gives_its_one_matrix(load, variables, compressed):
    content = saved(scipy.io.savemat, variables, do_compression=compressed)
    assert arcs(load(content, weighted=True)) == both_ways((1, 2, 2), (2, 3, 3))


def test_nothing_is_unpickled(load, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    for write in (np.save, np.savez):
        with pytest.raises(sf.InputError, match="cannot read"):
            load(saved(write, np.array([[Marker()] * 2] * 2)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "data",
    [
        nx.node_link_data(nx.Graph([(*ends, {"weight": w}) for ends, w in PATH.items()])),
        {
            "nodes": [{"name": name} for name in "abc"],
            "links": [{"source": k, "target": k + 1, "value": k + 2} for k in (0, 1)],
        },
    ],
    ids=["networkx", "D3"],
)
def test_node_link_json_names_its_ends_or_counts_them(load, data):
    assert arcs(load(json.dumps(data), weighted=True)) == PATH


@pytest.mark.parametrize(
    "text",
    [
        "DL N=3\nLABELS:\na,b,c\nDATA:\n0 2 0\n2 0 3\n0 3 0\n",
        "dl n=3\nlabels embedded\ndata:\na b c\na 0 2 0\nb 2 0 3\nc 0 3 0\n",
        "dl n=3 format=lowerhalf diagonal absent\nlabels:\na b c\ndata:\n2\n0 3\n",
        "dl n=3 format=edgelist1\nlabels:\na b c\ndata:\n1 2 2\n2 3 3\n",
        'dl n=3 format=edgelist1\nlabels embedded\ndata:\n"a" b 2\nb c 3\n',
        "dl nr=1 nc=2\nrow labels:\nb\ncolumn labels:\na c\ndata:\n2 3\n",
    ],
)
def test_ucinet_reads_in_each_of_its_layouts(load, text):
    assert arcs(load(text, weighted=True)) == PATH


def test_parquet_is_read_as_a_table_and_says_what_it_needs(load, monkeypatch):
    pytest.importorskip("pyarrow")
    table = pd.DataFrame({"to": ["b", "c", "a"], "from": ["a", "b", None], "weight": [2, 3, 1]})
    content = table.set_axis([7, 8, 20]).to_parquet()
    assert arcs(load(content, weighted=True)) == PATH
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(sf.InputError, match="pip install pyarrow"):
        load(content)


def test_pajek_reads_a_two_mode_matrix_and_a_project(load):
    vertices = '*Vertices 3 1\n1 "b"\n2 "a"\n3 "c"\n*Matrix\n2 3\n'
    assert arcs(load(vertices, weighted=True)) == PATH
    project = "*Partition p\n*Vertices 3\n1\n2\n2\n*Network n\n" + vertices
    assert arcs(load(project, weighted=True)) == PATH


def test_an_archive_gives_the_network_beside_its_readme(load):
    members = {"d/README.x": b"About", "d/meta.x": b"name: x", "d/out.x": b"a b 2\nb c 3\n"}
    assert arcs(load(tarred(members), weighted=True)) == PATH


@pytest.mark.parametrize(
    "content",
    [
        tarred({"one": b"1 2\n", "two": b"1 2\n2 3\n"}),
        saved(scipy.io.savemat, {"one": np.ones((2, 2)), "two": MATRIX}),
        saved(np.savez, one=np.ones((2, 2)), two=MATRIX),
        "*Network one\n*Vertices 2\n*Edges\n1 2\n*Network two\n*Vertices 3\n*Edges\n1 2\n2 3\n",
        "dl n=3 nm=2\nmatrix labels:\none two\ndata:\n0 1 0 1 0 0 0 0 0\n0 1 0 1 0 1 0 1 0\n",
    ],
    ids=["tar", "mat", "npz", "pajek", "dl"],
)
def test_one_of_several_networks_must_be_named(load, content):
    with pytest.raises(sf.InputError, match="holds 2 .*'one', 'two'.*part='one'"):
        load(content)
    assert [load(content, part=name).n_edges for name in ("one", "two")] == [1, 2]
    with pytest.raises(sf.InputError, match="no part 'three'"):
        load(content, part="three")


def test_the_limits_on_size_hold_for_every_container(load, monkeypatch):
    monkeypatch.setattr(limits, "FREE_UNPACKED", 1000)
    monkeypatch.setattr(limits, "MAX_RATIO", 20)
    zeros = np.zeros((300, 300))
    contents = [
        tarred({"a.txt": b"\n" * 10**6}),
        saved(scipy.io.savemat, {"A": zeros}, do_compression=True),
        saved(np.savez_compressed, A=zeros),
        pd.DataFrame(np.zeros((10**5, 2)), columns=["from", "to"]).to_parquet(),
    ]
    for content in contents:
        with pytest.raises(sf.InputError, match="unpacks to more than"):
            load(content)
    with pytest.raises(sf.InputError, match="more than the file holds"):
        load(saved(np.save, zeros)[:500])
    with pytest.raises(sf.InputError, match="claims 2000000000 nodes"):
        load("dl n=2000000000 format=edgelist1\ndata:\n1 2\n")
