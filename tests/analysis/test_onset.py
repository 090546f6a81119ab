"""Whole searches on the real engine. tests/benchmarks/onset.py repeats them over many seeds."""

import warnings

import numpy as np
import pytest
import xarray as xr
from analysis.toy_epidemics import star

import sisframe as sf
from sisframe.analysis.onset.axis.predictions import sis_thresholds
from sisframe.analysis.onset.call import search_with
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.options import Options
from sisframe.analysis.onset.work import Meter
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.kernel.generator import Program

ROUGH = {"precision": 0.05, "seed": 1}


def test_a_star_has_one_peak_at_the_exact_place():
    result = sf.onset(sf.graphs.Star(300), precision=0.02, seed=1)
    stage = result.squeeze("transition")
    assert stage.position_error <= 0.02 * stage.position
    assert abs(stage.position - 0.085436) < 3 * stage.position_error
    assert abs(stage.height - 6.9493) < 3 * stage.height_error
    assert stage.rate_below < stage.position < stage.rate_above
    assert stage.qs_lifespan_below < stage.qs_lifespan_above
    assert stage.hubs == "0"
    assert result.attrs["ended_by"] == "precision"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "rates"),
    [(sf.graphs.Star(300), (0.04, 0.16)), (sf.graphs.PowerLaw(600, 2.4, 2).build(1), (0.08, 0.35))],
    ids=["star", "heavy tail"],
)
def test_the_errors_of_positions_match_their_scatter_over_seeds(graph, rates):
    found = [
        sf.onset(graph, 0.02, rates=rates, seed=seed, max_qs_lifespan=0, seats=False)
        for seed in range(120)
    ]
    positions, errors = np.array([(r.position.item(), r.position_error.item()) for r in found]).T
    assert 0.8 < np.sqrt(np.mean(errors**2)) / positions.std(ddof=1) < 1.3


def test_progress_keeps_pace_with_the_work(monkeypatch):
    monkeypatch.setattr("sisframe.analysis.onset.work._PACE", 0)  # the clock plays no part

    class Bar:
        def update(self, share, note=""):
            shown.append((share, note))

    class Counting(Coordinator):
        def perform(self, *arguments):
            outcomes = super().perform(*arguments)
            rounds.append((sum(o.variables["events"].value for o in outcomes), shown[-1][0]))
            return outcomes

    shown, rounds, meter = [], [], Meter(Bar())
    graph = sf.graphs.PowerLaw(3000, 2.6, 2)
    with Counting({}, 1, None, None, meter) as coordinator:
        search_with(coordinator, meter, graph, Options(0.01, seed=1))
    work, shares = np.transpose(rounds)
    assert shown[0] == (0, "building the network")
    assert np.abs(shares - work.cumsum() / work.sum()).max() < 0.35
    assert [share for share, _ in shown] == sorted(share for share, _ in shown)


def test_two_distant_stars_switch_on_one_after_the_other():
    result = sf.onset(sf.graphs.TwoStars(1000, 300, 3), **ROUGH)
    assert result.position.values == pytest.approx([0.0457, 0.18], rel=0.07)
    assert result.kind.values.tolist() == ["localized", "endemic"]
    assert result.switches_on.sel(hub=[0, 1]).values.tolist() == [[True, False], [False, True]]
    assert result.nearest_theory.values[1] == "hub_activation_second"


@pytest.mark.slow
def test_a_regular_graph_has_one_endemic_peak_that_the_lifespan_method_also_finds():
    result = sf.onset(sf.graphs.RandomRegular(400, 6), lifespan=True, **ROUGH)
    assert result.kind.values.tolist() == ["endemic"]
    assert result.position.item() == pytest.approx(0.2026 * (1 + 2 / 400**0.5), rel=0.05)
    assert result.lifespan_peak.item() == pytest.approx(result.position.item(), rel=0.15)
    assert result.lifespan_peak_error <= 0.05 * result.lifespan_peak
    assert not result.sizes["hub"]


@pytest.mark.slow
def test_a_short_lived_state_on_one_hub_among_many_nodes_is_not_lost():
    """Far below the threshold it is the star's. Lanes would spread it over the chain."""
    n, leaves = 30_000, 60
    chain = np.column_stack([np.arange(leaves, n), np.arange(leaves + 1, n + 1)])
    network = sf.Network.from_edges([*chain, *((0, k + 1) for k in range(leaves))])
    result = sf.onset(network, 0.1, rates=(0.02, 0.05), seed=1, max_qs_lifespan=0)
    exact = [star(leaves, rate)[1] for rate in result.infection_rate.values]
    assert not result.sizes["transition"]
    assert result.converged.all()
    assert result.susceptibility.values == pytest.approx(exact, rel=0.15)


@pytest.mark.slow
def test_weights_divide_the_position_and_a_single_edge_is_undecided():
    # With x = λw, P(2) / P(1) = r solves x = 2r − r / (1 + r), and χ = r / ((1 + r)(1 + 2r)).
    ratio = 2**-0.5
    network = sf.Network.from_edges([("a", "b")], weights=[50.0])
    result = sf.onset(network, precision=0.1, seed=1, rates=(0.002, 0.3))
    exact = (2 * ratio - ratio / (1 + ratio)) / 50
    assert result.kind.values.tolist() == ["undecided"]
    assert abs(result.position.item() - exact) < 3 * result.position_error.item()
    assert result.theory.values.tolist() == ["qmf"]


def test_a_search_that_runs_out_of_time_says_so_and_resumes_to_the_same_numbers(tmp_path):
    def search(**options):
        return sf.onset(sf.graphs.Star(30), 0.2, rates=(0.1, 0.8), max_events=3e7, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.ConvergenceWarning)
        whole = search(seed=5, workers=2)
        with pytest.warns(sf.ConvergenceWarning, match="raise budget"):
            cut = search(seed=5, workers=1, store=tmp_path, budget=0.02)
        resumed = search(workers=1, store=tmp_path)
    assert cut.attrs["ended_by"] == "budget"
    assert cut.attrs["events"] < whole.attrs["events"]
    xr.testing.assert_identical(resumed, whole)


def test_no_time_at_all_gives_an_empty_result_that_can_be_saved(tmp_path):
    with pytest.warns(sf.ConvergenceWarning):
        result = sf.onset(sf.graphs.Star(30), budget=1e-6, lifespan=True)
    assert result.sizes["transition"] == 0
    assert (result.unresolved_from.item(), result.unresolved_to.item()) == (0, np.inf)
    sf.save(result, tmp_path / "empty.nc")
    xr.testing.assert_identical(sf.load(tmp_path / "empty.nc"), result)


def test_of_several_components_the_largest_is_kept_and_a_denser_one_is_pointed_out():
    ring = [(k, (k + 1) % 9) for k in range(9)]
    clique = [(a, b) for a in range(10, 15) for b in range(10, a)]
    facts = NetworkFacts.of(sf.Network.from_edges(ring + clique))
    assert sorted(facts.network.labels) == list(range(9))
    assert "9 of 14 nodes" in facts.notes[0]
    assert "0.25 against 0.5" in facts.notes[1]


def test_a_directed_network_keeps_its_cycles_and_what_they_reach():
    arcs = [("a", "b"), ("b", "a"), ("b", "sink"), *[("source", x) for x in ("a", "b", "y", "z")]]
    facts = NetworkFacts.of(sf.Network.from_edges(arcs, directed=True))
    assert sorted(facts.network.labels) == ["a", "b", "sink"]
    assert facts.largest_hub == "b"
    assert sis_thresholds(facts.network) == pytest.approx({"qmf": 1.0})


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (sf.graphs.RandomRegular(5, 0), {}, "no edge that transmits"),
        (sf.Network([0, 1, 2], [1, 0], [0.0, 0.0]), {}, "no edge that transmits"),
        (sf.Network.from_edges([(0, 1), (1, 2)], directed=True), {}, "has no cycle"),
        ("contacts.csv", {}, "sisframe.read"),
        (sf.graphs.Star(5), {"precision": 0}, "precision=0"),
        (sf.graphs.Star(5), {"precision": float("nan")}, "precision=nan"),
        (sf.graphs.Star(5), {"budget": -1}, "budget=-1"),
        (sf.graphs.Star(5), {"max_events": 10}, "max_events=10"),
        (sf.graphs.Star(5), {"rates": (0.3, 0.1)}, "lowest and the highest"),
        (sf.graphs.Star(5), {"rates": [0.1, 0.2, 0.3]}, "lowest and the highest"),
        (sf.graphs.Star(5), {"max_qs_lifespan": -1}, "max_qs_lifespan=-1"),
        (sf.graphs.Star(5), {"seed": -1}, "seed=-1"),
        (sf.graphs.Star(5), {"workers": 0}, "workers=0"),
        (sf.graphs.Star(5), {"lifespan": "yes"}, "lifespan='yes'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_compiled(graph, options, message, monkeypatch):
    monkeypatch.delattr(Program, "compile")
    with pytest.raises(sf.InputError, match=message):
        sf.onset(graph, **options)
