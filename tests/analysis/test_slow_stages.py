"""Stages that are too slow for plain runs, and lifespans that are too long."""

import itertools
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
import xarray as xr

import sisframe as sf
from sisframe.analysis.onset.curve import DISAGREE, Curve
from sisframe.analysis.onset.ladder import rate_at, rung_of
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.slow.parts import Division, Part, divide
from sisframe.analysis.onset.slow.points import SlowPoint, _contradict
from sisframe.analysis.onset.slow.switch import SwitchRun
from sisframe.analysis.onset.stages import stages_of
from sisframe.cli.onset_data import onset_json
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.reporting.tables import tables

pytestmark = pytest.mark.slow


def in_a_row(*parts, distance):
    """Stars, or cliques where the size is negative. Their first nodes are `distance` apart."""
    edges = []
    for k, size in enumerate(parts):
        edges += [(f"{k}", f"{k}.{i}") for i in range(abs(size))]
        edges += [(f"{k}.{i}", f"{k}.{j}") for i in range(-size) for j in range(i)]
        path = [f"{k - 1}", *(f"to {k}.{i}" for i in range(distance - 1)), f"{k}"]
        edges += itertools.pairwise(path) if k else []
    return sf.Network.from_edges(edges)


def star_around(network, hub):
    nodes = network.positions([hub, *network.neighbours(hub)])
    return Part.of(nodes, [0.95] + [0.2] * (len(nodes) - 1))


def slow_point(network, hubs, rate, goal):
    """The method's point, with the last hub's star as the part that a start leaves on."""
    facts = NetworkFacts.of(network)
    point = SlowPoint(Division(tuple(star_around(network, h) for h in hubs), 1 << len(hubs) - 1))
    point.goal, made = goal, 0
    with Coordinator({}, progress=False) as coordinator:
        while requests := point.requests():
            base = Task(network, sf.dynamics.MarkovSIS(rate), None, (), (), 1, engine="events")
            tasks = [
                attrs.evolve(
                    base, sampler=point.sampler(each, facts, 2e8), replica=(made := made + 1)
                )
                for each in requests
            ]
            for request, outcome in zip(requests, coordinator.perform(tasks), strict=True):
                point.add(request, SwitchRun.of(outcome))
    return point.chain and point.pooled(facts)


@pytest.mark.parametrize(
    ("network", "hubs", "rate"),
    [
        (sf.graphs.TwoStars(1000, 300, 4).build(), (1, 0), 0.19),
        (sf.graphs.TwoStars(1000, 300, 4).build(), (1, 0), 0.21),
        (in_a_row(400, 100, 100, distance=6), ("2", "1", "0"), 0.39),
    ],
    ids=["below the peak", "above the peak", "two slow parts"],
)
def test_where_plain_runs_can_be_had_the_rates_of_switching_agree_with_them(network, hubs, rate):
    observers = [
        sf.observers.Prevalence(),
        sf.observers.Susceptibility(),
        sf.observers.ParticipationRatio(),
    ]
    sampler, model = sf.samplers.Quasistationary(1e4, 4e5), sf.dynamics.MarkovSIS(rate)
    plain = sf.Simulation(network, model, sampler, observers, seed=1).sweep(replicas=2)
    point = slow_point(network, hubs, rate, goal=0.05)
    assert point.susceptibility[1] < 0.12 * point.susceptibility[0]
    for name, (value, error) in {
        "prevalence": point.infected / network.n_nodes,
        "susceptibility": point.susceptibility,
        "participation_ratio": point.participation,
    }.items():
        theirs = np.sqrt((plain[f"{name}_error"] ** 2).sum()) / 2
        assert abs(value - plain[name].mean()) < 3.5 * np.hypot(error, theirs), name


@pytest.mark.parametrize(("distance", "rate"), [(1, 0.07), (1, 0.1), (2, 0.06)])
def test_the_method_declines_where_the_switching_is_not_slow(distance, rate):
    network = sf.graphs.TwoStars(1000, 300, distance).build()
    assert slow_point(network, (1, 0), rate, goal=0.15) is None


@pytest.fixture(scope="module")
def distant():
    return sf.onset(sf.graphs.TwoStars(1000, 300, 8), 0.02, rates=(0.21, 0.33), seed=1)


def test_a_distant_star_switches_on_where_its_master_equation_says(distant):
    stage = distant.squeeze("transition")
    assert not distant.sizes["unresolved"]
    assert stage.precision_met
    assert abs(stage.position - 0.2652) < 3.5 * stage.position_error
    assert abs(stage.height - 4.75) < 3.5 * stage.height_error
    assert stage.hubs == "1"


def test_the_result_lists_the_slow_part_and_the_method_of_each_point(distant, tmp_path):
    at_peak = distant.sel(infection_rate=0.2652, method="nearest")
    star = at_peak.isel(part=list(distant.part_centre.values).index("1"))
    assert at_peak["method"] == "switching"
    assert star.ignition_rate == pytest.approx(7e-6, rel=0.6)
    assert star.extinction_rate == pytest.approx(7e-6, rel=0.8)
    assert star.part_infected == pytest.approx(63, rel=0.1)
    assert "1" in [row[0] for t in tables(distant) if t.title.startswith("Parts") for row in t.rows]
    assert "1" in [part["part_centre"] for part in onset_json(distant)["slow_parts"]]
    sf.save(distant, tmp_path / "distant.nc")
    xr.testing.assert_identical(sf.load(tmp_path / "distant.nc"), distant)


def test_a_star_and_a_clique_that_are_slow_at_once_are_both_found_unaided(tmp_path):
    network = in_a_row(500, 150, -12, distance=9)
    options = {"precision": 0.25, "rates": (0.36, 0.38), "seed": 1, "store": tmp_path}
    result = sf.onset(network, **options)
    assert not result.sizes["unresolved"]
    assert {label[0] for label in result.part_centre.values} == {"0", "1", "2"}
    assert (result["method"] == "switching").all()
    xr.testing.assert_identical(sf.onset(network, **options), result)  # now from the store


@pytest.mark.quick
def test_starts_that_end_alike_have_no_slow_part():
    network = sf.graphs.TwoStars(30, 30, 6).build()
    one, other = star_around(network, 0), star_around(network, 1)
    both = Part.of(np.append(one.nodes, other.nodes), np.append(one.activity, other.activity))
    assert divide(network, both, both) is None
    parts, lowest = divide(network, both, one)
    assert ([part.centre for part in parts], lowest) == ([1, 0], 0b10)


@pytest.mark.quick
def test_leaves_that_look_alike_after_both_starts_stay_with_their_slow_hub():
    network = sf.graphs.TwoStars(30, 30, 6).build()
    one, other = star_around(network, 0), star_around(network, 1)
    nodes = np.append(one.nodes, other.nodes)
    is_lucky = (network.degrees[other.nodes] == 1) & (other.nodes % 2 == 0)
    fainter = other.activity / np.where(is_lucky, 2.5, 3.5)
    starts = (Part.of(nodes, np.append(one.activity, each)) for each in (other.activity, fainter))
    slow, shared = divide(network, *starts).parts
    assert {*slow.nodes} >= {*other.nodes}
    assert {*shared.nodes} >= {*one.nodes}


@pytest.mark.quick
def test_runs_that_are_far_apart_on_one_rate_contradict_each_other():
    def runs(*rates):
        return [SimpleNamespace(rate=np.array(rate)) for rate in rates]

    assert _contradict(runs((6e-5, 1e-5), (2e-3, 6e-4)))
    assert not _contradict(runs((6e-5, 1e-5), (9e-5, 1e-6), (2e-3, np.nan)))


def test_a_peak_beside_an_unresolved_range_has_an_error_that_covers_the_range():
    point = slow_point(sf.graphs.TwoStars(1000, 300, 4).build(), (1, 0), 0.2, goal=0.15)
    rungs = [rung_of(0.3 * 1.02**k) for k in range(20)]
    points = {
        rung: attrs.evolve(
            point,
            susceptibility=np.array([1, 0.01]) * 10 / (1 + ((k - 12) / 3) ** 2),
            doubt=DISAGREE * (4 <= k <= 11),
        )
        for k, rung in enumerate(rungs)
    }
    (stage,) = stages_of(Curve(points, 1000), precision=0.25)
    assert not stage.resolved
    assert np.exp(stage.top.x - stage.top.error) <= 1.0001 * rate_at(rungs[3])
    assert np.isnan(stage.top.y_error)


def test_the_lifespan_is_measured_to_10_to_the_12_and_its_bounds_never_fall():
    result = sf.onset(sf.graphs.Star(1000), 0.05, seed=1)
    split = result.isel(infection_rate=result.qs_lifespan_by_splitting.values)
    star, exact = sf.graphs.Star(1000).build(), sf.theories.Exact()
    truth = [exact.quasistationary(star, rate).lifespan for rate in split.infection_rate.values]
    assert split.qs_lifespan.max() > 1e12
    assert (
        abs(np.log(split.qs_lifespan / truth)) < 3.5 * split.qs_lifespan_error / split.qs_lifespan
    ).all()
    bounds = result.qs_lifespan[result.qs_lifespan_is_lower_bound.values]
    assert (np.diff(bounds) >= 0).all()
    (drawn, *_) = sf.plot(result, "qs_lifespan").lines
    assert drawn.get_xdata().max() == split.infection_rate.max()


def test_no_run_on_a_large_network_pays_for_the_nodes_that_stay_healthy():
    n = 300_000
    edges = [np.column_stack([np.arange(n - 1), np.arange(1, n)]), [(0, k) for k in range(2, 200)]]
    network = sf.Network.from_edges(np.concatenate(edges))
    result = sf.onset(network, 0.25, rates=(0.06, 0.07), seed=1, max_events=1e6)
    assert result.sizes["infection_rate"] >= 3
    assert (result.events < 2 * n).all()  # to infect all nodes and clear them away takes more


@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
def test_a_scan_whose_coupled_rates_all_die_out_is_made_again_singly():
    """The mean field promises an endemic state on this ring, which has none."""
    ring = sf.graphs.Lattice(250_000, 1)
    result = sf.onset(ring, 0.25, rates=(0.6, 1.1), seed=1, max_events=1e9, max_qs_lifespan=0)
    assert set(result["method"].values) == {"events"}


def test_a_division_without_a_part_keeps_which_of_the_others_a_start_leaves_on():
    parts = tuple(Part.of([k], [1.0]) for k in range(3))
    fewer = Division(parts, lowest=0b101).without({1})
    assert ([part.centre for part in fewer.parts], fewer.lowest) == ([0, 2], 0b11)
