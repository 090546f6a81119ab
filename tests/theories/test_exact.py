"""The exact solver against a plain master equation, and against rational arithmetic."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import linalg

import sisframe as sf
from sisframe.dynamics import SEIS, SIR, SIRS, Contact, ContactProcess, MarkovSIS
from sisframe.theories.exact import lumped, occupation, spaces
from sisframe.theories.star_chain import log_lifetimes

EXACT = sf.theories.Exact()
KITE = sf.Network.from_edges([(0, 1), (0, 2), (1, 2), (2, 3)])
ARCS = sf.Network.from_edges([(0, 1), (1, 2), (2, 0), (2, 3)], [1, 2.5, 0.4, 3], directed=True)
CASES = [
    (KITE, MarkovSIS(0.7, 1.3)),
    (ARCS, MarkovSIS(0.9, [1, 2, 0.5, 3], infectiousness={0: 2}, susceptibility={3: 0.3})),
    (KITE, ContactProcess(2.0)),
    (ARCS, SIRS(1.5, waning_rate=0.7)),
    (KITE, SEIS(0.8, incubation_rate=2.0)),
]


def network_of(graph):
    return sf.Network.from_networkx(graph)


def generator(network, model, epsilon=0.0):
    """The configurations, their generator, and which nodes are active in each."""
    n, weights = network.n_nodes, network.to_numpy()
    states = list(itertools.product(model.states, repeat=n))
    q = np.zeros((len(states),) * 2)
    for row, state in enumerate(states):
        for node in range(n):
            moves = [(model.states[0], model.active[0], epsilon)]
            for rule in model.transitions():
                if isinstance(rule, Contact):
                    out, into = (np.broadcast_to(x, n) for x in rule.factors(network))
                    sources = [u for u in range(n) if state[u] == rule.by]
                    rate = rule.rate * into[node] * sum(weights[u, node] * out[u] for u in sources)
                else:
                    rate = np.broadcast_to(rule.rates(network), n)[node]
                moves.append((rule.old, rule.new, rate))
            for old, new, rate in moves:
                if state[node] == old:
                    q[row, states.index((*state[:node], new, *state[node + 1 :]))] += rate
    return states, q - np.diag(q.sum(axis=1)), np.isin(states, model.active)


@pytest.fixture(params=["elimination", "sweeps"])
def method(request, monkeypatch):
    if request.param == "sweeps":
        monkeypatch.setattr(occupation, "_MAX_DENSE", 0)
        monkeypatch.setattr(occupation, "_MAX_BAND", -1)
    return request.param


@pytest.mark.parametrize(("network", "model"), CASES)
def test_the_long_run_equals_the_plain_master_equation(network, model, method):
    states, q, active = generator(network, model)
    alive = active.any(axis=1)
    values, vectors = np.linalg.eig(q[alive][:, alive].T)
    shape = vectors[:, values.real.argmax()].real
    shape, size = shape / shape.sum(), active[alive].sum(axis=1)
    activity = shape @ active[alive]
    found = EXACT.quasistationary(network, model)
    assert found.size_distribution == approx(np.bincount(size, shape), abs=1e-9)
    assert found.node_activity == approx(activity)
    assert found.prevalence == approx(activity.mean())
    assert found.susceptibility == approx(shape @ size**2 / (shape @ size) - shape @ size)
    assert found.participation_ratio == approx(activity.sum() ** 2 / (activity @ activity) / 4)
    assert found.lifespan == approx(-1 / values.real.max())

    times = np.linalg.solve(-q[alive][:, alive], np.ones(alive.sum()))
    start = alive[: states.index(("S", "I", "S", "S"))].sum()
    assert EXACT.extinction_time(network, model, initial=[1]) == approx(times[start])

    steady = linalg.null_space(generator(network, model, 0.02)[1].T)[:, 0]
    expected = np.bincount(active.sum(axis=1), steady / steady.sum())
    assert EXACT.stationary(network, model, 0.02).size_distribution == approx(expected)


@pytest.mark.parametrize(("network", "model"), [*CASES, (KITE, SIR(2.0))])
def test_the_time_course_equals_the_matrix_exponential(network, model):
    states, q, active = generator(network, model)
    start = np.array([sorted(state) == ["I", "I", "S", "S"] for state in states]) / 6
    times = [3.0, 0.0, 0.4, 60.0]
    later = np.array([start @ linalg.expm(q * time) for time in times])
    found = EXACT.time_course(network, model, times, initial=0.5)
    assert found.prevalence == approx(later @ active.mean(axis=1), abs=1e-13)
    assert found.survival_probability == approx(later @ active.any(axis=1), abs=1e-13)


def complete_graph_lifetime(n, rate):
    """From all infected, by the birth–death chain in rational arithmetic."""
    descent, total = Fraction(0), Fraction(0)
    for m in range(n, 0, -1):
        descent = (1 + rate * m * (n - m) * descent) / m
        total += descent
    return float(total)


@pytest.mark.parametrize("n", [8, 13])
def test_astronomical_lifetimes_keep_their_digits(n):
    network, expected = network_of(nx.complete_graph(n)), complete_graph_lifetime(n, 10**4)
    assert expected > 1e30
    assert EXACT.extinction_time(network, 1e4) == approx(expected, rel=1e-10)
    assert EXACT.quasistationary(network, 1e4).lifespan == approx(expected, rel=1e-10)


def test_survival_decays_over_an_astronomical_lifetime():
    lifetime = complete_graph_lifetime(6, 10**4)
    course = EXACT.time_course(network_of(nx.complete_graph(6)), 1e4, [lifetime])
    assert course.survival_probability == approx([1 / math.e])


def test_a_star_of_1e5_leaves_outlives_a_float():
    k, rate = 10**5, 0.1
    state = EXACT.quasistationary(sf.graphs.Star(k).build(0), rate)
    assert state.lifespan == math.inf
    assert state.log_lifespan == approx(log_lifetimes(np.array([k]), rate, "all")[0], abs=1e-7)
    assert state.prevalence == approx(rate / (1 + rate), rel=2e-3)
    # τ ∝ k^(−1/(1+2λ)) [(1+λ)²/(1+2λ)]^k
    half = log_lifetimes(np.array([k // 2]), rate, "all")[0]
    growth = k / 2 * math.log((1 + rate) ** 2 / (1 + 2 * rate)) - math.log(2) / (1 + 2 * rate)
    assert state.log_lifespan - half == approx(growth, abs=0.01)


@pytest.mark.parametrize(
    ("leaves", "model"),
    [
        (7, MarkovSIS(0.6, {3: 0.4}, infectiousness={3: 2}, susceptibility={3: 0.7})),
        (7, MarkovSIS(1e-4)),
        (4, SIRS(2.0)),
        (4, SEIS(0.7)),
    ],
)
def test_lumping_a_star_changes_nothing(leaves, model, monkeypatch):
    others = [node for node in range(leaves + 1) if node != 3]
    network = sf.Network.from_edges([(3, leaf) for leaf in others], [1.5] * leaves)

    def solve():
        state = EXACT.quasistationary(network, model)
        return np.hstack(
            [
                state.size_distribution,
                state.node_activity,
                list(state.state_shares.values()),
                EXACT.stationary(network, model, 0.01).size_distribution,
                EXACT.time_course(network, model, [1.0], initial=0.4).prevalence,
                EXACT.extinction_time(network, model, initial=[0, 1]),
            ]
        )

    whole = solve()
    monkeypatch.setattr(lumped, "_NOT_WORTH_LUMPING", 0)
    monkeypatch.setattr(spaces.FullSpace, "rates", None)
    monkeypatch.setattr(occupation, "_ALWAYS_DENSE", 0)
    assert solve() == approx(whole, abs=1e-9)


def test_the_course_of_a_large_star_starts_as_its_leaves_decay():
    course = EXACT.time_course(sf.graphs.Star(3000).build(0), 0.0, [0.5, 9.0])
    assert course.prevalence == approx(np.exp([-0.5, -9]))
    assert course.survival_probability[1] == approx(1 - (1 - math.exp(-9)) ** 3001)


@pytest.mark.parametrize("rate", [0.01, 300])
def test_only_the_longest_lived_component_survives(rate, method):
    both = network_of(nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(4)))
    alone = EXACT.quasistationary(network_of(nx.complete_graph(4)), rate)
    found = EXACT.quasistationary(both, rate)
    assert found.node_activity == approx([0, 0, 0, *alone.node_activity], abs=1e-9)
    assert found.lifespan == approx(alone.lifespan)
    assert EXACT.quasistationary(both, rate, initial=[0]).node_activity[3:].max() == 0


def test_epsilon_sis_on_separate_components_equals_the_plain_master_equation():
    network = sf.Network.from_edges([(0, 3), (1, 2), (2, 4)], nodes=range(6))
    model = MarkovSIS(2.0, [1, 2, 3, 1, 2, 0.5])
    _, q, active = generator(network, model, 0.1)
    steady = linalg.null_space(q.T)[:, 0]
    found = EXACT.stationary(network, model, 0.1, initial="hub")
    assert found.size_distribution == approx(np.bincount(active.sum(1), steady / steady.sum()))
    assert found.node_activity == approx(steady @ active / steady.sum())


def test_wells_too_weakly_coupled_for_sweeps_give_no_number():
    graph = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(5))
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph.add_edge(0, 6, weight=1e-18)
    with pytest.raises(sf.ConvergenceError, match="Exact"):
        EXACT.quasistationary(network_of(graph), 1e4)


def test_without_infection_one_node_is_left(method):
    state = EXACT.quasistationary(KITE, 0)
    assert (state.lifespan, *state.node_activity) == approx((1, 0.25, 0.25, 0.25, 0.25))
    assert EXACT.extinction_time(KITE, 0) == approx(1 + 1 / 2 + 1 / 3 + 1 / 4)


def test_a_node_that_never_recovers_keeps_the_epidemic_alive():
    pair, model = sf.Network.from_edges([("a", "b")]), MarkovSIS(3.0, {"a": 0})
    assert EXACT.quasistationary(pair, model, initial=["b"]).node_activity == approx([1, 0.75])
    assert EXACT.extinction_time(pair, model) == math.inf
    assert EXACT.time_course(pair, model, [1e9], initial=["b"]).prevalence == approx([0.75 * 0.875])


@pytest.mark.parametrize(
    ("graph", "model"),
    [
        (sf.graphs.RandomRegular(21, 4), 0.5),
        (sf.graphs.RandomRegular(13, 4), SIRS(1.0)),
        (sf.graphs.Star(10**5 + 1), 0.5),
        (sf.graphs.Star(50), MarkovSIS(0.5, {7: 2.0})),
    ],
)
def test_a_network_past_the_limit_is_refused(graph, model):
    with pytest.raises(sf.InputError, match="too many"):
        EXACT.quasistationary(graph.build(0), model)
