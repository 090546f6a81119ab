"""Closed forms, and values computed independently of this package."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import sisframe as sf
from sisframe import theories

HMF, QMF = theories.HeterogeneousMeanField(), theories.QuenchedMeanField()
PAIR_HMF, PAIR_QMF = theories.PairHeterogeneousMeanField(), theories.PairQuenchedMeanField()
DC, COUPLING = theories.DynamicCorrelation(), theories.StarCoupling()
HUBS, BURSTS, EXACT = theories.HubActivation(), theories.BurstyMeanField(), theories.Exact()
STEEP = sf.DegreeDistribution.power_law(4.5, 3, 314)
SHALLOW = sf.DegreeDistribution.power_law(3.5, 3, 1000)


def star(leaves):
    return sf.Network.from_edges([(0, leaf + 1) for leaf in range(leaves)])


@pytest.mark.parametrize("k", [2, 3, 30, 1000])
def test_thresholds_of_a_star_have_their_closed_forms(k):
    network = star(k)
    assert HMF.threshold(network) == approx(2 / (k + 1))
    assert HMF.sir_threshold(network) == approx(2 / (k - 1))
    assert QMF.threshold(network) == approx(k**-0.5)
    assert PAIR_QMF.threshold(network) == approx((1 + math.sqrt(2 * k - 1)) / (k - 1))
    assert HUBS.threshold(network) == approx((1 + math.sqrt(1 + 8 * k)) / (2 * k))
    assert BURSTS.threshold(network) == approx(1 / math.log(1 + math.sqrt(k)))


@pytest.mark.parametrize("above", [1.001, 3])
def test_qmf_on_a_star_has_its_closed_form(above):
    k = 400
    rate = above / math.sqrt(k)
    hub, *leaves = QMF.prevalence_by_node(star(k), rate)
    assert hub == approx((k * rate**2 - 1) / (rate * (k * rate + 1)), rel=1e-9)
    assert leaves == approx([(k * rate**2 - 1) / (k * rate * (rate + 1))] * k, rel=1e-9)


@pytest.mark.parametrize("k", [3, 6])
@pytest.mark.parametrize("above", [1.001, 2])
def test_regular_graphs_have_their_closed_forms(k, above):
    network = sf.graphs.RandomRegular(300, k).build(1)
    for theory in HMF, QMF:
        assert theory.threshold(network) == approx(1 / k)
        assert theory.prevalence(network, above / k) == approx(1 - 1 / above, rel=1e-9)
    rate = above / (k - 1)
    force = rate * k * (1 - 1 / above)
    for theory in PAIR_HMF, PAIR_QMF, DC, COUPLING:
        assert theory.threshold(network) == approx(1 / (k - 1))
        assert theory.prevalence(network, rate) == approx(force / (1 + force), rel=1e-9)
    assert BURSTS.threshold(network) == approx(1 / math.log(k + 1))
    assert BURSTS.coefficients(network).a == approx(1)


@pytest.mark.parametrize(
    ("degrees", "rate", "expected"),
    [
        (STEEP, 0.28, (0.010796, 0.012655, 0, 0.114000)),
        (STEEP, 0.3, (0.027744, 0.034303, 0, 0.159004)),
        (STEEP, 0.4, (0.146454, 0.202012, 0.195277, 0.336386)),
        (STEEP, 0.8, (0.414219, 0.597258, 0.602843, 0.647625)),
        (SHALLOW, 0.28, (0.175857, 0.182756, 0.180528, 0.258641)),
        (SHALLOW, 0.3, (0.201181, 0.214911, 0.215581, 0.292594)),
        (SHALLOW, 0.4, (0.307399, 0.357631, 0.366215, 0.429131)),
        (SHALLOW, 0.8, (0.514440, 0.654434, 0.661576, 0.685141)),
    ],
)
def test_x_and_prevalences_on_power_laws_match_the_reference(degrees, rate, expected):
    prevalences = [theory.prevalence(degrees, rate) for theory in (COUPLING, DC, HMF)]
    assert [COUPLING.solve(degrees, rate).x, *prevalences] == approx(expected, abs=6e-7)


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [(STEEP, (0.181468, 0.303735, 0.232973)), (SHALLOW, (0.079138, 0.159753, 0.137747))],
)
def test_thresholds_on_power_laws_match_the_reference(degrees, expected):
    assert [each.threshold(degrees) for each in (COUPLING, DC, HMF)] == approx(expected, abs=6e-7)


def test_p_k_of_one_star_matches_the_corrected_equation_9a():
    from sisframe.theories.star_coupling import _risks

    p, q = np.empty(1), np.empty(1)
    assert _risks(np.array([300.0]), 0.28, 0.01, False, p, q)
    assert p[0] == approx(0.205683, abs=6e-7)


def test_effective_degree_on_degree_four_matches_the_reference():
    degrees = sf.DegreeDistribution([4], [1])
    assert theories.EffectiveDegree().prevalence(degrees, 0.37) == approx(0.09905, abs=6e-6)


@pytest.mark.parametrize(
    ("lifetime", "expected"),
    [
        ("hub", 0.16327),
        ("all", 0.13649),
        (lambda k, rate: (1 - rate**2 / ((1 + rate) * (2 + rate))) ** -k, 0.18848),
    ],
)
def test_long_range_thresholds_match_the_reference(lifetime, expected):
    degrees = sf.DegreeDistribution.power_law(3.5, 3, 100, n_nodes=10**4)
    theory = theories.LongRangeReinfection(lifetime=lifetime)
    assert theory.threshold(degrees) == approx(expected, abs=6e-6)


@pytest.mark.parametrize(
    ("k", "expected", "height"),
    [(1000, (0.045224, 0.045756, 0.045673), 13.842), (300, (0.083333, 0.085199, 0.085436), 6.9493)],
)
def test_the_first_peak_of_a_star_matches_the_reference(k, expected, height):
    network = star(k)
    peaks = [theory.threshold(network) for theory in (HUBS, PAIR_QMF, EXACT)]
    assert peaks == approx(expected, abs=6e-7)
    assert EXACT.quasistationary(network, peaks[2]).susceptibility == approx(height, rel=5e-5)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (0.1, (3.2989, 9.8225, 16.473, 9.6517)),
        (0.15, (31.069, 59.725, 77.694, 70.205)),
        (0.2, (1059.3, 1062.2, 1204.4, 1196.8)),
    ],
)
def test_lifetimes_of_a_star_match_the_reference(rate, expected):
    network = star(300)
    assert [
        HUBS.star_lifetime(300, rate),
        EXACT.extinction_time(network, rate, initial="hub"),
        EXACT.extinction_time(network, rate),
        EXACT.quasistationary(network, rate).lifespan,
    ] == approx(expected, rel=5e-5)


@pytest.mark.parametrize(
    ("distance", "expected"),
    list(enumerate([0.160072, 0.180858, 0.198026, 0.212862, 0.226038], start=2)),
)
def test_the_second_peak_of_two_stars_matches_the_reference(distance, expected):
    network = sf.graphs.TwoStars(1000, 300, distance).build(0)
    assert HUBS.second_peak(network) == approx(expected, abs=6e-7)
    assert HUBS.hubs(network).rates == approx([0.045224, expected], abs=6e-7)


def test_the_second_peak_of_equal_hubs_matches_the_reference():
    assert HUBS.activation_rate(314, 314, 6.841) == approx(0.231925, abs=6e-7)
    assert HUBS.activation_rate(3611, 3611, 2.789) == approx(0.057982, abs=6e-7)


def test_bursty_coefficients_of_a_star_have_their_closed_forms():
    found = BURSTS.coefficients(star(100))
    assert (found.a, found.a_min) == approx((20 / 101, 4 * math.log(11) / 101))
    assert found.a_max == approx(1.0446, abs=6e-5)


@pytest.mark.parametrize(
    ("name", "n", "expected"),
    [
        ("cond-mat-2005.edges.gz", 36458, (9.4210, 51.2857, 0.1199)),
        ("astro-ph.graph", 14845, (16.1202, 73.8868, 0.3024)),
        ("as-22july06.gml", 22963, (4.2186, 71.6130, 0.2155)),
        ("hep-th.gml", 5835, (4.7352, 18.0442, 0.0218)),
        ("out.arenas-email", 1133, (9.6222, 20.7470, 1.3713)),
        ("PGP.net", 10680, (4.5536, 42.4355, 0.0789)),
        ("email-Enron.txt.gz", 33696, (10.7319, 118.4177, 0.3037)),
    ],
)
@pytest.mark.filterwarnings("ignore::sisframe.errors.NetworkWarning")
def test_table_1_of_liu_and_van_mieghem_holds_to_four_decimals(real_networks, name, n, expected):
    network = sf.read(real_networks / name).largest_component()
    found = network.degrees.mean(), 1 / QMF.threshold(network), BURSTS.coefficients(network).a_max
    assert network.n_nodes == n
    assert found == approx(expected, abs=5e-5)
