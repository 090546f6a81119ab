"""Every way of picking nodes, or of giving each a value, follows one rule."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sisframe as sf
from sisframe.dynamics import MarkovSIS
from sisframe.samplers import TimeCourse

pytestmark = pytest.mark.filterwarnings("error::sisframe.InputWarning")
NAMES = ["ann", "bo", "cy", "dee"]
RING = sf.Network.from_edges(zip(NAMES, np.roll(NAMES, 1).tolist(), strict=True))
AGES = pd.Series([80, 10, 20, 70, 90], ["dee", "ann", "cy", "bo", "not in the network"])
WAYS = {
    "labels": ["bo", "dee"],
    "a Series of labels": pd.Series(["bo", "dee"], [7, 7]),
    "truth values": [False, True, False, True],
    "an array of them": np.array([False, True, False, True]),
    "zeros and ones": np.array([0, 1, 0, 1]),
    "as floats": [0.0, 1.0, 0.0, 1.0],
    "a Series": AGES > 65,
    "a Series of zeros and ones": (AGES > 65).astype(int),
    "a mapping": {"ann": False, "bo": True, "dee": True},
    "a result's variable": xr.DataArray(
        [True, True, False, False], {"node": ["dee", "bo", "ann", "cy"]}
    ),
}


def infected(initial=(), then=None, interventions=()):
    course = TimeCourse([1], 1, initial=initial)
    run = sf.Simulation(RING, MarkovSIS(0, 0), course, interventions=interventions).start()
    if then is not None:
        run.set_state(then, "I")
    return RING.labels[run.advance(1).states == "I"].tolist()


USES = {
    "only": lambda nodes: RING.only(nodes).labels.tolist(),
    "without": lambda nodes: sorted({*NAMES} - {*RING.without(nodes).labels}),
    "Immunized": lambda nodes: sf.graphs.Immunized(RING, nodes).chosen(),
    "initial": infected,
    "set_state": lambda nodes: infected(then=nodes),
    "Intervention": lambda x: infected(interventions=[sf.Intervention(at=0.5, new="I", nodes=x)]),
}


@pytest.mark.parametrize("use", USES)
def test_each_way_picks_the_same_nodes_everywhere(use):
    for name, nodes in WAYS.items():
        assert USES[use](nodes) == ["bo", "dee"], name
        assert USES[use](lambda network, nodes=nodes: nodes) == ["bo", "dee"], name


def test_zeros_and_ones_are_labels_only_if_they_could_be_distinct():
    star = sf.graphs.Star(3).build()
    assert star.only([1, 0]).labels.tolist() == [0, 1]
    assert star.only([0, 0, 1, 1]).labels.tolist() == [2, 3]
    with pytest.warns(sf.InputWarning, match="3 values does not fit the 4 nodes"):
        assert star.only([0, 1, 1]).labels.tolist() == [0, 1]
    with pytest.raises(sf.InputError, match="3 values does not fit the 4 nodes"):
        star.only([True, False, True])


def test_a_series_without_labels_goes_by_position_and_says_so():
    numbered = sf.Network.from_edges([(1, 2), (2, 3)])
    with pytest.warns(sf.InputWarning, match="indexed by row numbers"):
        assert numbered.only(pd.Series([True, False, True])).labels.tolist() == [1, 3]
    with pytest.warns(sf.InputWarning, match="indexed by row numbers"):
        assert numbered.with_attributes(x=pd.Series([5, 6, 7])).attributes["x"].tolist() == [
            5,
            6,
            7,
        ]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (pd.Series([True, False], ["Ann", "bo"]), "no node has the label 'Ann'"),
        (pd.Series([True, False], ["bo", "bo"]), "'bo' has two values"),
        ([0, 1, np.nan, 1], "nan"),
    ],
)
def test_a_mask_that_cannot_be_matched_is_refused(mask, message):
    with pytest.raises(sf.InputError, match=message):
        RING.without(mask)


def test_a_mask_that_lacks_nodes_says_so():
    with pytest.warns(sf.InputWarning, match="given for 2 of 4 nodes"):
        assert RING.only(AGES[:2] > 65).labels.tolist() == ["dee"]


def test_rates_for_only_some_nodes_give_a_warning_and_factors_do_not():
    def start(model):
        return sf.Simulation(RING, model, TimeCourse([1], 1)).start()

    start(MarkovSIS(0.5, AGES / 100, susceptibility={"bo": 0.5}))
    with pytest.warns(sf.InputWarning, match="recovery_rate is given for 1 of 4 nodes.*rate 1"):
        start(MarkovSIS(0.5, {"bo": 0.1}))
    with pytest.warns(sf.InputWarning, match="default 0.5 of a defaultdict"):
        MarkovSIS(0.5, susceptibility=defaultdict(lambda: 0.5, bo=1))


@pytest.mark.parametrize("initial", [[], {}, 0.0, [False] * 4])
def test_a_time_course_may_start_with_nobody_infected(initial):
    imports = [sf.Intervention(at=1, old="S", new="I", count=1)]
    course = TimeCourse([0, 1], 10, initial=initial)
    result = sf.Simulation(RING, MarkovSIS(0.5), course, seed=1, interventions=imports).run()
    assert result.prevalence.values.tolist() == [0, 0.25]


@pytest.mark.parametrize(
    "call",
    [
        lambda days: TimeCourse(days, 1),
        lambda days: MarkovSIS(days.to_numpy().astype("m8[ns]")[0]),
        lambda days: MarkovSIS(0.5, days.to_numpy()),
        lambda days: sf.Network.from_edges([(0, 1), (1, 2)], weights=days),
    ],
)
def test_durations_never_pass_for_bare_numbers(call):
    with pytest.raises(sf.InputError):
        call(pd.to_timedelta([1, 2], unit="D"))
