"""How a search groups its rates into passes, which engine each gets, and when one counts."""

from types import SimpleNamespace

import attrs
import numpy as np

import sisframe as sf
from sisframe.analysis.onset.curve import SLOW, PooledRuns
from sisframe.analysis.onset.ladder import rung_of
from sisframe.analysis.onset.passes import Costs, Want
from sisframe.analysis.onset.runs import RunSummary

RUNGS = [rung_of(0.4 * 1.02**k) for k in range(8)]


def chosen(events, rings, absorption, duration):
    """The engines for eight rates at which a unit of time takes so many events or rings."""
    costs = Costs(sf.graphs.RandomRegular(100, 4).build(1))
    point = SimpleNamespace(
        events_per_time=events, rings_per_time=rings, absorption_rate=(absorption, 0)
    )
    costs.learn(dict.fromkeys(RUNGS, point))
    passes = costs.passes(dict.fromkeys(RUNGS, Want(duration)), least=1e6)
    assert [rung for each in passes for rung in each.rungs] == RUNGS
    return [each.engine for each in passes]


def test_many_active_nodes_take_one_pass_in_lanes():
    assert chosen(events=1e3, rings=1e4, absorption=0, duration=1e3) == ["lanes"]


def test_a_long_relaxation_of_few_nodes_takes_coupled_rates_unless_they_may_die_out():
    assert chosen(events=1e3, rings=1e5, absorption=0, duration=1e5) == ["coupled"]
    assert chosen(events=1e3, rings=1e5, absorption=1e-3, duration=1e5) == ["events"] * 8


def test_a_start_that_has_relaxed_does_not_vouch_for_one_that_has_not():
    pair, no_hubs = np.array([0.8, 0.01]), np.zeros((2, 0))
    relaxed = RunSummary(
        number=1, from_hub=False, duration=200, time=5e4, events=1, events_per_time=1,
        rings_per_time=1, stretches=35, drift=0.0, infected=np.array([315, 0.3]),
        susceptibility=np.array([0.8, 0.02]), participation=pair, absorption_rate=np.zeros(2),
        hub_activity=no_hubs, star_share=no_hubs[0], noise=np.ones(1),
    )  # fmt: skip
    other = attrs.evolve(relaxed, number=2, from_hub=True)
    lagging = attrs.evolve(
        other, stretches=2, infected=np.array([311, 2.0]), susceptibility=np.array([3.2, 1.2])
    )
    assert not PooledRuns.of([relaxed, other]).doubt
    assert PooledRuns.of([relaxed, lagging]).doubt == SLOW
