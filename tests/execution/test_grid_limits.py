import itertools

import numpy as np
import pytest
from execution.experiments import simulation

import sisframe as sf
from sisframe.cli.sweep import parse_grid
from sisframe.execution.runs import grid

MANY = np.linspace(0.1, 1, 10**4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"infection_rate": MANY, "recovery_rate": MANY}, "100,000,000 points"),
        ({"replicas": 10**9}, "1,000,000,000 along replica"),
        ({"networks": 1e9}, "1,000,000,000 along network"),
        ({"replicas": 10**30}, "along replica"),
        ({"leaves": range(10**10)}, "10,000,000,000 along leaves"),
        ({"infection_rate": np.broadcast_to(0.1, 10**10)}, "along infection_rate"),
        ({"leaves": itertools.count(1), "replicas": 10**4}, "leaves has more than 1,000 values"),
        ({"leaves": itertools.count(1), "replicas": 10**9}, "along replica"),
    ],
)
def test_a_grid_beyond_the_limit_is_refused_with_the_limit(keywords, message, store):
    with pytest.raises(sf.InputError, match=f"{message}.*limit .. 10,000,000"):
        simulation().sweep(**keywords, store=store)
    assert not store.exists()


@pytest.mark.parametrize(
    "arguments",
    [(["a=0:1:1e4", "b=0:1:1e4"],), (["a=0:1:1e12"],), (["a=1,2"], 10**9), ([], None, 10**9)],
)
def test_the_command_line_counts_its_grid_before_making_it(arguments, monkeypatch):
    monkeypatch.delattr(np, "linspace")
    with pytest.raises(sf.InputError, match="the limit is 10,000,000"):
        parse_grid(*arguments)


def test_a_grid_within_the_limit_is_refused_only_if_it_cannot_fit(monkeypatch):
    monkeypatch.setattr(grid, "available_memory", lambda: 3 * 10**9)
    grid.check_size({"replica": 10**6})
    with pytest.raises(sf.InputError, match="at least 6.00 GB .* enough for 1,000,000"):
        simulation().sweep(replicas=2 * 10**6)


def test_generators_and_ranges_give_their_values():
    values = {"leaves": range(9, 2, -3), "infection_rate": iter([0.1, 0.2])}
    made = grid.make_grid(simulation()._task(), values, replicas=2)
    assert made.axes == {"leaves": [9, 6, 3], "infection_rate": [0.1, 0.2], "replica": [0, 1]}
    assert len(made.tasks) == 12


@pytest.mark.parametrize(
    ("sizes", "networks"), [([50, 100], 10**9), (range(10**10), 4), (itertools.count(50), 1000)]
)
def test_size_scaling_refuses_more_searches_than_its_limit(sizes, networks):
    with pytest.raises(sf.InputError, match="limit of 1,000,000 searches"):
        sf.size_scaling(sf.graphs.RandomRegular(50, 4), sizes, networks=networks)
