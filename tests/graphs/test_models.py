"""Each model has the structure that its source gives it."""

import itertools
from collections import Counter

import igraph
import numpy as np
import pytest
from scipy import special, stats

from sisframe import graphs as g
from sisframe.graphs.erdos_renyi import pair_at
from sisframe.graphs.power_law import mean_largest_degree


def fits(counts, weights):
    """Whether the counts follow the weights, with the rare cells pooled."""
    counts, expected = np.asarray(counts), np.sum(counts) * weights / np.sum(weights)
    cells = np.where(expected < 10, expected.argmin(), np.arange(len(counts)))
    counts, expected = np.bincount(cells, counts), np.bincount(cells, expected)
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "gamma", "k_max", "cutoff"),
    [
        (10**5, 3.5, "structural", 316),
        (10**4, 3.5, "natural", 9999),
        (10**4, 3.5, "mean-natural", 151),
        (10**8, 4, "rigid", 300),
        (100, 1.001, "rigid", 99),
        (10**4, 3.5, 1e2, 100),
    ],
)
def test_cutoffs_have_the_papers_values(n, gamma, k_max, cutoff):
    assert g.PowerLaw(n, gamma, 3, k_max).cutoff == cutoff


@pytest.mark.parametrize(("n", "gamma"), [(10**4, 3.5), (10**8, 2.8), (10**7, 2.1)])
def test_the_mean_largest_degree_approaches_its_asymptotic_form(n, gamma):
    scale = (n / (gamma - 1) / special.zeta(gamma, 3)) ** (1 / (gamma - 1))
    limit = special.gamma((gamma - 2) / (gamma - 1)) * scale
    assert mean_largest_degree(n, gamma, 3) == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize(("gamma", "k_max"), [(2.2, "structural"), (2.8, "natural"), (3.5, 6)])
def test_power_law_degrees_follow_the_discrete_law_up_to_the_cutoff(gamma, k_max):
    provider = g.PowerLaw(200_000, gamma, 3, k_max)
    degrees, k = provider.build(1).degrees, np.arange(3, provider.cutoff + 1)
    assert 3 <= degrees.min() <= degrees.max() <= provider.cutoff
    assert fits(np.bincount(degrees, minlength=k[-1] + 1)[3:], k**-gamma)
    assert abs(stats.spearmanr(degrees, np.arange(provider.n))[0]) < 4 / provider.n**0.5
    mean = np.average(k, weights=k**-gamma)
    assert provider.expected_size()[1] == pytest.approx(provider.n * mean / 2, abs=1)


def test_an_odd_sum_of_degrees_is_mended_within_the_bounds():
    for seed in range(60):
        assert set(g.PowerLaw(5, 1.1, 2, 3).build(seed).degrees) <= {2, 3}


def test_double_regular_parts_share_one_edge():
    network = g.DoubleRegular(100, 4, 10, 6).build(1)
    assert network.degrees.tolist() == [4] * 99 + [5, 7] + [6] * 9
    assert [e for e in network.to_edges().tolist() if e[0] < 100 <= e[1]] == [[99, 100]]


@pytest.mark.parametrize("distance", [1, 2, 5])
def test_two_stars_have_their_hubs_at_labels_0_and_1(distance):
    graph = g.TwoStars(7, 4, distance).build().to_igraph()
    assert graph.degree() == [7, 4] + [2] * (distance - 1) + [1] * 9
    assert graph.distances(0, 1) == [[distance]]
    assert graph.is_tree()


def test_a_star_has_its_hub_at_label_0():
    assert g.Star(3).build().to_edges().tolist() == [[0, 1], [0, 2], [0, 3]]


def test_the_two_level_star_has_lius_eigenvector():
    values, vectors = np.linalg.eigh(g.TwoLevelStar(6).build().to_numpy())
    assert values[-1] == pytest.approx(6)
    assert abs(vectors[:, -1]) == pytest.approx(np.repeat([1, 1 / 6], [6, 36]) / 7**0.5)


@pytest.mark.parametrize(("u", "v"), [(1, 2), (3, 1), (2, 2), (3, 3)])
def test_a_flower_doubles_old_degrees_and_stretches_old_distances(u, v):
    old, new = (g.Flower(u, v, generation).build().to_igraph() for generation in (2, 3))
    kept, w = range(old.vcount()), u + v
    assert (new.vcount(), new.ecount()) == (((w - 2) * w**3 + w) // (w - 1), w**3)
    assert new.degree() == [2 * k for k in old.degree()] + [2] * (new.vcount() - len(kept))
    assert np.array_equal(new.distances(kept, kept), min(u, v) * np.array(old.distances()))
    assert g.Flower(u, v, 1).build().to_igraph().isomorphic(igraph.Graph.Ring(w))


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(("side", "dimension"), [(7, 1), (2, 3), (3, 2), (4, 3)])
def test_lattices_equal_igraphs(side, dimension, periodic):
    expected = igraph.Graph.Lattice([side] * dimension, circular=periodic).get_adjlist()
    assert (
        g.Lattice(side, dimension, periodic=periodic).build().to_igraph().get_adjlist() == expected
    )


def test_erdos_renyi_links_each_pair_on_its_own():
    provider, rng = g.ErdosRenyi(4, 0.9), np.random.default_rng(1)
    pairs = [provider.generate(rng).to_numpy()[np.triu_indices(4, 1)] for _ in range(2000)]
    codes = (np.array(pairs) @ 2 ** np.arange(6)).astype(int)
    assert fits(np.bincount(codes, minlength=64), (0.3 / 0.7) ** np.bitwise_count(np.arange(64)))
    degrees = g.ErdosRenyi(100_000, 8).build(1).degrees
    assert fits(np.bincount(degrees, minlength=40), stats.binom.pmf(range(40), 99_999, 8 / 99_999))


def test_pairs_are_found_exactly_among_the_most_nodes():
    u = np.repeat([2, 10**8, 2**31 - 2], 2)
    v = (u - 1) * np.tile([0, 1], 3)
    assert np.array_equal(pair_at(u * (u - 1) // 2 + v), (u, v))


@pytest.mark.parametrize(("n", "edges"), [(7, 5), (5, 5)], ids=["sparse", "dense"])
def test_the_static_model_equals_drawing_edges_one_by_one(n, edges):
    provider, rng, runs = g.StaticModel(n, 2.2, 2 * edges / n), np.random.default_rng(1), 1500
    ours = sum(provider.generate(rng).to_numpy() for _ in range(runs))
    weights, plain = np.arange(1, n + 1) ** (-1 / 1.2), Counter()
    for draws in rng.choice(n, (runs, 100, 2), p=weights / weights.sum()).tolist():
        plain.update(list(dict.fromkeys((min(e), max(e)) for e in draws if e[0] != e[1]))[:edges])
    table = [[ours[pair], plain[pair]] for pair in itertools.combinations(range(n), 2)]
    assert stats.chi2_contingency(table).pvalue > 0.01


def test_static_model_degrees_go_with_the_weights():
    degrees = g.StaticModel(100_000, 4, 4).build(1).degrees
    groups = np.log2(np.arange(1, 100_001)).astype(int)
    assert fits(
        np.bincount(groups, degrees), np.bincount(groups, np.arange(1, 100_001) ** (-1 / 3))
    )


@pytest.mark.parametrize("m", [1, 4])
def test_the_growing_network_has_exponential_degrees(m):
    network = g.GrowingExponential(100_000, m).build(1)
    assert (np.bincount(network.to_edges()[:, 1])[m:] == m).all()
    counts = np.bincount(network.degrees, minlength=100)[m:]
    assert fits(counts, (1 + 1 / m) ** -np.arange(len(counts)))
