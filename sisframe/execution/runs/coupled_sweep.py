"""Turns a grid into coupled passes, and what these leave over into further rounds."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sisframe.core.variable import Variable
from sisframe.coupling.base import RateStatus
from sisframe.coupling.observers import for_coupling
from sisframe.coupling.pairing import check_family, contact_rate, coupled_sampler
from sisframe.engines.coupled.levels import MOST_RATES
from sisframe.errors import InputError
from sisframe.execution.runs.coupled_pass import Pass, unpack
from sisframe.execution.runs.grid import Grid
from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task

_PASS = "the same for points of one coupled pass, whose errors are correlated; else -1"


def run_coupled(grid: Grid, perform: Callable[[list[Task]], list[Any]]) -> list[Any]:
    """The `Outcome` of each of `grid.tasks`, with the infection rates run together.

    `perform` runs tasks and gives their outcomes, and may be called several times. Where it gives
    None, so does this. Each outcome gains `coupled_pass`, which numbers the pass that it is from.
    """
    tasks, (groups, twins) = grid.tasks, _families(grid)
    outcomes: dict[int, Outcome] = {}
    notes: list[str] = []
    passes = itertools.count()
    while groups:
        results = perform([_task([tasks[k] for k in group]) for group in groups])
        done = [(g, r) for g, r in zip(groups, results, strict=True) if r is not None]
        groups = []
        for group, result in done:
            if len(group) > 1:
                number, parts = next(passes), unpack(result)
            else:
                number, parts = -1, [(RateStatus.KEPT, result)]
            again = []
            for k, (fate, outcome) in zip(group, parts, strict=True):
                if fate == RateStatus.KEPT:
                    origin = {"coupled_pass": Variable(number, description=_PASS)}
                    outcomes[k] = outcome._replace(variables={**outcome.variables, **origin})
                elif fate == RateStatus.ALONE:
                    groups.append([k])
                    notes += outcome.notes
                else:
                    again.append(k)
            if again:
                groups.append(again)
    for outcome in outcomes.values():
        outcome.notes.extend(dict.fromkeys(notes))
    return [outcomes.get(twin) for twin in twins]


def _families(grid: Grid) -> tuple[list[list[int]], list[int]]:
    """The tasks that share a pass, by rising rate, and for each task the first with its rate."""
    axis = grid.swept().get("dynamics__infection_rate")
    if axis is None:
        raise InputError(
            "sweep: coupled=True runs many infection rates at once, and none are swept; "
            "give infection_rate=[…], or drop coupled=True"
        )
    rates, tasks = grid.axes[axis], grid.tasks
    places = np.arange(len(tasks)).reshape([len(values) for values in grid.axes.values()])
    lines = np.moveaxis(places, list(grid.axes).index(axis), -1).reshape(-1, len(rates)).tolist()
    groups, twins = [], list(range(len(tasks)))
    for line in lines:
        _refuse_what_cannot_be_coupled([tasks[k] for k in line])
        firsts: dict[Any, int] = {}
        for k, rate in zip(line, rates, strict=True):
            twins[k] = firsts.setdefault(rate, k)
        rising = sorted(firsts.values(), key=lambda k: contact_rate(tasks[k].dynamics))
        pieces = np.array_split(rising, math.ceil(len(rising) / MOST_RATES))
        groups += [piece.tolist() for piece in pieces]
    return groups, twins


def _refuse_what_cannot_be_coupled(line: list[Task]) -> None:
    check_family([task.dynamics for task in line])
    coupled_sampler(line[0].sampler, ())
    for observer in line[0].observers:
        for_coupling(observer)


def _task(members: list[Task]) -> Task:
    return Pass.of(members) if len(members) > 1 else members[0]
