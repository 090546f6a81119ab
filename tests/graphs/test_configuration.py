"""Graphs with given degrees: every degree is kept, and the graphs are close to uniform."""

import itertools
import random
from collections import Counter

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sisframe as sf
from sisframe.graphs import DegreeSequence, PowerLaw, matching
from sisframe.graphs.degree_sequence import obstacle
from sisframe.graphs.repair import repair
from sisframe.graphs.rows import offsets, sort_rows
from sisframe.graphs.switching import switched_rows


def assert_realises(network, degrees):
    matrix = network.to_scipy()
    assert np.array_equal(network.degrees, degrees)
    assert matrix.has_canonical_format
    assert not matrix.diagonal().any()
    assert (matrix != matrix.T).nnz == 0


@pytest.fixture
def igraph_uniform():
    """igraph's exact sampler, which matches stubs until the result happens to be simple."""
    igraph.set_random_number_generator(random.Random(1))
    yield lambda degrees: igraph.Graph.Degree_Sequence(degrees, method="configuration_simple")
    igraph.set_random_number_generator(random)


def test_exactly_the_sequences_that_igraph_calls_graphical_are_built():
    for n in range(1, 8):
        for degrees in itertools.combinations_with_replacement(range(n + 1), n):
            possible = igraph.is_graphical(list(degrees))
            assert (obstacle(np.array(degrees)) is None) == possible
            if possible:
                assert_realises(DegreeSequence(degrees).build(n), degrees)


@given(st.integers(2, 90), st.floats(0, 1), st.floats(0, 8), st.integers(0, 99))
def test_the_degrees_of_any_graph_can_be_rebuilt(n, density, skew, seed):
    rng = np.random.default_rng(seed)
    fitness = rng.random(n) ** skew
    links = np.triu(rng.random((n, n)) < density * np.add.outer(fitness, fitness), 1)
    degrees = (links | links.T).sum(axis=0)
    assert_realises(DegreeSequence(degrees).build(seed), degrees)


@pytest.mark.parametrize(
    "degrees",
    [
        pytest.param([30_000] + [1] * 30_000, id="a star"),
        pytest.param([*range(1, 151), *range(150, 300)], id="a threshold graph, the only one"),
        pytest.param([12_000] * 2 + [2] * 11_999, id="two hubs linked to all"),
        pytest.param([125] * 252, id="half of all pairs"),
        pytest.param([998] * 1000, id="all but a matching"),
        pytest.param([0, 0, 1, 40, 0, 3] * 2000 + [0] * 70_000, id="isolated nodes"),
    ],
)
def test_dense_and_nearly_impossible_degrees_are_kept(degrees):
    assert_realises(DegreeSequence(degrees).build(1), degrees)


@pytest.mark.parametrize("degrees", [[2] * 6, [4, 3, 2, 2, 1, 1, 1], [4, 4, 3, 3, 3, 3]])
def test_small_graphs_are_as_uniform_as_igraphs_exact_sampler(degrees, igraph_uniform):
    provider, rng = DegreeSequence(degrees), np.random.default_rng(1)
    ours = Counter(provider.generate(rng).indices.tobytes() for _ in range(2000))
    theirs = Counter(
        np.concatenate(igraph_uniform(degrees).get_adjlist(), dtype=np.int32).tobytes()
        for _ in range(2000)
    )
    assert ours.keys() == theirs.keys()
    assert stats.chisquare(list(ours.values())).pvalue > 1e-3
    assert stats.chi2_contingency([[ours[k], theirs[k]] for k in ours]).pvalue > 1e-3


def test_all_matchings_of_stubs_are_equally_likely():
    indptr, rng = np.arange(7), np.random.default_rng(1)
    found = Counter(matching.matched_rows(indptr, rng).tobytes() for _ in range(1500))
    assert len(found) == 15
    assert stats.chisquare(list(found.values())).pvalue > 1e-3


def test_repaired_matchings_link_hubs_as_igraphs_exact_sampler_does(igraph_uniform):
    # Matching gives these hubs w = 1 edge on average: merely dropping repeats would link 63%.
    degrees = [30, 30] + [1] * 840
    indptr, rng, runs = offsets(np.array(degrees)), np.random.default_rng(1), 1500
    ours = []
    while len(ours) < runs:
        indices = matching.matched_rows(indptr, rng)
        if repair(indptr, indices, rng):
            ours.append(indices[0] == 1)
    theirs = [igraph_uniform(degrees).are_adjacent(0, 1) for _ in range(runs)]
    assert np.mean(ours) == pytest.approx(np.mean(theirs), abs=3 * np.sqrt(2 * 0.25 / runs))


def test_repair_and_the_switching_chain_link_outliers_equally_often():
    first = PowerLaw(5000, 2.9, 3, "natural").build(1)
    indptr, top, rng = (
        first.indptr.copy(),
        np.argsort(first.degrees)[-12:],
        np.random.default_rng(1),
    )

    def among_hubs(indices):
        return sum(np.isin(indices[indptr[hub] : indptr[hub + 1]], top).sum() for hub in top)

    repaired, switched = [], []
    for _ in range(60):
        indices = matching.matched_rows(indptr, rng)
        assert repair(indptr, indices, rng)
        repaired.append(among_hubs(indices))
        switched.append(among_hubs(switched_rows(indptr, rng)))
    assert stats.ttest_ind(repaired, switched).pvalue > 1e-3


def test_stubs_beyond_32_bits_take_a_path_that_gives_the_same_graph(monkeypatch):
    provider = PowerLaw(20_000, 3.5, 3)
    narrow = provider.build(1)
    monkeypatch.setattr(matching, "_MOST_NARROW_STUBS", 0)
    assert provider.build(1) == narrow


@given(st.lists(st.lists(st.integers(0, 2**31 - 2), max_size=40), min_size=1, max_size=20))
def test_rows_of_any_length_are_sorted(rows):
    indices = np.array([value for row in rows for value in row], dtype=np.int32)
    sort_rows(offsets(np.array([len(row) for row in rows])), indices)
    assert indices.tolist() == [value for row in rows for value in sorted(row)]


def test_degrees_that_stay_impossible_end_in_a_clear_error():
    with pytest.raises(sf.InputError, match="no simple graph.*raise gamma or lower k_max"):
        PowerLaw(3000, 1.2, 1, "natural").build(1)
