"""A subclass is taken for its base's model only while it still is that model."""

import attrs
import numpy as np
import pytest
from sisframe_renewal import RenewalSIS

import sisframe as sf
from sisframe.dynamics import BurstySIS, MarkovSIS, SISForm
from sisframe.hooks import Regime, Tally
from sisframe.samplers import Lifespan, TimeCourse

STAR, COURSE = sf.graphs.Star(5).build(1), TimeCourse([2], 10)


def cure(world, node):
    world.set_state(node, 0)


def advance(self, world, until):
    world.hold_until(until)


def changed_through_a_helper(self, world, node, old, new, source):
    cure(world, node)


def measure_and_assign(self, world, weight):
    self.recovery_rate = 2.0


def survey_only(self, world, weight):
    self.seen += weight * world.n_infected


CHANGES = {"advance": advance, "changed": changed_through_a_helper, "measure": measure_and_assign}
THEORIES = {
    MarkovSIS: [sf.theories.QuenchedMeanField(), sf.theories.Exact()],
    BurstySIS: [sf.theories.BurstyMeanField()],
    RenewalSIS: [sf.theories.QuenchedMeanField()],
}


@pytest.mark.parametrize("hook", CHANGES)
@pytest.mark.parametrize("base", THEORIES)
def test_a_hook_that_changes_the_process_loses_every_shortcut(base, hook):
    model = type("Mine", (base,), {hook: CHANGES[hook]})(1.0)
    for theory in THEORIES[base]:
        with pytest.raises(sf.InputError, match=f"its own `{hook}`"):
            sf.Simulation(STAR, model, COURSE, theories=[theory]).run()
    with pytest.raises(sf.InputError, match="drop coupled=True"):
        sf.Simulation(STAR, model, COURSE).sweep(infection_rate=[1, 2], coupled=True)
    assert model.in_lanes() is None
    assert base is RenewalSIS or model.as_sis() is None


@pytest.mark.parametrize("base", THEORIES)
def test_a_hook_that_only_watches_keeps_the_theories(base):
    def setup(self, context):
        return {**base.setup(self, context), "seen": Tally()}

    model = type("Mine", (base,), {"survey": survey_only, "setup": setup})(1.0)
    for theory in THEORIES[base]:
        ours, plain = (
            theory.predict(STAR, each, Regime("quasistationary"), "all")["prevalence"].value
            for each in (model, base(1.0))
        )
        assert ours == plain
    assert model.in_lanes() is None  # lanes would leave the hook out


def test_a_hook_that_the_model_needs_must_still_be_called():
    class Deaf(BurstySIS):
        def reset(self, world):
            pass

    class Polite(BurstySIS):
        plain_reset = BurstySIS.reset

        def reset(self, world):
            self.plain_reset(world)

    class Faster(BurstySIS):
        def setup(self, context):
            return {**super().setup(context), "frequency": 9.0}

    assert [cls(1.0).as_sis() for cls in (Deaf, Polite, Faster)] == [None, ("bursty", 1, 1), None]


def test_a_subclass_can_declare_itself_anew():
    class Counted(MarkovSIS):
        advance = advance

        def as_sis(self):
            return SISForm("markov", self.infection_rate, 1.0)

    sf.theories.QuenchedMeanField().check(STAR, Counted(1.0), Regime("quasistationary"))
    assert Counted(1.0).as_sis() == ("markov", 1.0, 1.0)


def lock_down(model):
    model.infection_rate = 0.0


class Assigns(MarkovSIS):
    def changed(self, world, node, old, new, source):
        self.infection_rate *= 0.5


class AssignsInAHelper(MarkovSIS):
    def changed(self, world, node, old, new, source):
        if self.infection_rate > 0:
            lock_down(self)


class WritesByNode(MarkovSIS):
    def changed(self, world, node, old, new, source):
        rates = self.recovery_rate
        rates[node] = 5.0


class StopsBursts(BurstySIS):
    def survey(self, world, weight):
        self.infection_rate = 0.0


class Impatient(Lifespan):
    def begin(self, world):
        self.max_time = 1.0

    def reset(self, world):
        self.begin(world)


class Meddles(TimeCourse):
    def reset(self, world):
        world.dynamics.infection_rate = 0.0


@pytest.mark.parametrize(
    ("dynamics", "sampler", "advice"),
    [
        (Assigns(1.0), COURSE, "to infection_rate would change nothing. For a rate that changes"),
        (AssignsInAHelper(1.0), COURSE, "to infection_rate would change nothing"),
        (WritesByNode(1.0, np.arange(6.0)), COURSE, "to recovery_rate would change nothing"),
        (StopsBursts(1.0), COURSE, "BurstySIS reads infection_rate once"),
        (MarkovSIS(1.0), Impatient(5), "Lifespan reads max_time once"),
        (MarkovSIS(1.0), Meddles([1.0], 2), "to infection_rate would change nothing"),
    ],
)
def test_an_assignment_that_would_change_nothing_is_refused(dynamics, sampler, advice):
    with pytest.raises(sf.HookError, match=advice):
        sf.Simulation(STAR, dynamics, sampler, seed=1).run()


def test_the_conformance_check_refuses_it_too():
    with pytest.raises(sf.HookError, match="would change nothing"):
        sf.testing.check(Assigns(1.0))


def test_an_assignment_that_the_hooks_follow_is_honoured():
    @attrs.frozen
    class Cured(BurstySIS):
        def survey(self, world, weight):
            self.recovery_rate = 1e9

    course = TimeCourse([0.0, 0.01], 10)
    result = sf.Simulation(STAR, Cured(1.0, 0.0), course, seed=1).run()
    assert result.prevalence.values.tolist() == [1, 0]


def test_an_event_hook_on_a_model_of_rules_is_refused():
    class Mine(MarkovSIS):
        def fire(self, world):
            pass

    with pytest.raises(sf.InputError, match="its hook fire would never be called"):
        sf.Simulation(STAR, Mine(1.0), COURSE)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
@pytest.mark.parametrize("base", [sf.samplers.Quasistationary(10, 100), sf.samplers.Lifespan(50)])
def test_the_estimate_of_a_sampler_is_kept_even_under_a_name_that_is_taken(base):
    class Counting(type(base)):
        def estimate(self, means, context):
            return {"events": -1.0}

    sampler = Counting(**attrs.asdict(base, recurse=False))
    result = sf.Simulation(STAR, MarkovSIS(0.2), sampler, seed=1).run()
    assert result.events_2 == -1
    assert result.events > 0
