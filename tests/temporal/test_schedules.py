"""Rates that change in time, against the master equation."""

import math
import pickle

import attrs
import numpy as np
import pytest
from changing_rates import expected_course, periodic_state
from master_equation import SMALL, Chain, assert_agrees
from scipy import integrate, interpolate

import sisframe as sf
from sisframe import Schedule
from sisframe.dynamics import SIRS, Contact, MarkovSIS, Spontaneous
from sisframe.observers import NodeActivity, Prevalence, QSLifespan, Susceptibility
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.slow

A = SMALL.to_numpy()
TIMES = [0.4, 0.5, 0.6, 1.2, 2.0, 2.5, 4.1]


def course_of(model, graph=SMALL, runs=100_000, times=TIMES, initial=(0,), **options):
    sampler = TimeCourse(times, runs, initial=initial)
    return sf.Simulation(graph, model, sampler, [NodeActivity()], seed=1, **options).run()


def seasons(time):
    return 1.5 + math.sin(math.pi * time)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("infection", "recovery"),
    [
        ({"values": {0: 2.0, 0.5: 0.0, 1.2: 1.0}}, {"values": {0: 1.0}}),
        (
            {"values": {0: 0.0, 0.5: 3.0}, "period": 1.2},
            {"values": {0: 0.2, 0.3: 1.5}, "period": 0.5},
        ),
    ],
    ids=["steps", "two periods"],
)
def test_steps_follow_the_master_equation_across_their_edges(infection, recovery):
    def rate(given, time):
        phase = time % given.get("period", math.inf)
        return given["values"][max(start for start in given["values"] if start <= phase)]

    def chain_at(time):
        return Chain.sis(rate(infection, time) * A, rate(recovery, time))

    model = MarkovSIS(Schedule(**infection), Schedule(**recovery))
    result = course_of(model, theories=[sf.theories.Exact()])
    expected = expected_course(chain_at, [0], TIMES)
    assert_agrees(result, expected)
    np.testing.assert_allclose(result.prevalence_exact, expected["prevalence"], rtol=1e-9)


@pytest.mark.parametrize(
    ("function", "bound", "runs"),
    [
        (seasons, 2.5, 100_000),
        (seasons, {0: 2.5, 1: 1.5}, 100_000),
        (interpolate.CubicSpline(x := np.linspace(0, 2, 99), 1.5 + np.sin(np.pi * x)), 3, 10_000),
    ],
    ids=["compiled", "with steps as its bound", "called in Python"],
)
def test_smooth_rates_follow_the_master_equation(function, bound, runs):
    infection = Schedule(function, 2, bound=bound)
    model = MarkovSIS(infection, Schedule(lambda t: 1 / (1 + t), bound=1))
    expected = expected_course(lambda t: Chain.sis(seasons(t) * A, 1 / (1 + t)), [0], TIMES, 0.01)
    assert_agrees(course_of(model, runs=runs), expected, within=0.02)


def test_the_loops_for_many_infected_follow_the_steps():
    """With no contacts each node recovers alone, and so survives with exp(−∫rate)."""
    recovery = Schedule({0: 0.5, 0.5: 0.0, 0.6: 1.0}, period=1.2)
    result = course_of(MarkovSIS(0, recovery), sf.graphs.RandomRegular(2000, 4), 200, initial="all")
    hazards = [integrate.quad(recovery.at, 0, t, points=np.arange(0, t, 0.1))[0] for t in TIMES]
    assert_agrees(result, {"prevalence": np.exp(-np.array(hazards))})


def test_a_large_complete_graph_follows_its_chain_of_counts():
    from scipy.linalg import expm

    n, counts = 200, np.arange(201)
    infection, shares, expected = Schedule({0: 3 / n, 0.5: 0.5 / n}, period=1.2), counts == n, []
    for k in range(41):
        rates = np.diag((infection.at(0.1 * k + 0.05) * counts * (n - counts))[:-1], 1)
        rates += np.diag(counts[1:], -1)
        shares = shares @ expm(0.1 * (rates - np.diag(rates.sum(axis=1))))
        expected.append(shares @ counts / n)
    result = course_of(MarkovSIS(infection), sf.graphs.Complete(n), 2000, initial="all")
    assert_agrees(result, {"prevalence": np.array(expected)[[round(10 * t) - 1 for t in TIMES]]})


def test_any_rate_of_a_users_model_takes_a_schedule():
    @attrs.frozen
    class Reinfection(sf.dynamics.Compartmental):
        infection_rate: float = sf.fields.non_negative()
        states = ("S", "I", "R")

        def transitions(self):
            return [
                Contact("S", "I", by="I", rate=self.infection_rate),
                Contact("R", "I", by="I", rate=self.infection_rate / 2),
                Spontaneous("I", "R", 1.0),
                Spontaneous("S", "R", Schedule({0: 0, 0.6: 0.8})),
            ]

    def chain_at(time):
        rate = (2.0 if time < 1.2 else 1.0) * A
        contacts = [(0, 1, 1, rate), (2, 1, 1, rate / 2)]
        return Chain(5, contacts, [(1, 2, 1.0), (0, 2, 0.8 * (time > 0.6))], n_states=3)

    result = course_of(Reinfection(Schedule({0: 2, 1.2: 1})))
    assert_agrees(result, expected_course(chain_at, [0], TIMES), within=0.02)


@pytest.mark.parametrize("period", [0.8, 8.0])
def test_a_long_run_restarts_at_the_phase_at_which_it_died(period):
    infection = Schedule({0: 2.0, period / 4: 0.1}, period=period)

    def chain_at(time):
        return Chain.sis(infection.at(time) * A)

    shares, dying = periodic_state(chain_at, period)
    observers = [Prevalence(), Susceptibility(), QSLifespan(), NodeActivity()]
    sampler = Quasistationary(relax=1e5, average=1e6)
    result = sf.Simulation(SMALL, MarkovSIS(infection), sampler, observers, seed=1).run()
    assert_agrees(result, {**chain_at(0).observables(shares), "qs_lifespan": 1 / dying})
    assert result.converged
    assert result.average_time / period == pytest.approx(round(result.average_time.item() / period))


def test_epsilon_sis_averages_over_the_period():
    recovery = Schedule({0: 2.0, 1: 0.3}, period=4)

    def chain_at(time):
        return Chain.sis(A, recovery.at(time), epsilon=0.1)

    expected = chain_at(0).observables(periodic_state(chain_at, 4, given_survival=False)[0])
    result = sf.Simulation(SMALL, MarkovSIS(1, recovery), EpsilonSIS(0.1, 100, 4e5), seed=1).run()
    assert_agrees(result, expected)


def test_a_lifespan_follows_the_steps():
    model, lone = MarkovSIS(0, Schedule({0: 0, 2: 4})), sf.Network.from_edges([], nodes=[0])
    result = sf.Simulation(lone, model, Lifespan(20_000, coverage=None), seed=1).run()
    assert_agrees(result, {"lifespan": 2.25})


def test_a_constant_schedule_is_the_static_model():
    steady = SIRS(Schedule({0: 1.5, 3: 1.5}), Schedule({0: 1.0}), waning_rate=0.4)
    assert steady.transitions() == SIRS(1.5, waning_rate=0.4).transitions()
    model, sampler = MarkovSIS(Schedule({0: 0.8})), Quasistationary(1e4, 3e5)
    result = sf.Simulation(SMALL, model, sampler, theories=[sf.theories.Exact()], seed=1).run()
    assert_agrees(result, {"prevalence": result.prevalence_exact.item()})


def test_a_scheduled_model_conforms_and_resumes_from_a_checkpoint():
    model = MarkovSIS(Schedule(seasons, 2, bound=2.5))
    assert sf.testing.check(model, samplers=[Quasistationary(50, 200)]) is None


@pytest.mark.quick
def test_a_schedule_is_a_value():
    schedule = Schedule({10: 0.5, 0: 1}, period=20)
    assert pickle.loads(pickle.dumps(schedule)) == schedule
    assert repr(schedule) == "Schedule({0.0: 1.0, 10.0: 0.5}, period=20.0)"
    assert [(np.float64(4) * schedule).at(time) for time in (9.9, 10, 20)] == [4, 2, 4]
    assert MarkovSIS(2.0, susceptibility=schedule).transitions()[0].rate == 2 * schedule


@pytest.mark.quick
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule({1: 1.0}), "no value at time 0; add one"),
        (lambda: Schedule({0: 1.0, 5: -0.1}), "rate at time 5 is -0.1"),
        (lambda: Schedule({0: 1.0, 7: 2.0}, period=7), "time 7 is not within period=7"),
        (lambda: Schedule(seasons), "needs a finite bound"),
        (lambda: Schedule([1, 2]), "give rates by time"),
        (lambda: -1 * Schedule({0: 1.0}), "scale=-1.0 is not valid"),
        (lambda: sf.dynamics.BurstySIS(Schedule({0: 1, 1: 2})), "infection_rate=Schedule"),
        (
            lambda: course_of(MarkovSIS(Schedule(seasons, bound=2))),
            r"at time 0\.1.*raise the bound",
        ),
        (lambda: course_of(MarkovSIS(Schedule(math.cos, bound=2))), r"at time 1\.57.*negative"),
        (lambda: course_of(MarkovSIS(Schedule({0: 1, 1: 2})), engine="lanes"), "follow a Schedule"),
        (
            lambda: course_of(
                MarkovSIS(Schedule({0: 1, 1: 2})), theories=sf.theories.QuenchedMeanField()
            ),
            "needs rates that do not change",
        ),
    ],
)
def test_bad_schedules_are_refused(make, message):
    with pytest.raises(sf.InputError, match=message):
        make()


def test_a_function_that_passes_its_bound_in_mid_run_names_the_time():
    model = MarkovSIS(Schedule(lambda t: 1 + t / 10, bound=1.5), 0.1)
    with pytest.raises(sf.InputError, match=r"at time [5-9].*passes its bound of 1.5"):
        sf.Simulation(SMALL, model, Lifespan(100, coverage=None), seed=1).run()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MarkovSIS(Schedule({0: 1, 1: 2})), "does not repeat; give it a period, or use TimeCourse"),
        (MarkovSIS(Schedule({0: 1, 1: 2}, 2), Schedule({0: 1, 1: 2}, math.pi)), "never meet"),
    ],
)
def test_a_long_run_needs_a_period(model, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(SMALL, model, Quasistationary(10, 100)).run()


@pytest.mark.quick
def test_a_function_that_compiles_to_other_values_runs_as_in_python():
    def run(function):
        model = sf.dynamics.MarkovSIS(sf.Schedule(function, bound=2.0))
        course = sf.samplers.TimeCourse([3], 4000)
        return sf.Simulation(sf.graphs.Complete(5), model, course, seed=1).run()

    meant = run(lambda t: 2.0 * 2.0 ** -int(t))
    with pytest.warns(sf.InputWarning, match="is 1, but 0 once compiled"):
        found = run(lambda t: 2.0 * 2 ** -int(t))
    assert abs(found.prevalence - meant.prevalence) < 5 * meant.prevalence_error
