"""Every pairing works, or is refused with its reason before anything is compiled."""

import math

import numpy as np
import pytest

import sisframe as sf
from sisframe import dynamics, observers, registry, samplers, theories
from sisframe.kernel.generator import Program

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

GRAPH = sf.graphs.RandomRegular(8, 3)
SAMPLERS = {
    "stored": samplers.Quasistationary(1000, 20_000),
    "reflecting": samplers.Quasistationary(1000, 20_000, method="reflecting"),
    "hub": samplers.Quasistationary(1000, 20_000, method="hub"),
    "epsilon": samplers.EpsilonSIS(0.05, 1000, 20_000),
    "splitting": samplers.Splitting(),
    "lifespan": samplers.Lifespan(2000),
    "time course": samplers.TimeCourse([0.5, 2], 2000, initial=0.25),
}
REFUSED = {
    ("sir", s): "infects no node twice"
    for s in ("stored", "reflecting", "hub", "epsilon", "splitting")
} | {("adaptive-sis", s): "brings no edges back" for s in ("reflecting", "hub")}
REFUSED["adaptive-sis", "splitting"] = "nodes that are cut off"


def built_in(kind):
    return {e.name: e.component for e in registry.available(kind) if e.origin == "sisframe"}


@pytest.mark.slow
def test_each_cell_of_dynamics_by_samplers_works_or_is_refused_with_its_reason():
    assert {type(sampler) for sampler in SAMPLERS.values()} == set(built_in("samplers").values())
    assert {"sir", "markov-sis", "bursty-sis"} <= set(built_in("dynamics"))
    for name, model in built_in("dynamics").items():
        for method, sampler in SAMPLERS.items():
            simulation = sf.Simulation(GRAPH, model(0.3), sampler, seed=1)
            if reason := REFUSED.get((name, method)):
                with pytest.raises(sf.InputError, match=reason):
                    simulation.run()
                continue
            result = simulation.sweep(infection_rate=[0.3, 1.5], workers=1)
            measured = "endemic_probability" if method == "lifespan" else "prevalence"
            low, high = result[measured].values.reshape(2, -1)[:, -1]
            error = np.hypot(*result[f"{measured}_error"].values.reshape(2, -1)[:, -1])
            assert 0 < low < low + 4 * error < high < 1, (name, method)


class Weighed(samplers.Lifespan):
    def summarize(self, batches, context):
        return {"weight": sf.Variable(batches.weights.sum())}


def test_each_outbreak_has_the_weight_1_so_that_tallies_have_means():
    assert sf.Simulation(GRAPH, dynamics.MarkovSIS(0.3), Weighed(200), seed=1).run().weight == 200


class Remembers(dynamics.Dynamics):
    def next_event(self, world):
        return math.inf

    def fire(self, world):
        pass


SIS, QS = dynamics.MarkovSIS(1.0), SAMPLERS["stored"]
WEIGHTED = sf.Network.from_edges([(0, 1)], weights=[2.0])


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ((GRAPH, Remembers(), QS), "cannot store the configurations of Remembers"),
        ((GRAPH, dynamics.Dynamics(), QS), "has no hook next_event"),
        ((WEIGHTED, Remembers(), SAMPLERS["hub"]), "does not take weighted networks"),
        ((sf.graphs.Annealed(GRAPH), Remembers(), SAMPLERS["hub"]), "does not take annealed"),
        ((GRAPH, SIS, samplers.Lifespan(5, initial=["nobody"])), "nobody"),
        ((GRAPH, SIS, SAMPLERS["lifespan"], observers.Prevalence()), "no meaning under Lifespan"),
        ((GRAPH, SIS, SAMPLERS["epsilon"], observers.QSLifespan()), "no meaning under EpsilonSIS"),
        ((GRAPH, SIS, QS, observers.EventLog()), "exact_times=True"),
        ((sf.graphs.Annealed(GRAPH), SIS, QS, observers.NeighbourRisk()), "mutual neighbours"),
        ((GRAPH, dynamics.SIRS(1.0), QS, (), theories.QuenchedMeanField()), "Markovian SIS"),
        ((GRAPH, dynamics.BurstySIS(1.0), QS, (), theories.QuenchedMeanField()), "BurstyMeanField"),
        ((WEIGHTED, SIS, QS, (), theories.HeterogeneousMeanField()), "weighted"),
        ((GRAPH, QS, SIS), "dynamics cannot be Quasistationary"),
        ((GRAPH, dynamics.MarkovSIS, QS), "to make an instance"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_pairing_with_no_meaning_is_refused_before_compiling(parts, reason, monkeypatch):
    monkeypatch.setattr(Program, "compile", lambda self: pytest.fail("a kernel was compiled"))
    with pytest.raises(sf.InputError, match=reason):
        sf.Simulation(*parts).run()
