"""Each solver against its theory's equations, integrated or iterated in their plainest form."""

import math
import warnings

import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

import sisframe as sf
from sisframe import theories
from sisframe.theories import krylov

HMF, QMF = theories.HeterogeneousMeanField(), theories.QuenchedMeanField()
BURSTS, HUBS = theories.BurstyMeanField(), theories.HubActivation()
MIXED = sf.DegreeDistribution([0, 1, 2, 3, 9], [1, 3, 4, 3, 1], n_nodes=1200)
K, P = MIXED.degrees, MIXED.probabilities


def settle(derivative, start, time=200):
    solution = integrate.solve_ivp(
        lambda _, y: derivative(y), (0, time), start, rtol=1e-9, atol=1e-12, method="LSODA"
    )
    return solution.y[:, -1]


@pytest.fixture(scope="module")
def eon():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip("EoN")


def test_hmf_equals_the_solution_of_eon(eon, irregular):
    times, _, infected = eon.SIS_heterogeneous_meanfield_from_graph(
        irregular.to_networkx(), 0.6, 1.0, rho=0.25, tmax=60, tcount=61
    )
    assert HMF.time_course(irregular, 0.6, times, initial=0.25) == approx(infected / 12, abs=1e-6)
    assert HMF.prevalence(irregular, 0.6) == approx(infected[-1] / 12, abs=1e-6)


def test_qmf_equals_the_solution_of_eon(eon, irregular):
    times, _, infected = eon.SIS_individual_based_pure_IC(
        irregular.to_networkx(), 0.6, 1.0, [11], nodelist=list(range(12)), tmax=60, tcount=61
    )
    assert QMF.time_course(irregular, 0.6, times, initial=[11]) == approx(infected / 12, abs=1e-6)
    assert QMF.prevalence(irregular, 0.6) == approx(infected[-1] / 12, abs=1e-6)


@pytest.mark.parametrize("theory", [HMF, QMF])
def test_a_time_course_reaches_any_time_in_any_order(theory, heavy_tailed):
    late, start = theory.time_course(heavy_tailed, 0.5, [1e12, 0])
    assert (start, late) == approx((1, theory.prevalence(heavy_tailed, 0.5)))
    assert theory.time_course(heavy_tailed, 0, [2, 1e12]) == approx([math.exp(-2), 0])


def test_a_qmf_time_course_stays_in_the_component_where_it_starts():
    twins = sf.Network.from_networkx(nx.disjoint_union(nx.cycle_graph(5), nx.cycle_graph(5)))
    assert QMF.time_course(twins, 1.0, [1e12], initial=[0]) == approx([0.25])


@pytest.mark.parametrize("n", [15, 260])
def test_qmf_follows_weights_and_direction(n):
    random = np.random.default_rng(n)
    matrix = (random.random((n, n)) < 2 / n) * 10 ** random.uniform(-1, 1, (n, n)) * (1 - np.eye(n))
    network = sf.Network.from_numpy(matrix, directed=True)
    threshold = 1 / np.linalg.eigvals(matrix).real.max()
    assert QMF.threshold(network) == approx(threshold, rel=1e-9)
    expected = settle(lambda rho: 2 * threshold * (1 - rho) * (rho @ matrix) - rho, np.ones(n))
    assert QMF.prevalence_by_node(network, 2 * threshold) == approx(expected, abs=1e-7)


def test_the_product_for_large_networks_equals_the_plain_one(heavy_tailed, monkeypatch):
    matrix, vector = heavy_tailed.to_scipy(), np.random.default_rng(0).random(400)
    matrix.data *= np.arange(matrix.nnz)
    monkeypatch.setattr(krylov, "_OUTGROWS_CACHE", 0)
    assert krylov.product(matrix, vector) == approx(matrix @ vector, rel=1e-14)


def test_crowded_spectra_converge():
    n = 5000
    path = sf.Network.from_edges([(i, i + 1) for i in range(n - 1)])
    assert QMF.threshold(path) == approx(0.5 / math.cos(math.pi / (n + 1)), rel=1e-11)
    assert QMF.prevalence(path, 0.5005) == approx(1 - 1 / 1.001, rel=0.03)
    weights = np.random.default_rng(1).uniform(0.5, 2, 300)
    ring = sf.Network.from_edges([(i, (i + 1) % 300) for i in range(300)], weights, directed=True)
    assert QMF.threshold(ring) == approx(1 / stats.gmean(weights), rel=1e-9)


@pytest.mark.parametrize("rate", [0.45, 2.0])
def test_pair_qmf_is_the_steady_state_of_its_equations(irregular, rate):
    a = irregular.to_numpy()

    def derivative(y):
        rho, phi = y[:12], y[12:].reshape(12, 12)
        s, total = 1 - rho, phi.sum(axis=1)
        omega = s[:, None] - phi
        gain = rho + rate * omega / s * (total - phi.T)
        loss = (2 + rate) * phi + rate * phi / s[:, None] * (total[:, None] - phi)
        return np.append(rate * total - rho, a * (gain - loss))

    expected = settle(derivative, np.append(np.full(12, 0.5), a / 4))[:12]
    theory = theories.PairQuenchedMeanField()
    assert theory.prevalence_by_node(irregular, rate) == approx(expected, abs=1e-7)


def test_the_pair_qmf_matrix_is_singular_at_its_threshold(heavy_tailed):
    rate = theories.PairQuenchedMeanField().threshold(heavy_tailed)
    diagonal = np.diag(2 * rate + 2 + rate**2 * heavy_tailed.degrees)
    matrix = rate * (2 + rate) * heavy_tailed.to_numpy() - diagonal
    assert np.linalg.eigvalsh(matrix)[-1] == approx(0, abs=1e-9)


@pytest.mark.parametrize("rate", [0.45, 3.0])
def test_pair_hmf_is_the_steady_state_of_its_equations(rate):
    def derivative(y):
        rho, phi = y[:5], y[5:].reshape(5, 5)
        mean = phi @ (K * P) / (K @ P)
        u = rate * (K - 1).clip(0) * mean / (1 - rho)
        change = rho - (2 + rate) * phi + (1 - rho[:, None] - phi) * u - phi * u[:, None]
        return np.append(rate * K * mean - rho, change)

    expected = settle(derivative, np.append(np.full(5, 0.5), np.full(25, 0.25)))[:5]
    theory = theories.PairHeterogeneousMeanField()
    assert theory.prevalence_by_degree(MIXED, rate) == approx(expected, abs=1e-7)


def effective_degree_by_integration(rate, time):
    m, k, p = np.arange(10), K[:, None], P[:, None]
    healthy = (k - m).clip(0)

    def flips(x, beta):
        up, down = beta * healthy * x, m * x
        return np.roll(up, 1, axis=1) - up + np.roll(down, -1, axis=1) - down

    def derivative(y):
        s, i = y.reshape(2, 5, 10)
        beta_s = rate * (p * m * healthy * s).sum() / (p * healthy * s).sum()
        beta_i = rate * (p * m * m * s).sum() / (p * m * s).sum()
        net = rate * m * s - i
        return np.append(flips(s, beta_s) - net, flips(i, beta_i) + net)

    start = np.tile(stats.binom.pmf(m, k, 0.5).ravel() / 2, 2)
    return settle(derivative, start, time).reshape(2, 5, 10)[1].sum(axis=1)


def test_effective_degree_is_the_steady_state_of_its_equations():
    theory = theories.EffectiveDegree()
    threshold = theory.threshold(MIXED)
    for rate in 1.05 * threshold, 2.0:
        expected = effective_degree_by_integration(rate, 800)
        assert theory.prevalence_by_degree(MIXED, rate) == approx(expected, abs=1e-7)
    assert P @ effective_degree_by_integration(0.97 * threshold, 300) < 1e-4


def test_long_range_prevalence_is_the_steady_state_of_equation_3():
    theory = theories.LongRangeReinfection(lifetime=lambda k, rate: math.exp(rate * k))
    rate, n = 1.5 * theory.threshold(MIXED), 1200
    power = math.log(1 + 1 / rate) / math.log(K**2 @ P / (K @ P) - 1)

    def derivative(rho):
        force = rate * n * (K / (n * K @ P)) ** power * (K**power * P @ rho)
        return force * (1 - rho) - rho * np.exp(-rate * K)

    expected = settle(derivative, np.ones(5), 1e5)
    assert theory.prevalence_by_degree(MIXED, rate) == approx(expected, abs=1e-7)


@pytest.mark.parametrize("equation_11", [False, True])
def test_star_coupling_satisfies_the_papers_integrals(equation_11):
    degrees, r = sf.DegreeDistribution([3, 20, 900], [1, 0.05, 1e-4]), 0.3
    state = theories.StarCoupling(equation_11=equation_11).solve(degrees, r)
    x = state.x
    for k, p, q in zip(state.degrees, state.p, state.q, strict=True):
        u = k * (q - x)

        def mean(f, k=k, u=u):
            def density(t):  # Eq. 4
                hazard = r * (x * k + u * math.exp(-t))
                return hazard * math.exp(-r * (x * k * t - u * math.expm1(-t)))

            return integrate.quad(lambda t: f(t) * density(t), 0, np.inf)[0]

        idle, lost = mean(lambda t: t), mean(lambda t: -math.expm1(-t))
        assert p == approx((x * k * idle + u * lost) / (k * idle))  # Eq. 8a
        by_9b = (r + x - (1 / r - x * k * idle) / k) / (1 + r)
        assert q == approx(1 - 2 * (1 - x) / (2 + r) if equation_11 else by_9b)
    terms = state.prevalence_by_degree * ((state.degrees - 1) * (state.p - 1) + 1 / r)
    assert degrees.probabilities @ terms == approx(0, abs=1e-12)  # Eq. 14


def test_the_localized_prevalence_follows_equation_22():
    network, r = sf.graphs.TwoStars(1000, 300, 4).build(0), 0.17

    def star(k):
        b = (k * r * r - 1) / (1 + r)

        def density(t):
            return b * math.exp(-t + b * math.expm1(-t))

        idle = integrate.quad(lambda t: t * density(t), 0, np.inf)[0]
        p = (1 - (1 + b) * math.exp(-b)) / (r * k * idle)
        eta = (b / (r * k) + p * idle) / (1 + idle)
        return eta, 1 / (1 + idle) + k * eta, (1 + idle) * math.exp(b) / (1 + b)

    (eta, first, _), (_, second, lifetime) = star(1000), star(300)
    expected = (first + second * eta * r**3 * lifetime) / network.n_nodes
    assert HUBS.prevalence(network, r) == approx(expected)


def test_the_mean_distance_covers_the_hubs_that_hold_a_thousandth_of_the_network():
    graph = nx.path_graph(30000)
    for hub, degree in {100: 12, 103: 10, 107: 9, 500: 8}.items():  # 12 + 10 + 9 reach N/1000
        graph.add_edges_from([(hub, len(graph) + leaf) for leaf in range(degree - 2)])
    graph.add_edge(-1, -2)
    network = sf.Network.from_networkx(graph)
    assert HUBS.mean_distance(network) == 5
    assert HUBS.second_peak(network) == HUBS.activation_rate(12, 12, 5)
    hubs = HUBS.hubs(network)
    assert (hubs.labels.tolist(), hubs.distances.tolist()) == ([100, 103, 107, 500], [0, 3, 7, 400])
    assert hubs.rates[2] == HUBS.activation_rate(12, 9, 7)


def test_adjacent_hubs_have_one_peak_and_separate_ones_no_rate():
    adjacent = sf.graphs.TwoStars(100, 30, 1).build(0)
    with pytest.raises(sf.ConvergenceError, match="adjacent"):
        HUBS.second_peak(adjacent)
    assert HUBS.hubs(adjacent).rates == approx([HUBS.threshold(adjacent)] * 2)
    apart = sf.Network.from_networkx(nx.disjoint_union(nx.star_graph(9), nx.star_graph(5)))
    assert np.isnan(HUBS.hubs(apart).rates[1])


def test_bursts_follow_their_map(irregular):
    rate, v, a = 0.9, np.ones(12), irregular.to_numpy()
    c, after = math.exp(-1 / rate), []
    for _ in range(300):
        v = 1 - (1 - c * v) * (1 - c * a * v).prod(axis=1)
        after.append(v.mean())
    times = [0.5, 2 / rate, 2 / rate + 0.3, 9e8 / rate]
    expected = [math.exp(-0.5), after[1], after[1] * math.exp(-0.3), after[-1]]
    assert BURSTS.time_course(irregular, rate, times) == approx(expected)
    cycle = BURSTS.cycle(irregular, rate)
    assert (cycle.before, cycle.after) == approx((c * after[-1], after[-1]))
    assert cycle.mean == approx(after[-1] * rate * (1 - c))


@pytest.mark.parametrize(
    "graph",
    [
        nx.barabasi_albert_graph(300, 2, seed=1),
        nx.disjoint_union(nx.star_graph(4), nx.cycle_graph(9)),
    ],
    ids=["connected", "two components with one eigenvalue"],
)
def test_the_coefficients_are_the_slopes_at_threshold(graph):
    network, step = sf.Network.from_networkx(graph), 1e-5
    slopes = BURSTS.coefficients(network)
    cycle = BURSTS.cycle(network, BURSTS.threshold(network) * (1 + step))
    markov = QMF.prevalence(network, QMF.threshold(network) * (1 + step))
    expected = slopes.a * step, slopes.a_max * step, slopes.a_min * step
    assert (markov, cycle.after, cycle.before) == approx(expected, rel=1e-3)


@pytest.mark.parametrize("n", [20, 300])
def test_localization_equals_the_dense_computation(n):
    graph = nx.relabel_nodes(nx.powerlaw_cluster_graph(n, 3, 0.7, seed=2), str)
    network = sf.Network.from_networkx(graph)
    found = theories.localization(network, 4)
    values, vectors = np.linalg.eigh(network.to_numpy())
    assert found.eigenvalues == approx(values[:-5:-1])
    assert found.inverse_participation_ratios == approx((vectors**4).sum(0)[:-5:-1], rel=1e-4)
    assert found.centres[0] == network.labels[np.abs(vectors[:, -1]).argmax()]
    assert set(found.core_labels) == set(nx.k_core(graph))
    assert found.core_degree == max(nx.core_number(graph).values())


def test_localization_repeats_a_repeated_eigenvalue():
    cube = sf.Network.from_networkx(nx.convert_node_labels_to_integers(nx.hypercube_graph(3)))
    assert theories.localization(cube, 20).eigenvalues == approx([3, 1, 1, 1, -1, -1, -1, -3])


def test_localization_finds_the_odd_vector_of_twin_stars():
    found = theories.localization(sf.graphs.TwoStars(100, 100, 5).build(0), 2)
    assert found.eigenvalues == approx([10, 10], rel=1e-4)
    assert found.inverse_participation_ratios == approx([0.126, 0.126], rel=0.01)
