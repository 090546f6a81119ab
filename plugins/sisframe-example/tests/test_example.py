import numpy as np
import pytest
from scipy import integrate
from sisframe_example import Households, HubOrCore, Incidence, SeasonalSIS, SecondaryCases

import sisframe as sf


@pytest.mark.slow
@pytest.mark.parametrize(
    "component",
    [Households(9, 3), SeasonalSIS(0.8, period=2), SecondaryCases(2000), Incidence(), HubOrCore()],
    ids=lambda component: type(component).__name__,
)
def test_each_component_passes_the_conformance_checks(component):
    sf.testing.check(component)  # raises ConformanceError otherwise


def test_households_are_complete_and_linked_to_others():
    matrix = Households(50, size=4, outside=1).build(seed=1).to_numpy()
    home = np.kron(np.eye(50), np.ones((4, 4))) > 0
    assert matrix[home].sum() == 50 * 4 * 3
    assert (matrix * ~home).sum(axis=1).max() == 1
    assert matrix[~home].sum() > 180


def test_an_edge_transmits_as_the_season_dictates():
    dynamics = SeasonalSIS(0.5, amplitude=1.0, period=2 * np.pi)
    sampler = sf.samplers.Lifespan(10**5, coverage=1.0)
    result = sf.Simulation(sf.graphs.Star(1), dynamics, sampler, seed=1).run()
    escapes, _ = integrate.quad(lambda t: np.exp(-t - 0.5 * (t + np.sin(t))), 0, 40)
    assert abs(result.endemic_probability - (1 - escapes)) < 4 * result.endemic_probability_error


def test_an_infected_hub_reinfects_its_leaves_as_often_as_the_closed_form_says():
    # Each leaf is infected 2β / (β + 2δ) times before the hub recovers; here β = δ = 1.
    sis = SeasonalSIS(1.0, amplitude=0.0)
    result = sf.Simulation(sf.graphs.Star(6), sis, SecondaryCases(50_000), seed=1).run()
    assert abs(result.secondary_cases - 6 * 2 / 3) < 4 * result.secondary_cases_error < 0.1


def test_in_a_steady_state_infections_balance_recoveries():
    sis, sampler = SeasonalSIS(1.0, recovery_rate=2.0), sf.samplers.EpsilonSIS(0.05, 100, 1e4)
    observers = [Incidence(), sf.observers.Prevalence()]
    result = sf.Simulation(Households(20), sis, sampler, observers, seed=1).run()
    assert abs(result.incidence - 2 * result.prevalence) < 4 * result.incidence_error < 0.03


def test_hub_or_core_is_the_quenched_threshold_of_a_regular_graph_or_of_a_lone_hub():
    pairs = [(k, k + 1) for k in range(100, 1000, 2)]
    lone_hub = sf.Network.from_edges([(0, leaf) for leaf in range(1, 26)] + pairs)
    for network in (sf.graphs.RandomRegular(20, 5).build(seed=1), lone_hub):
        quenched = sf.theories.QuenchedMeanField().threshold(network)
        assert HubOrCore().threshold(network) == pytest.approx(quenched)
