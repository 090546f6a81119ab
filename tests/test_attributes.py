"""Node attributes: where they come from, where they go, and what uses them."""

import pickle

import attrs
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from master_equation import SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import SIR, MarkovSIS
from sisframe.observers import NodeActivity, PrevalenceByAttribute, StateShares
from sisframe.samplers import TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
COLUMNS = {"Age": [31, 8, 54], "ward": ["007", "b & c", "007"], "risk": [0.5, 1.0, 2.0]}
PEOPLE = sf.Network.from_edges([("ann", "bo"), ("bo", "cy")]).with_attributes(COLUMNS)
AGED = SMALL.with_attributes(age=[70, 10, 40, 80, np.nan], ward=[*"aabb", ""])


def columns(network):
    return {name: values.tolist() for name, values in network.attributes.items()}


@pytest.mark.parametrize("suffix", ["graphml", "gml", "gexf"])
def test_they_are_read_from_the_files_of_networkx(tmp_path, suffix):
    getattr(nx, f"write_{suffix}")(PEOPLE.to_networkx(), path := tmp_path / f"people.{suffix}")
    assert columns(sf.read(path)) == COLUMNS


@pytest.mark.parametrize("suffix", ["graphml", "sisnet"])
def test_they_are_saved_with_gaps_and_truth_values(tmp_path, suffix):
    network = PEOPLE.with_attributes(ill=[True, False, True], size={"bo": 1.5}, job={"cy": "Zoë"})
    sf.write(network, path := tmp_path / f"people.{suffix}")
    assert sf.read(path).attributes == network.attributes != PEOPLE.attributes


def test_an_edge_list_says_that_it_drops_them(tmp_path):
    with pytest.warns(sf.NetworkWarning, match="leaves out the nodes' attributes"):
        sf.write(PEOPLE, tmp_path / "people.csv")


def test_they_pass_through_other_libraries_and_pickles():
    graph = PEOPLE.to_networkx()
    nx.set_node_attributes(graph, (0.0, 1.0), "pos")
    assert columns(sf.Network.from_networkx(graph)) == COLUMNS
    assert isinstance(PEOPLE.to_igraph(), igraph.Graph)
    assert columns(sf.Network.from_igraph(PEOPLE.to_igraph())) == COLUMNS
    copy = pickle.loads(pickle.dumps(PEOPLE))
    assert columns(copy) == COLUMNS
    assert not copy.attributes["Age"].flags.writeable


def test_they_follow_the_nodes_that_are_kept():
    assert columns(PEOPLE.without(["ann"])) == {name: x[1:] for name, x in COLUMNS.items()}
    assert sf.graphs.Annealed(PEOPLE).build().attributes == PEOPLE.attributes
    assert AGED.without([3]).largest_component().attributes["age"].tolist() == [70, 10, 40]


def test_a_data_frame_goes_by_its_index():
    table = pd.DataFrame({"x": [3, 1, 9]}, index=["cy", "ann", "nobody"])
    np.testing.assert_array_equal(PEOPLE.with_attributes(table).attributes["x"], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Id,age,ward\n3,54,b\n1,31,a\n2,NA,\n7,1,z\n", ["age", "ward"]),
        ('"","ward","id","age"\n"1","b",3,54\n"2","a",1,31\n"3","",2,NA\n', ["age", "ward"]),
        ("3\t54\tb\n1\t31\ta\n", ["column_1", "column_2"]),
    ],
)
def test_a_table_of_nodes_is_read_beside_the_edges(tmp_path, text, names):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n")
    (tmp_path / "nodes.csv").write_text(text)
    found = sf.read(tmp_path / "edges.txt", nodes=tmp_path / "nodes.csv").attributes
    assert sorted(found) == names
    np.testing.assert_array_equal(found[names[0]], [31, np.nan, 54])
    assert found[names[1]].tolist() == ["a", "", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id,age\nann,1\nbo,2\n",
            r"nodes.csv: the table of nodes matches none.*such as \[1, 2, 3\]",
        ),
        ("id,age\n1,30\n2,5\n1,31\n", "line 4: the node '1' is also on line 2"),
    ],
)
def test_a_bad_table_of_nodes_is_refused(tmp_path, text, message):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n")
    (tmp_path / "nodes.csv").write_text(text)
    with pytest.raises(sf.InputError, match=message):
        sf.read(tmp_path / "edges.txt", nodes=tmp_path / "nodes.csv")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PEOPLE.attributes["age"], "no attribute 'age'; choose from 'Age'"),
        (lambda: PEOPLE.with_attributes(x=[1, 2]), "2 values for 3 nodes"),
        (lambda: PEOPLE.with_attributes(x={5: 1}), "none of these is a node"),
        (lambda: sf.graphs.Immunized(PEOPLE, count=1, attribute="ward").build(), "is text"),
    ],
)
def test_bad_attributes_are_refused(make, message):
    with pytest.raises(sf.InputError, match=message):
        make()


def test_immunization_goes_by_them():
    assert sf.graphs.Immunized(AGED, count=2, attribute="age").chosen() == [3, 0]
    assert sf.graphs.Immunized(AGED, lambda net: net.attributes["ward"] == "b").chosen() == [2, 3]


def by_age(network):
    return np.where(network.attributes["age"] > 60, 0.5, 2.0)


def test_rates_starts_and_an_observer_go_by_them():
    sampler = TimeCourse([0.7], 50_000, initial=lambda net: net.attributes["ward"] == "b")
    observers = [PrevalenceByAttribute("ward"), PrevalenceByAttribute("age", bins=[18, 65])]
    result = sf.Simulation(AGED, MarkovSIS(1.0, by_age), sampler, observers, seed=1).run()
    chain = Chain.sis(SMALL.to_numpy(), by_age(AGED))
    risk = chain.at(chain.starting_with([2, 3]), 0.7) @ chain.infected
    expected = {
        "prevalence_by_ward": [risk[:2].mean(), risk[2:4].mean()],
        "prevalence_by_age": [risk[2], risk[[0, 3]].mean()],
    }
    assert_agrees(result, expected)
    assert (result.ward.values.tolist(), result.age.values.tolist()) == (["a", "b"], [18, 65])


def test_a_store_tells_attributes_apart_only_where_they_are_read(tmp_path):
    younger = AGED.with_attributes(age=[1] * 5)
    blind = sf.Simulation(SMALL, MarkovSIS(1.0), TimeCourse([1], 10), seed=1)
    first = blind.run(store=tmp_path / "blind")
    assert attrs.evolve(blind, graph=AGED).run(store=tmp_path / "blind").equals(first)
    reading = attrs.evolve(blind, graph=AGED, dynamics=MarkovSIS(1.0, by_age))
    reading.run(store=tmp_path / "reading")
    with pytest.raises(sf.InputError, match="graph is"):
        attrs.evolve(reading, graph=younger).run(store=tmp_path / "reading")


@pytest.mark.parametrize("network", [SMALL, sf.graphs.Star(9).build()], ids=["small", "lumped"])
def test_shares_by_state_fall_on_random_nodes(network):
    sampler = TimeCourse([0, 1], 50_000, initial={"I": 0.2, "R": 0.4})
    observers, exact = [NodeActivity(), StateShares()], [sf.theories.Exact()]
    result = sf.Simulation(network, SIR(2.0), sampler, observers, exact, seed=1).run()
    np.testing.assert_allclose(result.state_share[0], [0.4, 0.2, 0.4])
    assert_agrees(result.isel(time=0), {"node_activity": 0.2}, within=0.02)
    assert_agrees(result, {"prevalence": result.prevalence_exact.values})


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"I": 0.7, "R": 0.7}, "add up to 1 at most"),
        ({"E": 0.1}, "no state 'E'"),
        ({"S": 0.5, "I": 0.1}, "add up to 0.6"),
    ],
)
def test_bad_shares_are_refused(initial, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(SMALL, SIR(1.0), TimeCourse([1], 2, initial=initial)).run()
