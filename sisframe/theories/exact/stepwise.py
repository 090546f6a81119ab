"""The master equation where rates or contacts change in steps."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sisframe.core.initial import Start
from sisframe.dynamics.compartmental import Compartmental
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network, TemporalNetwork
from sisframe.theories.exact.spaces import FullSpace
from sisframe.theories.inputs import Floats
from sisframe.theories.solvers import TOO_LONG

_MOST_CONFIGURATIONS = 2**16
_MOST_STEPS = 10**4
_MOST_JUMPS = 1e6  # at the highest total rate, over the whole course


def changes_in_time(network: Network, model: Compartmental) -> bool:
    """Whether the network is temporal, or a rate follows a schedule."""
    return network.temporal or bool(model._schedules())


def check_steps(network: Network, model: Compartmental) -> None:
    """Refuse what `stepwise_course` cannot solve."""
    if any(callable(schedule.values) for schedule in model._schedules()):
        raise InputError("Exact follows a Schedule of steps, and no function; drop the theory")
    if len(model.states) ** min(network.n_nodes, 64) > _MOST_CONFIGURATIONS:
        most = int(math.log(_MOST_CONFIGURATIONS + 1, len(model.states)))
        raise InputError(f"Exact: where rates or contacts change, it takes {most} nodes at most")


def stepwise_course(
    network: Network, model: Compartmental, start: Start, times: Floats
) -> tuple[Floats, Floats]:
    """The prevalence and the probability that a node is infected, at `times`."""
    from scipy import sparse
    from scipy.sparse.linalg import expm_multiply

    check_steps(network, model)
    edges = np.unique(np.concatenate([[0.0], times, *_steps(network, model, times.max())]))
    space = FullSpace(network, model, 0.0)
    infected, shares, jumps = space.counts()[space.active].sum(axis=0), space.start(start), 0.0
    measures = np.array([infected / network.n_nodes, infected > 0])
    found = [measures @ shares]
    for begin, end in itertools.pairwise(edges):
        rates = _at(network, model, begin, end).rates() * (end - begin)
        if (jumps := jumps + rates.sum(axis=1).max()) > _MOST_JUMPS:
            raise ConvergenceError(TOO_LONG)
        shares = expm_multiply((rates - sparse.diags_array(rates.sum(axis=1))).T, shares)
        found.append(measures @ shares)
    prevalence, survival = np.array(found)[np.searchsorted(edges, times)].T
    return prevalence, survival


def _at(network: Network, model: Compartmental, begin: float, end: float) -> FullSpace:
    """The space of a stretch in which nothing changes. Its edges may be off by rounding."""
    quarter = (end - begin) / 4
    if isinstance(network, TemporalNetwork) and begin + quarter < end - quarter:
        network = network.aggregate(begin + quarter, end - quarter)
    return FullSpace(network, model, 0.0, begin + 2 * quarter)


def _steps(network: Any, model: Compartmental, until: float) -> Iterator[Floats]:
    """The times up to `until` at which something changes."""
    cycles = [(schedule._steps()[0], schedule.period) for schedule in model._schedules()]
    if network.temporal:
        cycles.append((np.union1d(network.contacts.starts, network.contacts.ends), network.period))
    for steps, period in cycles:
        turns = math.ceil(until / period) if period else 1
        if turns * np.count_nonzero(steps < until) > _MOST_STEPS:
            raise ConvergenceError(TOO_LONG)
        repeated = np.add.outer(np.arange(turns) * (period or 0.0), steps).ravel()
        yield repeated[repeated < until]
