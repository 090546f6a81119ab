"""512 realizations at once, against the master equation, and their errors against their scatter."""

import json
import os
import platform
import subprocess
import sys

import attrs
import numpy as np
import pytest
import xarray as xr
from master_equation import IRREGULAR, SMALL, Chain, assert_agrees
from scipy import stats

import sisframe as sf
from sisframe import observers as watch
from sisframe.dynamics import ContactProcess, MarkovSIS
from sisframe.engines.lanes.poisson import poisson
from sisframe.hooks import Tally
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")


@attrs.frozen
class Cubes(watch.Observer):
    """A user's observer of counts."""

    def setup(self, context):
        return {"cubes": Tally()}

    def measure(self, world, weight):
        self.cubes += weight * world.n_infected**3

    def estimate(self, means, context):
        return {"cubes": means.cubes}


EVERY = [
    watch.Prevalence(),
    watch.Susceptibility(),
    watch.SizeDistribution(),
    watch.StateShares(),
    watch.NodeActivity(),
    watch.ParticipationRatio(),
    watch.PrevalenceByDegree(),
    watch.NeighbourRisk(),
    Cubes(),
]
LONG = Quasistationary(100, 20_000)
KITE = SMALL.to_numpy()


def simulation(graph, dynamics, sampler=LONG, observers=(), theories=(), seed=1):
    return sf.Simulation(graph, dynamics, sampler, observers, theories, seed=seed, engine="lanes")


def expected(chain, p):
    return chain.observables(p) | {"cubes": p @ chain.n**3}


def assert_quasistationary(graph, dynamics, chain):
    observers = [o for o in EVERY if not (graph.directed and isinstance(o, watch.NeighbourRisk))]
    result = simulation(graph, dynamics, LONG, [*observers, watch.QSLifespan()]).run()
    p, absorption = chain.quasistationary()
    assert result.attrs["engine"] == "lanes"
    assert_agrees(result, expected(chain, p) | {"qs_lifespan": 1 / absorption}, within=0.003)
    return result, p


@pytest.mark.parametrize("rate", [0.05, 0.45, 3.0], ids=["below", "at", "above threshold"])
def test_every_observer_follows_the_master_equation(rate):
    chain = Chain.sis(rate * KITE)
    result, p = assert_quasistationary(SMALL, MarkovSIS(rate), chain)
    hub = {"prevalence_by_degree": p @ chain.infected[:, 0]}
    healthy = p * ~chain.infected[:, 0]
    hub["p_k"] = healthy @ chain.infected[:, 1:4].mean(axis=1) / healthy.sum()
    assert_agrees(result.sel(degree=3), hub, within=0.05)  # a lone infection moves on slowly


def test_weights_direction_and_recovery_by_node_follow_the_master_equation():
    arcs = [(0, 1), (1, 0), (1, 2), (2, 3), (3, 0), (3, 4), (4, 1)]
    network = sf.Network.from_edges(arcs, [1, 0.2, 3, 1.5, 0.7, 2, 0.01], directed=True)
    recovery = np.array([1, 0.5, 2, 1, 3])
    chain = Chain.sis(1.2 * network.to_numpy(), recovery)
    assert_quasistationary(network, MarkovSIS(1.2, recovery), chain)


def test_the_contact_process_follows_the_master_equation():
    chain = Chain.sis(2.0 * KITE / SMALL.degrees[:, None])
    assert_quasistationary(SMALL, ContactProcess(2.0), chain)


@pytest.mark.slow
def test_a_users_declaration_follows_the_master_equation():
    @attrs.frozen
    class Diluted(sf.dynamics.Compartmental):
        states, active = ("S", "I"), ("I",)

        def transitions(self):
            by_node = 1 / SMALL.degrees
            return (
                sf.dynamics.Contact("S", "I", by="I", rate=2.0, susceptibility=by_node),
                sf.dynamics.Spontaneous("I", "S", rate=1.5),
            )

    assert_quasistationary(SMALL, Diluted(), Chain.sis(2.0 * KITE / SMALL.degrees, 1.5))


@pytest.mark.slow
def test_an_annealed_network_follows_the_master_equation():
    degrees = SMALL.degrees
    chain = Chain.sis(0.9 * np.outer(degrees, degrees) / degrees.sum())
    result = simulation(sf.graphs.Annealed(SMALL), MarkovSIS(0.9)).run()
    assert_agrees(result, chain.observables(chain.quasistationary()[0]))


@pytest.mark.parametrize("rate", [0.01, 0.085, 0.14], ids=["below", "at", "above threshold"])
def test_restarts_leave_no_bias_on_a_star(rate):
    """The mean of 25 runs has a fifth of the error of one."""
    star, sampler = sf.graphs.Star(300), Quasistationary(150, 450)
    runs = simulation(star, MarkovSIS(rate), sampler, (), [sf.theories.Exact()])
    result = runs.sweep(replicas=25)
    for name in ("prevalence", "susceptibility"):
        values, exact = result[name].values, result[f"{name}_exact"].values.mean()
        assert abs(values.mean() - exact) < 3.5 * values.std(ddof=1) / 5


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.002, 0.3])
def test_spontaneous_infections_follow_the_master_equation_at_several_rates(epsilon):
    rates = [0.0, 0.3, 1.1]
    runs = simulation(IRREGULAR, MarkovSIS(1.0), EpsilonSIS(epsilon, 200, 100 / epsilon), EVERY)
    result = runs.sweep(infection_rate=rates, coupled=True)
    assert (result.coupled_pass == 0).all()
    for rate in rates:
        chain = Chain.sis(rate * IRREGULAR.to_numpy(), epsilon=epsilon)
        exact = expected(chain, chain.stationary())
        assert_agrees(result.sel(infection_rate=rate), exact, within=0.03)


def test_more_rates_than_a_pass_holds_are_each_exact():
    rates = np.geomspace(0.1, 3, 11)
    result = simulation(SMALL, MarkovSIS(1.0)).sweep(infection_rate=rates, coupled=True)
    assert len(set(result.coupled_pass.values)) == 2
    for rate in rates:
        chain = Chain.sis(rate * KITE)
        assert_agrees(
            result.sel(infection_rate=rate), chain.observables(chain.quasistationary()[0])
        )


@pytest.mark.parametrize("initial", ["all", [4], 0.4])
def test_time_courses_follow_the_master_equation(initial):
    chain, times = Chain.sis(0.9 * KITE), [0.0, 0.3, 2.0, 9.0]
    start = {"all": chain.n == 5, "[4]": chain.starting_with([4]), "0.4": chain.n == 2}[
        f"{initial}"
    ]
    course = TimeCourse(times, 300_001, initial=initial)
    result = simulation(SMALL, MarkovSIS(0.9), course, [EVERY[0], EVERY[4]]).run()
    p = np.array([chain.at(start / start.sum(), time) for time in times])
    exact = {"prevalence": p @ chain.n / 5, "node_activity": p @ chain.infected}
    assert_agrees(result, exact | {"survival": p @ (chain.n > 0)}, within=0.03)


HEAVY_TAIL = sf.graphs.PowerLaw(600, 2.4, 2).build(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "rate", "sampler"),
    [
        (sf.graphs.Star(300), 0.085, Quasistationary(100, 600)),
        (HEAVY_TAIL, 0.2, Quasistationary(100, 600)),
        (HEAVY_TAIL, 0.4, TimeCourse([3.0], 16_384, initial=0.05)),
    ],
    ids=["star", "heavy tail", "time course"],
)
def test_errors_match_the_scatter_over_seeds(graph, rate, sampler):
    result = simulation(graph, MarkovSIS(rate), sampler, EVERY[:2]).sweep(replicas=100)
    for name in ("prevalence", "susceptibility"):
        reported = np.sqrt((result[f"{name}_error"] ** 2).mean())
        assert 0.8 < reported / result[name].std(ddof=1) < 1.3


def test_a_run_too_short_to_relax_says_so():
    slow = simulation(sf.graphs.TwoStars(1000, 300, 3), MarkovSIS(0.17), Quasistationary(5, 40))
    with pytest.warns(sf.ConvergenceWarning):
        assert not slow.run().converged


def test_auto_takes_lanes_only_where_the_run_chooses_its_length():
    def engine(graph, sampler):
        return sf.Simulation(graph, MarkovSIS(0.6), sampler, seed=1).run().attrs["engine"]

    regular = sf.graphs.RandomRegular(1000, 4)
    assert engine(regular, Quasistationary(precision=0.05)) == "lanes"
    assert engine(regular, Quasistationary(5, 20)) == "events"
    assert engine(sf.graphs.Star(1000), Quasistationary(precision=0.05)) == "events"


def test_threads_give_the_numbers_of_one_worker():
    runs = simulation(HEAVY_TAIL, MarkovSIS(0.2), Quasistationary(10, 50))
    one, two = (runs.sweep(infection_rate=[0.1, 0.2, 0.4], workers=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)


class Vaccinating(MarkovSIS):
    def changed(self, world, node, old, new, source):
        pass


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ((MarkovSIS(1.0), Lifespan(5)), "Lifespan needs the moment of each extinction"),
        ((MarkovSIS(1.0), Quasistationary(method="hub")), "moment of each extinction"),
        (
            (MarkovSIS(1.0), TimeCourse([1], 1), [watch.EventLog()]),
            "EventLog follows the course of one run",
        ),
        ((Vaccinating(1.0), LONG), "would leave out its `changed`"),
    ],
)
def test_what_lanes_cannot_run_is_refused_with_the_reason(parts, reason):
    with pytest.raises(sf.InputError, match=reason):
        simulation(SMALL, *parts).run()


SEEDED_RUN = """
import json, warnings, sisframe as sf
warnings.simplefilter("ignore")
graph, sampler = sf.graphs.PowerLaw(300, 2.5, 2), sf.samplers.Quasistationary(9, 90)
runs = sf.Simulation(graph, sf.dynamics.MarkovSIS(1), sampler, seed=1, engine="lanes")
result = runs.sweep(infection_rate=[0.05, 0.2, 0.5], coupled=True)
print(json.dumps([result[k].values.tolist() for k in ("events", "prevalence", "susceptibility")]))
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86's vectors")
def test_the_numbers_do_not_depend_on_the_width_of_the_vectors():
    """The machine's own, which are AVX-512 where it has them, then AVX2, then neither."""
    from llvmlite.binding import get_host_cpu_features

    has, targets = get_host_cpu_features(), [{}, {"NUMBA_CPU_NAME": "generic"}]
    if has.get("avx512f"):
        targets.append({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"})
    found = [
        json.loads(
            subprocess.check_output([sys.executable, "-c", SEEDED_RUN], env=os.environ | target)
        )
        for target in targets
    ]
    assert all(each == found[0] for each in found)


@pytest.mark.parametrize("mean", [0.7, 9.9, 10.0, 192.0])
def test_poisson_variates_follow_their_distribution(mean):
    class Draws:
        uniform = (rng := np.random.default_rng(1)).random
        exponential = rng.standard_exponential

    drawn = [poisson(Draws, mean) for _ in range(100_000)]
    edges = np.unique(stats.poisson.ppf(np.linspace(0.001, 0.999, 40), mean))
    counts = np.bincount(np.searchsorted(edges, drawn))
    shares = np.diff(stats.poisson.cdf(edges, mean), prepend=0, append=1)
    assert stats.chisquare(counts, shares * len(drawn)).pvalue > 1e-3
