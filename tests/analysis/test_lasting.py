"""The rates from which an infection persists, and the lifespans of stages, against exact chains."""

import math

import numpy as np
import pytest
from analysis.toy_epidemics import complete_graph, rate_for, star

import sisframe as sf
from sisframe.analysis.onset.lifespan.interpolation import Measured, crossing, lifespan_at

BARE = {"seed": 1, "seats": False, "max_qs_lifespan": 0}


def pulls(result, exact):
    return ((result.persists_from - exact) / result.persists_from_error).values


@pytest.fixture(scope="module")
def small_star():
    return sf.onset(sf.graphs.Star(100), **BARE)


def test_by_default_it_finds_where_the_infection_lasts_100_and_10000_periods(small_star):
    assert small_star.lasting.values.tolist() == [100, 1e4]
    exact = [rate_for(lambda x: star(100, x)[2], time, 0.1, 1) for time in (100, 1e4)]
    assert (abs(pulls(small_star, exact)) < 3).all()
    assert (small_star.persists_from_error <= 0.01 * small_star.persists_from).all()
    assert small_star.qs_lifespan_divergence == small_star.persists_from[1]
    infected = [star(100, rate)[0] for rate in exact]
    assert small_star.infected_when_persisting.values == pytest.approx(infected, rel=0.04)


def test_a_stage_has_the_exact_number_infected_and_lifespan(small_star):
    stage = small_star.sel(transition=1)
    infected, _, lifespan = star(100, stage.position.item())
    assert stage.infected_at_peak.item() == pytest.approx(infected, rel=0.03)
    assert stage.qs_lifespan_at_peak.item() == pytest.approx(lifespan, rel=0.04)
    assert 0 < stage.qs_lifespan_at_peak_error < 0.05 * lifespan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "chain", "size"),
    [(sf.graphs.Star(100), star, 100), (sf.graphs.Complete(60), complete_graph, 60)],
)
def test_lifespans_up_to_1e12_are_placed_within_their_errors(graph, chain, size):
    times = (5, 300, 1e6, 1e9, 1e12)
    result = sf.onset(graph, lasting=times[::-1], **BARE)
    exact = [rate_for(lambda x: chain(size, x)[2], time, 0.005, 3) for time in times]
    assert (result.persists_from_error <= 0.01 * result.persists_from).all()
    assert (abs(pulls(result, exact)) < 3.3).all()


@pytest.mark.slow
def test_the_errors_match_the_scatter_over_seeds():
    exact = [rate_for(lambda x: star(100, x)[2], time, 0.1, 1) for time in (100, 1e4)]
    found = [sf.onset(sf.graphs.Star(100), 0.03, **BARE | {"seed": k}) for k in range(16)]
    every = np.array([pulls(result, exact) for result in found])
    assert 0.6 < np.sqrt(np.mean(every**2)) < 1.4
    assert abs(every.mean()) < 0.6


@pytest.mark.slow
def test_lasting_counts_infectious_periods_in_any_model():
    """The latent stage is five times as long as the infectious one, and the unit is neither."""
    graph, model = sf.graphs.Complete(7), sf.dynamics.SEIS(1.0, 4.0, incubation_rate=0.8)
    result = sf.onset(graph, 0.02, dynamics=model, lasting=200, **BARE)

    def lifespan(rate):
        at_rate = sf.dynamics.SEIS(rate, 4.0, incubation_rate=0.8)
        return sf.theories.Exact().quasistationary(graph.build(), at_rate).lifespan

    assert result.infectious_period.values == pytest.approx(0.25)
    assert abs(pulls(result, rate_for(lifespan, 200 * 0.25, 0.3, 10))) < 3


@pytest.mark.slow
def test_a_falling_field_persists_below_its_threshold():
    model = sf.dynamics.MarkovSIS(0.1)
    result = sf.onset(sf.graphs.Complete(30), 0.02, dynamics=model, vary="recovery_rate", **BARE)
    exact = [0.1 / rate_for(lambda x: complete_graph(30, x)[2], t, 0.01, 1) for t in (100, 1e4)]
    assert (abs(pulls(result, exact)) < 3).all()
    assert "for 100 infectious periods below recovery_rate = " in result.summary


def test_a_time_that_lies_outside_the_given_rates_is_told_and_is_no_doubt():
    result = sf.onset(sf.graphs.Star(100), 0.05, rates=(0.05, 0.2), **BARE)
    assert result.persists_from.isnull().all()
    assert not result.attrs["doubts"]
    assert result.summary.startswith("At λ = 0.2, where the scan ended, the infection lasts only")


@pytest.mark.parametrize("lasting", [0, -3, 1, math.nan, math.inf, "long", [100, None], True])
def test_a_bad_time_is_refused(lasting):
    with pytest.raises(sf.InputError, match="lasting=.* is not valid"):
        sf.onset(sf.graphs.Star(5), lasting=lasting)


def noisy_star(rates, error, seed):
    lifespans = np.array([star(100, rate)[2] for rate in rates])
    noise = np.random.default_rng(seed).normal(0, error, len(rates))
    return Measured(np.log(rates), lifespans * np.exp(noise), np.full(len(rates), error))


def test_interpolation_has_honest_errors_in_both_directions():
    rates, exact = np.geomspace(0.1, 0.5, 12), rate_for(lambda x: star(100, x)[2], 100, 0.1, 1)
    curves = [noisy_star(rates, 0.1, seed) for seed in range(300)]
    x, error, _ = np.transpose([crossing(curve, 100) for curve in curves])
    assert 0.7 < np.sqrt(np.mean(((x - math.log(exact)) / error) ** 2)) < 1.15
    lifespan, error = np.transpose([lifespan_at(curve, math.log(exact), 0) for curve in curves])
    assert 0.7 < np.sqrt(np.mean((np.log(lifespan / 100) / error) ** 2)) < 1.15


def test_a_bound_brackets_a_crossing_and_gives_no_value():
    measured = Measured(*np.array([[0.0, 0.1], [20, 1e5], [0.1, math.nan]]))
    assert crossing(measured, 1e3)[:2] == pytest.approx((0.05, 0.1 / math.sqrt(12)))
    assert crossing(measured, 1e6) is None
    assert lifespan_at(measured, 0.2, 0.0) == pytest.approx((1e5, math.nan), nan_ok=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
def test_where_immunity_wanes_slowly_no_rate_makes_it_persist():
    model = sf.dynamics.SIRS(1.0, waning_rate=0.2)
    result = sf.onset(sf.graphs.Star(30), 0.05, dynamics=model, rates=(0.05, 40), **BARE)
    assert (result.persists_from == math.inf).all()
    assert result.summary.startswith("At no infection_rate does the infection persist for 100 inf")
    assert "from which it lasts" not in result.attrs["doubts"]
