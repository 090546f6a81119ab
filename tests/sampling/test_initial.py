"""`initial` as a mapping from labels to states."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from master_equation import SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import SIR, SIRS, BurstySIS, MarkovSIS
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

START = {0: "I", 1: "R", 2: "S", 4: "R"}
MODEL = SIRS(1.5, waning_rate=0.3)


def run(dynamics, sampler, observers=(), theories=(), graph=SMALL):
    return sf.Simulation(graph, dynamics, sampler, observers, theories, seed=1).run()


def test_a_time_course_from_chosen_states_agrees_with_the_master_equation():
    chain = Chain(5, [(0, 1, 1, 1.5 * SMALL.to_numpy())], [(1, 2, 1.0), (2, 0, 0.3)], n_states=3)
    start = (chain.states == [1, 2, 0, 0, 2]).all(axis=1) * 1.0
    expected = {"prevalence": [chain.at(start, t) @ chain.n / 5 for t in (0, 0.5, 2)]}
    course = TimeCourse([0, 0.5, 2], 40_000, initial=START)
    result = run(MODEL, course, theories=[sf.theories.Exact()])
    assert_agrees(result, expected)
    np.testing.assert_allclose(result.prevalence_exact, expected["prevalence"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
@pytest.mark.parametrize(
    "sampler",
    [
        Quasistationary(0, 10, exact_times=True, initial=START),
        EpsilonSIS(0.1, 0, 10, initial=START),
        Lifespan(1, initial=START),
        TimeCourse([1], 1, initial=START),
    ],
    ids=lambda sampler: type(sampler).__name__,
)
def test_every_sampler_starts_from_the_chosen_states(sampler):
    class First(sf.observers.Observer):
        regimes = ("quasistationary", "stationary", "time_course", "outbreaks")

        def setup(self, context):
            return {"states": np.zeros(5)}

        def changed(self, world, node, old, new, source):
            if world.time == 0:
                self.states[node] = new

        def summarize(self, batches, context):
            return {"first": sf.Variable(batches.state.states, axes={"node": range(5)})}

    assert run(MODEL, sampler, [First()])["first"].values.tolist() == [1, 2, 0, 0, 2]


@pytest.mark.parametrize("hub", ["I", "R"])
def test_the_lumped_star_starts_from_chosen_states(hub):
    start, exact = {0: hub, 1: "I", 2: "R", 3: "R"}, sf.theories.Exact()
    star = sf.graphs.Star(6).build(1)
    assert star.degrees[0] == 6
    uneven = SIRS(1.5, waning_rate=0.3, susceptibility={6: 1 + 1e-12})  # which is not lumped
    lumped, full = (exact.extinction_time(star, m, initial=start) for m in (MODEL, uneven))
    assert lumped == pytest.approx(full, rel=1e-8)
    assert lumped != pytest.approx(exact.extinction_time(star, MODEL, initial=[0, 1, 2, 3]), 0.01)


@pytest.mark.parametrize("dynamics", [MarkovSIS(1.0), BurstySIS(1.0)])
def test_a_mapping_that_only_infects_is_the_list_of_its_nodes(dynamics):
    spellings = [[0, 3], {0: "I", 1: "S", 3: "I"}, {0: True, 3: True}, nx.Graph([(0, 3)]).nodes]
    spellings.append(defaultdict(lambda: "S", {0: "I", 3: "I"}))
    first, *others = (run(dynamics, TimeCourse([0, 1], 64, initial=s)) for s in spellings)
    assert first.prevalence[0] == pytest.approx(0.4)
    assert all(first.equals(other) for other in others)


def test_coupled_sweeps_and_mean_fields_take_a_mapping():
    course = TimeCourse([0], 4, initial={0: "I", 1: "S"})
    theories = [sf.theories.QuenchedMeanField(), sf.theories.HeterogeneousMeanField()]
    simulation = sf.Simulation(SMALL, MarkovSIS(1.0), course, theories=theories, seed=1)
    result = simulation.sweep(infection_rate=[1, 2], coupled=True)
    for name in ("prevalence", "prevalence_qmf", "prevalence_hmf"):
        np.testing.assert_allclose(result[name], 0.2)
    assert theories[0].time_course(SMALL, 1.0, [0], initial=course.initial) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("initial", "reason"),
    [
        ({0: "I", 1: "E"}, "no state 'E'; use one of .'S', 'I', 'R'."),
        ({0: "I", 9: "R"}, "no node has the label 9"),
        ({0: "I", "0": "R"}, "the node 0 is given two states"),
        ({0: "R"}, "infects no node"),
        ({0: 1, 1: 2}, "mapping from labels to the names of states"),
        ({}, "infects no node"),
        (defaultdict(lambda: "R", {0: "I"}), "default 'R' of a defaultdict"),
    ],
)
def test_a_bad_mapping_is_refused_with_the_reason(initial, reason):
    with pytest.raises(sf.InputError, match=reason):
        run(SIR(1.0), Lifespan(2, initial=initial))
