"""Each check catches the fault that it is for. Faults are run-time switches, to share kernels."""

import math
import random

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.dynamics import Dynamics, SISForm
from sisframe.hooks import Regime, Tally
from sisframe.testing import ConformanceError, check


@attrs.frozen
class TimedSIS(Dynamics):
    """A node stays infected for one time unit, and infects at the rate 1 an edge."""

    fault: str = ""
    supports = ("weighted",)

    def as_sis(self):
        return SISForm("markov", 1.0, 1.0) if self.fault == "false_sis" else None

    def setup(self, context):
        network = context.network
        faults = {name: name == self.fault for name in DYNAMICS_FAULTS}
        most = network.degrees.max() * (2.0 if network.weighted else 1.0)
        rate = most * (1 + (random.random() / 100 if self.fault == "unseeded" else 0))
        return {
            **faults,
            "ends": np.full(network.n_nodes, math.inf),
            "most": most,
            "rate": rate,
            "next": -1,
            "wear": 0.0,
        }

    def advance(self, world, until):
        if self.deaf_to_pause:
            world.spend(-1000)
        if self.deaf_to_halt and world.n_infected:
            self.events(world, until)
        if self.jumps:
            world.time = until
        self.events(world, until + self.overshoots)

    events = Dynamics.advance

    def next_event(self, world):
        if world.n_infected == 0 and not self.spontaneous:
            return math.inf
        attempt = world.time + world.exponential() / (self.rate * world.n_nodes)
        self.next = self.ends.argmin()
        end = self.ends[self.next]
        if self.redraws:
            attempt = world.time + 2 * world.uniform() / (self.rate * world.n_nodes)
        if attempt < end:
            self.next = -1
        return max(world.time, min(attempt, end))

    def fire(self, world):
        if self.next >= 0:
            if self.silent:
                self.put(world, self.next, 1, 0)
                self.ends[self.next] = math.inf
            elif not self.stuck:
                world.set_state(self.next, 0)
            return
        node, mass = world.below(world.n_nodes), world.uniform() * self.most
        if self.spontaneous:
            world.set_state(node, 1)
        for k in range(world.degree(node)):
            mass -= 1.0 if self.unweighted else world.weight(node, k)
            if mass < 0:
                target = world.neighbours(node)[k]
                if self.backwards:
                    node, target = target, node
                if world.is_infected(node):
                    world.set_state(target, 1, node)
                return

    def changed(self, world, node, old, new, source):
        self.ends[node] = world.time + 1 / (1 + self.wear) if new else math.inf
        if self.stale and source >= 0:
            self.wear = min(self.wear + 0.001, 1.0)

    def save(self, world, out):
        if len(out) >= world.n_nodes or self.overruns:
            for node in range(world.n_nodes):
                out[node] = self.ends[node] - world.time * (not self.absolute)
        return min(len(out), world.n_nodes) if self.short_length else world.n_nodes

    def restore(self, world, saved):
        for node in range(0 if self.forgets else len(saved)):
            self.ends[node] = saved[node] + world.time * (not self.absolute)


DYNAMICS_FAULTS = {
    "silent": "without telling the others",
    "jumps": "unseen by the observers",
    "overshoots": "past `until`",
    "deaf_to_pause": "cannot be paused",
    "deaf_to_halt": "after a halt|after the last recovery",
    "spontaneous": "when none is infected",
    "stuck": "is stuck",
    "stale": "after earlier runs",
    "redraws": "stopped more often",
    "false_sis": "says in as_sis",
    "absolute": "from a stored configuration",
    "forgets": "from a stored configuration",
    "overruns": "IndexError",
    "short_length": "length that depends on `out`",
    "backwards": "no edge to it",
    "unweighted": "almost no weight",
    "unseeded": "two values of .* for one seed",
}
SHORT = [sf.samplers.Lifespan(20)]


def test_the_dynamics_without_a_fault_passes():
    assert check(TimedSIS(), samplers=SHORT) is None


@pytest.mark.parametrize("fault", DYNAMICS_FAULTS)
def test_a_faulty_dynamics_is_caught(fault):
    with pytest.raises(ConformanceError, match=f"TimedSIS .*({DYNAMICS_FAULTS[fault]})"):
        check(TimedSIS(fault), samplers=SHORT)


def test_a_false_claim_to_have_no_memory_is_caught():
    class Forgetful(TimedSIS):
        memoryless = True

    with pytest.raises(ConformanceError, match="it is not memoryless"):
        check(Forgetful("forgets"), samplers=SHORT)


OUTSIDE = {"batch": 0}


@attrs.frozen
class Snapshot(sf.samplers.Sampler):
    """A time course with the one time 1."""

    fault: str = ""

    def regime(self):
        return Regime("ensemble" if self.fault == "no_kind" else "time_course", times=(1.0,))

    def setup(self, context):
        OUTSIDE["batch"] = 0
        faults = {name: name == self.fault for name in SAMPLER_FAULTS}
        return {**faults, "batch": 0, "left": 0, "running": False}

    def plan(self, state, record):
        if state.batch and self.fault != "one_batch":
            record.close_batch()
        state.batch += 1
        OUTSIDE["batch"] += 1
        state.left = 0 if self.fault == "endless" else 50
        batch = OUTSIDE["batch"] if self.fault == "outside" else state.batch
        return self.fault == "endless" or batch <= 64

    def run(self, world):
        while self.left:
            if world.paused() and not self.deaf:
                return False
            if not self.running:
                self.running = True
                world.start()
                if self.own_start:
                    world.set_state(0, 0)
            world.advance(1.2 if self.late else 1.0)
            if world.time >= 1 or (self.hasty and world.paused()):
                if not self.unsampled:
                    world.sample()
                self.running = False
                self.left -= 1
        return True


SAMPLER_FAULTS = {
    "no_kind": "has the regime",
    "endless": "had not ended",
    "deaf": "return False once world.paused",
    "hasty": "when it is paused often",
    "own_start": "does not start from initial='all'",
    "outside": "after resuming from a checkpoint",
    "unsampled": "nothing to average",
    "one_batch": "without errors",
    "late": "does not sample the time_course ensemble",
}


def test_the_sampler_without_a_fault_passes():
    assert check(Snapshot()) is None


@pytest.mark.parametrize("fault", SAMPLER_FAULTS)
def test_a_faulty_sampler_is_caught(fault):
    with pytest.raises(ConformanceError, match=f"Snapshot .*{SAMPLER_FAULTS[fault]}"):
        check(Snapshot(fault))


@attrs.frozen
class Healthy(sf.observers.Observer):
    """The mean numbers of nodes that are healthy and that are not."""

    fault: str = ""
    regimes = ("stationary",)
    vectorized = True

    def setup(self, context):
        faults = {name: name == self.fault for name in OBSERVER_FAULTS}
        return {**faults, "nodes": Tally(2), "total": 0.0}

    def measure(self, world, weight):
        weight = 1.0 if self.by_event else weight
        self.nodes[0] += weight * (world.n_nodes - world.n_infected)
        self.nodes[1] += weight * world.n_infected
        self.total += weight * world.n_infected
        if self.draws:
            world.uniform()
        if self.cures and world.n_infected == world.n_nodes:
            world.set_state(0, 0)

    def estimate(self, means, context):
        if self.fault == "no_tally":
            return {"total": means.total + 0 * means.nodes[..., 0]}
        if self.fault == "by_row":
            return {"spread": means.nodes[..., 0] / len(means.nodes)}
        if self.fault == "no_value":
            return {"share": np.nan * means.nodes[..., 0]}
        axes = {} if self.fault == "no_axes" else {"infected": [False, True]}
        return {"nodes": sf.Variable(means.nodes, axes=axes)}


OBSERVER_FAULTS = {
    "draws": "disturbs the run",
    "cures": "disturbs the run",
    "by_event": "multiply what measure and survey add by `weight`",
    "no_tally": "the error 0",
    "by_row": "sets vectorized",
    "no_value": "only NaN",
    "no_axes": "one of `axes` for each dimension",
}


def test_the_observer_without_a_fault_passes():
    assert check(Healthy()) is None


@pytest.mark.parametrize("fault", OBSERVER_FAULTS)
def test_a_faulty_observer_is_caught(fault):
    with pytest.raises(ConformanceError, match=f"Healthy .*{OBSERVER_FAULTS[fault]}"):
        check(Healthy(fault))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"regimes": "stationary"}, "give a tuple"),
        ({"counts_only": True, "survey": lambda self, world, _: world.state(0)}, "counts_only"),
        ({"chnaged": lambda self, world: None}, "is it changed"),
        ({"estimate": sf.observers.Observer.estimate}, "gives no result"),
    ],
)
def test_a_faulty_declaration_of_an_observer_is_caught(body, reason):
    with pytest.raises(ConformanceError, match=reason):
        check(type("Faulty", (Healthy,), body)())


GRAPH_FAULTS = {
    "different networks for one seed": lambda: sf.Network.from_edges(
        [(0, random.randrange(1, 99))]
    ),
    "generates a list": lambda: [(0, 1)],
    "self-loop": lambda: sf.Network([0, 1], [0]),
    "out of order": lambda: sf.Network([0, 2, 3, 4], [2, 1, 0, 0]),
    "goes one way": lambda: sf.Network([0, 1, 1], [1]),
    "one label": lambda: sf.Network([0, 1, 2], [1, 0], labels=np.array([7, 7])),
    "mend expected_size": lambda: sf.graphs.Star(100).build(),
    "raised ZeroDivisionError": lambda: 1 / 0,
}


@pytest.mark.parametrize("reason", GRAPH_FAULTS)
def test_a_faulty_graph_is_caught_and_the_global_random_state_kept(reason):
    class Faulty(sf.graphs.GraphProvider):
        def expected_size(self):
            return 3, 2

        def generate(self, rng):
            return GRAPH_FAULTS[reason]()

    before = random.getstate()
    with pytest.raises(ConformanceError, match=f"Faulty .*{reason}"):
        check(Faulty())
    assert random.getstate() == before


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        (attrs.field(default=2, converter=lambda x: 2 * x), "changes when it is copied"),
        (attrs.field(default=lambda: 0), "when it was pickled"),
        (attrs.field(factory=list), "changed its own fields"),
    ],
)
def test_a_faulty_field_is_caught(field, reason):
    @attrs.frozen
    class Faulty(sf.graphs.GraphProvider):
        value: object = field

        def generate(self, rng):
            self.value.append(1)
            return sf.graphs.Star(2).build()

    with pytest.raises(ConformanceError, match=reason):
        check(Faulty())


class MeanDegree(sf.theories.Theory):
    def threshold(self, network):
        return 1 / network.degrees.mean()

    def prevalence(self, network, rate):
        return max(0.0, 1 - self.threshold(network) / rate)


def test_the_theory_without_a_fault_passes():
    assert check(MeanDegree()) is None


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"threshold": lambda self, network: math.nan}, "raise ConvergenceError"),
        ({"threshold": lambda self, network: 1 / network.degrees[1]}, "order of the nodes"),
        ({"supports": ("weighted",)}, "accepts weights"),
        ({"prevalence": lambda self, network, rate: 1 - 0.5 / rate}, r"shares in \[0, 1\]"),
        ({"prevalence": lambda self, network, rate: 1 / (1 + rate)}, "must not fall"),
        ({"prevalence": lambda self, network, rate: max(0, 1 - 1 / rate)}, "leave 0 at"),
        ({"name": "my theory"}, "has the name"),
        ({"predict": lambda self, *_: {"threshold": 0.5}}, "give a Variable"),
    ],
)
def test_a_faulty_theory_is_caught(body, reason):
    with pytest.raises(ConformanceError, match=f"Faulty .*{reason}"):
        check(type("Faulty", (MeanDegree,), body)())


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [((), "nothing to check"), ((MeanDegree,), "is a class"), ((3,), "is no component")],
)
def test_what_is_no_component_is_refused(arguments, reason):
    with pytest.raises(sf.InputError, match=reason):
        check(*arguments)
