import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sisframe_groups import Cliques, Hypergraph, RandomHypergraph

import sisframe as sf

NAMED = Hypergraph.from_groups([["a", "b", "é"], ["b", "a"], ["d", "é"]])
REAL = Path(__file__).parents[4] / "shared" / "networks"


def test_the_projection_counts_shared_groups():
    assert NAMED.to_numpy().tolist() == [[0, 2, 0, 1], [2, 0, 0, 1], [0, 0, 0, 1], [1, 1, 1, 0]]
    assert (NAMED.sizes.tolist(), NAMED.memberships.tolist()) == ([3, 2, 2], [2, 2, 1, 2])


def test_hypergraphs_with_one_projection_differ():
    triangle, pairs = [[0, 1, 2]], [[0, 1], [1, 2], [0, 2]]
    one, other = Hypergraph.from_groups(triangle), Hypergraph.from_groups(pairs)
    assert one.projection() == other.projection()
    assert one != other
    assert pickle.loads(pickle.dumps(one)).groups == triangle


def test_a_node_that_is_removed_leaves_its_groups():
    network = sf.graphs.Immunized(NAMED.with_attributes(age=[1, 2, 3, 4]), ["b"]).build()
    assert network.groups == [["a", "é"], ["a"], ["d", "é"]]
    assert network.attributes["age"].tolist() == [1, 3, 4]


@pytest.mark.parametrize("seed", range(3))
def test_a_random_hypergraph_has_just_the_memberships_and_sizes_given(seed):
    memberships, sizes = [12] * 3 + [2] * 32, [20, 10] + [2] * 35
    graph = RandomHypergraph(memberships, sizes).build(seed)
    assert (graph.memberships.tolist(), graph.sizes.tolist()) == (memberships, sizes)
    assert graph != RandomHypergraph(memberships, sizes).build(seed + 1)
    assert sf.testing.check(RandomHypergraph(3, 4, n=40)) is None


def test_cliques_are_all_up_to_a_size_or_the_maximal_ones(tmp_path):
    network = sf.Network.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)])
    assert Cliques(network).build().groups == [[0, 1], [0, 1, 2], [0, 2], [1, 2], [2, 3]]
    sf.write(network, path := tmp_path / "a.csv")
    provider = sf.registry.create("graphs", f"cliques:graph={path},maximal=true")
    assert provider.build().groups == [[0, 1, 2], [2, 3]]


@pytest.mark.parametrize(
    "content",
    [
        "a b é\nb a\nd é\n".encode(),
        "# groups\r\na, b, é\r\n\r\nb,a,\r\nd,é,  # late\r\n".encode("utf-8-sig"),
        'a;b;"é"\nb;a;\n;;\nd;é;'.encode("utf-16"),
        gzip.compress("a\tb\té\nb\ta\nd\té\n".encode()),
        "[a, b, é]\n[b, a]\n[d, é]\n".encode(),
    ],
    ids=range(5),
)
def test_groups_read_the_same_however_they_are_saved(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert Hypergraph.read(tmp_path / "a") == NAMED


def test_what_is_written_reads_back_and_nothing_is_lost(tmp_path):
    for name in ("a.txt", "a.csv.gz", "a.json"):
        sf.write(NAMED, tmp_path / name)
        assert Hypergraph.read(tmp_path / name) == sf.read(tmp_path / name) == NAMED
    rich = Hypergraph.from_groups([[1, 2, 3]], [0.5], nodes=[4, 3, 2, 1]).with_attributes(
        x=range(4)
    )
    sf.write(rich, tmp_path / "b.json")
    again = sf.read(tmp_path / "b.json", weighted=True, format="hif")
    assert (again, again.attributes) == (rich, rich.attributes)
    with pytest.warns(sf.NetworkWarning, match="ignored the groups' weights"):
        Hypergraph.read(tmp_path / "b.json")
    for name in ("b.txt", "b.sisnet", "b.graphml"):
        with pytest.raises(sf.InputError, match="as .json"):
            sf.write(rich, tmp_path / name)
    sf.write(NAMED, tmp_path / "a.groups")
    assert sf.read(tmp_path / "a.json") == sf.read(tmp_path / "a.groups") == NAMED


def test_weights_are_read_from_among_the_attrs(tmp_path):
    edges = [{"edge": 0, "attrs": {"weight": 5}}, {"edge": 1, "weight": 2, "attrs": {"weight": 9}}]
    incidences = [{"edge": edge, "node": node} for edge in (0, 1) for node in (edge, 2)]
    (path := tmp_path / "a.json").write_text(json.dumps({"edges": edges, "incidences": incidences}))
    assert sf.read(path, weighted=True).group_weights.tolist() == [5, 2]
    path.write_text(json.dumps({"incidences": incidences}))
    with pytest.warns(sf.NetworkWarning, match='found no "weight"'):
        sf.read(path, weighted=True)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (Cliques(sf.graphs.Complete(300), 6), r"about 3e\+13 ordered pairs"),
        (Cliques(sf.graphs.ErdosRenyi(200, 180), maximal=True), "ordered pairs, and the limit"),
        (RandomHypergraph(6000, 4, 2 * 10**9), "GB of memory"),
    ],
)
def test_too_many_groups_are_refused_with_an_estimate(graph, message):
    with pytest.raises(sf.InputError, match=message):
        graph.build(1)


@pytest.mark.parametrize("options", [{"max_size": 4}, {"maximal": True}])
def test_the_estimate_of_the_cliques_is_close(options, monkeypatch):
    cliques = Cliques(sf.graphs.ErdosRenyi(60, 20).build(1), **options)
    pairs = (sizes := cliques.build().sizes) @ (sizes - 1)
    monkeypatch.setattr("sisframe_groups.graphs.MOST_PAIRS", 1.2 * pairs)
    cliques.build()
    monkeypatch.setattr("sisframe_groups.graphs.MOST_PAIRS", 0.8 * pairs)
    with pytest.raises(sf.InputError, match="ordered pairs"):
        cliques.build()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "line 1: the file holds no groups"),
        ("1 2\n\n3 4 3\n", "line 3: the group has '3' twice"),
        ("1,2\n3,,4\n", "line 2: a member's name is empty"),
        ('a,b\n"c,d\n', "line 2: a quote"),
        ("1 2 0.5\n2 3 4 1.5\n", "line 1: '0.5' is no id"),
        ("members\n" + "1 2 3\n" * 5, "line 1: 'members' is no id"),
        ('{"incidences": [\n{"edge": 1, "node": 1},\n', "line 3: the JSON is malformed"),
        ('{"nodes": []}', "line 1: .*not HIF"),
        ('{"incidences": [\n{"edge": 1, "node": 1},\n{"edge": 1}]}', "line 3: entry 1"),
        (json.dumps({"network-type": "directed", "incidences": [{}]}), "line 1.*directed"),
    ],
)
def test_a_malformed_file_is_refused_with_its_name_and_line(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(sf.InputError, match=f"a.txt.*{message}"):
        Hypergraph.read(tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hypergraph.from_groups([[1, 2], [3, 3]]), r"group 1 is \[3, 3\]"),
        (lambda: Hypergraph.from_groups(["ab"]), "group 0"),
        (lambda: Hypergraph.from_groups([[1, 2]], [-1]), "zero or more"),
        (lambda: Hypergraph.from_groups([range(30000)]), "limit"),
        (lambda: RandomHypergraph(3, 2, n=5), "add up to 15"),
        (lambda: RandomHypergraph(3, 2), "with n"),
        (lambda: RandomHypergraph(2, 4, n=2), "larger than"),
        (lambda: sf.graphs.Annealed(Cliques(sf.graphs.Star(2))).build(), "annealed"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sf.InputError, match=message):
        make()


@pytest.mark.skipif(not REAL.is_dir(), reason="the real networks are no part of the project")
def test_real_hypergraphs_have_their_published_counts():
    school = Hypergraph.read(REAL / "lyon-school-groups.txt")
    assert (school.n_nodes, school.n_groups, np.ptp(school.sizes)) == (242, 1188, 3)
    novel = Hypergraph.read(REAL / "lesmis.hif.json")
    assert (novel.n_nodes, novel.n_groups, len(novel.members)) == (80, 402, 862)


def test_a_bad_weight_in_hif_is_refused_with_its_line(tmp_path):
    text = '{"incidences": [{"edge": 0, "node": 1}],\n"edges": [\n{"edge": 0, "weight": -2}]}'
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(sf.InputError, match=r"a\.json, line 3: the weight is -2"):
        Hypergraph.read(tmp_path / "a.json", weighted=True)
