"""Each sampler against the master equation."""

import attrs
import numpy as np
import pytest
from engine_paths import ALL, ALL_QS, COUNTS, SWITCHES, on_path
from master_equation import IRREGULAR, SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import MarkovSIS
from sisframe.execution.runs.run import Run, check_pairing
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

paths = pytest.mark.parametrize("path", SWITCHES)
CHAIN = Chain.sis(0.9 * SMALL.to_numpy(), 1.5)
SIS = MarkovSIS(0.9, 1.5)


def run(sampler, dynamics=SIS, observers=(), network=SMALL):
    return sf.Simulation(network, dynamics, sampler, observers, seed=3).run()


@paths
def test_epsilon_sis_averages_over_the_empty_state_too(path):
    chain = Chain.sis(0.9 * SMALL.to_numpy(), 1.5, epsilon=0.05)
    result = run(EpsilonSIS(0.05, 100, 8e5), on_path(SIS, path))
    assert_agrees(result, chain.observables(chain.stationary()))


def test_the_work_of_epsilon_sis_does_not_grow_with_idle_nodes():
    def events(n):
        ring = sf.graphs.Lattice(n, 1)
        return run(EpsilonSIS(1 / n, 100, 1e4, initial="hub"), network=ring)["events"]

    assert events(10**5) < 1.2 * events(10**3)


def test_a_reflecting_boundary_forbids_the_last_recovery():
    generator = CHAIN.generator[1:, 1:] + np.diag(CHAIN.generator[1:, 0])
    expected = CHAIN.observables(np.append(0, CHAIN.stationary(generator)))
    for path in SWITCHES:
        sampler = Quasistationary(100, 1e5, method="reflecting")
        assert_agrees(run(sampler, on_path(SIS, path)), expected)


def test_hub_reactivation_restarts_at_the_hub():
    generator = CHAIN.generator + np.outer(CHAIN.generator[:, 0], CHAIN.starting_with([0]))
    expected = CHAIN.observables(np.append(0, CHAIN.stationary(generator[1:, 1:])))
    assert_agrees(run(Quasistationary(100, 1e5, method="hub")), expected)


@pytest.mark.parametrize(
    "options", [{"stored": 100, "store_rate": 0.02}, {"stored": 500}, {"store_rate": 0.5}]
)
def test_the_store_can_be_set_by_hand(options):
    result = run(Quasistationary(3e4, 3e5, **options))
    assert_agrees(result, CHAIN.observables(CHAIN.quasistationary()[0]))
    assert result["converged"]


def test_the_store_keeps_lists_when_sparse_and_bits_when_dense():
    network = sf.graphs.RandomRegular(6400, 4).build(1)

    def words(rate):
        one = Run(
            check_pairing(network, MarkovSIS(rate), Quasistationary(200, 50), COUNTS),
            np.random.SeedSequence(1),
        )
        while one.step():
            pass
        return one.states["world"]._slots.shape[1]

    assert words(1.0) == 1 + 6400 // 32
    assert words(0.05) < 20


def test_the_quasistationary_star_has_its_exact_peak():
    result = run(Quasistationary(1e4, 2e5), MarkovSIS(0.085436), network=sf.graphs.Star(300))
    assert_agrees(result, {"susceptibility": 6.9493})


@paths
@pytest.mark.parametrize("initial", ["all", "hub", [1, 4], 0.4])
def test_a_time_course_follows_the_master_equation(path, initial):
    nodes = {"all": range(5), "hub": [0]}.get(str(initial), initial)
    start = (CHAIN.n == 2) / 10 if initial == 0.4 else CHAIN.starting_with(nodes)
    times = [0, 0.3, 1, 2.5]
    result = run(TimeCourse(times, 30_000, initial=initial), on_path(SIS, path), ALL)
    for time in times:
        p = CHAIN.at(start, time)
        expected = CHAIN.observables(p)
        expected["survival_probability"] = 1 - p[0]
        expected["surviving_prevalence"] = expected["prevalence"] / (1 - p[0])
        assert_agrees(result.sel(time=time), expected, within=0.03)


def test_immunity_goes_on_waning_after_the_last_recovery():
    chain = Chain(5, [(0, 1, 1, SMALL.to_numpy())], [(1, 2, 1.0), (2, 0, 0.2)], 3)
    result = run(TimeCourse([8], 30_000), sf.dynamics.SIRS(1.0, waning_rate=0.2), ALL)
    expected = chain.observables(chain.at(chain.starting_with(range(5)), 8))
    assert_agrees(result.sel(time=8), expected, ["state_share", "prevalence"], within=0.1)


@paths
def test_lifespans_to_extinction_have_the_exact_mean_and_tail(path):
    start = CHAIN.starting_with([0])
    result = run(Lifespan(40_000, coverage=None, keep_runs=True), on_path(SIS, path))
    assert_agrees(result, {"lifespan": CHAIN.extinction_time(start), "endemic_probability": 0})
    survival = 1 - CHAIN.at(start, 2.0)[0]
    assert abs((result["run_lifetime"] > 2).mean() - survival) < 4.5 * np.sqrt(survival / 40_000)


@paths
def test_the_lifespan_method_counts_nodes_that_were_ever_infected(path):
    # States 1 and 2 are infected, and recovered after an infection.
    a = 0.9 * SMALL.to_numpy()
    chain = Chain(5, [(0, 1, 1, a), (2, 1, 1, a)], [(1, 2, 1.5)], 3)
    endemic = (chain.states > 0).sum(axis=1) >= 4
    going = ~endemic & (chain.n > 0)
    visits = np.linalg.inv(-chain.generator[np.ix_(going, going)])
    dies = visits @ chain.generator[np.ix_(going, ~going & ~endemic)].sum(axis=1)
    start = chain.starting_with([0])[going]
    expected = {
        "lifespan": start @ visits @ dies / (start @ dies),
        "endemic_probability": 1 - start @ dies,
    }
    assert_agrees(run(Lifespan(40_000, coverage=0.8), on_path(SIS, path)), expected)


def test_runs_that_reach_max_time_are_counted_and_reported():
    with pytest.warns(sf.ConvergenceWarning, match="reached max_time=1"):
        result = run(Lifespan(4000, coverage=None, max_time=1, keep_runs=True))
    survival = 1 - CHAIN.at(CHAIN.starting_with([0]), 1.0)[0]
    assert abs(result["timed_out"] / 4000 - survival) < 4.5 * np.sqrt(0.25 / 4000)
    assert (result["run_outcome"] == "timed out").sum() == result["timed_out"]
    assert result["run_lifetime"].max() == 1
    assert not result["converged"]


def test_the_event_log_replays_to_a_possible_history():
    network = sf.Network.from_edges([(f"n{u}", f"n{v}") for u, v in SMALL.to_edges()])
    sampler = Lifespan(200, coverage=None)
    log = run(sampler, on_path(SIS, "switching"), [sf.observers.EventLog(limit=500)], network)
    assert log.sizes["event"] == 500
    assert log["events_dropped"] > 0
    edges = {frozenset(edge) for edge in network.to_edges()}
    events = log[[name for name in log if name.startswith("event_")]].to_dataframe()
    for _, history in events.groupby("event_run"):
        infected = set()
        assert history["event_time"].is_monotonic_increasing
        assert history["event_cause"].tolist().count("imposed") == 1
        for event in history.itertuples():
            assert (event.event_node in infected) == (event.event_old == "I")
            if event.event_cause == "contact":
                assert event.event_source in infected
                assert {event.event_source, event.event_node} in edges
            infected ^= {event.event_node}


@pytest.mark.parametrize("rate", [0.1, 0.3])
def test_adding_observers_changes_no_other_value(rate):
    network = sf.graphs.PowerLaw(2000, 2.7, 3).build(1)
    few, many = (
        run(Quasistationary(100, 2000), MarkovSIS(rate), o, network) for o in (COUNTS, ALL_QS)
    )
    for name in few:
        assert few[name].equals(many[name]), name


def test_with_no_absorption_the_lifespan_is_marked_as_a_lower_bound():
    sampler = Quasistationary(20, 500)
    result = run(sampler, MarkovSIS(1.0), ALL_QS, sf.graphs.RandomRegular(100, 4))
    assert result["qs_lifespan_is_lower_bound"]
    assert result["qs_lifespan"] == pytest.approx(500)
    assert np.isnan(result["qs_lifespan_error"])


def test_results_by_node_carry_the_users_labels():
    star = sf.Network.from_edges([("zoe", leaf) for leaf in "abcdef"])
    result = run(attrs.evolve(Quasistationary(500, 1e4), initial=["a"]), SIS, ALL_QS, star)
    assert result["node_activity"].idxmax().item() == "zoe"


def test_an_isolated_node_is_never_infected_for_long():
    result = run(Quasistationary(2000, 2e4), MarkovSIS(1.2), ALL_QS, IRREGULAR)
    assert result["node_activity"].sel(node=7) == 0
