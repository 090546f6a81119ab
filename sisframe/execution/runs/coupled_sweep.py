"""Runs a sweep's infection rates together in coupled passes, and reruns those that need it."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sisframe.core.variable import Variable
from sisframe.engines.coupled import check_coupling, contact_rate
from sisframe.engines.coupled.levels import MOST_RATES
from sisframe.engines.lanes.lines import WORDS
from sisframe.errors import InputError
from sisframe.execution.runs.coupled_pass import Pass, RateStatus, by_member
from sisframe.execution.runs.grid import Grid
from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task

_PASS = "the same for points of one coupled pass, whose errors are correlated; else -1"


def run_coupled(grid: Grid, perform: Callable[[list[Task]], list[Any]]) -> list[Any]:
    """The `Outcome` of each of `grid.tasks`, with the infection rates run together.

    `perform` runs tasks and gives their outcomes, and may be called several times. Where it gives
    None, so does this. Each outcome gains `coupled_pass`, which numbers the pass that it is from.
    """
    tasks, (groups, first_alike) = grid.tasks, _group_by_pass(grid)
    outcomes: dict[int, Outcome] = {}
    notes: list[str] = []
    passes = itertools.count()
    while groups:
        members = [[tasks[k] for k in group] for group in groups]
        results = perform([Pass.of(each) if len(each) > 1 else each[0] for each in members])
        done = [(g, r) for g, r in zip(groups, results, strict=True) if r is not None]
        groups = []
        for group, result in done:
            if len(group) > 1:
                number, parts = next(passes), by_member(result)
            else:
                number, parts = -1, [(RateStatus.KEPT, result)]
            again = []
            for k, (status, outcome) in zip(group, parts, strict=True):
                if status == RateStatus.KEPT:
                    origin = {"coupled_pass": Variable(number, description=_PASS)}
                    outcomes[k] = outcome._replace(variables={**outcome.variables, **origin})
                elif status == RateStatus.ALONE:
                    groups.append([k])
                    notes += outcome.notes
                else:
                    again.append(k)
            if again:
                groups.append(again)
    for outcome in outcomes.values():
        outcome.notes.extend(dict.fromkeys(notes))
    return [outcomes.get(first) for first in first_alike]


def _group_by_pass(grid: Grid) -> tuple[list[list[int]], list[int]]:
    """The tasks that share a pass, by rising rate, and for each task the first with its rate."""
    axis = grid.swept().get("dynamics__infection_rate")
    if axis is None:
        raise InputError(
            "sweep: coupled=True runs many infection rates at once, and none are swept; "
            "give infection_rate=[…], or drop coupled=True"
        )
    rates, tasks = grid.axes[axis], grid.tasks
    indices = np.arange(len(tasks)).reshape([len(values) for values in grid.axes.values()])
    lines = np.moveaxis(indices, list(grid.axes).index(axis), -1).reshape(-1, len(rates)).tolist()
    groups, first_alike = [], list(range(len(tasks)))
    for line in lines:
        one = tasks[line[0]]
        check_coupling([tasks[k].dynamics for k in line], one.sampler, one.observers)
        firsts: dict[Any, int] = {}
        for k, rate in zip(line, rates, strict=True):
            first_alike[k] = firsts.setdefault(rate, k)
        rising = sorted(firsts.values(), key=lambda k: contact_rate(tasks[k].dynamics))
        pieces = np.array_split(
            rising, math.ceil(len(rising) / (MOST_RATES if one.engine == "auto" else WORDS))
        )
        groups += [piece.tolist() for piece in pieces]
    return groups, first_alike
