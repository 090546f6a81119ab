"""What every provider promises, and what each refuses."""

import pickle
import random
import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sisframe as sf
from sisframe import graphs as g

RANDOM = [
    g.PowerLaw(300, 2.5, 2),
    g.PowerLaw(40_000, 3.5, 3),
    g.PowerLaw(20_000, 2.7, 1, "natural"),
    g.PowerLaw(2000, 2.1, 3, "natural"),
    g.RandomRegular(50, 3),
    g.RandomRegular(40_000, 5),
    g.RandomRegular(300, 290),
    g.DoubleRegular(10_000, 4, 100, 6),
    g.DoubleRegular(10, 7, 30, 0),
    g.ErdosRenyi(40_000, 5),
    g.StaticModel(20_000, 2.2, 8),
    g.StaticModel(60, 2.5, 40),
    g.GrowingExponential(30_000, 3),
    g.GrowingExponential(60, 50),
    g.DegreeSequence([3, 0, 2, 1, 1, 1] * 5),
    g.Annealed(g.RandomRegular(50, 3)),
    g.Immunized(g.PowerLaw(3000, 2.5, 2), hubs=2),
    g.LargestComponent(g.ErdosRenyi(3000, 5)),
]
FIXED = [
    g.Star(1),
    g.TwoStars(1, 1, 1),
    g.TwoStars(70_000, 5, 3),
    g.TwoLevelStar(1),
    g.TwoLevelStar(40),
    g.Flower(2, 1, 11),
    g.Flower(3, 3, 3),
    g.Lattice(2, 4),
    g.Lattice(300),
    g.Lattice(5, 3, periodic=False),
    g.RandomRegular(1, 0),
    g.RandomRegular(9, 8),
    g.ErdosRenyi(1, 0),
    g.ErdosRenyi(9, 1e-300),
    g.ErdosRenyi(9, 8),
    g.StaticModel(9, 2.01, 8),
    g.StaticModel(9, 3, 0),
]


def name(provider):
    return repr(provider)[:60]


@pytest.mark.parametrize("provider", RANDOM + FIXED, ids=name)
def test_a_network_is_simple_sorted_and_of_the_expected_size(provider):
    network = provider.build(1)
    matrix = network.to_scipy()
    assert matrix.has_canonical_format
    assert not matrix.diagonal().any()
    assert (matrix != matrix.T).nnz == 0
    size = network.n_nodes, network.n_edges
    assert size == pytest.approx(provider.expected_size(), rel=0.15 * (provider in RANDOM))
    copy = pickle.loads(pickle.dumps(provider))
    assert (copy, hash(copy)) == (provider, hash(provider))


@pytest.mark.parametrize("provider", RANDOM, ids=name)
def test_the_seed_alone_fixes_a_network_even_among_threads(provider):
    before = random.getstate()
    with ThreadPoolExecutor(3) as pool:
        first, other, again = pool.map(provider.build, [5, 6, 5])
    assert first == again == provider.build(np.random.SeedSequence(5)) != other
    assert random.getstate() == before


@pytest.mark.parametrize(
    "provider",
    [
        g.PowerLaw(10**6, 3.5, 3),
        g.PowerLaw(10**6, 3.5, 3, "natural"),
        g.RandomRegular(10**6, 4),
        g.DoubleRegular(10**6, 4, 1000, 6),
        g.ErdosRenyi(10**6, 4),
    ],
    ids=name,
)
def test_a_build_peaks_well_under_twice_the_network_and_leaves_nothing(provider):
    for small in (g.PowerLaw(10**4, 3.5, 3), g.PowerLaw(100, 3.5, 3), g.ErdosRenyi(9, 2)):
        small.build(0)  # compiles
    tracemalloc.start()
    try:
        network = provider.build(1)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    size = network.indptr.nbytes + network.indices.nbytes
    assert peak < 1.4 * size
    assert kept < 1.02 * size


def test_every_provider_is_registered_and_specs_nest():
    registered = {entry.component.__name__ for entry in sf.registry.available("graphs")}
    assert registered >= set(g.__all__) - {"GraphProvider"}
    spec = "immunized:graph=(power-law:n=1e3,gamma=3,k_min=2,k_max=mean_natural),hubs=3"
    expected = g.Immunized(g.PowerLaw(1000, 3, 2, "mean-natural"), hubs=3)
    assert sf.registry.create("graphs", spec) == expected


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (g.PowerLaw, (1000, 3, 40), "k_min=40 exceeds the cutoff 31 for n=1000"),
        (g.PowerLaw, (10, 3, 40, "rigid"), "k_min=40 exceeds the cutoff 9"),
        (g.PowerLaw, (100, float("nan"), 2), "gamma=nan"),
        (g.PowerLaw, (100, -2.5, 2), "gamma=-2.5"),
        (g.PowerLaw, (100.5, 3, 2), "n=100.5"),
        (g.PowerLaw, (100, 3, 2, "soft"), "k_max='soft'"),
        (g.PowerLaw, (100, 3, 2, None), "k_max=None"),
        (g.PowerLaw, (100, 3, 2, 100), "k_max=100 needs more than n=100"),
        (g.PowerLaw, (100, 2, 2, "mean-natural"), "no mean at gamma=2.0"),
        (g.PowerLaw, (11, 3, 3), "odd number of stubs"),
        (g.PowerLaw, (1e10, 3, 3), "more than 2147483646 nodes"),
        (g.RandomRegular, (0, 0), "n=0"),
        (g.RandomRegular, (5, 3), "odd number of stubs"),
        (g.RandomRegular, (4, 4), "degree=4 needs more than n=4"),
        (g.DoubleRegular, (10, 4, 6, 6), "degree2=6 needs more than n2=6"),
        (g.Star, (0,), "leaves=0"),
        (g.TwoStars, (5, 5, 0), "distance=0"),
        (g.ErdosRenyi, (10, 9.5), "mean_degree=9.5 exceeds"),
        (g.StaticModel, (10, 2, 3), "gamma=2.0"),
        (g.StaticModel, (10, 3, 10), "mean_degree=10.0 exceeds"),
        (g.GrowingExponential, (3, 3), "m=3 needs more than n=3"),
        (g.Flower, (1, 1, 2), "repeat every edge"),
        (g.Flower, (1, 2, 10**12), "more than 2147483646 nodes"),
        (g.Lattice, (2, 10**12), "more than 2147483646 nodes"),
        (g.DegreeSequence, ([],), "degrees=[]"),
        (g.DegreeSequence, (5,), "degrees=5"),
        (g.DegreeSequence, ({0: 1, 1: 1},), "list of whole numbers"),
        (g.DegreeSequence, ([(0, 1), (1, 1)],), "list of whole numbers"),
        (g.DegreeSequence, ([1, -1],), "degree -1 of node 1"),
        (g.DegreeSequence, ([1, 1.5],), "degree 1.5 of node 1"),
        (g.DegreeSequence, ([1, 2**32 + 1],), "of node 1"),
        (g.DegreeSequence, ([1, 1, 1],), "add up to 3, which is odd"),
        (g.DegreeSequence, ([2, 2],), "a degree of 2 needs more than 2 nodes"),
        (g.DegreeSequence, ([3, 3, 1, 1],), "the 2 largest degree(s) add up to 6"),
        (g.Annealed, ("net.txt",), "graph='net.txt'"),
        (g.Annealed, (sf.Network.from_edges([(0, 1)], directed=True),), "weights, direction"),
        (g.Immunized, (g.Star(3),), "either labels"),
        (g.Immunized, (g.Star(3), "hub"), "labels='hub'"),
        (g.Immunized, (g.Star(3).build(), [7]), "no node has the label 7"),
        (g.Immunized, (g.Star(1).build(), [0, 1]), "leaves none"),
    ],
)
def test_a_bad_value_is_refused_at_construction(make, arguments, message):
    with pytest.raises(sf.InputError, match=re.escape(message)):
        make(*arguments)


def test_a_network_too_large_for_memory_is_refused_with_the_estimate():
    with pytest.raises(sf.InputError, match=r"takes about [\d,.]+ GB"):
        g.RandomRegular(10**9, 10**6).build(0)


def test_a_bad_seed_is_refused():
    with pytest.raises(sf.InputError, match="seed=-1"):
        g.Star(3).build(-1)


def test_immunizing_removes_nodes_and_keeps_the_other_labels():
    stars = g.TwoStars(3, 5, 2)
    assert g.Immunized(stars, hubs=1).build().labels.tolist() == [0, *range(2, 9)]
    assert g.Immunized(stars, hubs=2).build() == g.Immunized(stars, {1, 0}).build()
    assert g.Immunized(stars, hubs=0).build() == g.Immunized(stars, []).build() == stars.build()
    ring = sf.Network.from_edges(zip("abcd", "bcda", strict=True))
    assert g.Immunized(ring, hubs=1).build().to_edges().tolist() == [["b", "c"], ["c", "d"]]
    with pytest.raises(sf.InputError, match="leaves none of 9"):
        g.Immunized(stars, hubs=9).build()


def test_a_wrapper_changes_the_network_that_the_same_seed_gives():
    inner = g.ErdosRenyi(200, 1.5)
    assert g.LargestComponent(inner).build(3) == inner.build(3).largest_component()
    assert g.LargestComponent(inner).build(3).n_nodes < 200
    annealed = g.Annealed(inner).build(3)
    assert annealed.annealed
    assert np.array_equal(annealed.degrees, inner.build(3).degrees)
