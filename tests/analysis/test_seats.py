"""Who drives each stage, on networks in which that is known."""

import re

import numpy as np
import pytest
import xarray as xr
from analysis.toy_epidemics import complete_graph, rate_for, star

import sisframe as sf
from sisframe.analysis.onset.scan_estimates import SAMPLE_SIZE, sampled_nodes

ROUGH = {"precision": 0.05, "seed": 1, "max_qs_lifespan": 0}


def planted(extra_edges, seed, n=1500):
    """A 3-regular network with more edges, its nodes renamed and reordered; and the new names."""
    rng = np.random.default_rng(seed)
    edges = np.concatenate([sf.graphs.RandomRegular(n, 3).build(seed).to_edges(), extra_edges])
    names = np.array([f"n{k}" for k in rng.permutation(edges.max() + 1)], dtype=object)
    return sf.Network.from_edges(names[rng.permutation(edges)], nodes=rng.permutation(names)), names


def members(result, transition=1, name="in_seat"):
    return set(result.node.values[result[name].sel(transition=transition)])


@pytest.fixture(scope="module", params=[1, 2])
def hub(request):
    network, names = planted([(1500, k) for k in range(150)], request.param)
    return sf.onset(network, **ROUGH), network, names


def test_a_planted_hub_is_found_with_its_neighbours(hub):
    result, _, names = hub
    assert result.driver.values.tolist() == ["hub", "bulk"]
    assert members(result) == {names[1500], *names[:150]}
    assert members(result, name="is_key_node") == {names[1500]}
    assert not members(result, 2)
    assert result.seat_confirmed.values.tolist() == [True, False]
    assert f"centred on node {names[1500]} and its 150 neighbours" in result.summary


def test_the_seat_is_active_long_before_the_rest(hub):
    result = hub[0].sel(infection_rate=0.25, method="nearest")
    seat, rest = result.seat_prevalence.sel(transition=1), result.rest_prevalence
    assert seat > 4 * rest
    assert (151 * seat + 1350 * rest) / 1501 == pytest.approx(result.prevalence.item(), rel=1e-4)
    on = hub[0].switch_on_rate
    assert on[hub[0].in_seat[0]].median() < 0.5 * on[~hub[0].in_seat[0]].median()


@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_a_planted_clique_is_found_with_its_members(seed):
    network, names = planted([(a, b) for a in range(16) for b in range(a)], seed)
    result = sf.onset(network, rates=(0.04, 0.2), **ROUGH)
    assert result.driver.values.tolist() == ["cluster"]
    assert members(result) == set(names[:16])
    assert result.seat_confirmed.item()
    assert result.position_without_seat > 1.4 * result.position


@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
@pytest.mark.parametrize(
    "graph", [sf.graphs.RandomRegular(600, 5), sf.graphs.ErdosRenyi(600, 6), sf.graphs.Complete(60)]
)
def test_a_homogeneous_network_is_driven_by_its_bulk(graph):
    result = sf.onset(graph, **ROUGH)
    assert result.driver.values.tolist() == ["bulk"]
    assert not result.in_seat.any()
    assert result.sizes["node"] == graph.expected_size()[0]
    assert 0.6 < result.carriers.item() / result.attrs["n_nodes"] <= 1.01


def test_the_double_regular_network_has_a_cluster_and_then_the_bulk():
    network = sf.graphs.DoubleRegular(2000, 4, 150, 6).build(1)
    result = sf.onset(network, **ROUGH)
    assert result.driver.values.tolist() == ["cluster", "bulk"]
    assert len(members(result) ^ set(range(2000, 2150))) <= 2  # the bridge's far end may join
    assert result.carriers[0] == pytest.approx(150, rel=0.3)


@pytest.fixture(scope="module")
def two_stars():
    return sf.onset(sf.graphs.TwoStars(300, 100, 4), **ROUGH)


def test_each_star_alone_lasts_as_long_as_the_whole_where_its_master_equation_says(two_stars):
    assert two_stars.driver.values.tolist() == ["hub", "hub"]
    assert two_stars.seat_size.values.tolist() == [301, 101]
    lifespan = star(300, 0.08544)[2]  # at the exact peak
    assert two_stars.reference_lifespan.item() == pytest.approx(lifespan, rel=0.08)
    exact = [rate_for(lambda x, k=k: star(k, x)[2], lifespan, 0.05, 0.3) for k in (300, 100)]
    pulls = (two_stars.position_seat_alone - exact) / two_stars.position_seat_alone_error
    assert (abs(pulls) < 3).all()
    moved = two_stars.sel(transition=1)
    assert abs(moved.position_immunized - exact[1]) < 3 * moved.position_immunized_error


def test_removing_more_never_protects_less(two_stars, hub):
    for result in (two_stars, hub[0]):
        immunized, without = result.position_immunized.values, result.position_without_seat.values
        assert result.position[0] < immunized[0] <= immunized[1]
        assert immunized[0] <= without[0]


def test_the_summary_says_where_it_persists_then_each_stage_then_the_theories(two_stars):
    lasting, first, second, theory = two_stars.summary.splitlines()
    assert "persists on average for 100 infectious periods from λ = 0.15" in lasting
    assert first.startswith("Stage 1 of 2 comes at λ = 0.08")
    assert "centred on node 0 and its 300 neighbours. There about 12 of the 403 nodes" in first
    assert "dies out after about 6" in first
    assert "With node 0 immunized, at most 103 nodes stay connected" in first
    assert second.startswith("Stage 2 of 2 comes at λ = 0.3")
    assert theory.startswith("The theory nearest to stage 1, ")
    assert not re.search("seat|carrier|exposed|bulk|χ", two_stars.summary)
    miss = two_stars.threshold.sel(theory="qmf") / two_stars.position[0] - 1
    assert two_stars.threshold_miss.sel(theory="qmf") == pytest.approx(miss.item())


def test_a_search_that_begins_past_a_stage_does_not_call_the_next_the_first():
    result = sf.onset(sf.graphs.TwoStars(300, 100, 4), rates=(0.27, 0.5), **ROUGH)
    assert result.summary.startswith("At λ = 0.27, where the scan began, the infection already")
    assert "as it takes hold in node 1 and its 100 neighbours" in result.summary
    assert result.seat_confirmed.item()


def test_turning_the_checks_off_saves_their_work_and_changes_no_curve(two_stars):
    bare = sf.onset(sf.graphs.TwoStars(300, 100, 4), seats=False, **ROUGH)
    xr.testing.assert_equal(bare[["position", "prevalence"]], two_stars[["position", "prevalence"]])
    assert bare.attrs["events"] < two_stars.attrs["events"] < 1.5 * bare.attrs["events"]
    assert bare.driver.values.tolist() == ["", ""]
    assert bare.position_immunized.isnull().all()
    assert "neighbours" not in bare.summary


def test_a_result_with_seats_is_saved_whole(two_stars, tmp_path):
    sf.save(two_stars, tmp_path / "result.nc")
    xr.testing.assert_identical(sf.load(tmp_path / "result.nc"), two_stars)


def test_a_cluster_that_immunizing_cuts_off_still_switches_on():
    clique = [(1500 + a, 1500 + b) for a in range(30) for b in range(a)]
    network, _ = planted([*clique, *((1500, k) for k in range(20))], seed=1)
    result = sf.onset(network, rates=(0.02, 0.08), **ROUGH)
    assert result.is_key_node.sum() == 15
    time = result.reference_lifespan.item()
    exact = rate_for(lambda x: complete_graph(15, x)[2], time, 0.05, 0.3)
    assert abs(result.position_immunized - exact) < 3 * result.position_immunized_error


def test_a_star_without_its_hub_has_no_epidemic():
    result = sf.onset(sf.graphs.Star(50), **ROUGH)
    assert result.position_immunized.item() == np.inf
    assert "With node 0 immunized, it cannot persist at any rate." in result.summary


def test_a_sample_of_the_nodes_keeps_the_sum_over_any_set():
    activity = np.random.default_rng(0).pareto(1.5, 200_000).astype(np.float32) * 1e-4
    nodes, kept = sampled_nodes(activity)
    assert len(nodes) <= SAMPLE_SIZE
    assert kept.max() == activity.max()
    for members in (np.s_[:20_000], np.s_[::3]):
        sampled = np.bincount(nodes, kept, len(activity))
        assert sampled[members].sum() == pytest.approx(activity[members].sum(), rel=0.08)
