"""Edges that the dynamics changes, against a master equation of states and edges together."""

import itertools
import math

import attrs
import numpy as np
import pytest
from master_equation import assert_agrees
from scipy import linalg

import sisframe as sf
from sisframe.dynamics import AdaptiveSIS
from sisframe.observers import NodeActivity, Prevalence
from sisframe.samplers import Quasistationary, TimeCourse

EDGES = [(0, 1), (0, 2), (2, 3)]
PATH = sf.Network.from_edges(EDGES)


def adaptive_chain(infection, rewiring):
    pairs = [frozenset(pair) for pair in itertools.combinations(range(4), 2)]
    graphs = [frozenset(edges) for edges in itertools.combinations(pairs, 3)]
    sets = [frozenset(s) for size in range(5) for s in itertools.combinations(range(4), size)]
    number = {each: k for k, each in enumerate(itertools.product(sets, graphs))}
    rates = np.zeros((len(number),) * 2)
    for (ill, edges), row in number.items():
        for node in ill:
            rates[row, number[ill - {node}, edges]] += 1
        for edge in (edge for edge in edges if len(edge & ill) == 1):
            (healthy,) = edge - ill
            rates[row, number[ill | edge, edges]] += infection
            new = [
                pair for pair in pairs if healthy in pair and not pair & ill and pair not in edges
            ]
            for pair in new:
                rates[row, number[ill, edges - {edge} | {pair}]] += rewiring / len(new)
    infected = np.array([[node in ill for node in range(4)] for ill, _ in number])
    start = number[frozenset([0]), frozenset(map(frozenset, EDGES))]
    return rates - np.diag(rates.sum(axis=1)), infected, start


def test_a_time_course_follows_the_master_equation():
    (rates, infected, start), times = adaptive_chain(2.0, 3.0), [0.3, 1.0, 2.0]
    expected = [linalg.expm(rates * time)[start] @ infected for time in times]
    sampler = TimeCourse(times, 200_000, initial=[0])
    result = sf.Simulation(
        PATH, AdaptiveSIS(2.0, 1.0, 3.0), sampler, [NodeActivity()], seed=1
    ).run()
    assert_agrees(result, {"node_activity": np.array(expected)}, within=0.03)


def test_a_restart_brings_the_stored_edges_back():
    rates, infected, start = adaptive_chain(2.0, 1.0)
    alive = infected.any(axis=1)
    shares = linalg.expm(rates * 300)[start] * alive
    sampler = Quasistationary(2e4, 5e5)
    result = sf.Simulation(PATH, AdaptiveSIS(2.0), sampler, [Prevalence()], seed=1).run()
    assert_agrees(result, {"prevalence": shares @ infected.mean(axis=1) / shares.sum()})


def test_a_run_that_restarts_only_on_nodes_that_are_cut_off_says_so():
    graph = sf.graphs.RandomRegular(8, 3)
    with pytest.warns(sf.ConvergenceWarning, match="cut off"):
        result = sf.Simulation(graph, AdaptiveSIS(0.05), Quasistationary(), seed=1).run()
    assert result.prevalence == pytest.approx(1 / 8)


@attrs.frozen
class Toggling(sf.dynamics.Dynamics):
    """Flips random pairs, and keeps its own matrix of them."""

    most: int | None = 45
    memoryless = True

    def max_edges(self, network):
        return self.most

    def setup(self, context):
        return {"matrix": context.network.to_numpy() > 0, "mutual": not context.network.directed}

    def next_event(self, world):
        return world.time + world.exponential() if world.n_infected else math.inf

    def fire(self, world):
        u = world.below(world.n_nodes)
        v = (u + 1 + world.below(world.n_nodes - 1)) % world.n_nodes
        # Long stretches of adding and of removing make the rows move again and again.
        self.matrix[u, v] = int(world.time / 200) % 2 == 0
        if self.mutual:
            self.matrix[v, u] = self.matrix[u, v]
        if self.matrix[u, v]:
            world.link(u, v)
        else:
            world.unlink(u, v)


def live(model, directed=False):
    ring = sf.Network.from_edges([(k, (k + 1) % 10) for k in range(10)], directed=directed)
    return sf.Simulation(ring, model, TimeCourse([1], 1), seed=1).start()


@pytest.mark.parametrize("directed", [False, True])
def test_the_edges_are_those_that_the_hooks_made(directed):
    run = live(Toggling(90), directed)
    for time in range(10, 3000, 10):
        found = run.advance(time).network.to_numpy()
        np.testing.assert_array_equal(found, run._run.states["dynamics"].matrix)


def test_rewiring_keeps_the_graph_simple_however_often_the_rows_move():
    network = sf.graphs.ErdosRenyi(60, 6).build(1)
    run = sf.Simulation(network, AdaptiveSIS(2.0, 1.0, 3.0), TimeCourse([1], 1), seed=1).start()
    for time in range(1, 300):
        run.advance(time).set_state(range(20), "I")
        matrix = run.network.to_numpy()
        assert (matrix.sum(), matrix.max(), matrix.trace()) == (2 * network.n_edges, 1, 0)
        assert (matrix == matrix.T).all()
    before = run.network
    run.set(rewiring_rate=0.0)
    assert run.advance(400).network == before != network


@pytest.mark.parametrize(
    ("most", "message"), [(12, "pass the dynamics' max_edges"), (None, "max_edges")]
)
def test_edges_that_were_not_announced_are_refused(most, message):
    with pytest.raises(ValueError, match=message):
        live(Toggling(most)).advance(100)
