"""Lifespans by splitting, beside the master equation and plain runs."""

import attrs
import numpy as np
import pytest
import xarray as xr

import sisframe as sf
from sisframe.execution.runs.run import Run, check_pairing
from sisframe.hooks import Tally

pytestmark = pytest.mark.slow

Splitting, SIS = sf.samplers.Splitting, sf.dynamics.MarkovSIS


def run(graph, dynamics, sampler, seed=1, **parts):
    return sf.Simulation(graph, dynamics, sampler, seed=seed, **parts).run()


def miss(result, other, name="qs_lifespan"):
    """In standard errors. `other` is another result, or None for the exact value."""
    if other is None:
        return abs(result[name] - result[f"{name}_exact"]) / result[f"{name}_error"]
    errors = result[f"{name}_error"], other[f"{name}_error"]
    return abs(result[name] - other[name]) / np.hypot(*errors)


@pytest.mark.parametrize(
    ("graph", "rate", "lifespan"),
    [
        (sf.graphs.Star(30), 0.1, 1.71),
        (sf.graphs.Star(300), 0.2, 1.197e3),
        (sf.graphs.Star(1000), 0.2, 1.549e11),
        (sf.graphs.Star(1000), 0.3, 4.497e22),
        (sf.graphs.Complete(40), 0.05, 2.038e3),
        (sf.graphs.Complete(100), 0.02, 1.281e8),
        (sf.graphs.Complete(200), 0.01, 2.164e16),
        (sf.graphs.Complete(250), 0.008, None),
    ],
)
def test_stars_and_complete_graphs_live_as_long_as_the_master_equation_says(graph, rate, lifespan):
    result = run(graph, SIS(rate), Splitting(), theories=sf.theories.Exact())
    assert result.qs_lifespan_exact == pytest.approx(
        lifespan or 3e20, rel=1e-3 if lifespan else 0.2
    )
    assert result.converged
    assert result.qs_lifespan_error <= 0.1 * result.qs_lifespan
    assert miss(result, None) < 3.5
    assert miss(result, None, "prevalence") < 4  # observers see none of the copies


@pytest.mark.parametrize(
    ("graph", "rate"), [(sf.graphs.Complete(70), 2 / 70), (sf.graphs.Star(200), 0.35)]
)
def test_errors_match_the_scatter_over_seeds_and_the_mean_is_right(graph, rate):
    simulation = sf.Simulation(
        graph, SIS(rate), Splitting(0.12), seed=1, theories=sf.theories.Exact()
    )
    found = simulation.sweep(replicas=60)
    ratios = (found.qs_lifespan / found.qs_lifespan_exact).values
    errors = (found.qs_lifespan_error / found.qs_lifespan_exact).values
    assert 0.8 < np.sqrt(np.mean(errors**2)) / ratios.std(ddof=1) < 1.3
    assert abs(ratios.mean() - 1) < 0.05


@pytest.mark.parametrize(
    ("graph", "dynamics"),
    [
        (sf.graphs.PowerLaw(150, 2.6, 2), SIS(0.5)),
        (sf.graphs.ErdosRenyi(120, 6), sf.dynamics.SIRS(0.39, waning_rate=1.0)),
        (sf.graphs.RandomRegular(60, 4), sf.dynamics.BurstySIS(0.84)),
    ],
    ids=["irregular", "SIRS", "bursts"],
)
def test_it_agrees_with_the_extinctions_of_a_plain_run(graph, dynamics):
    watching = sf.observers.QSLifespan()
    plain = run(graph, dynamics, sf.samplers.Quasistationary(1e4, 1e6), observers=watching)
    split = run(graph, dynamics, Splitting(0.05), observers=watching)
    assert split.levels > 2
    assert plain.qs_lifespan_error < 0.07 * plain.qs_lifespan
    assert miss(split, plain) < 3.5
    assert "qs_lifespan_2" not in split


@pytest.mark.quick
def test_a_long_life_of_sirs_is_that_of_the_master_equation():
    model = sf.dynamics.SIRS(0.06, waning_rate=2.0)
    result = run(sf.graphs.Complete(60), model, Splitting(), theories=sf.theories.Exact())
    assert result.qs_lifespan_exact > 1e6
    assert miss(result, None) < 3.5


@attrs.frozen
class ByCount(Splitting):
    def coordinate(self, world):
        return world.n_infected


def test_a_users_coordinate_sets_the_levels():
    network = sf.graphs.Complete(100).build()
    context = check_pairing(network, SIS(0.02), ByCount(), ())
    going = Run(context, np.random.SeedSequence(1))
    while going.step():
        pass
    state, found = going.states["sampler"], going.outcome().variables["qs_lifespan"]
    levels = state.levels[1 : state.top + 1]
    assert levels == pytest.approx(levels.round(), abs=1e-5)
    assert abs(found.value - 1.281e8) < 3.5 * found.error


def test_a_checkpoint_among_the_copies_resumes_to_the_same_numbers():
    observers = sf.observers.Prevalence(), sf.observers.Susceptibility()
    context = check_pairing(sf.graphs.Complete(100).build(), SIS(0.02), Splitting(), observers)
    first, second = (Run(context, np.random.SeedSequence(seed)) for seed in (1, 2))
    while not (first.states["sampler"].counting and first.states["sampler"].pending):
        assert first.step()
    second.restore({name: array.copy() for name, array in first.snapshot().items()})
    found = []
    for each in (first, second):
        while each.step():
            pass
        found.append({name: (v.value, v.error) for name, v in each.outcome().variables.items()})
    np.testing.assert_equal(*found)


def test_the_worker_count_changes_no_number():
    simulation = sf.Simulation(sf.graphs.Complete(50), SIS(0.04), Splitting(), seed=1)
    one, two = (simulation.sweep(infection_rate=[0.04, 0.05], workers=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)


def test_too_little_work_gives_a_bound_and_says_so():
    with pytest.warns(sf.ConvergenceWarning, match="max_events"):
        result = run(sf.graphs.Star(1000), SIS(0.3), Splitting(max_events=3e6))
    assert result.qs_lifespan_is_lower_bound
    assert np.isnan(result.qs_lifespan_error)
    assert 1 <= result.qs_lifespan < 4.5e22


def test_what_a_run_learnt_before_it_caught_fire_is_forgotten():
    """The clique is out of the start's reach for hundreds of lifespans, and then lives for 10⁸."""
    clique = [(a, b) for a in range(30) for b in range(a)]
    path = [(k, k + 1) for k in range(29, 32)]
    network, rate = sf.Network.from_edges(clique + path), 0.14
    expected = sf.theories.Exact().quasistationary(sf.graphs.Complete(30).build(), rate).lifespan
    for seed in range(6):
        result = run(network, SIS(rate), Splitting(initial=[32]), seed)
        assert result.qs_lifespan == pytest.approx(expected, rel=0.45)


@attrs.frozen
class Counting(sf.observers.Observer):
    def setup(self, context):
        return {"changes": Tally()}

    def changed(self, world, node, old, new, source):
        self.changes += 1


@attrs.frozen
class Deaf(Splitting):
    def changed(self, world, node, old, new, source):
        pass


@pytest.mark.quick
@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"dynamics": sf.dynamics.SIR(0.5)}, "no steady state for Splitting"),
        ({"observers": Counting()}, "only while world.recording"),
        ({"sampler": Deaf()}, "write `follow"),
        ({"engine": "lanes"}, "use engine='events'"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(parts, message):
    parts = {"graph": sf.graphs.Star(9), "dynamics": SIS(0.5), "sampler": Splitting()} | parts
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(**parts).run()


@pytest.mark.parametrize("dynamics", [SIS(0.3), sf.dynamics.SIRS(0.6, waning_rate=0.7)])
def test_a_lumped_complete_graph_is_solved_as_the_full_one_is(dynamics):
    from sisframe.theories.exact import chain
    from sisframe.theories.exact.lumped import LumpedComplete
    from sisframe.theories.exact.spaces import FullSpace

    network, found = sf.graphs.Complete(6).build(), []
    assert network == sf.Network.from_numpy(1 - np.eye(6))
    for kind in (FullSpace, LumpedComplete):
        space = kind(network, dynamics, 0.0)
        start, alive = space.start(dynamics._start([0, 1], network)), space.counts()[1] > 0
        states = chain.Chain.reachable(space.rates(), start, alive)
        found.append((chain.log_extinction_time(states), chain.quasistationary(states)[1]))
    assert found[1] == pytest.approx(found[0], rel=1e-9)
