"""Files that are easily read wrong with no sign of it."""

import pytest

import sisframe as sf
from sisframe.io.networks import scanning

LAYERS, TEMPORAL = {"format": "layers"}, {"temporal": True}
ROWS = "20 a b\n40 b c\n60 a c\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "network.txt").write_text(text)
        return sf.read(path, **options)

    return read


def test_points_that_mark_thousands_do_so_in_a_large_file_too(read, monkeypatch):
    monkeypatch.setattr(scanning, "LARGE", 0)
    with pytest.warns(sf.NetworkWarning, match="thousands"):
        network = read("from;to;weight\n1;2;1.200\n2;3;950\n", weighted=True)
    assert {*network.weights} == {1200, 950}


def test_a_half_matrix_runs_both_ways(read):
    assert read("dl n=3 format=lowerhalf\ndata:\n0\n1 0\n0 1 0\n", directed=True).n_edges == 4


def test_a_pair_of_weight_0_is_no_edge_below_a_line_of_counts(read):
    rows = "".join(f"{k} {k + 1} {int(k != 3)}\n" for k in range(1, 7))
    with pytest.warns(sf.NetworkWarning, match="counts"):
        assert read("7 6\n" + rows).n_edges == 5


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("% asym positive\n1 2 1 20\n2 3 1 40\n", TEMPORAL, "ignored the direction"),
        ("t i j\n20 a b\n#c a 30\n40 b c\n", TEMPORAL, "as comments, first line 3"),
        ("1 a b\n#2 b c\n1 b c\n", LAYERS, "as comments, first line 2"),
        ("a b c\n#d a\nb c\n", {"format": "adjlist"}, "as comments, first line 2"),
        ("layer_id,source,target\n1,a,b\n2,b,c\n", {}, "merged the layers"),
        ("i j start end\na b 0 5\n", {**TEMPORAL, "resolution": 2}, "ignored resolution"),
    ],
)
def test_what_is_left_out_gives_a_warning(read, text, options, message):
    with pytest.warns(sf.NetworkWarning, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("% bip unweighted\n1 1 1 20\n1 2 1 40\n", TEMPORAL, "line 1.*bipartite"),
        ("t i j\nn/a a b\n" + ROWS, TEMPORAL, "line 2.*has no time"),
        ("# Undirected graph\n" + ROWS, {**TEMPORAL, "directed": True}, "undirected"),
        ("dl n=3 labels embedded\ndata:\na b c\nb 1 0 0\na 0 1 1\nc 1 0 0\n", {}, "orders"),
        ("1 2 2 3 4 4 5 5 5 7\n2 3 6 6 14 17 16 20 21 11\n", {}, "format='edgeindex'"),
    ],
)
def test_what_has_two_meanings_is_refused(read, text, options, message):
    with pytest.raises(sf.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NV"])
def test_a_spreadsheets_error_is_no_hub(read, error):
    with pytest.warns(sf.NetworkWarning, match="spreadsheet's error"):
        network = read(f"source,target\na,b\nb,{error}\n{error},c\n")
    assert (network.labels.tolist(), network.n_edges) == (["a", "b", "c"], 1)


@pytest.mark.parametrize("code", ["nan", "NULL", "None", "<NA>"])
def test_a_word_for_nobody_is_pointed_out(read, code):
    with pytest.warns(sf.NetworkWarning, match=f"took '{code}' as a node"):
        read(f"source,target\na,b\nb,{code}\n")


def test_several_kinds_of_tie_among_all_pairs_are_pointed_out(read):
    with pytest.warns(sf.NetworkWarning, match=r"several columns.*columns=\(0, 1, 3\)"):
        read("ego,alter,work,play\na,b,1,0\na,c,0,0\nb,c,0,1\n")


@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
@pytest.mark.parametrize(
    "text",
    [
        "Actor\tRecipient\tBehaviour\na\t\trests\na\tb\tgrooms\nb\tc\tplays\n",
        ",a,b,c\na,0,1,0\nb,NA,NA,NA\nc,0,1,0\n",
        '"","a","b","c"\n"a"," 0","12"," 0"\n"b","12"," 0"," 1"\n"c"," 0"," 1"," 0"\n',
        'Ward 3\n\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2\n2 3\n',
        "who,met,seen\na,b,13/2/21\nb,c,14/2/21\n",
    ],
)
def test_gaps_padding_and_titles_leave_the_network_as_it_is(read, text):
    assert read(text).to_edges().tolist() == [["a", "b"], ["b", "c"]]
