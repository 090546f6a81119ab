import gzip
import os
import threading
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from network_facts import arcs, both_ways

import sisframe as sf
from sisframe.io.networks import scanning

NUMBERED = both_ways((5, 9, 1.5), (9, 70000, 2), (5, 12, 0.25))
NAMED = both_ways(("Ann Lee", "José", 1.5), ("José", "Bo", 2), ("Ann Lee", "Dee", 0.25))
ROWS = "5 9 1.5\n9 70000 2\n5 12 0.25\n"
CSV = "Ann Lee,José,1.5\nJosé,Bo,2\nAnn Lee,Dee,0.25\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        ROWS.rstrip(),
        ROWS.replace(".", ","),
        ROWS.replace(" ", "\t").replace(".", ","),
        ROWS.replace(" ", ";").replace(".", ","),
        ROWS.replace(" ", ", "),
        ROWS.replace(" ", "|"),
        ROWS.replace(" ", " \t "),
        ROWS.replace("\n", "\r"),
        ROWS.replace("\n", "\r\n"),
        ROWS.replace("\n", "\r", 1).replace("\n", "\r\n", 1),
        ROWS.replace("\n", "\r\r\n"),
        ROWS.replace("\n", "  # a remark, with a comma\n\n"),
        ROWS.replace(" ", ",").replace("\n", " # a remark\n"),
        ROWS.replace("\n", " 1999\n"),
        "  5     9  1.5\n  9 70000  2\n  5    12  0.25\n",
        "5 9\t1.5\n9 70000\t2\n5 12\t0.25\n",
        "5 9 1.5\n9\t70000\t2\n5 12 0.25\n",
        "5 9 1.5 a,b\n9 70000 2 c,d\n5 12 0.25 e,f\n",
        "% sym posweighted\n% 3 4 4\n" + ROWS,
        "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n" + ROWS,
        "#source target weight\n" + ROWS,
        "# from a survey to a network\n" + ROWS,
        "// made by a script\n```\n" + ROWS + "```\n",
        "Contacts\n" + ROWS,
        "Contacts in school\n\n" + ROWS,
        "2020 survey of contacts, from May to June\n" + ROWS,
        "Contacts in school\nSOURCE TARGET WEIGHT\n" + ROWS,
        "Contacts in school\npupil friend weight\n" + ROWS,
        "i j w\n" + ROWS,
        "Contacts, 2020\n\n" + ROWS.replace(" ", ","),
        "# source, target, weight\n" + ROWS.replace(" ", ","),
        "sep=;\n" + ROWS.replace(" ", ";") + ";;\n",
        "5 9 {'weight': 1.5, 'a': 'x y'}\n9 70000 {'weight': 2}\n5 12 {'weight': np.float64(0.25)}",
        "5 9 {'a': {'weight': 7}, 'weight': 1.5}\n9 70000 {'weight': 2}\n5 12 {'weight': 0.25}",
        "5,9,{'a': 1, 'weight': 1.5}\n9,70000,{'weight': 2, 'a': 1}\n5,12,{'weight': 0.25}\n",
        '"V1" "V2" "weight"\n"1" 5 9 1.5\n"2" 9 70000 2\n"3" 5 12 0.25\n',
        ",a,b,weight\n0,5,9,1.5\n1,9,70000,2\n2,5,12,0.25\n",
        "Unnamed: 0,who,met,weight\n0,5,9,1.5\n1,9,70000,2\n2,5,12,0.25\n",
        "index,who,met,weight\n0,5,9,1.5\n1,9,70000,2\n2,5,12,0.25\n",
        "Weight (min),To,From\n1.5,9,5\n2,70000,9\n0.25,12,5\n",
        "from,to,weight\n5,9,1.5\nfrom,to,weight\n9,70000,2\n5,12,0.25\n",
    ],
)
def test_numbered_edges_read_the_same_however_they_are_saved(load, text):
    assert arcs(load(text, weighted=True)) == NUMBERED
    assert arcs(load(text)) == dict.fromkeys(NUMBERED, 1)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        *(CSV.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CSV.encode().replace("é".encode(), b"\xe9", 1),
        "Person A,Person B,Weight\n" + CSV,
        "who,met,minutes\n" + CSV,
        "0,1,2\n" + CSV,
        "u,v,w,note\n" + CSV.replace("\n", ",x\n"),
        'Survey of friends\nid1 id2 weight\n"Ann Lee" José 1.5\nJosé Bo 2\n"Ann Lee" Dee 0.25\n',
        "Survey of friends\nExported: May 2020\n\nSource , Target , Weight\n" + CSV,
        "Survey of friends,,\n,,\n" + CSV,
        CSV.replace(",", "\t"),
        CSV.replace("\n", ",\n"),
        CSV.replace("\n", ",x;y\n"),
        CSV.replace("\n", ',"two\nlines, ""quoted"""\n'),
        '"Ann Lee" José 1.5\nJosé Bo 2\n"Ann Lee" "Dee" 0.25\n',
        "'Ann Lee' José 1.5\nJosé 'Bo' 2\n'Ann Lee' Dee 0.25\n",
    ],
)
def test_named_edges_read_the_same_however_they_are_saved(load, content):
    assert arcs(load(content, weighted=True)) == NAMED


def test_a_code_page_is_noted_as_a_guess_and_can_be_named(load):
    content = "Анна,Борис\nБорис,Вера\n".encode("cp1251")
    assert "Windows-1252" in load(content).notes[0]
    assert load(content, encoding="cp1251").labels.tolist() == ["Анна", "Борис", "Вера"]
    with pytest.raises(sf.InputError, match="encoding 'klingon'"):
        load(content, encoding="klingon")


def test_ids_are_names_and_not_positions(load):
    assert load("5 9\n9 70000\n").labels.tolist() == [5, 9, 70000]
    assert load("1 2\n2 3\n").labels.tolist() == [1, 2, 3]
    assert load("-4 9223372036854775807\n").labels.tolist() == [-4, 2**63 - 1]


@pytest.mark.parametrize("separator", " ,;\t")
@pytest.mark.parametrize(
    "name",
    [
        *["C#", "a#b", "#tag", "50%", "nan", "null", "None", "N/A", "inf", "True"],
        *["4.0", "1.10", "1e3", "007", "+7", "-0", "1_000", "٣", "O'Neil", '5"', "{x}"],
        *["9223372036854775808", "12345678901234567890123456789012345678901"],
    ],
)
def test_a_name_is_never_altered(load, name, separator):
    edges = [("1", "2"), ("2", name), (name, "3"), ("3", "1"), (name, "1")]
    for start in range(3):
        text = "".join(separator.join(edge) + "\n" for edge in edges[start:] + edges[:start])
        assert arcs(load(text)) == both_ways(*edges)


def test_hashtags_are_nodes_and_a_commented_edge_is_not(load):
    assert load("#a #b\n#b #c\n").n_edges == 2
    assert load("source,target\n#a,ann\n#b,ann\n").n_edges == 2
    network = load("1 2\n#2 3\n3 4\n")
    assert network.n_edges == 2
    assert "first line 2" in network.notes[0]


@pytest.mark.parametrize("text", ["a b\nb c\n", "a b\nc d\n", "n1 n2\nn3 n4\n", "u v\nv w\n"])
def test_a_first_edge_is_not_mistaken_for_a_header(load, text):
    assert load(text).n_edges == 2


def test_doubtful_readings_are_noted(load):
    assert "look alike" in load("José,Bo\nJose\u0301,Bo\n").notes[0]
    assert "look alike" in load("Bo,Ann\nBO,Ann\n").notes[0]
    assert "'2x'" in load("1 2\n2 3\n3 4\n4 5\n5 2x\n").notes[0]
    assert "nowhere else" in load("who met\nann bo\nbo cy\ncy ann\n").notes[0]
    assert "line 3" in load("1 2\n2 3\n3 4 0.5\n").notes[0]
    assert "counts" in load("5 5\n1 2\n2 3\n3 4\n4 5\n5 1\n").notes[0]


def test_numeric_labels_from_a_file_match_numbers(load):
    for text in ("5 9\n", "5 x\n", "5.0 9.0\n", "5.000000e+00 9.000000e+00\n"):
        assert load(text).positions([5]).tolist() == [0]
    with pytest.raises(sf.InputError, match="no node has the label 6"):
        load("5 9\n").positions([6])


def test_one_warning_has_what_may_change_the_answer_and_the_notes_have_all(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("1 2 0.5\n2 1 0.7\n3 3 1\n2 3 1\n")
    with pytest.warns(sf.NetworkWarning) as caught:
        network = sf.read(path)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert "a.txt: ignored the weights" in str(caught[0].message)
    assert "self-loop" not in str(caught[0].message)
    assert arcs(network) == both_ways((1, 2), (2, 3))
    for part in ("ignored the weights", "1 self-loop", "1 repeated edge"):
        assert any(part in note for note in network.notes)


def test_a_clean_file_gives_no_warning(tmp_path):
    (tmp_path / "a.csv").write_text("source,target\n1,2\n")
    with warnings.catch_warnings(action="error"):
        assert sf.read(tmp_path / "a.csv").notes == ()


def test_an_undirected_weight_does_not_depend_on_the_order_of_its_ends(load):
    for text in ("a b 2\nb a 3\n", "b a 2\na b 3\n", "a b 2\na b 3\n"):
        network = load(text, weighted=True)
        assert arcs(network) == both_ways(("a", "b", 5))
        assert "adding their weights" in network.notes[0]


@pytest.mark.parametrize(("heading", "directed"), [("", False), ("# Undirected graph\n", True)])
def test_a_list_of_every_edge_both_ways_does_not_double_the_rates(load, heading, directed):
    network = load(heading + "a b 2\nb c 3\nb a 2\nc b 3\n", directed=directed, weighted=True)
    assert arcs(network) == both_ways(("a", "b", 2), ("b", "c", 3))
    assert "counts once" in network.notes[0]


def test_direction_is_kept_on_request(load):
    assert arcs(load("1 2 3\n2 1 4\n", directed=True, weighted=True)) == {(1, 2): 3, (2, 1): 4}
    assert arcs(load("% sym unweighted\n1 2\n", directed=True)) == both_ways((1, 2))
    gephi = "Source,Target,Type,Id,Label,Weight\na,b,Directed,0,,1\nb,c,Undirected,1,,2\n"
    network = load(gephi, directed=True, weighted=True)
    assert arcs(network) == {("a", "b"): 1, **both_ways(("b", "c", 2))}
    assert load(gephi.replace("Undirected", "Mutual"), directed=True, weighted=True) == network
    assert any("ignored the direction" in note for note in load(gephi).notes)


def test_the_sides_of_a_bipartite_konect_file_stay_apart(load):
    network = load("% bip unweighted\n1 1\n1 2\n")
    assert arcs(network) == both_ways(("L1", "R1"), ("L1", "R2"))


@pytest.mark.parametrize(
    "text",
    [
        "28820 492 938\n28860 267 272\n29300 492 272\n",
        "20 1 2\n40 2 3\n40 1 3\n",
        "20\tann\tbo\n40\tbo\tcy\n",
        "2020-01-01,1,2\n2020-01-02,2,3\n",
        "time,who,met\n1,1,2\n2,2,3\n",
    ],
    ids=range(5),
)
def test_a_contact_list_with_a_plain_clock_needs_no_option(load, text):
    rows = [line.replace(",", " ").split() for line in text.splitlines() if "time" not in line]
    assert load(text).n_edges == len({frozenset(row[1:]) for row in rows})
    assert load(text) == load(text, columns=(1, 2))


@pytest.mark.parametrize("heaviest", [1, 5, 50, 1000])
@pytest.mark.parametrize("size", [10, 50, 2000])
def test_integer_weights_are_not_mistaken_for_contacts(load, size, heaviest):
    graph, rng = nx.barabasi_albert_graph(size, 2, seed=size), np.random.default_rng(1)
    edges = [(u, v, rng.integers(heaviest) + 1) for u, v in graph.edges]
    text = "".join(f"{u} {v} {w}\n" for u, v, w in edges)
    assert arcs(load(text, weighted=True)) == both_ways(*edges)


def test_columns_go_by_name_or_position_and_a_third_is_the_weight(load):
    text = "Day,Who,Met,Minutes,Metres\n1,a,b,5,2\n2,b,c,7,1\n"
    expected = both_ways(("a", "b", 5), ("b", "c", 7))
    assert arcs(load(text, columns=("who", "MET", "Minutes"), weighted=True)) == expected
    assert arcs(load(text, columns=np.array([1, 2, 3]), weighted=True)) == expected
    with pytest.raises(sf.InputError, match="which column holds the weights"):
        load(text, columns=(1, 2), weighted=True)


def test_times_never_become_weights(load):
    for options in ({}, {"columns": (1, 2)}, {"format": "contacts"}):
        network = load("20 1 2\n40 2 3\n60 2 1\n", weighted=True, **options)
        assert arcs(network) == both_ways((1, 2, 2), (2, 3, 1))


@pytest.mark.parametrize(
    ("weights", "values"),
    [("1,200;0,5", (1.2, 0.5)), ("1.200,5;2", (1200.5, 2)), ("1,200.5;1,300", (1200.5, 1300))],
)
def test_the_whole_column_decides_what_a_comma_means(load, weights, values):
    network = load("a\tb\t{}\nb\tc\t{}\n".format(*weights.split(";")), weighted=True)
    assert arcs(network) == both_ways(("a", "b", values[0]), ("b", "c", values[1]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "line 1: the file is empty"),
        ("# nothing\n#to see\n", {}, "holds no edges"),
        ("source,target\n", {}, "line 1: there is a header but no edges"),
        ("1 2\n2 3\n3", {}, "line 3: '3' is not an edge"),
        ("1 2\n\n# c\n7\n2 3\n", {}, "line 4"),
        ("1\n2 3\n3 4\n", {}, "line 1"),
        ("1 2\r\n\r\n3\r\n", {}, "line 3"),
        ("1 2\r\r3\r", {}, "line 3"),
        ("1 2\n2 3\na " + "{' " * 10**4, {}, "line 3: .*columns where others have 2"),
        ("1 2 0.5\n2 3 0.5\n3 4", {}, "line 3: .*cut off"),
        ("a,b\nb,\n", {}, "line 2: a node's name is empty"),
        ('a,b\nb,"c\n', {}, "line 2: a quote is never closed"),
        ("a b\nAnn Lee b\nb c\n", {}, "line 2: .*quote names"),
        ("Ann Lee b\na b\nb c\n", {}, "line 1: .*quote names"),
        ("from,to\nLee, Ann,Bo\nBo,Cy\n", {}, "line 2: .*3 columns"),
        ("1 2 3 4 5\n2 3\n3 4\n", {}, "line 1: .*5 columns"),
        ("1 2\n2 3\0\n", {}, "line 2: there is a NUL"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", {}, "line 3: line 1 claims 3 edges"),
        ("% sym unweighted\n% 3 3 3\n1 2\n2 3\n", {}, "claims 3 edges"),
        ("1 2 1\n2 3 -1\n", {"weighted": True}, "line 2: the weight is '-1'"),
        ("1 2 1\n2 3 nan\n", {"weighted": True}, "line 2: the weight is 'nan'"),
        ("a b NaN\nc d 1\n", {"weighted": True}, "line 1: the weight is 'NaN'"),
        ("1 2 1\n2 3 1e999\n", {"weighted": True}, "line 2: the weight"),
        ("1,2,1\n2,3,\n", {"weighted": True}, "line 2: the weight is missing"),
        ("1 2\n2 3 5\n3 4\n", {"weighted": True}, "line 2: only some rows"),
        ("1 2 {}\n2 3 {'weight': 2}\n", {"weighted": True}, "line 1: the weight is missing"),
        ("a\tb\t1,200\n", {"weighted": True}, "line 1: .*decimals or thousands"),
        ("a b 1e308\na b 1e308\n", {"weighted": True}, "inf"),
        ("a knows b\nb likes c\n", {}, r"columns=\(0, 2\)"),
        ("1 -> 2\n2 -> 3\n", {}, r"columns=\(0, 2\)"),
        ("id,who,met\n1,5,9\n2,9,7\n", {}, "which two"),
        ("person1,person2,from,to\na,b,1990,1995\n", {}, "which two"),
        ("a,b\n1,2\n", {"columns": ("a", "c")}, "no column is named 'c'"),
        ("1 2\n", {"columns": (0, 2)}, "no column 2"),
        ("1 2\n", {"columns": (1, 1)}, "one column twice"),
        ('{"nodes": [], "links": []}', {}, "JSON"),
        ("graph G {\n a -- b;\n}\n", {}, "DOT"),
        ("<!DOCTYPE html><html>Not found</html>", {}, "web page"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_faulty_edge_list_is_refused_with_its_file_and_line(load, text, options, message):
    with pytest.raises(sf.InputError, match=f"network.txt.*{message}"):
        load(text, **options)


@pytest.mark.parametrize(
    "options",
    [
        *({"columns": bad} for bad in ("ab", (0,), (0, -1), (0.0, 1.0), 1, {0, 1}, (True, False))),
        {"format": "word"},
        {"directed": "no"},
    ],
)
def test_a_bad_option_is_named(load, options):
    with pytest.raises(sf.InputError, match=f"read: {next(iter(options))}="):
        load("1 2\n", **options)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(sf.InputError, match="absent.csv: there is no such file") as caught:
        sf.read(tmp_path / "absent.csv")
    assert isinstance(caught.value, FileNotFoundError)
    with pytest.raises(sf.InputError, match="folder"):
        sf.read(tmp_path)
    with pytest.raises(sf.InputError, match="path=3"):
        sf.read(3)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(b"1 2\n")], daemon=True).start()
    assert sf.read(pipe).n_edges == 1


def test_what_networkx_pandas_and_numpy_write_reads_back(tmp_path):
    graph, path = nx.les_miserables_graph(), tmp_path / "a.txt"
    expected = both_ways(*graph.edges(data="weight"))
    for write in (nx.write_edgelist, nx.write_weighted_edgelist):
        write(graph, path)
        assert arcs(sf.read(path, weighted=True)) == expected
    nx.to_pandas_edgelist(graph).to_csv(path)
    assert arcs(sf.read(path, weighted=True)) == expected
    nx.write_edgelist(nx.grid_2d_graph(3, 3), path)
    assert sf.read(path).labels[:2].tolist() == ["(0, 0)", "(0, 1)"]
    pd.DataFrame([(5, 9), (9, 7), (7, 5)]).to_csv(path)
    assert sf.read(path).labels.tolist() == [5, 7, 9]
    np.savetxt(path, [(5, 9), (9, 7), (7, 5)])
    assert sf.read(path).n_edges == 3


@pytest.mark.parametrize("separator", [" ", "\t", ",", " ; "])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("last", "scanned"),
    [
        ("", True),
        ("# a remark\n\n  \n3_4_1e-3", True),
        *((f"{name}_4_1\n", False) for name in ("007", "-3", "x", "1.0", "9" * 19, "#3")),
        *((row, False) for row in ("3\n", "3_4", "3_4_1_1\n", "3_4_nan\n")),
        *((f"3_4_{weight}\n", None) for weight in ("-1", "1e999")),
        *((f"3_4_{weight}\n", False) for weight in ("1e", "1-2", "1.2.3", ".")),
        ("3_4_0\n", True),
    ],
)
def test_the_scanner_agrees_with_the_general_reader(
    load, monkeypatch, separator, weighted, last, scanned
):
    rng = np.random.default_rng(1)
    rows = [f"{u}_{v}_{rng.random()!r}\n" for u, v in rng.integers(30, size=(40, 2)) * 10**15]
    text = ("source_target_weight\n" + "".join(rows) + last).replace("_", separator)
    results, scan = [], scanning.scan

    def outcome():
        try:
            network = load(text, weighted=weighted)
        except sf.InputError as error:
            return str(error)
        return network, network.notes

    general = outcome()
    monkeypatch.setattr(scanning, "LARGE", 0)
    monkeypatch.setattr(scanning, "scan", lambda *a: results.append(scan(*a)) or results[-1])
    assert outcome() == general
    assert (results[0] is not None) == (not weighted if scanned is None else scanned)


def test_scattered_ids_are_numbered_as_sorting_would():
    rng = np.random.default_rng(1)
    ends = rng.choice(np.append(rng.integers(10**18, size=5000), 0), size=20000)
    labels, positions = scanning.number_scanned(ends.copy())
    assert np.array_equal(labels, np.unique(ends))
    assert np.array_equal(labels[positions], ends)
