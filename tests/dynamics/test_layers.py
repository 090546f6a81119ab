"""Multiplex networks, their files, and rules that act on one layer."""

import pickle
from pathlib import Path

import attrs
import numpy as np
import pytest
from master_equation import Chain, assert_agrees
from network_facts import arcs, both_ways

import sisframe as sf
from sisframe.dynamics import Contact, Exposure, MarkovSIS, Spontaneous
from sisframe.samplers import TimeCourse
from sisframe.theories.next_generation import reproduction_number

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

HOME, WORK = [(0, 1), (1, 2), (0, 2), (3, 4)], [(0, 1), (0, 3), (0, 4), (2, 3)]
TWO = sf.Network.from_layers({"home": HOME, "work": WORK})
WEIGHTED = sf.Network.from_layers({"home": HOME, "work": [(u, v, 0.5 + v) for u, v in WORK]})
TIMES = [0.3, 1.0, 2.5]


@attrs.frozen
class TwoRoutes(sf.dynamics.Compartmental):
    infection_rate: float = sf.fields.non_negative()
    at_work: float = sf.fields.non_negative(default=0.2)
    layers: tuple = ("home", "work")

    def transitions(self):
        rates = zip((self.infection_rate, self.at_work), self.layers, strict=True)
        contacts = [Contact("S", "I", by="I", rate=rate, layer=name) for rate, name in rates]
        return [*contacts, Spontaneous("I", "S", 1.0)]


def course(network, model, runs=10**5, times=TIMES, **options):
    return sf.Simulation(network, model, TimeCourse(times, runs), seed=1, **options).run()


def exact_course(rates):
    chain = Chain.sis(rates)
    start = chain.starting_with(range(5))
    return {"prevalence": [chain.at(start, time) @ chain.n / 5 for time in TIMES]}


def test_the_network_is_the_sum_of_its_layers():
    assert list(TWO.layers) == ["home", "work"]
    assert arcs(TWO.layer("work")) == both_ways(*WORK)
    assert (TWO.to_numpy() == sum(each.to_numpy() for each in TWO.layers.values())).all()
    assert sf.Network.from_layers({"home": WORK, "work": HOME}) != TWO
    assert pickle.loads(pickle.dumps(TWO)).layers == TWO.layers


def test_layers_share_their_labels_and_follow_a_removal():
    given = {1: [("a", "b")], 2: sf.Network.from_edges([("c", "b")], [3], nodes=["c", "b", "d"])}
    network = sf.Network.from_layers(given).with_attributes(age=[1, 2, 3, 4]).without(["a"])
    assert network.layer("1").n_edges == 0
    assert arcs(network.layer(2)) == both_ways(("b", "c", 3))
    assert network.layer(2).attributes["age"].tolist() == [2, 3, 4]


@pytest.mark.parametrize("network", [TWO, WEIGHTED], ids=["plain", "weighted"])
@pytest.mark.parametrize("layers", [("home", "work"), ("work", None), ("home", "home")])
def test_rules_on_layers_follow_the_master_equation(network, layers):
    model, (first, second) = TwoRoutes(0.9, 0.3, layers), map(network.layer, layers)
    expected = exact_course(0.9 * first.to_numpy() + 0.3 * second.to_numpy())
    result = course(network, model, theories=[sf.theories.Exact()])
    assert_agrees(result, expected)
    assert result.prevalence_exact.values == pytest.approx(expected["prevalence"])


@pytest.mark.parametrize("engine", ["events", "lanes"])
def test_a_rule_with_no_layer_acts_on_all(engine):
    result = course(TWO, MarkovSIS(0.6), engine=engine)
    assert_agrees(result, exact_course(0.6 * TWO.to_numpy()))


def test_many_infected_on_uneven_layers_match_the_weighted_sum():
    parts = {"home": sf.graphs.PowerLaw(3000, 2.5, 2), "work": sf.graphs.ErdosRenyi(3000, 3)}
    network = sf.Network.from_layers({k: x.build(len(repr(x))) for k, x in parts.items()})
    matrix = 0.1 * network.layer("home").to_scipy() + 0.4 * network.layer("work").to_scipy()
    summed = sf.Network.from_scipy(matrix, weighted=True)
    ours = course(network, TwoRoutes(0.1, 0.4), 300)
    theirs = course(summed, MarkovSIS(1.0), 300, engine="events")
    error = np.hypot(ours.prevalence_error, theirs.prevalence_error)
    assert (error < 0.005 * ours.prevalence).all()
    assert (abs(ours.prevalence - theirs.prevalence) < 4 * error).all()


@pytest.mark.slow
def test_a_schedule_closes_one_layer():
    result = course(TWO, TwoRoutes(0.9, sf.Schedule({0: 2.0, 1: 0.0})), times=[2.5])
    home, work = (each.to_numpy() for each in TWO.layers.values())
    before, after = Chain.sis(0.9 * home + 2 * work), Chain.sis(0.9 * home)
    shares = after.at(before.at(before.starting_with(range(5)), 1.0), 1.5)
    assert_agrees(result, {"prevalence": shares @ after.n / 5})


def test_the_mean_field_threshold_weighs_each_layer():
    home, work = (each.to_numpy() for each in TWO.layers.values())
    largest = np.linalg.eigvalsh(0.9 * home + 0.2 * work).max()
    assert reproduction_number(TWO, TwoRoutes(0.9)) == pytest.approx(largest)


def test_what_cannot_follow_a_layer_is_refused():
    class Steep(TwoRoutes):
        def transitions(self):
            return [*super().transitions(), Exposure("S", "I", "I", lambda m, k: 9.0**m * m)]

    apart = sf.Network.from_layers({"home": HOME, "work": WORK[1:]})
    for network, model, options, message in [
        (TWO, TwoRoutes(1, 1, ("home", "gym")), {}, "no layer 'gym'; choose from 'home', 'work'"),
        (TWO.layer("home"), TwoRoutes(1), {}, "no layer 'home'; it has none"),
        (TWO, TwoRoutes(1), {"engine": "lanes"}, "cannot confine a rule to a layer"),
        (TWO, TwoRoutes(1), {"theories": [sf.theories.QuenchedMeanField()]}, "is not"),
        (apart, Steep(1), {}, "Contact in place of Exposure"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            course(network, model, **options)


@pytest.mark.parametrize("name", ["a.csv", "a.edges.gz", "a.sisnet"])
@pytest.mark.parametrize("network", [TWO, WEIGHTED], ids=["plain", "weighted"])
def test_a_written_multiplex_reads_back(tmp_path, name, network):
    sf.write(network, tmp_path / name)
    again = sf.read(tmp_path / name, weighted=network is WEIGHTED)
    assert {k: arcs(x) for k, x in again.layers.items()} == {
        k: arcs(x) for k, x in network.layers.items()
    }


def test_version_3_of_the_network_file_opens():
    assert sf.read(Path(__file__).parents[1] / "fixtures" / "network-v3.sisnet") == WEIGHTED


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 a b 2\n2 b c 3\n1 b a 2\n", {}),
        ("layerID nodeID nodeID weight\n1 a b 2\n2 b c 3\n", {}),
        ("from,to,weight,Layer\na,b,2,1\nb,c,3,2\n", {}),
        ("a 1 b 1 2\nb 2 c 2 3\n", {"columns": (1, 0, 2, 4)}),
    ],
)
@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
def test_a_file_of_layers_reads_in_any_layout(tmp_path, text, options):
    (tmp_path / "a.txt").write_text(text)
    network = sf.read(tmp_path / "a.txt", weighted=True, format="layers", **options)
    assert network == sf.Network.from_layers({1: [("a", "b", 2)], 2: [("b", "c", 3)]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 2 1\n1 2 3 1\n2 3\n", "line 3: '2 3' is not an edge of two nodes"),
        ("1 1 2 1\n1 2 3 1\n2 1 3 x\n", "line 3: .*and a weight"),
        ("1 1 2 1\n1 2 3 -1\n", "line 2: the weight is '-1'"),
        ("1 1 2\n1 2 3\n1 2 3 4 5\n", "line 3"),
        ("1 1 2 1 1\n", "line 1: expected `layer i j`"),
    ],
)
def test_a_malformed_file_of_layers_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(sf.InputError, match=f"a.txt, {message}"):
        sf.read(tmp_path / "a.txt", weighted=True, format="layers")


def test_the_aarhus_network_has_its_published_layers(real_networks):
    network = sf.read(real_networks / "CS-Aarhus_multiplex.edges")
    assert [layer.n_edges for layer in network.layers.values()] == [193, 124, 21, 88, 194]
    assert 1 / sf.theories.QuenchedMeanField().threshold(network) == pytest.approx(27.22655)
