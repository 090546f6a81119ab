"""Each kind of table is told from the others, and a refusal's advice gives the right network."""

import ast
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_facts import arcs, both_ways

import sisframe as sf

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")


def edges(network):
    return {frozenset(map(str, pair)) for pair in arcs(network)}


def pairs(text):
    return {frozenset(pair.split("-")) for pair in text.split()}


def offers(error):
    """The options that a refusal offers, each with the size that it promises, if any."""
    size = r"(?:it has (\d+) nodes and (\d+) edges: pass )?"
    option = r"(?:format='\w+'|columns=\([^)]*\))"
    for nodes, n_edges, text in re.findall(rf"{size}({option}(?:, {option})?)", str(error)):
        call = ast.parse(f"f({text})").body[0].value
        options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
        yield options, nodes and (int(nodes), int(n_edges))


def every_reading(load, text, **options):
    """The one network that is read unasked, or else all that the refusal offers."""
    try:
        return [load(text, **options)]
    except sf.InputError as error:
        advice = list(offers(error))
    found = [load(text, **options | offered) for offered, _ in advice]
    for network, (_, size) in zip(found, advice, strict=True):
        assert size in ("", (network.n_nodes, network.n_edges))
    return found


@pytest.mark.parametrize(
    ("text", "n_nodes", "expected"),
    [
        ('"from","to"\nNA,"a"\n"a","b"\nNA,"c"\n', 3, "a-b"),
        ("from,to\nNA,1\n1,2\nNA,3\n", 3, "1-2"),
        ("infector,infectee\n,a\na,b\n,c\n", 3, "a-b"),
        ("from,to\nNA,ZA\nZA,BW\n", 3, "NA-ZA ZA-BW"),
        ('"from","to"\n"NA","ZA"\nNA,"BW"\n', 3, "NA-ZA"),
        ("1,2.0\n2,3.0\n3,1.0\n", 3, "1-2 2-3 1-3"),
        ("1e+05 7\n100000 8\n", 3, "100000-7 100000-8"),
        ("2 2.5\n2.0 3\n", 3, "2-2.5 2-3"),
        ("2 a\n2.0 a\n", 3, "2-a 2.0-a"),
        ("from,to,weight\na,b,1\na,c,0\nb,c,2\n", 3, "a-b b-c"),
        ("i,j,tie\na,b,TRUE\na,c,FALSE\nb,c,TRUE\n", 3, "a-b b-c"),
        ("from,to,knows\na,b,1\na,c,0\nb,c,1\n", 3, "a-b b-c"),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', 3, "1-2 2-3"),
        (",A.b,C.d,E\nA b,0,1,0\nC d,1,0,0\nE,0,0,0\n", 3, None),
        (",a,b,c\na,False,True,False\nb,True,False,True\nc,False,True,False\n", 3, "a-b b-c"),
        (",a,b,c\na,NA,1,0\nb,1,NA,1\nc,0,1,NA\n", 3, "a-b b-c"),
        (",a,b,c\na,-,1,0\nb,-,-,1\nc,-,-,-\n", 3, "a-b b-c"),
        (",a,b,c\na,NA,1,0\nb,NA,NA,1\nc,NA,NA,NA\n", 3, "a-b b-c"),
        (",e,f,g\na,1,0,1\nb,0,1,1\n", 5, "a-e a-g b-f b-g"),
        ("a b c d\nb a\nc a d\nd a c\n", 4, "a-b a-c a-d c-d"),
        ("a: b, c, d\nb: a\nc: a, d\n", 4, "a-b a-c a-d c-d"),
        ("name,friend1,friend2\na,b,c\nb,c,\nc,a,d\nd,a,\n", 4, "a-b a-c b-c c-d a-d"),
        ("Survey,,\n\nname,friend1,friend2\na,b,c\nb,c,\nc,a,\n", 3, "a-b a-c b-c"),
        ("0 0 1 1 2 3\n1 2 2 3 4 4\n", 5, "0-1 0-2 1-2 1-3 2-4 3-4"),
        ("3\n1 2\n2 3\n", 3, "1-2 2-3"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_table_of_a_clear_kind_is_read_unasked(load, text, n_nodes, expected):
    network = load(text)
    assert network.n_nodes == n_nodes
    assert edges(network) == (pairs(expected) if expected else {frozenset(("A b", "C d"))})


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0 1 2\n2 0 1\n1 2 0\n", "0-1 0-2 1-2"),
        (",x,y\na,0,1\nb,1,0\n", "a-y b-x"),
        ("id,who,met\n1,5,9\n2,9,7\n", "5-9 9-7"),
        ("a knows b\nb likes c\n", "a-b b-c"),
        ("ward,shift,who,met\nA,day,p,q\nA,day,q,r\nB,day,r,p\nB,day,r,s\n", "p-q q-r r-p r-s"),
        (
            "".join(f"{t // 2} {t % 7} {(t + 3) % 7}\n" for t in range(3000)),
            " ".join(f"{k}-{(k + 3) % 7}" for k in range(7)),
        ),
    ],
    ids=range(6),
)
def test_a_doubtful_table_is_refused_with_advice_that_works(load, text, meant):
    with pytest.raises(sf.InputError) as caught:
        load(text)
    assert not re.search("cut off|damaged", str(caught.value))
    assert pairs(meant) in map(edges, every_reading(load, text))


def test_no_advice_makes_weights_of_times(load):
    text = "1600000020 a b 7 9\n1600000040 b c 3 2\n1600000060 a b 4 4\n"
    found = every_reading(load, text, weighted=True)
    assert both_ways(("a", "b", 2), ("b", "c", 1)) in map(arcs, found)
    assert max(network.weights.max() for network in found) < 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Id,Label\n1,ann\n2,bo\n3,cy\n", "table of nodes.*--nodes"),
        ("id,age,sex\n1,34,F\n2,51,M\n", "table of nodes"),
        ("from,to\n,a\n,b\n", "every row lacks one of its nodes"),
        ("404: Not Found", "failed download"),
        (b"\x80\x04\x95\x10\0\0\0", "a pickle"),
    ],
)
def test_a_file_without_edges_is_called_what_it_is(load, text, message):
    with pytest.raises(sf.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\nTotal,2,1,1\n",
        ",a,b,c,note\na,0,1,1,new\nb,1,0,0,\nc,1,0,0,\n",
    ],
)
def test_a_matrix_with_a_margin_is_neither_two_mode_nor_cut_off(load, text):
    with pytest.raises(sf.InputError, match="totals or remarks"):
        load(text)


def test_codes_for_nobody_are_counted_in_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("from,to\n1,-1\n2,3\n4,-1\n")
    with pytest.warns(sf.NetworkWarning, match=r"2 row\(s\) have the negative id\(s\) -1"):
        sf.read(tmp_path / "a.csv")


def test_a_wide_table_of_measurements_is_no_edge_list(load):
    values = np.random.default_rng(1).random((30, 12))
    with pytest.raises(sf.InputError, match="cannot tell"):
        load(pd.DataFrame(values).to_csv(index=False, header=False))


@st.composite
def linked_graphs(draw):
    """Connected, and large enough for its table to show its kind."""
    n, seed = draw(st.integers(6, 40)), draw(st.integers(0, 10**6))
    graph = nx.connected_watts_strogatz_graph(n, draw(st.sampled_from([2, 4])), 0.5, seed=seed)
    name = draw(st.sampled_from(["{}", "p{}", "Pupil {}", "1{:03}"])).format
    return nx.relabel_nodes(graph, {k: name(k + 1) for k in graph})


def as_r_writes(table, **options):
    return table.to_csv(quoting=2, **options)  # all but numbers


def matrix_with_generic_columns(graph):
    table = nx.to_pandas_adjacency(graph, dtype=int)
    return as_r_writes(table.set_axis([f"V{k + 1}" for k in range(len(graph))], axis=1))


def matrix_with_dotted_names(graph):
    table = nx.to_pandas_adjacency(graph, dtype=int)
    return as_r_writes(table.rename(columns=lambda x: re.sub(r"^(?=\d)", "X", x.replace(" ", "."))))


def matrix_with_gaps(graph):
    table = nx.to_pandas_adjacency(graph)
    return table.mask(np.eye(len(graph), dtype=bool)).to_csv(na_rep="NA")


def all_pairs(graph):
    rows = [(u, v, int(graph.has_edge(u, v))) for u in graph for v in graph if u != v]
    return pd.DataFrame(rows, columns=["ego", "alter", "friends"]).to_csv(index=False)


def nominations(graph):
    table = pd.DataFrame([[u, *graph[u]] for u in graph])
    return table.to_csv(index=False, header=["pupil", *(f"friend{k}" for k in table.columns[1:])])


def contacts(graph):
    rows = [*graph.edges] * 2
    return "".join(f"{28800 + 20 * (k // 2)}\t{u}\t{v}\n" for k, (u, v) in enumerate(rows))


def line_list(graph):
    rows = [*((None, node) for node in list(graph)[:2]), *graph.edges]
    return pd.DataFrame(rows, columns=["infector", "infectee"]).to_csv(index=False)


CLEAR = [
    matrix_with_generic_columns,
    matrix_with_dotted_names,
    matrix_with_gaps,
    lambda graph: nx.to_pandas_adjacency(graph, dtype=bool).to_csv(),
    all_pairs,
    nominations,
    contacts,
    line_list,
]
DOUBTFUL = [
    lambda graph: "".join(",".join([u, *graph[u]]) + "\n" for u in graph),
    lambda graph: "\n".join(map("\t".join, zip(*graph.edges, strict=True))) + "\n",
    lambda graph: nx.to_pandas_edgelist(graph).to_csv(header=False),
]


@pytest.mark.parametrize("written", CLEAR + DOUBTFUL)
def test_a_network_in_any_kind_of_table_is_read_right_or_offered(load, written):
    @settings(max_examples=30)
    @given(graph=linked_graphs())
    def check(graph):
        text = written(graph)
        found = [load(text)] if written in CLEAR else every_reading(load, text)
        assert {*map(frozenset, graph.edges)} in map(edges, found), text

    check()


def test_a_two_mode_matrix_of_any_shape_is_read_right_or_offered(load):
    @settings(max_examples=60)
    @given(st.integers(2, 20), st.integers(2, 20), st.integers(0, 10**6), st.booleans())
    def check(n_people, n_events, seed, quoted):
        ties = np.random.default_rng(seed).integers(2, size=(n_people, n_events))
        ties[0, 0] = 1
        people, events = [f"p{k}" for k in range(n_people)], [f"e{k}" for k in range(n_events)]
        text = pd.DataFrame(ties, people, events).to_csv(quoting=2 * quoted)
        meant = {frozenset((people[u], events[v])) for u, v in np.argwhere(ties)}
        assert meant in map(edges, every_reading(load, text)), text

    check()
