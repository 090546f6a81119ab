"""Choosing an engine, bringing one, changing rates, and capturing configurations."""

import ast
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from engine_paths import SWITCHES
from master_equation import SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import SIRS, BurstySIS, MarkovSIS
from sisframe.engines.events.changing_rates import ChangingRates
from sisframe.samplers import Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

COURSE = TimeCourse([0.5, 2.0], 20_000)


def run(dynamics, sampler=COURSE, observers=(), **options):
    return sf.Simulation(SMALL, dynamics, sampler, observers, seed=1, **options).run()


def test_a_model_inherits_no_engine():
    for model in (MarkovSIS, BurstySIS):
        assert not [base for base in model.__mro__ if "engines" in base.__module__]


def test_a_result_names_the_engine_that_ran():
    by_choice, by_name = run(MarkovSIS(1.0)), run(MarkovSIS(1.0), engine="events")
    assert by_choice.identical(by_name)
    assert by_choice.attrs["engine"] == "events"
    simulation = sf.Simulation(SMALL, MarkovSIS(1.0), COURSE, seed=1)
    assert simulation.sweep(infection_rate=[1, 2], coupled=True).attrs["engine"] == "coupled"


def test_bursts_run_on_either_engine_and_agree():
    lanes, events = run(BurstySIS(1.0)), run(BurstySIS(1.0), engine=sf.engines.Events())
    assert (lanes.attrs["engine"], events.attrs["engine"]) == ("lanes", "events")
    error = np.hypot(lanes.prevalence_error, events.prevalence_error)
    assert (abs(lanes.prevalence - events.prevalence) < 4.5 * error).all()


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ((SIRS(1.0), COURSE), "engine='lanes' cannot make this run: SIRS"),
        ((BurstySIS(1.0), Lifespan(5)), "not under Lifespan"),
        ((BurstySIS(1.0), COURSE, [sf.observers.NodeActivity()]), "NodeActivity looks at more"),
    ],
)
def test_an_engine_says_why_it_cannot_make_a_run(parts, reason):
    with pytest.raises(sf.InputError, match=reason):
        run(*parts, engine="lanes")


def test_what_is_no_engine_is_refused():
    with pytest.raises(sf.InputError, match="none of the engines is named 'lane'; did you mean"):
        run(MarkovSIS(1.0), engine="lane")
    with pytest.raises(sf.InputError, match="engine cannot be 3"):
        run(MarkovSIS(1.0), engine=3)
    with pytest.raises(sf.InputError, match="coupled=True has an engine of its own"):
        sf.Simulation(SMALL, MarkovSIS(1.0), COURSE, engine="events").sweep(coupled=True)


class Lockdown(TimeCourse):
    """Contacts fall to a fifth after the first time, and stop after the second."""

    def measure(self, world, weight):
        self.infected += weight * world.n_infected
        world.scale_rate(0, 0.2 if self.stop == 0 else 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["plain", "thinned"])
def test_a_sampler_that_changes_a_rate_follows_the_master_equation(path):
    class Held(ChangingRates):
        def setup(self, context):
            return {**super().setup(context), **SWITCHES[path]}

    p, expected = np.eye(32)[31], []
    for rate in (2.0, 0.4, 0.0):
        chain = Chain.sis(rate * SMALL.to_numpy())
        p = chain.at(p, 0.5)
        expected.append(p @ chain.n / 5)
    result = run(MarkovSIS(2.0), Lockdown([0.5, 1.0, 1.5], 40_000), engine=Held())
    assert_agrees(result, {"prevalence": expected})


class Alarmed(MarkovSIS):
    """Recovery is three times as fast while four nodes or more are infected."""

    def changed(self, world, node, old, new, source):
        world.scale_rate(1, 3.0 if world.n_infected >= 4 else 1.0)


def test_a_rate_that_a_hook_changes_holds_from_the_next_event():
    chain, alarmed = Chain.sis(SMALL.to_numpy()), Chain.sis(SMALL.to_numpy(), recovery=3.0)
    chain.generator[chain.n >= 4] = alarmed.generator[chain.n >= 4]
    expected = [chain.at(np.eye(32)[31], time) @ chain.n / 5 for time in COURSE.times]
    assert_agrees(run(Alarmed(1.0), attrs.evolve(COURSE, runs=60_000)), {"prevalence": expected})


def test_changed_rates_are_refused_where_they_would_be_ignored():
    with pytest.raises(sf.InputError, match="cannot change the rates of BurstySIS"):
        run(BurstySIS(1.0), Lockdown([1], 1))
    for dynamics, sampler in ((Alarmed(1.0), COURSE), (MarkovSIS(1.0), Lockdown([1], 1))):
        with pytest.raises(sf.InputError, match="drop the theory"):
            run(dynamics, sampler, theories=[sf.theories.Exact()])


@attrs.frozen
class Branching(sf.samplers.Sampler):
    """Captures 3000 runs at time 0.5, with weights, and then continues each to time 2."""

    def regime(self):
        return sf.hooks.Regime("time_course", times=(2.0,))

    def setup(self, context):
        return {"captured": 0, "resumed": 0, "goal": 0, "running": False, "faults": 0}

    def plan(self, state, record):
        assert not state.faults
        if state.goal:
            record.close_batch()
        state.goal += 50
        return state.goal <= 3000

    def run(self, world):
        while self.resumed < self.goal and not world.paused():
            early = self.captured < 3000
            if not self.running and early:
                world.start()
            elif not self.running:
                self.faults += world.resume(self.resumed) != self.resumed or world.time != 0.5
            self.running = True
            world.advance(0.5 if early else 2.0)
            if early and world.time == 0.5 and world.capture(self.captured, 1.0 * self.captured):
                self.captured, self.running = self.captured + 1, False
            elif world.time == 2.0:
                world.sample()
                self.resumed, self.running = self.resumed + 1, False
        return self.resumed == self.goal


@pytest.mark.parametrize("dynamics", [SIRS(2.0, waning_rate=1.0), BurstySIS(0.7)], ids=repr)
def test_any_sampler_can_capture_configurations_and_resume_them(dynamics):
    resumed = run(dynamics, Branching(), [sf.observers.Prevalence()])
    unbroken = run(dynamics, TimeCourse([2.0], 20_000))
    error = np.hypot(resumed.prevalence_error, unbroken.prevalence_error)
    assert abs(resumed.prevalence - unbroken.prevalence) < 4.5 * error < 0.1 * unbroken.prevalence


class Squared(TimeCourse):
    can_be_coupled = True

    def estimate(self, means, context):
        return {"squared": means.infected**2}


def test_a_subclass_of_a_sampler_is_coupled_if_it_says_so():
    simulation = sf.Simulation(SMALL, MarkovSIS(1.0), Squared([1.0], 20_000), seed=1)
    result = simulation.sweep(infection_rate=[0.5, 1.5], coupled=True)
    chains = [Chain.sis(rate * SMALL.to_numpy()) for rate in (0.5, 1.5)]
    assert (result.coupled_pass == 0).all()
    assert_agrees(result, {"squared": [[(c.at(np.eye(32)[31], 1) @ c.n) ** 2] for c in chains]})


@attrs.frozen
class Direct(sf.engines.Engine):
    """Gillespie's direct method for plain SIS, written with public names only."""

    name = "direct"
    bias: float = 1.0

    def setup(self, context):
        _, infection, recovery = context.dynamics.as_sis()
        n = context.network.n_nodes
        arrays = {"ill": np.zeros(n, np.int64), "flips": np.zeros(n)}
        return {**super().setup(context), **arrays, "beta": infection * self.bias, "mu": recovery}

    def check(self, context):
        if context.network.weighted or context.network.annealed or context.network.directed:
            raise sf.InputError("it takes plain networks")

    def advance(self, world, until):
        while not world.paused():
            for node in range(world.n_nodes):
                pressure = self.beta * self.ill[world.neighbours(node)].sum()
                self.flips[node] = self.mu if self.ill[node] else pressure
            total = self.flips.sum()
            time = world.time + world.exponential() / total if total else math.inf
            world.hold_until(min(time, until))
            if time >= until:
                return
            node = np.searchsorted(np.cumsum(self.flips), world.uniform() * total, "right")
            world.set_state(node, 1 - self.ill[node])
            if world.interrupted() or world.n_infected == 0:
                return

    def state_of(self, world, node):
        return self.ill[node]

    def count(self, world, state):
        return self.ill.sum() if state else world.n_nodes - self.ill.sum()

    def gather(self, world, state, out):
        found = 0
        for node in range(world.n_nodes):
            if self.ill[node] == state:
                out[found], found = node, found + 1
        return found

    def put(self, world, node, old, new):
        self.ill[node] = new


@pytest.mark.slow
def test_a_users_engine_runs_a_built_in_model_and_is_checked():
    chain = Chain.sis(0.8 * SMALL.to_numpy())
    result = run(MarkovSIS(0.8), Quasistationary(500, 1e5), engine=Direct())
    assert result.attrs["engine"] == "direct"
    assert_agrees(result, chain.observables(chain.quasistationary()[0]))
    sf.testing.check(Direct(), samplers=[])
    with pytest.raises(sf.testing.ConformanceError):
        sf.testing.check(Direct(bias=1.3), samplers=[])


def test_built_in_components_use_only_the_public_part_of_the_world():
    package, found = Path(sf.__file__).parent, []
    for family in ("dynamics", "samplers", "observers", "engines"):
        for path in (package / family).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                    owner = ast.unparse(node.value)
                    if owner.rpartition(".")[2] in ("world", "record", "batches"):
                        found.append(f"{path.name}: {owner}.{node.attr}")
    assert not found
