"""How a search groups its rates into passes, and which engine each gets."""

from types import SimpleNamespace

import sisframe as sf
from sisframe.analysis.onset.passes import Costs, Want
from sisframe.analysis.onset.runs import rung_of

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
