"""Any NaN or bound says why."""

import math

import pytest

import sisframe as sf
from sisframe.dynamics import MarkovSIS
from sisframe.hooks import Regime
from sisframe.samplers import Lifespan, Quasistationary, TimeCourse

GRAPH = sf.graphs.RandomRegular(100, 4)


def run(rate, sampler, observers=()):
    return sf.Simulation(GRAPH, MarkovSIS(rate), sampler, observers, seed=1).run()


def test_a_lifespan_of_no_run_is_not_converged():
    with pytest.warns(sf.ConvergenceWarning, match="all 20 runs reached coverage=0.5"):
        result = run(1.0, Lifespan(20, initial="all"))
    assert math.isnan(result.lifespan)
    assert result.endemic_probability == 1
    assert not result.converged


def test_runs_that_all_time_out_give_no_endemic_probability():
    with pytest.warns(sf.ConvergenceWarning, match="anywhere from 0 to 1; raise max_time"):
        result = run(1.0, Lifespan(20, max_time=1e-6))
    assert math.isnan(result.endemic_probability)
    assert "endemic_probability needs" in result.caveats.item()


def test_runs_that_partly_time_out_bound_the_endemic_probability():
    with pytest.warns(sf.ConvergenceWarning):
        result = run(1.0, Lifespan(200, max_time=3.0))
    low = result.endemic_probability.item()
    assert 0 < low < (high := low + result.timed_out.item() / 200) < 1
    assert f"from {low:.3g} to {high:.3g}" in result.doubts.item()


@pytest.mark.filterwarnings("error")
def test_a_nan_that_leaves_the_rest_sound_is_explained_without_a_doubt():
    result = run(0.0, TimeCourse([0.1, 100], 10))
    assert result.surviving_prevalence.isnull().values.tolist() == [False, True]
    assert "too few runs survived" in result.caveats.item()
    assert result.converged
    assert "caveats" not in run(0.0, TimeCourse([0.1], 10))
    assert "prevalence has no error" in run(0.0, TimeCourse([0.1], 1)).caveats.item()


def test_a_lifespan_that_is_a_bound_says_so():
    result = run(2.0, Quasistationary(50, 500), [sf.observers.QSLifespan()])
    assert "qs_lifespan is only a lower bound" in result.caveats.item()


def test_an_observer_that_gives_only_nan_is_named():
    class Broken(sf.observers.Observer):
        def estimate(self, means, context):
            return {"nothing": math.nan}

    with pytest.warns(sf.ConvergenceWarning, match="Broken gave only NaN for nothing"):
        assert not run(1.0, TimeCourse([1], 10), [Broken()]).converged


def test_an_unknown_kind_of_regime_is_refused_at_once():
    class Odd(TimeCourse):
        def regime(self):
            return Regime("steady")

    class Bare(TimeCourse):
        def regime(self):
            return "stationary"

    class Picky(sf.observers.Prevalence):
        regimes = ("steady",)

    with pytest.raises(sf.InputError, match="Regime: kind='steady' is not valid; give one of"):
        run(1.0, Odd([1], 1))
    with pytest.raises(sf.InputError, match="Bare.regime gave 'stationary'"):
        run(1.0, Bare([1], 1))
    with pytest.raises(sf.InputError, match="Picky: regimes=.'steady',."):
        run(1.0, TimeCourse([1], 1), [Picky()])
