"""Errors match the real scatter, and runs that cannot be trusted say so."""

import numpy as np
import pytest
from engine_paths import ALL_QS
from master_equation import IRREGULAR
from scipy import signal

import sisframe as sf
from sisframe.core import uncertainty
from sisframe.dynamics import MarkovSIS
from sisframe.samplers import EpsilonSIS, Quasistationary

STAR = sf.graphs.Star(100)
REGULAR = sf.graphs.RandomRegular(2000, 4)


def run(graph, rate, sampler, observers=()):
    return sf.Simulation(graph, MarkovSIS(rate), sampler, observers, seed=1).run()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
@pytest.mark.parametrize(
    ("graph", "rate"), [(STAR, 0.152), (IRREGULAR.largest_component(), 0.4)], ids=["star", "small"]
)
def test_errors_match_the_scatter_over_seeds(graph, rate):
    simulation = sf.Simulation(graph, MarkovSIS(rate), Quasistationary(1e3, 1e4), ALL_QS, seed=2)
    result = simulation.sweep(replicas=120, workers=1)
    result = result.isel(node=0, n=2, degree=0, state=1)
    for name in (name.removesuffix("_error") for name in result if name.endswith("_error")):
        ratio = result[name].std(ddof=1) / np.sqrt((result[f"{name}_error"] ** 2).mean())
        assert 0.8 < ratio < 1.3, name
    assert result["converged"].mean() > 0.95


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.8])
def test_the_error_of_a_correlated_series_matches_its_closed_form(memory):
    noise = np.random.default_rng(1).normal(size=(356, 2000))
    series = signal.lfilter([1], [1, -memory], noise, axis=0)[100:]
    found = np.sqrt((uncertainty.standard_error(series) ** 2).mean())
    assert found == pytest.approx(1 / (1 - memory) / 16, rel=0.08)


def test_noise_does_not_lower_the_participation_ratio():
    # Each node is infected only a few times, so the plain Σρ_i² would be far too large.
    result = run(sf.graphs.RandomRegular(3000, 4), 0.25, Quasistationary(1e3, 2e4), ALL_QS)
    activity = result["node_activity"]
    assert activity.mean() ** 2 / (activity**2).mean() < 0.9
    assert abs(result["participation_ratio"] - 1) < 4 * result["participation_ratio_error"] < 0.1


@pytest.mark.parametrize(
    ("graph", "rate", "sampler", "reason"),
    [
        (REGULAR, 0.37, Quasistationary(100, 30), "too short for its correlation time"),
        (REGULAR, 0.6, Quasistationary(0, 100), "drifting|too short"),
        (REGULAR, 0.6, Quasistationary(0, 1000), "drifting"),
        (STAR, 0.1, Quasistationary(100, 2e5, stored=100, store_rate=0.02), "held early states"),
        (STAR, 0.1, Quasistationary(3e4, 1e4, stored=100, store_rate=0.02), "store's memory"),
        (STAR, 0.1, EpsilonSIS(1e-9, 100, 1e4), "spontaneous infections"),
        (STAR, 0.15, Quasistationary(precision=1e-4, max_events=1e6), "ran out"),
    ],
)
def test_a_run_that_cannot_be_trusted_is_marked_and_warns(graph, rate, sampler, reason):
    with pytest.warns(sf.ConvergenceWarning, match=reason):
        result = run(graph, rate, sampler)
    assert not result["converged"]
    assert not result.get("precision_met", False)


@pytest.mark.parametrize(
    "sampler", [Quasistationary(precision=0.005), EpsilonSIS(0.002, precision=0.01)]
)
def test_a_run_that_sizes_itself_meets_its_precision(sampler):
    result = run(STAR, 0.15, sampler)
    assert result["precision_met"]
    assert result["converged"]
    for name in ("prevalence", "susceptibility"):
        assert result[f"{name}_error"] <= sampler.precision * result[name]


@pytest.mark.parametrize("initial", ["all", "hub"])
def test_a_run_that_sizes_itself_is_right_from_any_start(initial):
    result = run(sf.graphs.Star(1000), 0.045673, Quasistationary(precision=0.01, initial=initial))
    assert abs(result["susceptibility"] - 13.842) < 4 * result["susceptibility_error"]


def test_susceptibility_keeps_its_digits_at_large_n():
    # Nodes that infect nobody are independent, so χ is 1 − ρ.
    network = sf.Network.from_edges([], nodes=range(20_000))
    sampler = EpsilonSIS(1.0, 10, 300)
    result = run(network, 0.0, sampler)
    assert abs(result["susceptibility"] - 0.5) < 4 * result["susceptibility_error"] < 0.25
