"""What every theory promises, whatever its equations."""

import gc
import pickle
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import attrs
import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import sisframe as sf
from sisframe import theories
from sisframe.plotting.style import theory_title
from sisframe.theories import solvers, spectrum

ALL = [getattr(theories, name)() for name in theories.__all__[: theories.__all__.index("Theory")]]
EVERY = [theory for theory in ALL if theory.name != "infection_propagator"]  # it has no prevalence
SHARP = [theory for theory in EVERY if theory.name != "exact"]
BY_DEGREE = [theory for theory in EVERY if hasattr(theory, "prevalence_by_degree")]
QMF, LONG_RANGE = theories.QuenchedMeanField(), theories.LongRangeReinfection()


def each(among):
    return pytest.mark.parametrize("theory", among, ids=lambda theory: theory.name)


def test_every_theory_is_registered_under_its_own_name():
    assert len({theory.name for theory in ALL}) == 12
    assert sf.registry.create("theories", "star-coupling:equation_11=true").equation_11
    assert pickle.loads(pickle.dumps(ALL)) == ALL


@each(SHARP)
def test_the_prevalence_is_zero_up_to_the_threshold_and_rises_after(theory, heavy_tailed):
    threshold = theory.threshold(heavy_tailed)
    values = theory.prevalence(
        heavy_tailed, threshold * np.array([[0, 0.5, 1], [1.001, 1.002, 1.1]])
    )
    assert values[0].tolist() == [0, 0, 0]
    assert 0 < values[1, 0] < values[1, 1] < values[1, 2] < 1
    if theory.name != "hub_activation":  # whose stars switch on with a jump
        assert values[1, 1] / values[1, 0] == approx(2, rel=0.03)
    assert type(theory.prevalence(heavy_tailed, 1.1 * threshold)) is float


@each(BY_DEGREE)
def test_a_degree_distribution_stands_in_for_its_network(theory, irregular):
    degrees = sf.DegreeDistribution.of(irregular)
    assert theory.threshold(degrees) == theory.threshold(irregular)
    by_degree = theory.prevalence_by_degree(degrees, 1.0)
    assert degrees.probabilities @ by_degree == approx(theory.prevalence(irregular, 1.0))


@each([QMF, theories.PairQuenchedMeanField(), theories.BurstyMeanField()])
def test_components_switch_on_each_at_its_own_threshold(theory):
    parts = [nx.complete_bipartite_graph(3, 90), nx.random_regular_graph(3, 200, seed=1)]
    whole = sf.Network.from_networkx(nx.disjoint_union_all([*parts, nx.empty_graph(2)]))
    first, second = map(sf.Network.from_networkx, parts)
    assert theory.threshold(whole) == approx(theory.threshold(first))
    for rate in (
        1.001 * theory.threshold(first),
        *theory.threshold(second) * np.array([0.99, 1.001]),
    ):
        expected = np.hstack([theory.prevalence_by_node(g, rate) for g in (first, second)])
        assert theory.prevalence_by_node(whole, rate) == approx([*expected, 0, 0], rel=1e-7)


@each(ALL)
def test_a_network_without_edges_has_no_threshold(theory):
    with pytest.raises((sf.ConvergenceError, sf.InputError), match=type(theory).__name__):
        theory.threshold(sf.Network.from_edges([], nodes=range(3)))


def test_a_network_without_cycles_never_sustains_an_epidemic():
    chain = sf.Network.from_edges([(0, 1), (1, 2)], directed=True)
    assert QMF.prevalence(chain, 100) == 0
    with pytest.raises(sf.ConvergenceError, match="no threshold"):
        QMF.threshold(chain)


@each(EVERY)
@pytest.mark.parametrize("kind", ["weighted", "directed", "annealed"])
def test_a_theory_says_when_it_cannot_use_a_kind_of_network(theory, kind):
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]
    network = sf.Network.from_edges(
        edges, [2] * 5 if kind == "weighted" else None, kind == "directed"
    )
    network = attrs.evolve(network, annealed=kind == "annealed")
    able = {"qmf", "exact", {"directed": "bursty_mean_field", "annealed": "hmf"}.get(kind)}
    assert (kind in theory.supports) == (theory.name in able)
    if theory.name in able:
        assert theory.prevalence(network, 5) > 0.3
    else:
        with pytest.raises(sf.InputError, match=kind):
            theory.prevalence(network, 5)


@each(EVERY)
@pytest.mark.parametrize("rate", [-0.1, np.nan, np.inf, "0.3", None, True, [0.2, -1]])
def test_a_bad_rate_is_refused(theory, rate, irregular):
    with pytest.raises(sf.InputError, match="rate="):
        theory.prevalence(irregular, rate)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: QMF.threshold(sf.DegreeDistribution.of(g)), "needs the edges"),
        (lambda g: QMF.threshold(sf.graphs.Star(5)), "build"),
        (lambda g: QMF.time_course(g, 1, [-1]), "times=-1"),
        (lambda g: QMF.time_course(g, 1, [1], initial=["nobody"]), "nobody"),
        (lambda g: QMF.time_course(g, 1, [1], initial=3), "QuenchedMeanField: initial=3"),
        (lambda g: theories.thresholds(g, ["qmf"]), "'qmf' is not a theory"),
        (
            lambda g: theories.thresholds(
                g, [LONG_RANGE, attrs.evolve(LONG_RANGE, lifetime="all")]
            ),
            "hide the other",
        ),
        (lambda g: theories.localization(g, 0), "count=0"),
        (lambda g: theories.HubActivation().star_lifetime(100, 0.05), "above 1"),
        (lambda g: theories.LongRangeReinfection(lifetime="star"), "lifetime='star'"),
        (lambda g: theories.LongRangeReinfection(lifetime=lambda k, r: -1).threshold(g), "gave -1"),
        (lambda g: LONG_RANGE.threshold(sf.DegreeDistribution([3], [1])), "n_nodes"),
        (
            lambda g: theories.EffectiveDegree().threshold(sf.DegreeDistribution([10**8], [1])),
            "limit",
        ),
        (lambda g: sf.DegreeDistribution([1.5], [1]), "degree 1.5"),
        (lambda g: sf.DegreeDistribution([1, 2], [1, -1]), "probability -1"),
        (lambda g: sf.DegreeDistribution([1, 2], [1]), "one length"),
        (lambda g: sf.DegreeDistribution.power_law(3, 10, 5), "k_min=10"),
    ],
)
def test_bad_input_is_named(call, message, irregular):
    with pytest.raises(sf.InputError, match=message):
        call(irregular)


def test_a_degree_distribution_is_sorted_merged_and_normalized():
    degrees = sf.DegreeDistribution([5, 2, 5, 9], [1, 2, 1, 0])
    assert (
        degrees == sf.DegreeDistribution([2, 5], [0.5, 0.5]) == pickle.loads(pickle.dumps(degrees))
    )
    assert (degrees.k_max, degrees.moment(2)) == (5, 14.5)


def test_a_solver_that_does_not_converge_gives_no_number(irregular, monkeypatch):
    monkeypatch.setattr(solvers, "_solve", lambda matrix, right: 1e-3 * right)
    with pytest.raises(sf.ConvergenceError, match="QuenchedMeanField could not find the steady"):
        QMF.prevalence(irregular, 0.5)


def test_work_on_a_network_is_done_once_and_does_not_keep_it_alive(monkeypatch):
    calls, solve = [], spectrum._principal
    monkeypatch.setattr(spectrum, "_principal", lambda g: calls.append(1) or solve(g))
    network = sf.Network.from_networkx(nx.barabasi_albert_graph(100, 2, seed=1))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(theories.thresholds, [network] * 4))
    alive = weakref.ref(network)
    del network
    gc.collect()
    assert (calls, alive()) == ([1], None)


def test_no_solver_forms_a_dense_matrix(heavy_tailed):
    theories.thresholds(heavy_tailed)
    network = sf.graphs.PowerLaw(4000, 3.5, 3).build(1)
    tracemalloc.start()
    try:
        for theory in QMF, theories.PairQuenchedMeanField(), theories.BurstyMeanField():
            theory.prevalence(network, 1.001 * theory.threshold(network))
        QMF.time_course(network, 0.3, [1.0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < network.n_nodes**2  # an eighth of a matrix of floats


def test_thresholds_gives_a_value_or_a_reason_for_every_theory():
    found = theories.thresholds(sf.graphs.Star(300).build(0))
    assert set(found) == {theory.name for theory in EVERY} | {"hmf_sir", "hub_activation_second"}
    assert all((each.value is None) != (each.reason is None) for each in found.values())
    assert found["exact"].value == approx(0.085436, abs=1e-6)
    assert "no second hub" in found["hub_activation_second"].reason
    by_degree = theories.thresholds(sf.DegreeDistribution([4], [1]))
    assert (by_degree["hmf"].value, by_degree["qmf"].value) == (0.25, None)


def test_thresholds_holds_a_users_theory_to_what_it_supports():
    class MeanDegree(theories.Theory):
        def threshold(self, network):
            return 1 / network.degrees.mean()

    def found(network):
        return theories.thresholds(network, [MeanDegree()])["mean_degree"]

    assert found(sf.Network.from_edges([(0, 1)])).value == 1
    assert "weighted" in found(sf.Network.from_edges([(0, 1)], [2])).reason
    assert "needs the edges" in found(sf.DegreeDistribution([1, 9], [9, 1])).reason


def test_thresholds_leaves_out_the_exact_peak_of_a_star_with_unlike_leaves():
    star = sf.Network.from_edges([(0, leaf) for leaf in range(1, 20)], range(1, 20))
    assert "slow" in theories.thresholds(star)["exact"].reason


def test_a_users_theory_declares_its_thresholds_and_their_labels():
    class Bounds(theories.Theory):
        threshold_methods: ClassVar = {"": ("threshold", ""), "_upper": ("upper", "upper bound")}
        short_labels: ClassVar = {"bounds_upper": "UB"}

        def threshold(self, network):
            return 0.25

        def upper(self, network):
            return 0.5

    found = theories.thresholds(sf.graphs.Star(3).build(0), [Bounds()])
    assert [(name, each.value, each.description) for name, each in found.items()] == [
        ("bounds", 0.25, "Bounds"),
        ("bounds_upper", 0.5, "Bounds, upper bound"),
    ]
    assert [*map(theory_title, [*found, "qmf"])] == ["bounds", "UB", "QMF"]
