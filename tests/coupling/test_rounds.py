"""How a grid becomes passes: other axes, refusals, memory and checkpoints."""

import pickle

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.dynamics import SIRS, BurstySIS, Contact, MarkovSIS, Spontaneous
from sisframe.execution.runs import coupled_pass as task
from sisframe.execution.runs import run as running
from sisframe.execution.runs.coupled_pass import RateStatus
from sisframe.execution.runs.coupled_sweep import run_coupled
from sisframe.execution.runs.grid import make_grid
from sisframe.samplers import Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

GRAPH = sf.graphs.RandomRegular(300, 4)
RATES = [0.9, 0.6, 0.7]
BASE = sf.Simulation(GRAPH, MarkovSIS(1.0), TimeCourse([1.0, 2.0], 50), seed=1)


def one_pass(simulation):
    grid = make_grid(simulation._task(), {"infection_rate": sorted(RATES)})
    return task.Pass.of(grid.tasks)


def test_each_line_of_a_grid_is_one_pass_at_any_worker_count():
    axes = {"recovery_rate": [1.0, 3.0], "infection_rate": RATES, "replicas": 2, "networks": 2}
    result = BASE.sweep(**axes, coupled=True, workers=1)
    assert result.equals(BASE.sweep(**axes, coupled=True, workers=2))
    assert len(set(result.coupled_pass.values.ravel())) == 8
    assert (result.coupled_pass.std("infection_rate") == 0).all()
    assert (result.prevalence.sortby("infection_rate").diff("infection_rate") > 0).all()
    assert (result.prevalence.diff("recovery_rate") < 0).all()
    assert (result.prevalence.diff("replica") != 0).any()
    assert len(set(result.network_fingerprint.values.ravel())) == 2


def test_a_single_rate_is_a_plain_run():
    coupled, plain = (BASE.sweep(infection_rate=[0.5, 0.5], coupled=c) for c in (True, False))
    assert np.array_equal(coupled.prevalence, plain.prevalence)


def test_each_rate_gets_its_own_predictions():
    theories = [sf.theories.HeterogeneousMeanField()]
    simulation = attrs.evolve(BASE, sampler=Quasistationary(10, 100), theories=theories)
    result = simulation.sweep(infection_rate=RATES, coupled=True)
    assert np.allclose(result.prevalence_hmf, 1 - 1 / (4 * np.array(RATES)))


def test_rates_that_do_not_fit_in_memory_wait_for_another_pass(monkeypatch):
    monkeypatch.setattr(task, "_MOST_ROWS", 6)
    result = BASE.sweep(infection_rate=np.linspace(0.2, 1.4, 7), coupled=True)
    assert result.coupled_pass.values.tolist() == [-1, 1, 1, 1, 0, 0, 0]
    assert (result.prevalence.diff("infection_rate") > 0).all()


def test_a_pass_that_was_not_performed_gives_none():
    grid = make_grid(BASE._task(), {"infection_rate": RATES})
    assert run_coupled(grid, lambda tasks: [None] * len(tasks)) == [None] * 3


def test_a_stored_sweep_is_read_back_the_same(tmp_path):
    first = BASE.sweep(infection_rate=RATES, coupled=True, store=tmp_path)
    assert first.equals(BASE.sweep(infection_rate=RATES, coupled=True, store=tmp_path))


@pytest.mark.parametrize(
    "sampler", [Quasistationary(5, 20), TimeCourse([1.0, 30.0], 10), Lifespan(60)], ids=repr
)
def test_a_pass_continues_from_any_snapshot_with_the_same_numbers(sampler, monkeypatch):
    monkeypatch.setattr(running, "SLICE", 500)
    job = pickle.loads(pickle.dumps(one_pass(attrs.evolve(BASE, sampler=sampler))))
    network = job.build()
    whole, resumed, steps = job.start(network), job.start(network), 0
    while whole.step():
        pass
    while resumed.step():
        if (steps := steps + 1) % 7 == 0:
            saved, resumed = resumed.snapshot(), job.start(network)
            resumed.restore(saved)
    expected, found = (job.finish(run, network).variables for run in (whole, resumed))
    assert steps > 20
    assert (found["fates"].value == RateStatus.KEPT).all()
    for name, variable in expected.items():
        np.testing.assert_array_equal(found[name].value, variable.value)


@attrs.frozen
class Peak(sf.observers.Observer):
    def setup(self, context):
        return {"peak": 0}

    def measure(self, world, weight):
        self.peak = max(self.peak, world.n_infected)


def test_an_observer_that_writes_outside_its_tallies_sends_each_rate_to_its_own_run():
    job = one_pass(attrs.evolve(BASE, observers=[Peak()]))
    run = job.start(network := job.build())
    run.states["observer_0"].peak = 7
    for fate, outcome in task.by_member(job.finish(run, network)):
        assert fate == RateStatus.ALONE
        assert "Peak keeps peak outside a Tally" in outcome.notes[0]


class FinalPeak(Peak):
    regimes = ("outbreaks",)


@attrs.frozen
class Scaled(sf.observers.Observer):
    def setup(self, context):
        return {"rate": context.dynamics.infection_rate}


@attrs.frozen
class Tied(MarkovSIS):
    def transitions(self):
        rate = self.infection_rate
        return [Contact("S", "I", by="I", rate=rate), Spontaneous("I", "S", 1 + rate)]


@attrs.frozen
class Meddling(MarkovSIS):
    def changed(self, world, node, old, new, source):
        pass


@attrs.frozen
class OwnCourse(TimeCourse):
    pass


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"dynamics": SIRS(1.0)}, "needs Markovian SIS.*SIRS"),
        ({"dynamics": BurstySIS(1.0)}, "needs Markovian SIS.*BurstySIS"),
        ({"dynamics": Tied(1.0)}, "changes more than the rate"),
        ({"dynamics": Meddling(1.0)}, "leave out its `changed`"),
        ({"sampler": OwnCourse([1.0], 5)}, "OwnCourse has no coupled form"),
        ({"observers": [sf.observers.EventLog()]}, "EventLog follows the course of one run"),
        ({"sampler": Lifespan(5), "observers": [FinalPeak()]}, "at the end of each outbreak"),
        ({"observers": [Scaled()]}, "makes rate depend on the infection rate"),
        ({"observers": [sf.observers.QSLifespan()]}, "QSLifespan has no meaning"),
    ],
)
def test_what_cannot_be_coupled_is_refused_with_the_reason(change, reason):
    with pytest.raises(sf.InputError, match=reason):
        attrs.evolve(BASE, **change).sweep(infection_rate=RATES, coupled=True)


def test_coupling_needs_a_sweep_of_the_infection_rate():
    with pytest.raises(sf.InputError, match="none are swept"):
        BASE.sweep(recovery_rate=[1, 2], coupled=True)
