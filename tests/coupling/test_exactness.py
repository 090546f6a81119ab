"""Each rate of a coupled sweep against the master equation and against plain sweeps."""

import attrs
import numpy as np
import pytest
from scipy import linalg

import sisframe as sf
from sisframe import observers as watch
from sisframe.dynamics import MarkovSIS
from sisframe.hooks import Tally
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

EDGES = [(0, 1), (0, 2), (0, 3), (2, 3), (3, 4)]
KITE = sf.Network.from_edges(EDGES)
BITS = np.arange(32)[:, None] >> np.arange(5) & 1
SIZES = BITS.sum(axis=1)
RATES = [1.3, 0.0, 0.31, 2.0, 0.31, 0.0007, 0.77]
RECOVERY = 1.5
MODEL = MarkovSIS(1.0, RECOVERY)
LARGE = sf.graphs.PowerLaw(3000, 2.7, 3)


def master(contacts, recovery=RECOVERY, epsilon=0.0):
    flips = np.where(BITS, recovery, BITS @ contacts + epsilon)
    rates = np.diag(-flips.sum(axis=1))
    for node in range(5):
        rates[range(32), np.arange(32) ^ 1 << node] = flips[:, node]
    return rates


def leading(rates):
    values, vectors = linalg.eig(rates.T)
    vector = vectors[:, values.real.argmax()].real
    return vector / vector.sum()


def sweep(graph, sampler, rates, observers=(), dynamics=MODEL, coupled=True, **options):
    simulation = sf.Simulation(graph, dynamics, sampler, observers, seed=2)
    return simulation.sweep(infection_rate=rates, coupled=coupled, **options)


def assert_agrees(result, name, exact, unseen=1e-9):
    """`unseen` allows for probabilities too small to have been sampled."""
    gap, error = np.abs(result[name].values - exact), result[f"{name}_error"].values
    assert (gap <= 4.5 * error + unseen).all(), (name, gap / error)


def assert_alike(coupled, plain, names):
    assert set(coupled.data_vars) == set(plain.data_vars)
    for name in names:
        error = np.hypot(coupled[f"{name}_error"], plain[f"{name}_error"])
        assert (abs(coupled[name] - plain[name]) <= 4.5 * error + 1e-9).all(), name


def test_time_courses_follow_the_master_equation_at_any_list_of_rates():
    times = [0, 0.2, 1, 3]
    result = sweep(KITE, TimeCourse(times, 100_000, initial=[4]), RATES)
    exact = np.array(
        [[linalg.expm(master(r * KITE.to_numpy()) * t)[16] for t in times] for r in RATES]
    )
    assert result.infection_rate.values.tolist() == RATES
    assert_agrees(result, "prevalence", exact @ SIZES / 5)
    assert_agrees(result, "survival_probability", 1 - exact[..., 0])
    assert (result.coupled_pass == 0).all()


def test_more_rates_than_a_byte_holds_are_each_exact():
    rates = np.geomspace(1e-3, 4, 300)
    result = sweep(KITE, TimeCourse([1], 10_000), rates)
    exact = [[linalg.expm(master(rate * KITE.to_numpy()))[31] @ SIZES / 5] for rate in rates]
    assert_agrees(result, "prevalence", exact)
    assert set(result.coupled_pass.values) == {0, 1}


def test_weights_direction_and_rates_by_node_follow_the_master_equation():
    network = sf.Network.from_edges([*EDGES, (4, 0)], [0.1, 3, 1, 0.5, 2, 7], directed=True)
    recovery, out, into = np.array([[1, 0, 2, 0.7, 1.1], [1, 2, 3, 0.5, 1], [0.3, 1, 1, 2, 1]])
    dynamics = MarkovSIS(1, recovery, infectiousness=out, susceptibility=into)
    result = sweep(network, TimeCourse([1.5], 100_000, initial=[0]), RATES, dynamics=dynamics)
    contacts = out[:, None] * network.to_numpy() * into
    exact = [[linalg.expm(1.5 * master(r * contacts, recovery))[1] @ SIZES / 5] for r in RATES]
    assert_agrees(result, "prevalence", exact)


def test_a_time_course_with_many_infected_matches_a_plain_sweep():
    sampler, rates = TimeCourse([0.5, 3], 200, initial=0.3), [0.1, 0.25, 0.5]
    coupled, plain = (sweep(LARGE, sampler, rates, coupled=c) for c in (True, False))
    assert_alike(coupled, plain, ["prevalence"])


@attrs.frozen
class Pressure(sf.observers.Observer):
    """A user's observer, with a scratch array and an estimate that depends on the rate."""

    def setup(self, context):
        return {"nodes": np.zeros(context.network.n_nodes, np.int32), "stubs": Tally()}

    def survey(self, world, weight):
        for node in world.infected_nodes(self.nodes):
            self.stubs += weight * world.degree(node)

    def estimate(self, means, context):
        return {"pressure": means.stubs * context.dynamics.infection_rate}


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.001, 0.1])
def test_every_observer_follows_the_master_equation_under_epsilon_sis(epsilon):
    kinds = ["Prevalence", "Susceptibility", "SizeDistribution", "StateShares", "NodeActivity"]
    kinds += ["ParticipationRatio", "PrevalenceByDegree", "NeighbourRisk"]
    observers = [getattr(watch, kind)() for kind in kinds] + [Pressure()]
    result = sweep(KITE, EpsilonSIS(epsilon, 100, 2e4 / epsilon), RATES, observers)
    p = np.array([leading(master(r * KITE.to_numpy(), epsilon=epsilon)) for r in RATES])
    n, rho = p @ SIZES, p @ BITS
    assert_agrees(result, "prevalence", n / 5)
    assert_agrees(result, "susceptibility", p @ SIZES**2 / n - n)
    assert_agrees(result, "size_distribution", p @ np.eye(6)[SIZES], unseen=5e-4 * epsilon)
    assert_agrees(result, "state_share", np.transpose([1 - n / 5, n / 5]))
    assert_agrees(result, "node_activity", rho)
    assert_agrees(result, "pressure", rho @ KITE.degrees * RATES)
    assert (result.coupled_pass == 0).all()
    assert_agrees(result, "participation_ratio", n**2 / 5 / (rho**2).sum(axis=1), unseen=1e-4)
    assert_agrees(result.sel(degree=2), "prevalence_by_degree", rho[:, 2])
    risk = p @ ((1 - BITS[:, 2]) * (BITS[:, 0] + BITS[:, 3])) / 2 / (1 - rho[:, 2])
    assert_agrees(result.sel(degree=2), "p_k", risk)
    assert (result.prevalence_error < 0.01 * result.prevalence).all()


def test_a_rate_that_dies_out_gets_the_very_run_of_a_plain_sweep():
    rates, sampler = [60.0, 0.5, 80.0, 0.0], Quasistationary(1e3, 1e4)
    coupled, plain = (sweep(KITE, sampler, rates, coupled=c) for c in (True, False))
    assert coupled.coupled_pass.values.tolist() == [0, -1, 0, -1]
    assert np.array_equal(coupled.prevalence[1::2], plain.prevalence[1::2])
    p = np.array([leading(master(rate * KITE.to_numpy())[1:, 1:]) for rate in rates])
    n = p @ SIZES[1:]
    assert_agrees(coupled, "prevalence", n / 5)
    assert_agrees(coupled, "susceptibility", p @ SIZES[1:] ** 2 / n - n)


def test_a_pass_in_which_every_rate_dies_out_ends_at_once():
    result = sweep(KITE, Quasistationary(1e3, 1e4), [0.1, 0.2])
    assert (result.coupled_pass == -1).all()


def test_the_errors_of_a_long_run_match_its_scatter():
    graph = sf.graphs.RandomRegular(100, 4)
    result = sweep(graph, Quasistationary(30, 500), [0.8, 1.2], replicas=48)
    assert len(set(result.coupled_pass.values.ravel())) == 48
    for name in ("prevalence", "susceptibility"):
        ratio = result[name].std("replica", ddof=1) / result[f"{name}_error"].mean("replica")
        assert (abs(ratio - 1) < 0.3).all()


def test_precision_is_met_at_every_rate_without_the_highest_setting_the_cost():
    sampler = Quasistationary(precision=0.01, precision_of="prevalence")
    rates = [0.22, 0.23, 0.8, 1.0]
    coupled, plain = (sweep(LARGE, sampler, rates, coupled=c) for c in (True, False))
    assert coupled.precision_met.all()
    assert coupled.converged.all()
    assert (coupled.prevalence_error <= 0.01 * coupled.prevalence).all()
    assert coupled.coupled_pass.values.tolist() == [1, 1, 0, 0]
    assert_alike(coupled, plain, ["prevalence", "susceptibility"])


def test_a_pass_that_runs_out_of_work_says_so():
    result = sweep(LARGE, Quasistationary(precision=1e-4, max_events=1e6), [0.8, 1.0])
    assert not result.precision_met.any()
    assert not result.converged.any()


def test_lifespans_follow_the_master_equation():
    result = sweep(KITE, Lifespan(100_000, coverage=None, initial=[4]), RATES)
    exact = [linalg.solve(-master(r * KITE.to_numpy())[1:, 1:], np.ones(31))[15] for r in RATES]
    assert_agrees(result, "lifespan", exact)


def test_the_first_contact_decides_whether_two_nodes_are_reached():
    result = sweep(KITE, Lifespan(100_000, coverage=0.4, initial=[0]), RATES)
    contacts = 3 * np.array(RATES)
    assert_agrees(result, "endemic_probability", contacts / (contacts + RECOVERY))
    assert_agrees(result, "lifespan", 1 / (contacts + RECOVERY))


@pytest.mark.parametrize("max_time", [1e6, 6.0])
def test_outbreaks_on_a_large_network_match_a_plain_sweep(max_time):
    sampler = Lifespan(800, coverage=0.4, max_time=max_time, keep_runs=True)
    rates = [0.1, 0.2, 0.25, 0.35, 0.6]
    coupled, plain = (sweep(LARGE, sampler, rates, coupled=c) for c in (True, False))
    assert_alike(coupled, plain, ["lifespan", "endemic_probability", "coverage_reached"])
    assert (abs(coupled.timed_out - plain.timed_out) <= 6 * np.sqrt(plain.timed_out + 1)).all()
    endemic = (coupled.run_outcome == "endemic").values
    assert (endemic[:-1] <= endemic[1:]).all()
    assert np.allclose(coupled.run_coverage.values[endemic], 0.4)
    assert coupled.run_lifetime.max() <= max_time


def test_a_start_that_covers_enough_is_endemic_at_once():
    result = sweep(KITE, Lifespan(3, initial="all", keep_runs=True), RATES)
    assert (result.run_coverage == 1).all()
    assert (result.run_lifetime == 0).all()
    assert (result.endemic_probability == 1).all()


def test_the_work_follows_the_infected_nodes_and_not_the_network():
    sampler, rates = TimeCourse([1, 2], 2000, initial=[0]), np.linspace(0.1, 0.3, 8)
    small, large = (sweep(sf.graphs.RandomRegular(n, 4), sampler, rates) for n in (1000, 100_000))
    assert large.events.sum() < 1.2 * small.events.sum()
