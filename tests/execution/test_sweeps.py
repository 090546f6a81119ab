import json
import re

import attrs
import numpy as np
import pytest
import xarray as xr
from execution.experiments import RATES, Counted, simulation, trail, watched

import sisframe as sf
from sisframe.execution.workers.coordinator import Coordinator

assert_identical = xr.testing.assert_identical


def test_several_keywords_make_a_grid_whose_points_equal_single_runs():
    grid = simulation().sweep(infection_rate=[0.3, 0.2], leaves=[20, 30, 40])
    assert grid.prevalence.dims == ("infection_rate", "leaves")
    single = simulation(graph=sf.graphs.Star(30), dynamics=sf.dynamics.MarkovSIS(0.2)).run()
    point = grid.sel(infection_rate=0.2, leaves=30)
    assert point.prevalence == single.prevalence
    assert point.susceptibility_error == single.susceptibility_error
    assert point.n_nodes == 31


def test_replicas_share_a_network_and_networks_do_not(log):
    found = simulation(graph=Counted(50, 4)).sweep(replicas=3, networks=2, workers=2)
    assert found.prevalence.dims == ("network", "replica")
    assert len(set(found.prevalence.values.flat)) == 6
    assert [len(set(row)) for row in found.network_fingerprint.values] == [1, 1]
    assert len(set(found.network_fingerprint.values.flat)) == len(trail(log, "build")) == 2


def test_a_simulation_builds_its_network_once_for_all_its_calls(log):
    experiment = simulation(graph=Counted(50, 4))
    first, _ = experiment.run(), experiment.sweep(infection_rate=RATES)
    assert first.attrs["network_fingerprint"] == experiment.network.fingerprint
    assert len(trail(log, "build")) == 1


@pytest.mark.parametrize("workers", [2, 5])
def test_a_seed_fixes_the_result_at_any_worker_count(workers, unbroken):
    assert_identical(watched().sweep(infection_rate=RATES, workers=workers), unbroken)


def test_another_seed_gives_other_numbers(unbroken):
    assert (watched(seed=2).sweep(infection_rate=RATES).prevalence != unbroken.prevalence).all()


def test_a_repeated_value_gives_the_same_point_twice():
    found = simulation().sweep(infection_rate=[0.2, 0.2]).prevalence.values
    assert found[0] == found[1]


def test_functions_that_print_alike_are_different_points():
    slow, fast = (lambda network, rate=rate: np.full(network.n_nodes, rate) for rate in (0.2, 5.0))
    found = simulation().sweep(recovery_rate=[slow, fast])
    assert len(set(found.recovery_rate.values)) == 2
    assert found.prevalence[0] > 5 * found.prevalence[1]


@attrs.frozen
class Made(sf.graphs.GraphProvider):
    make: object

    def generate(self, rng):
        return self.make().generate(rng)


def test_providers_that_differ_only_in_a_function_get_their_own_networks():
    makers = [lambda: sf.graphs.Star(10), lambda: sf.graphs.Star(20)]
    found = simulation(graph=Made(makers[0])).sweep(make=makers)
    assert found.n_nodes.values.tolist() == [11, 21]


@attrs.frozen
class Rival(sf.samplers.Quasistationary):
    infection_rate: float = 1.0


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({}, {"infecton_rate": RATES}, "no component has a field 'infecton_rate'; did you mean"),
        ({}, {"infection": RATES}, "did you mean infection_rate?"),
        ({}, {"graph__leafs": [5]}, "did you mean graph__leaves?"),
        ({"sampler": Rival()}, {"infection_rate": RATES}, "write dynamics__infection_rate or"),
        ({}, {"leaves": [5], "graph__leaves": [6]}, "name the same field"),
        ({}, {"infection_rate": []}, "has no values"),
        ({}, {"infection_rate": [0.1, -1]}, "infection_rate=-1"),
        ({}, {"infection_rate": [0.1, np.nan]}, "infection_rate=nan"),
        ({}, {"initial": [["nobody"], [0], [1]]}, "no node has the label 'nobody'"),
        ({}, {"initial": [[0], [1], ["nobody"]], "workers": 1}, "no node has the label"),
        ({}, {"replicas": 0}, "replicas=0"),
        ({}, {"workers": 1.5}, "workers=1.5"),
        ({}, {"coupled": "yes"}, "coupled='yes'"),
        ({}, {"executor": "tcp://scheduler"}, 'pip install "sisframe[cluster]"'),
        ({}, {"store": True}, "store=True"),
        ({"graph": sf.Network.from_edges([(0, 1)])}, {"networks": 2}, "needs a graph provider"),
    ],
)
def test_a_bad_sweep_is_refused_before_compiling(changes, keywords, message, no_compiling):
    with pytest.raises(sf.InputError, match=re.escape(message)):
        simulation(**changes).sweep(**keywords)


def test_a_field_that_two_components_share_is_swept_by_its_full_name():
    found = simulation(sampler=Rival(10, 100)).sweep(dynamics__infection_rate=[0.01, 2])
    assert found.prevalence[0] < found.prevalence[1]


def rebuilt(family, record):
    return getattr(family, record.pop("class"))(**record)


def test_provenance_is_enough_to_run_a_result_again(tmp_path):
    first = sf.Simulation(
        sf.graphs.RandomRegular(40, 3),
        sf.dynamics.MarkovSIS(1.0, recovery_rate=2.0),
        sf.samplers.Quasistationary(20, 200, stored=10),
    ).sweep(infection_rate=np.linspace(1, 2, 3), initial=["hub", [3, 4]], replicas=2)
    sf.save(first, tmp_path / "first.nc")
    record = json.loads(sf.load(tmp_path / "first.nc").attrs["provenance"])
    assert {"sisframe", "numba", "numpy", "python"} <= set(record["versions"])
    values = dict(record["sweep"])
    again = sf.Simulation(
        rebuilt(sf.graphs, record["graph"]),
        rebuilt(sf.dynamics, record["dynamics"]),
        rebuilt(sf.samplers, record["sampler"]),
        [rebuilt(sf.observers, observer) for observer in record["observers"]],
        seed=record["seed"],
    )
    assert again.network.fingerprint == record["network_fingerprint"]
    assert_identical(again.sweep(replicas=len(values.pop("replica")), **values), first)


def test_one_failing_point_does_not_lose_the_others(unbroken, monkeypatch):
    monkeypatch.setenv("MISHAP", "fail 0.4 7")
    with pytest.warns(RuntimeWarning, match=r"(?s)1 of 3 points failed.*infection_rate=0.4.*slip"):
        found = watched().sweep(infection_rate=RATES, workers=1)
    assert found.failed.values.tolist() == [False, False, True]
    assert (found.prevalence[:2] == unbroken.prevalence[:2]).all()
    assert np.isnan(found.prevalence[2])
    assert not found.converged[2]
    assert "ZeroDivisionError" in found.doubts[2].item()


def test_a_run_that_fails_raises_its_own_error(monkeypatch):
    monkeypatch.setenv("MISHAP", "fail 0.3 7")
    with pytest.raises(ZeroDivisionError):
        watched().run()


def test_the_longest_points_go_first(log):
    watched().sweep(infection_rate=[0.2, 0.9, 0.05, 0.4], workers=1)
    assert [line.split()[1] for line in trail(log) if line.endswith(" 0")] == [
        "0.9",
        "0.4",
        "0.2",
        "0.05",
    ]


def at_rates(experiment, rates):
    base = experiment._task()
    return [attrs.evolve(base, dynamics=sf.dynamics.MarkovSIS(rate)) for rate in rates]


def test_rounds_share_a_network_and_a_store_and_follow_given_costs(log, store):
    tasks = at_rates(watched(graph=Counted(50, 4)), [0.2, 0.3, 0.4, 0.5])
    with Coordinator({"kind": "search"}, workers=1, store=store) as coordinator:
        network = coordinator.network(tasks[0])
        first = coordinator.perform(tasks[:2], costs=[2, 1])
        second = coordinator.perform(tasks[1:3])
        late = coordinator.perform(tasks[2:], deadline=0)
    assert [line.split()[1] for line in trail(log) if line.endswith(" 0")] == ["0.2", "0.3", "0.4"]
    assert len(trail(log, "build")) == 1
    assert first[0].variables["network_fingerprint"].value == network.fingerprint
    assert first[1].variables["prevalence"].value == second[0].variables["prevalence"].value
    assert [outcome is None for outcome in late] == [False, True]
    assert sorted(sf.load(store).infection_rate.values) == [0.2, 0.3, 0.4]
