"""Work that cannot finish or fit is refused with an estimate, and other work is not."""

import numpy as np
import pytest

import sisframe as sf
from sisframe.dynamics import SEIS, SIR, MarkovSIS
from sisframe.samplers import Lifespan, Quasistationary, TimeCourse

STAR = sf.graphs.Star(4)
FLICKER = sf.Schedule({0: 1, 5e-13: 0.5}, period=1e-12)


@pytest.fixture(autouse=True)
def _the_pace_is_judged_sooner(monkeypatch):
    monkeypatch.setattr("sisframe.execution.runs.pace._LEAST_WINDOW", 2**20)


@pytest.mark.parametrize(
    ("model", "sampler", "message"),
    [
        (MarkovSIS(1e12), TimeCourse([1], 10), r"needs 8e\+13 more events"),
        (MarkovSIS(1e12), Quasistationary(), "more events"),
        (MarkovSIS(1e12), Lifespan(10, coverage=None), "more events"),
        (MarkovSIS(FLICKER), TimeCourse([1], 10), "more events"),
        (MarkovSIS(sf.Schedule({0: 1, 0.1: 1e14})), TimeCourse([1], 10), "more events"),
        (MarkovSIS(sf.Schedule({0: 1, 0.1: 1e40})), TimeCourse([1], 10), "clock to advance"),
        (MarkovSIS(1e308), TimeCourse([1], 10), "which no run can make"),
        (MarkovSIS(1e200, susceptibility=1e200), TimeCourse([1], 10), "which no run can make"),
        (MarkovSIS(1), TimeCourse([1], 10**12), "more events"),
        (MarkovSIS(1), Lifespan(10**13), "GB of memory"),
    ],
)
def test_an_endless_run_is_refused(model, sampler, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(STAR, model, sampler, seed=1, engine="events").run()


def test_an_endless_step_of_a_live_run_is_refused():
    with pytest.raises(sf.InputError, match="more events"):
        sf.Simulation(STAR, MarkovSIS(1e12), TimeCourse([1], 1)).start().advance(1)


def test_too_many_sample_times_are_refused_before_they_are_made():
    for times in range(10**12), np.broadcast_to(1.0, 10**11):
        with pytest.raises(sf.InputError, match="times takes about .* GB"):
            TimeCourse(times, 10)


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        (SIR(1), TimeCourse([1e15], 10**6)),
        (SEIS(1, incubation_rate=1e12), TimeCourse([1], 10**6)),
        (MarkovSIS(1e12), Lifespan(10**6, coverage=0.9)),
    ],
)
def test_a_huge_time_or_rate_that_costs_nothing_is_run(model, sampler):
    assert sf.Simulation(STAR, model, sampler, seed=1, engine="events").run().events > 2**21


def test_the_limit_can_be_set(monkeypatch):
    simulation = sf.Simulation(STAR, MarkovSIS(1), TimeCourse([1], 10**6), engine="events")
    for value, message in ("1e6", r"limit of 1e\+06 events"), ("many", "not valid"):
        monkeypatch.setenv("SISFRAME_MAX_EVENTS", value)
        with pytest.raises(sf.InputError, match=message):
            simulation.run()
