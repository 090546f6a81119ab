"""Two columns are the nodes if the table says so. A guess gives a warning, and a doubt an error."""

import ast
import csv
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import sisframe as sf

SHARED = Path(__file__).parents[3] / "shared"
SIZES = [12, 200, 6000]


def rows_of(size):
    """Edges in random order, with columns of many kinds beside them."""
    rng = np.random.default_rng(size)
    i, j = rng.permuted(list(nx.gnm_random_graph(size // 2, size, seed=1).edges), axis=1).T + 1
    i, j = (ends[np.random.default_rng(0).permutation(size)] for ends in (i, j))
    days = np.datetime64("2019-01-30") + np.sort(rng.integers(0, 300, size))
    return {
        "i": i,
        "j": j,
        "I": [f"p{k}" for k in i],
        "J": [f"p{k}" for k in j],
        "fraction": rng.random(size).round(3) + 0.001,
        "count": rng.integers(1, size // 2, size),
        "tick": 20 * np.sort(rng.integers(1, 3 * size, size)),
        "unix": 1_500_000_000 + rng.integers(0, 10**6, size),
        "date": days,
        "ymd": [day.replace("-", "") for day in days.astype(str)],
        "step": 10**5 + np.arange(size) // 3,
        "place": rng.choice(["home", "work"], size),
        "row": np.arange(size),
    }


@pytest.fixture
def read(tmp_path):
    """Gives the network, its warnings, and whether its edges are those of the columns i and j."""

    def read(layout, size=200, header="", **options):
        columns = rows_of(size)
        lines = (",".join(map(str, r)) for r in zip(*map(columns.get, layout.split()), strict=True))
        (path := tmp_path / "table.csv").write_text("\n".join([header, *lines, ""]))
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            network = sf.read(path, **options)
        ends = zip(*map(columns.get, "IJ" if "I" in layout else "ij"), strict=True)
        is_right = {*map(frozenset, ends)} == {*map(frozenset, network.to_edges().tolist())}
        return network, " ".join(str(each.message) for each in said), is_right

    return read


def offered(text):
    return [ast.literal_eval(found) for found in re.findall(r"columns=(\([^)]*\))", str(text))]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("layout", "header"),
    [
        ("i j fraction", ""),
        ("I J count", ""),
        ("tick i j", ""),
        ("unix i j", ""),
        ("date ymd I J", ""),
        ("fraction i j", ""),
        ("count count i j", "onset,terminus,tail,head"),
        ("count i place count j", "infector_age,infector_id,place,infectee_age,infectee_id"),
        ("date I J", "seen,who,met"),
        ("i j count", "start,end,weight"),
    ],
)
def test_the_only_possible_pair_is_read_with_no_guess_at_any_length(read, layout, header, size):
    _, said, is_right = read(layout, size, header)
    assert is_right
    assert "confirm" not in said


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("layout", "header"), [("i j count", ""), ("i j count", "a1,a2,x")])
def test_a_guess_shows_its_first_edge_and_the_option_that_confirms_it(read, layout, header, size):
    network, said, is_right = read(layout, size, header)
    first = rows_of(size)
    assert is_right
    assert f"first edge is '{first['i'][0]}' – '{first['j'][0]}'" in said
    again, said, _ = read(layout, size, header, columns=offered(said)[0])
    assert again == network
    assert "confirm" not in said


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("layout", ["step i j", "place I J", "I place J", "place count I J"])
def test_a_likelier_pair_elsewhere_is_offered_first_with_its_first_edge(read, layout, size):
    with pytest.raises(sf.InputError, match=r"cannot tell which two columns.* from '") as refusal:
        read(layout, size)
    assert read(layout, size, columns=offered(refusal.value)[0])[2]


@pytest.mark.parametrize("layout", ["i j unix", "i j date", "i j ymd", "tick i j"])
def test_times_are_named_as_times_and_never_summed(read, layout):
    network, _, is_right = read(layout, weighted=True)
    assert is_right
    assert {*network.weights} == {1}
    assert any("ignored the times" in note and "--temporal" in note for note in network.notes)
    assert read(layout, temporal=True)[2]


def test_rising_numbers_beside_recurring_pairs_count_contacts(load):
    network = load("a b 0\nb c 1\na b 2\na b 3\n", weighted=True)
    assert sorted({*network.weights}) == [1, 3]


def test_a_weight_is_never_the_time(load):
    text = "i j weight week\n1 2 30 1\n2 3 104 2\n1 3 7 4\n"
    assert load(text, temporal=True).duration == 4
    assert (
        load("a b 3 1500000020\nb c 1 1500000040\na c 2 1500000100\n", temporal=True).duration
        == 100
    )
    with pytest.raises(sf.InputError, match="cannot tell the nodes of the contacts"):
        load("i j weight\n1 2 30\n2 3 104\n", temporal=True)


def expectations():
    for table in sorted(SHARED.glob("*/expected.tsv")):
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            yield pytest.param(table.parent / row["file"], row, id=row["file"])


@pytest.mark.parametrize(
    ("path", "row"),
    [*expectations()]
    or [pytest.param(0, 0, marks=pytest.mark.skip("the sample tables are no part of the project"))],
)
def test_a_sample_table_is_read_right_or_refused_or_warned_of(path, row):
    options = {word: True for word in row["options"].split() if "=" not in word}
    options |= {"columns": (1, 2)} if "columns" in row["options"] else {}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            network = sf.read(path, **options)
        except sf.InputError:
            assert "refuse" in row["verdict"]
            return
    if not (said and "is enough" in row["what"]):
        assert network.n_nodes == int(row["nodes"] or network.n_nodes)
        assert network.n_edges == int(row["edges"])
        if row["total_weight"]:
            assert network.weights.sum() / 2 == pytest.approx(float(row["total_weight"]))
