import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg
from sisframe_groups import GroupMeanField, GroupSIS, Hypergraph, RandomHypergraph, SimplicialSIS

import sisframe as sf
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, Splitting, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

GROUPS = [[0, 1], [1, 2], [0, 1, 2], [1, 2, 3, 4], [4, 5], [4, 5], [0, 2, 3, 4, 5], [3]]
WEIGHTS = [1, 0.3, 2, 1, 1, 0.01, 0.7, 1]
SMALL = Hypergraph.from_groups(GROUPS, WEIGHTS)
MODELS = {
    "power": (GroupSIS(0.15, 2, 1.3), lambda m, s: 0.15 * m**2),
    "root": (GroupSIS(0.3, 0.5, 1.3), lambda m, s: 0.3 * m**0.5),
    "count": (GroupSIS(0.9, 0, 1.3, critical_mass=2), lambda m, s: 0.9 * (m >= 2)),
    "share": (GroupSIS(0.4, 1, 1.3, critical_mass=0.5), lambda m, s: 0.4 * m * (2 * m >= s - 1)),
    "own": (GroupSIS(2, 1, 1.3, function=lambda m, s: 1 / m / s), lambda m, s: 2 / m / s),
    "simplicial": (SimplicialSIS(0.6, 3, 1.3), lambda m, s: 0.6 if s == 2 else 3 * (m == s - 1)),
}
STATES = np.array(list(itertools.product((0, 1), repeat=6)))
SHARES = STATES.mean(axis=1)


def generator(rate, epsilon=0.0):
    """The master equation of `SMALL`, written from the definition."""
    matrix = np.zeros((64, 64))
    for (k, state), node in itertools.product(enumerate(STATES), range(6)):
        pressure = sum(
            weight * rate(m, len(group))
            for group, weight in zip(GROUPS, WEIGHTS, strict=True)
            if node in group and (m := state[group].sum())
        )
        matrix[k, k ^ (32 >> node)] = 1.3 if state[node] else pressure + epsilon
    return matrix - np.diag(matrix.sum(axis=1))


def leading(matrix):
    values, vectors = linalg.eig(matrix.T)
    vector = np.abs(vectors[:, values.real.argmax()])
    return vector / vector.sum(), -values.real.max()


def run(dynamics, sampler, observers=(), graph=SMALL):
    parts = {"observers": observers} if observers else {}
    return sf.Simulation(graph, dynamics, sampler, seed=1, **parts).run()


def agrees(result, name, expected, error=0.0, within=0.01):
    """Within 4 standard errors, which are small enough to show a fault of a few per cent."""
    spread = np.hypot(result[f"{name}_error"].values, error)
    assert np.max(spread) < within * np.max(expected)
    return np.all(np.abs(result[name].values - expected) <= 4 * spread + 1e-9)


@pytest.mark.parametrize(("model", "rate"), MODELS.values(), ids=MODELS)
def test_a_time_course_follows_the_master_equation(model, rate):
    times = [0.2, 1.0, 3.0]
    exact = [linalg.expm(generator(rate) * time)[-1] @ SHARES for time in times]
    result = run(model, TimeCourse(times, 10**5))
    assert agrees(result, "prevalence", exact)
    assert result.attrs["engine"] == "groups"


@pytest.mark.parametrize(("model", "rate"), MODELS.values(), ids=MODELS)
def test_the_quasistationary_state_is_that_of_the_master_equation(model, rate):
    shares, _ = leading(generator(rate)[1:, 1:])
    observers = [sf.observers.Prevalence(), sf.observers.NodeActivity()]
    result = run(model, Quasistationary(2e3, 4e5), observers)
    assert agrees(result, "prevalence", shares @ SHARES[1:])
    assert agrees(result, "node_activity", shares @ STATES[1:], within=0.02)


@pytest.mark.slow
def test_the_other_samplers_agree_with_the_master_equation():
    model, rate = MODELS["power"]
    steady, _ = leading(generator(rate, 0.1))
    assert agrees(run(model, EpsilonSIS(0.1, 1e3, 3e5)), "prevalence", steady @ SHARES)
    _, decay = leading(generator(rate)[1:, 1:])
    assert agrees(run(model, Splitting(0.02)), "qs_lifespan", 1 / decay, within=0.03)
    lifespans = linalg.solve(-generator(rate)[1:, 1:], np.ones(63))
    result = run(model, Lifespan(2 * 10**5, coverage=None, initial=[0]))
    assert agrees(result, "lifespan", lifespans[31])


def test_the_exponent_1_is_markov_sis_on_the_weighted_projection():
    sizes = [2] * 150 + [3] * 40 + [12] * 15
    graph, course = RandomHypergraph(3, sizes, n=200).build(1), TimeCourse([0.5, 2, 8], 2000)
    assert graph.projection().weighted
    pairs = run(sf.dynamics.MarkovSIS(0.2), course, graph=graph.projection())
    groups = run(GroupSIS(0.2), course, graph=graph)
    assert agrees(groups, "prevalence", pairs.prevalence.values, pairs.prevalence_error.values)


def test_rates_that_span_more_than_the_bins_stay_exact():
    graph = Hypergraph.from_groups([[0, 1], [2, 3]], [1e-12, 1.0])
    result = run(GroupSIS(2.0), TimeCourse([1.0], 10**5, initial=[0, 2]), graph=graph)
    pair = linalg.expm(np.array([[-3.0, 2], [2, -2]]))[0] @ [1, 2]
    assert agrees(result, "prevalence", (np.exp(-1) + pair) / 4)


@pytest.mark.slow
def test_it_passes_the_conformance_checks():
    assert sf.testing.check(GroupSIS(0.8), samplers=[TimeCourse([1, 2], 2000)]) is None
    assert sf.testing.check(GroupSIS(0.3, 2), network=SMALL) is None
    assert sf.testing.check(GroupMeanField(), dynamics=GroupSIS(0.8)) is None


def dense(n, links=120, triangles=60):
    """Each node is in just so many random pairs and triangles."""
    pairs, triples = (
        RandomHypergraph(links, 2, n).build(1),
        RandomHypergraph(triangles, 3, n).build(2),
    )
    return Hypergraph.from_groups(pairs.groups + triples.groups)


def test_the_mean_field_has_the_range_and_the_roots_of_iacopini_et_al():
    graph, theory, model = dense(300), GroupMeanField(), SimplicialSIS(0.75 / 120, 2.5 / 60)
    assert np.multiply(theory.bistable_range(graph, model), 120) == pytest.approx(
        [0.662278, 1], 1e-6
    )
    assert theory.steady_states(graph, model) == pytest.approx([0.5, 0.2])
    low, high = theory.bistable_range(graph, SimplicialSIS(0.1, 0.5 / 60))
    assert low == pytest.approx(high)


def test_a_sweep_is_stored_and_stands_beside_the_mean_field(tmp_path):
    parts = SimplicialSIS(0.01, 2.5 / 60), Quasistationary(20, 100)
    observers = [sf.observers.Prevalence(), sf.observers.NodeActivity()]
    simulation = sf.Simulation(dense(1500), *parts, observers, [GroupMeanField()], seed=1)
    curve = simulation.sweep(infection_rate=[0.9 / 120, 1.2 / 120], store=tmp_path)
    assert curve.prevalence.values == pytest.approx(curve.prevalence_group_mean_field.values, 0.03)
    assert (sf.load(tmp_path).prevalence == curve.prevalence).all()


@pytest.mark.slow
def test_onset_finds_a_bistable_range_that_approaches_the_mean_fields():
    found = []
    for n, links in (300, 12), (1200, 60):
        model = SimplicialSIS(1 / links, 2.5 / (links / 2))
        result = sf.onset(dense(n, links, links // 2), 0.04, dynamics=model, lasting=(), seed=1)
        assert result.threshold.values * links == pytest.approx([1, 0.662278], 1e-4)
        found.append([result.bistable_from.item() * links, result.bistable_to.item() * links])
    coarse, fine = np.abs(np.divide(found, [0.662278, 1]) - 1)
    assert fine[0] < min(coarse[0], 0.08)
    assert fine[1] < 0.1


@pytest.mark.slow
def test_the_command_line_reads_groups_and_finds_a_continuous_onset(tmp_path):
    sf.write(RandomHypergraph(4, 3, 300).build(1), path := tmp_path / "groups.txt")
    words = ["onset", path, "--format", "groups", "--dynamics", "group-sis:exponent=0.5"]
    words += ["--precision", "0.05", "--out", tmp_path / "out", "--json", "--workers", "1"]
    program = Path(sys.executable).with_name("sisframe")
    ran = subprocess.run([program, *words], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "groups: 400, of 3 to 3 nodes" in ran.stderr
    (stage,) = json.loads(ran.stdout)["transitions"]
    assert 1 / 8 < stage["position"] < 1 / 4


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (GroupSIS(1, function=lambda m, s: -m), {}, "1 infected of 2 is -1"),
        (GroupSIS(1, function=lambda m, s: 1 / (m - 1)), {}, "ZeroDivisionError"),
        (GroupSIS(1, 2), {"engine": "events"}, "leave engine out"),
        (GroupSIS(1, 2), {"theories": [sf.theories.QuenchedMeanField()]}, "Markovian SIS"),
        (sf.dynamics.MarkovSIS(1), {"engine": "groups"}, "no GroupContagion"),
        (sf.dynamics.MarkovSIS(1), {"theories": [GroupMeanField()]}, "contagion in groups"),
    ],
)
def test_a_meaningless_run_is_refused(model, options, reason):
    with pytest.raises(sf.InputError, match=reason):
        sf.Simulation(SMALL, model, TimeCourse([1.0], 10), **options).run()


class Cautious(GroupSIS):
    def changed(self, world, node, old, new, source):
        self.exponent = 0.0


class Cured(GroupSIS):
    def changed(self, world, node, old, new, source):
        self.recovery_rate = 9.0


@pytest.mark.parametrize("model", [Cautious, Cured])
def test_a_hook_that_would_change_a_rate_in_vain_is_refused(model):
    with pytest.raises(sf.HookError, match="would change nothing"):
        run(model(1.0), TimeCourse([1.0], 10))


@pytest.mark.slow
def test_a_hook_can_pick_a_node():
    class Picky(GroupSIS):
        def changed(self, world, node, old, new, source):
            if world.state(self.pick(world, new)) != new:
                raise ValueError("pick gave a node in another state")

    result = run(Picky(0.0), TimeCourse([1.0], 10**4))
    assert abs(result.prevalence - np.exp(-1)) < 4 * result.prevalence_error
