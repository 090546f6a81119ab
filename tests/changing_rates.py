"""The dense master equation where rates change in time, written without the engines or `Exact`."""

import itertools

import numpy as np
from master_equation import Chain
from scipy import linalg

import sisframe as sf

# Contacts that overlap, lie within one another, touch, and end with the period.
PERIOD = 3.0
CONTACTS = [
    (0, 1, 0.0, 1.3),
    (0, 2, 0.4, 0.9),
    (0, 3, 0.2, 2.6),
    (1, 2, 0.9, 2.0),
    (0, 2, 1.1, 1.5),
    (3, 4, 1.5, 3.0),
    (0, 1, 2.0, 3.0),
    (2, 4, 0.0, 0.7),
]


def temporal(period=PERIOD, **options):
    rows = np.array(CONTACTS)
    edges = rows[:, :2].astype(int)
    return sf.TemporalNetwork.from_intervals(edges, rows[:, 2], rows[:, 3], period, **options)


def matrix_at(time, period=PERIOD, weights=None, directed=False):
    matrix, phase = np.zeros((5, 5)), time % period if period else time
    for k, (u, v, start, end) in enumerate(CONTACTS):
        matrix[u, v] += (start <= phase < end) * (1 if weights is None else weights[k])
    return matrix if directed else matrix + matrix.T


def exposure_chain(matrix, rate, recovery=1.0):
    """SIS in which a healthy node is infected at rate(m, k), or at rate(m, k)[node]."""
    n, links = len(matrix), matrix > 0
    chain = Chain(n, [], [(1, 0, recovery)])
    for (row, states), node in itertools.product(enumerate(chain.states), range(n)):
        if not states[node]:
            value = np.broadcast_to(
                rate(int(states @ links[:, node]), int(links[:, node].sum())), n
            )
            chain.generator[row, row + 2 ** (n - 1 - node)] += value[node]
            chain.generator[row, row] -= value[node]
    return chain


def steps(chain_at, until, step=0.1):
    """The matrix of each step, with the rates of its middle."""
    middles = step * (np.arange(round(until / step)) + 0.5)
    return [linalg.expm(chain_at(time).generator * step) for time in middles]


def course(chain_at, start, times, step=0.1):
    """The distribution at each of `times`, which are whole steps."""
    found = [*itertools.accumulate(steps(chain_at, max(times), step), np.matmul, initial=start)]
    return np.array([found[round(time / step)] for time in times])


def expected_course(chain_at, nodes, times, step=0.1):
    chain = chain_at(0.0)
    shares = course(chain_at, chain.starting_with(nodes), times, step)
    return {
        "prevalence": shares @ chain.infected.mean(axis=1),
        "survival_probability": shares @ (chain.n > 0),
        "node_activity": shares @ chain.infected,
    }


def periodic_state(chain_at, period, given_survival=True, step=0.02):
    """The long run's distribution, averaged over the phase, and its rate of extinction."""
    chain, matrices = chain_at(0.0), steps(chain_at, period, step)
    kept = (chain.n > 0) | (not given_survival)
    shares = kept / kept.sum()
    for _ in range(200):
        seen, survival = [], 1.0
        for matrix in matrices:
            shares = shares @ matrix * kept
            survival *= shares.sum()
            seen.append(shares := shares / shares.sum())
    return np.mean(seen, axis=0), -np.log(survival) / period
