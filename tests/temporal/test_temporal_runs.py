"""Epidemics on temporal networks, against the master equation."""

import math

import attrs
import numpy as np
import pytest
from changing_rates import (
    PERIOD,
    course,
    expected_course,
    exposure_chain,
    matrix_at,
    periodic_state,
    temporal,
)
from master_equation import SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import Contact, Exposure, MarkovSIS, Spontaneous
from sisframe.engines.events.contact_sweep import ContactSweep
from sisframe.observers import NodeActivity, Prevalence, QSLifespan, Susceptibility
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.slow

TIMES = [0.4, 0.9, 1.3, 2.9, 3.0, 3.1, 6.5]
WEIGHTS = [1, 3, 0.5, 2, 1, 0.2, 4, 1]


@pytest.fixture(params=["sweep", "clocks"])
def either_loop(request, monkeypatch):
    """Large networks have a loop of their own."""
    if request.param == "clocks":
        monkeypatch.setattr(ContactSweep, "_most_nodes", 0)


both_loops = pytest.mark.usefixtures("either_loop")


def course_of(network, model, times=TIMES, **options):
    sampler = TimeCourse(times, 100_000, initial=[0])
    return sf.Simulation(network, model, sampler, [NodeActivity()], seed=1, **options).run()


@pytest.mark.parametrize(
    "options",
    [{}, {"period": None}, {"directed": True}, {"weights": WEIGHTS}],
    ids=["loops", "ends", "directed", "weighted"],
)
@both_loops
def test_sis_follows_the_master_equation_across_contacts_and_periods(options):
    expected = expected_course(lambda t: Chain.sis(1.5 * matrix_at(t, **options), 0.4), [0], TIMES)
    result = course_of(temporal(**options), MarkovSIS(1.5, 0.4), theories=[sf.theories.Exact()])
    assert_agrees(result, expected)
    np.testing.assert_allclose(result.prevalence_exact, expected["prevalence"], rtol=1e-9)


@pytest.mark.quick
@both_loops
def test_a_try_may_skip_many_periods():
    expected = expected_course(lambda t: Chain.sis(0.02 * matrix_at(t), 0.01), [0], [20, 60.1])
    assert_agrees(course_of(temporal(), MarkovSIS(0.02, 0.01), [20, 60.1]), expected)


@both_loops
def test_any_rules_run_with_rates_by_node_and_schedules():
    out, into = np.array([1, 0.5, 2, 1, 0]), np.array([1, 1, 0.3, 2, 1])

    class Rich(sf.dynamics.Compartmental):
        states = ("S", "I", "R")

        def transitions(self):
            rate = sf.Schedule({0: 2, 0.5: 1}, period=1)
            return [
                Contact("S", "I", by="I", rate=rate, infectiousness=out, susceptibility=into),
                Contact("R", "I", by="I", rate=0.5),
                Contact("I", "R", by="S", rate=0.3),
                Contact("I", "S", by="I", rate=0.4),
                Spontaneous("I", "R", into / 3),
                Spontaneous("S", "R", sf.Schedule(lambda t: 0.2 * math.exp(-t), bound=0.2)),
                Spontaneous("R", "S", 0.7),
            ]

    def chain_at(time):
        links, rate = matrix_at(time), 2 if time % 1 < 0.5 else 1
        contacts = [(0, 1, 1, rate * out[:, None] * links * into), (2, 1, 1, 0.5 * links)]
        changes = [(1, 2, into / 3), (0, 2, 0.2 * math.exp(-time)), (2, 0, 0.7)]
        return Chain(
            5, [*contacts, (1, 2, 0, 0.3 * links), (1, 0, 1, 0.4 * links)], changes, n_states=3
        )

    assert_agrees(course_of(temporal(), Rich()), expected_course(chain_at, [0], TIMES, 0.05))


@pytest.mark.parametrize("directed", [False, True])
@both_loops
def test_exposure_counts_the_contacts_of_the_moment(directed):
    def rate(m, k):
        return (0.2 + 3 * m**2) / (1 + k)

    class NonLinear(sf.dynamics.Compartmental):
        def transitions(self):
            return [Exposure("S", "I", by="I", rate=rate), Spontaneous("I", "S", 1.0)]

    expected = expected_course(
        lambda t: exposure_chain(matrix_at(t, directed=directed), rate), [0], TIMES
    )
    result = course_of(temporal(directed=directed), NonLinear(), theories=[sf.theories.Exact()])
    assert_agrees(result, expected)
    np.testing.assert_allclose(result.prevalence_exact, expected["prevalence"], rtol=1e-9)


@pytest.mark.parametrize(("end", "period"), [(0.7, 0.7), (1e9, None), (math.inf, None)])
@both_loops
def test_a_network_that_never_changes_is_the_static_one(end, period):
    network = sf.TemporalNetwork.from_intervals(SMALL.to_edges(), 0, end, period)
    expected = expected_course(lambda _: Chain.sis(SMALL.to_numpy()), [0], TIMES)
    assert_agrees(course_of(network, MarkovSIS(1.0)), expected, within=0.02)


def test_a_contact_that_never_ends_hides_no_later_one():
    edges, starts, ends = [(0, 1), (0, 2), (0, 3)], [0.5, 1.0, 2.0], [math.inf, 1.5, math.inf]
    network = sf.TemporalNetwork.from_intervals(edges, starts, ends)
    result = course_of(network, MarkovSIS(0.5, 0.0), [4.0])
    assert_agrees(result, {"node_activity": 1 - np.exp(-0.5 * np.array([math.inf, 3.5, 0.5, 2]))})


@pytest.mark.parametrize(("infection", "recovery"), [(1.0, 0.3), (4.0, 4.0)])
@both_loops
def test_a_quasistationary_run_averages_the_state_of_each_phase(infection, recovery):
    def chain_at(time):
        return Chain.sis(infection * matrix_at(time), recovery)

    shares, dying = periodic_state(chain_at, PERIOD, step=0.01)
    observers = [Prevalence(), Susceptibility(), QSLifespan(), NodeActivity()]
    model, sampler = MarkovSIS(infection, recovery), Quasistationary(5e4, 5e5)
    result = sf.Simulation(temporal(), model, sampler, observers, seed=1).run()
    assert_agrees(result, {**chain_at(0).observables(shares), "qs_lifespan": 1 / dying})
    assert result.converged


def test_splitting_gives_the_lifespan_on_a_network_that_loops():
    _, dying = periodic_state(lambda t: Chain.sis(3 * matrix_at(t), 0.1), PERIOD, step=0.1)
    sampler = sf.samplers.Splitting(0.05)
    result = sf.Simulation(temporal(), MarkovSIS(3, 0.1), sampler, seed=1).run()
    assert_agrees(result, {"qs_lifespan": 1 / dying}, within=0.06)


def test_epsilon_sis_runs_on_a_network_that_loops():
    def chain_at(time):
        return Chain.sis(matrix_at(time), 0.5, epsilon=0.05)

    shares, _ = periodic_state(chain_at, PERIOD, given_survival=False)
    result = sf.Simulation(temporal(), MarkovSIS(1, 0.5), EpsilonSIS(0.05, 100, 5e5), seed=1).run()
    assert_agrees(result, chain_at(0).observables(shares))


def test_the_lifespan_is_the_area_under_the_survival_curve():
    def chain_at(time):
        return Chain.sis(matrix_at(time, None))

    chain, times = chain_at(0), np.arange(0, 20, 0.05)
    survival = course(chain_at, chain.starting_with([0]), times, 0.05) @ (chain.n > 0)
    sampler = Lifespan(100_000, coverage=None, initial=[0])
    result = sf.Simulation(temporal(None), MarkovSIS(1.0), sampler, seed=1).run()
    assert_agrees(result, {"lifespan": np.trapezoid(survival, times)})


def test_a_model_conforms_on_a_temporal_network():
    assert (
        sf.testing.check(MarkovSIS(1.5), network=temporal(), samplers=[Quasistationary(50, 200)])
        is None
    )


@pytest.mark.quick
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"graph": temporal(None)}, r"contacts end at time 3; use network.looped\(\)"),
        ({"dynamics": sf.dynamics.BurstySIS(1.0)}, "cannot follow a temporal network"),
        ({"engine": "lanes"}, "cannot follow a temporal network"),
        ({"theories": sf.theories.QuenchedMeanField()}, r"temporal.*aggregate\(\)"),
        ({"theories": sf.theories.Exact()}, "only time courses"),
        ({"observers": sf.observers.NeighbourRisk()}, "static network"),
    ],
)
def test_what_cannot_follow_the_contacts_is_refused(changes, message):
    simulation = sf.Simulation(temporal(), MarkovSIS(1.0), Quasistationary(10, 100))
    with pytest.raises(sf.InputError, match=message):
        attrs.evolve(simulation, **changes).run()


def test_a_coupled_sweep_is_refused():
    simulation = sf.Simulation(temporal(), MarkovSIS(1.0), Quasistationary(10, 100))
    with pytest.raises(sf.InputError, match="cannot follow a temporal network"):
        simulation.sweep(infection_rate=[1, 2], coupled=True)
