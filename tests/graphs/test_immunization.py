"""The strategies of `Immunized`."""

import numpy as np
import pytest

import sisframe as sf
from sisframe.graphs import Immunized

NETWORK = sf.graphs.PowerLaw(200, 2.4, 2).build(1)
STRATEGIES = ("degree", "random", "acquaintance", "spectral")


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("graph", [NETWORK, sf.graphs.PowerLaw(200, 2.4, 2), sf.graphs.Star(199)])
def test_a_larger_count_adds_nodes_and_those_named_are_those_left_out(graph, strategy):
    few, many = (Immunized(graph, count=count, strategy=strategy) for count in (5, 120))
    assert few.chosen(3) == many.chosen(3)[:5]
    assert sorted([*many.chosen(3), *many.build(3).labels]) == list(range(200))
    assert Immunized(graph, count=0, strategy=strategy).build(3).n_nodes == 200


def test_by_degree_is_the_default_and_what_hubs_means():
    assert Immunized(NETWORK, count=7).build() == Immunized(NETWORK, hubs=7).build()


def test_acquaintances_are_named_as_often_as_the_procedure_says():
    network = sf.Network.from_edges([(0, 1), (0, 2), (0, 3), (3, 4)], nodes=range(6))
    first = [Immunized(network, count=1, strategy="acquaintance").chosen(k)[0] for k in range(3000)]
    chances = np.array([2.5, 1 / 3, 1 / 3, 4 / 3, 0.5, 0]) / 5
    noise = np.sqrt(chances * (1 - chances) / 3000)
    assert (abs(np.bincount(first, minlength=6) / 3000 - chances) <= 4 * noise).all()


@pytest.mark.parametrize("directed", [False, True])
def test_spectral_follows_the_eigenvectors_of_what_is_left(directed):
    matrix = NETWORK.to_numpy()
    matrix *= np.random.default_rng(0).uniform(0, 1, matrix.shape) if directed else 1
    network = sf.Network.from_numpy(matrix, directed, weighted=directed)
    for node in Immunized(network, count=6, strategy="spectral").chosen():
        pairs = map(np.linalg.eig, (matrix, matrix.T))
        right, left = (abs(vectors[:, values.real.argmax()]) for values, vectors in pairs)
        assert node == (right * left).argmax()
        matrix[node] = matrix[:, node] = 0


def test_spectral_takes_a_clique_before_a_larger_but_weaker_hub():
    edges = [(a, b) for a in range(10) for b in range(a)] + [(10, k) for k in [0, *range(11, 40)]]
    network = sf.Network.from_edges(edges)
    assert Immunized(network, count=1).chosen() == [10]
    assert set(Immunized(network, count=3, strategy="spectral").chosen()) < set(range(10))


def test_the_count_can_be_swept():
    graph = Immunized(NETWORK, count=0, strategy="spectral")
    model, sampler = sf.dynamics.MarkovSIS(0.6), sf.samplers.Quasistationary(50, 2000)
    theory = sf.theories.QuenchedMeanField()
    result = sf.Simulation(graph, model, sampler, theories=theory, seed=1).sweep(count=[0, 3, 6])
    assert (np.diff(result.threshold_qmf) > 0).all()
    assert (np.diff(result.prevalence) < 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 2, "hubs": 2}, "either"),
        ({"count": 2, "strategy": "best"}, "'acquaintance'"),
        ({"hubs": 2, "strategy": "random"}, "needs count"),
        ({"count": 200}, "leaves none"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(sf.InputError, match=message):
        Immunized(NETWORK, **options)
