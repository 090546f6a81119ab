"""Every path of the engine against the master equation and a plain-Python reference."""

import random

import attrs
import numpy as np
import pytest
from engine_paths import ALL, ALL_QS, COUNTS, SWITCHES, on_path
from master_equation import EDGES, IRREGULAR, SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import Contact, MarkovSIS, Spontaneous
from sisframe.execution.runs.run import Run, check_pairing

QS = sf.samplers.Quasistationary(relax=2e3, average=1.5e5)
paths = pytest.mark.parametrize("path", SWITCHES)


def run(network, dynamics, observers=COUNTS, sampler=QS):
    return sf.Simulation(network, dynamics, sampler, observers, seed=1).run()


def quasistationary(chain):
    p, decay = chain.quasistationary()
    return {**chain.observables(p), "qs_lifespan": 1 / decay}, p


@paths
@pytest.mark.parametrize(("rate", "recovery"), [(0.15, 1.0), (0.4, 1.0), (1.2, 1.0), (1.5, 2.5)])
def test_every_observer_agrees_with_the_quasistationary_distribution(path, rate, recovery):
    network = IRREGULAR.largest_component()
    adjacency = network.to_numpy()
    chain = Chain.sis(rate * adjacency, recovery)
    expected, p = quasistationary(chain)
    by_degree = network.degrees[:, None] == np.unique(network.degrees)
    risk = chain.infected @ adjacency / network.degrees
    for name, who in (("p_k", ~chain.infected), ("q_k", chain.infected)):
        expected[name] = p @ (who * risk) @ by_degree / (p @ who @ by_degree)
    expected["prevalence_by_degree"] = expected["node_activity"] @ by_degree / by_degree.sum(axis=0)

    result = run(network, on_path(MarkovSIS(rate, recovery), path), ALL_QS)

    assert_agrees(result, expected, list(expected))
    assert result["converged"]


def test_a_rate_that_is_off_by_three_per_cent_is_noticed():
    expected, _ = quasistationary(Chain.sis(0.4 * SMALL.to_numpy()))
    with pytest.raises(AssertionError):
        assert_agrees(run(SMALL, MarkovSIS(0.412)), expected)


@pytest.mark.parametrize(
    ("path", "loops"), [("plain", {False}), ("thinned", {True}), ("switching", {False, True})]
)
def test_the_held_models_take_the_loops_that_they_are_named_for(path, loops):
    sampler, seen = sf.samplers.Quasistationary(0, 2000), set()
    one = Run(
        check_pairing(SMALL, on_path(MarkovSIS(0.8), path), sampler, COUNTS),
        np.random.SeedSequence(1),
    )
    while one.step():
        if one.states["world"].time > 0:
            seen.add(one.states["engine"]._thinned)
    assert seen == loops


def gillespie(network, rate, relax, blocks, length):
    """The direct method, with every node's rate kept in a list. Gives n's mean in each block."""
    rng, neighbours = random.Random(1), network.to_scipy().tolil().rows
    nodes, infected = range(network.n_nodes), [True] * network.n_nodes
    pressure, rates = network.degrees.tolist(), [1.0] * network.n_nodes
    n, time, areas = network.n_nodes, -relax, np.zeros(blocks + 1)
    while time < blocks * length:
        wait = rng.expovariate(sum(rates))
        if time >= 0:
            areas[int(time / length)] += n * wait
        time += wait
        (node,) = rng.choices(nodes, rates)
        infected[node] = not infected[node]
        change = 1 if infected[node] else -1
        n += change
        for other in neighbours[node]:
            pressure[other] += change
        for other in (node, *neighbours[node]):
            rates[other] = 1.0 if infected[other] else rate * pressure[other]
    return areas[:blocks] / length / network.n_nodes


@pytest.fixture(scope="module")
def heavy_tailed():
    network = sf.graphs.PowerLaw(300, gamma=2.3, k_min=2, k_max=60).build(1)
    means = gillespie(network, 0.3, relax=15, blocks=50, length=16)
    return network, means.mean(), means.std(ddof=1) / np.sqrt(len(means))


@pytest.mark.parametrize("path", [*SWITCHES, None])
def test_a_heavy_tailed_graph_agrees_with_plain_gillespie(heavy_tailed, path):
    network, expected, error = heavy_tailed
    switches = {"_thin_from": 190} if path == "switching" else {}
    dynamics = on_path(MarkovSIS(0.3), path, **switches) if path else MarkovSIS(0.3)
    result = run(network, dynamics, sampler=sf.samplers.Quasistationary(50, 5000))
    assert error < 0.01 * expected
    assert abs(result["prevalence"] - expected) < 4 * np.hypot(error, result["prevalence_error"])


@paths
def test_weights_direction_and_differing_contacts_are_exact(path):
    rng = np.random.default_rng(2)
    arcs = [*EDGES, (2, 0), (4, 0), (6, 5), (5, 1)]
    network = sf.Network.from_edges(arcs, 10 ** rng.uniform(-2, 1, len(arcs)), directed=True)
    out, into = rng.uniform(0.3, 2, (2, 7))
    expected, _ = quasistationary(Chain.sis(0.9 * out[:, None] * network.to_numpy() * into))
    dynamics = MarkovSIS(0.9, infectiousness=out, susceptibility=dict(enumerate(into)))
    assert_agrees(run(network, on_path(dynamics, path)), expected)


@paths
def test_the_contact_process_shares_its_rate_among_neighbours(path):
    expected, _ = quasistationary(Chain.sis(2 * SMALL.to_numpy() / SMALL.degrees[:, None]))
    assert_agrees(run(SMALL, on_path(sf.dynamics.ContactProcess(2.0), path)), expected)


def test_an_arc_infects_only_forwards():
    network = sf.Network.from_edges([(0, 1), (1, 2), (2, 0), (2, 3), (0, 2)], directed=True)
    expected, _ = quasistationary(Chain.sis(1.5 * network.to_numpy()))
    assert_agrees(run(network, MarkovSIS(1.5)), expected)


@paths
def test_recovery_rates_by_node_are_exact(path):
    recovery = np.array([1.0, 0.9, 2.0, 0.8, 1.1])
    expected, _ = quasistationary(Chain.sis(0.7 * SMALL.to_numpy(), recovery))
    assert_agrees(run(SMALL, on_path(MarkovSIS(0.7, recovery), path)), expected)


def test_a_node_with_recovery_rate_zero_stays_infected():
    chain = Chain.sis(0.5 * SMALL.to_numpy(), np.array([1, 1, 1, 1, 0]))
    expected = chain.observables(chain.at(chain.starting_with(range(5)), 200))
    assert_agrees(run(SMALL, MarkovSIS(0.5, {4: 0.0})), expected)


@paths
def test_an_annealed_network_reaches_nodes_in_proportion_to_degree(path):
    k = SMALL.degrees
    expected, _ = quasistationary(Chain.sis(0.8 * np.outer(k, k) / k.sum()))
    assert_agrees(run(sf.graphs.Annealed(SMALL), on_path(MarkovSIS(0.8), path)), expected)


@paths
@pytest.mark.parametrize(
    ("dynamics", "contacts", "changes", "active"),
    [
        (sf.dynamics.SIRS(1.5, waning_rate=0.7), [(0, 1, 1)], [(1, 2, 1.0), (2, 0, 0.7)], (1,)),
        (sf.dynamics.SEIS(1.5, incubation_rate=2), [(0, 1, 2)], [(1, 2, 2.0), (2, 0, 1.0)], (1, 2)),
    ],
    ids=["SIRS", "SEIS"],
)
def test_three_state_models_are_exact(path, dynamics, contacts, changes, active):
    contacts = [(*rule, 1.5 * SMALL.to_numpy()) for rule in contacts]
    expected, _ = quasistationary(Chain(5, contacts, changes, 3, active))
    assert_agrees(run(SMALL, on_path(dynamics, path), ALL), expected)


@attrs.frozen
class Rumour(sf.dynamics.Compartmental):
    """Contacts that take nodes off a list, and resting nodes that act."""

    states = ("S", "I", "R")

    def transitions(self):
        return [
            Contact("S", "I", by="I", rate=2.0),
            Contact("I", "R", by="I", rate=0.6),
            Contact("I", "S", by="S", rate=0.3),
            Spontaneous("R", "S", rate=1.2),
            Spontaneous("S", "R", rate=0.2),
        ]


@paths
def test_any_rules_are_exact(path):
    a = SMALL.to_numpy()
    contacts = [(0, 1, 1, 2 * a), (1, 2, 1, 0.6 * a), (1, 0, 0, 0.3 * a)]
    expected, _ = quasistationary(Chain(5, contacts, [(2, 0, 1.2), (0, 2, 0.2)], 3))
    assert_agrees(run(SMALL, on_path(Rumour(), path)), expected)


def test_without_infection_one_node_is_left():
    result = run(IRREGULAR, MarkovSIS(0.0), sampler=sf.samplers.Quasistationary(2000, 1e4))
    assert result["prevalence"] == pytest.approx(1 / 8)
    assert result["susceptibility"] == pytest.approx(0, abs=1e-9)
    assert result["converged"]


def test_a_network_without_edges_works():
    network = sf.Network.from_edges([], nodes=range(3))
    result = run(network, MarkovSIS(0.5), sampler=sf.samplers.Quasistationary(2000, 1e4))
    assert result["prevalence"] == pytest.approx(1 / 3)


def test_of_several_components_the_longest_lived_remains():
    network = sf.Network.from_edges([*EDGES, (8, 9)], nodes=range(10))
    expected, _ = quasistationary(Chain.sis(1.2 * IRREGULAR.largest_component().to_numpy()))
    assert_agrees(run(network, MarkovSIS(1.2)), {"prevalence": 0.7 * expected["prevalence"]})


@pytest.mark.parametrize("rate", [1e-14, 1e3])
def test_rates_of_very_different_sizes_are_exact(rate):
    expected = {1e-14: 1 / 5, 1e3: 1 - 1e-3 * np.mean(1 / SMALL.degrees)}[rate]
    sampler = sf.samplers.Quasistationary(1000 if rate < 1 else 1, 1000)
    result = run(SMALL, on_path(MarkovSIS(rate), "thinned"), sampler=sampler)
    assert_agrees(result, {"prevalence": expected})
