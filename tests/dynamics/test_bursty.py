"""BurstySIS against its master equation, run by run and 64 to a word."""

import attrs
import numpy as np
import pytest
from scipy import linalg, stats

import sisframe as sf
from sisframe.dynamics import BurstySIS
from sisframe.observers import NodeActivity, Prevalence, QSLifespan, SizeDistribution
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

EDGES = [(0, 1), (0, 2), (0, 3), (2, 3), (3, 4)]
KITE = sf.Network.from_edges(EDGES)
ARCS = sf.Network.from_edges([*EDGES, (4, 0)], directed=True)
BITS = np.arange(32)[:, None] >> np.arange(5) & 1
SIZES = BITS.sum(axis=1)
RATE, RECOVERY = 1.25, 1.5
MODEL = BurstySIS(RATE, RECOVERY)
# An observer of single nodes rules the lanes out.
PATHS = {"lanes": [SizeDistribution()], "plain": [SizeDistribution(), NodeActivity()]}
each_path = pytest.mark.parametrize("path", PATHS)


def between_bursts(epsilon=0.0):
    rates = np.zeros((32, 32))
    for node in range(5):
        rates[range(32), np.arange(32) ^ 1 << node] = np.where(BITS[:, node], RECOVERY, epsilon)
    return rates - np.diag(rates.sum(axis=1))


def burst(network):
    return np.eye(32)[((BITS + BITS @ network.to_numpy()) > 0) @ (1 << np.arange(5))]


def course(network, start, time):
    """The distribution at `time`, and just before and after the latest burst."""
    before = after = np.full(32, np.nan)
    bursts = int(time * RATE + 1e-9)
    for _ in range(bursts):
        before = start @ linalg.expm(between_bursts() / RATE)
        start = after = before @ burst(network)
    return start @ linalg.expm(between_bursts() * (time - bursts / RATE)), before, after


def assert_agrees(result, name, exact):
    error = result[f"{name}_error"].values
    gap = np.abs(result[name].values - exact)
    assert np.array_equal(np.isnan(gap), np.isnan(exact))
    assert not (gap > 4.5 * error + 1e-9).any(), (name, gap / error)


def run(network, dynamics, sampler, observers=()):
    return sf.Simulation(network, dynamics, sampler, observers, seed=3).run()


@pytest.mark.slow
@each_path
@pytest.mark.parametrize("network", [KITE, ARCS], ids=["undirected", "directed"])
@pytest.mark.parametrize(
    ("initial", "start"),
    [("all", SIZES == 5), ([3], np.arange(32) == 8), (0.4, (SIZES == 2) / 10)],
    ids=["all", "label", "fraction"],
)
def test_time_courses_follow_the_master_equation(path, network, initial, start):
    times = [0, 0.3, 0.5, 0.8, 1.0, 1.5, 4.0, 4.1, 4.5]
    result = run(network, MODEL, TimeCourse(times, 50_001, initial=initial), PATHS[path])
    now, before, after = np.swapaxes([course(network, start, time) for time in times], 0, 1)
    assert_agrees(result, "prevalence", now @ SIZES / 5)
    assert_agrees(result, "survival_probability", 1 - now[:, 0])
    assert_agrees(result, "size_distribution", now @ np.eye(6)[SIZES])
    assert_agrees(result, "prevalence_before_burst", before @ SIZES / 5)
    assert_agrees(result, "prevalence_after_burst", after @ SIZES / 5)


@each_path
def test_a_sample_at_a_burst_time_up_to_rounding_sees_the_state_after_it(path):
    line = sf.Network.from_edges([(k, k + 1) for k in range(400)])
    at_bursts = np.cumsum(np.full(300, 0.1))
    assert (at_bursts < np.arange(1, 301) / 10).any()
    times = np.sort([*at_bursts, *(at_bursts - 1e-9)])
    result = run(line, BurstySIS(10, 0), TimeCourse(times, 2, initial=[0]), PATHS[path])
    assert np.allclose(result.prevalence[0::2] * 401, np.arange(1, 301))
    assert np.allclose(result.prevalence[1::2] * 401, np.arange(2, 302))
    assert np.allclose(result.prevalence_before_burst[1::2] * 401, np.arange(1, 301))


@pytest.mark.parametrize("rate", [0.0, 0.25])
def test_counts_between_bursts_are_binomial_in_lanes(rate):
    nodes, runs, times = 2000, 40_000, np.array([0.002, 0.05, 1.0, 3.9, 4.5])
    network = sf.Network.from_edges([], nodes=range(nodes))
    result = run(network, BurstySIS(rate), TimeCourse(times, runs), PATHS["lanes"])
    for time, seen in zip(times, result.size_distribution.values, strict=True):
        exact = stats.binom.cdf(np.arange(nodes + 1), nodes, np.exp(-time))
        assert np.abs(seen.cumsum() - exact).max() < 2 / np.sqrt(runs)


def test_lanes_match_single_runs_on_a_large_network_at_less_work():
    graph, sampler = sf.graphs.PowerLaw(3000, 2.7, 2), TimeCourse([1, 2, 5, 9], 1500, initial=0.01)
    lanes, plain = (run(graph, BurstySIS(0.5), sampler, PATHS[path]) for path in PATHS)
    error = np.hypot(lanes.prevalence_error, plain.prevalence_error)
    assert (abs(lanes.prevalence - plain.prevalence) < 4 * error).all()
    assert np.allclose(lanes.prevalence_error, plain.prevalence_error, rtol=0.35)
    assert lanes.events < plain.events / 2


@each_path
def test_runs_that_have_died_out_cost_nothing_more(path):
    result = run(KITE, BurstySIS(0.2), TimeCourse([1e12], 100), PATHS[path])
    assert result.prevalence == result.prevalence_after_burst == 0


def steady(step):
    """The leading eigenvalue and left eigenvector of one period's matrix."""
    values, vectors = linalg.eig(step.T)
    vector = vectors[:, values.real.argmax()].real
    return values.real.max(), vector / vector.sum()


def over_a_period(after, rates):
    """The distribution just before the next burst, and the mean over the period."""
    n = len(rates)
    flow = linalg.expm(np.block([[rates, np.eye(n)], [np.zeros((n, 2 * n))]]) / RATE)
    before, mean = after @ flow[:n, :n], after @ flow[:n, n:]
    return before / before.sum(), mean / mean.sum()


def assert_steady(result, sizes, after, rates):
    before, mean = over_a_period(after, rates)
    assert_agrees(result, "prevalence", mean @ sizes / 5)
    assert_agrees(result, "prevalence_before_burst", before @ sizes / 5)
    assert_agrees(result, "prevalence_after_burst", after @ sizes / 5)
    assert result.prevalence_error < 0.005 * result.prevalence


@pytest.mark.parametrize("network", [KITE, ARCS], ids=["undirected", "directed"])
def test_the_quasistationary_state_follows_the_master_equation(network):
    result = run(network, MODEL, Quasistationary(1e4, 1e6), [Prevalence(), QSLifespan()])
    rates = between_bursts()[1:, 1:]
    survival, after = steady(linalg.expm(rates / RATE) @ burst(network)[1:, 1:])
    decay = -RATE * np.log(survival)
    assert_steady(result, SIZES[1:], after, rates + decay * np.eye(31))
    assert_agrees(result, "qs_lifespan", 1 / decay)


@pytest.mark.parametrize("method", ["reflecting", "hub"])
def test_a_restart_without_the_store_keeps_the_bursts_on_the_clock(method):
    @attrs.frozen
    class Stored(Quasistationary):  # lets this share the kernel of the test above
        def regime(self):
            return Quasistationary().regime()

    sampler = Stored(100, 3e5, method=method)
    result = run(KITE, MODEL, sampler, [Prevalence(), QSLifespan()])
    rates = between_bursts()
    for state in 1 << np.arange(5):
        restarts = [state] if method == "reflecting" else [1 << 0, 1 << 3]
        rates[state, restarts] += RECOVERY / len(restarts)
    rates = rates[1:, 1:]
    assert_steady(
        result, SIZES[1:], steady(linalg.expm(rates / RATE) @ burst(KITE)[1:, 1:])[1], rates
    )


@pytest.mark.parametrize("epsilon", [0.002, 0.2])
def test_epsilon_averages_count_the_bursts_that_find_no_one_infected(epsilon):
    result = run(KITE, MODEL, EpsilonSIS(epsilon, 1e3, 8e4 / epsilon))
    rates = between_bursts(epsilon)
    assert_steady(result, SIZES, steady(linalg.expm(rates / RATE) @ burst(KITE))[1], rates)


def test_lifespans_follow_the_master_equation():
    result = run(KITE, MODEL, Lifespan(100_000, coverage=None, initial=[4]))
    rates = between_bursts()[1:, 1:]
    flow = linalg.expm(rates / RATE)
    in_a_period = linalg.solve(rates, flow - np.eye(31)).sum(axis=1)
    lifespans = linalg.solve(np.eye(31) - flow @ burst(KITE)[1:, 1:], in_a_period)
    assert_agrees(result, "lifespan", lifespans[(1 << 4) - 1])
    assert "prevalence_after_burst" not in result


def test_a_star_is_covered_if_its_hub_lasts_until_the_first_burst():
    result = run(sf.graphs.Star(9), MODEL, Lifespan(20_000))
    assert_agrees(result, "endemic_probability", np.exp(-RECOVERY / RATE))


def test_a_subclass_that_changes_the_model_is_neither_bursty_sis_nor_run_in_lanes():
    @attrs.frozen
    class Silent(BurstySIS):
        def fire(self, world):
            pass

    assert MODEL.as_sis() == ("bursty", RATE, RECOVERY)
    assert Silent(1).as_sis() is None
    assert Silent(1).in_lanes() is None


def test_weights_and_negative_rates_are_refused():
    with pytest.raises(sf.InputError, match="weighted"):
        run(sf.Network.from_edges(EDGES, [2] * 5), MODEL, TimeCourse([1], 1))
    with pytest.raises(sf.InputError, match="infection_rate=-1"):
        BurstySIS(-1)
