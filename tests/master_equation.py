"""The dense master equation of a tiny network, written without the engine or the theories."""

import itertools

import numpy as np
from scipy import linalg

import sisframe as sf

# A hub, a triangle, a tail and an isolated node.
EDGES = [(0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (1, 2), (3, 4), (5, 6)]
IRREGULAR = sf.Network.from_edges(EDGES, nodes=range(8))
SMALL = sf.Network.from_edges([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])


class Chain:
    """`contacts` are (old, new, by, rates from u to v); `changes` are (old, new, rates)."""

    def __init__(self, n_nodes, contacts, changes, n_states=2, active=(1,)):
        self.states = np.array(list(itertools.product(range(n_states), repeat=n_nodes)))
        self.infected = np.isin(self.states, active)
        self.n = self.infected.sum(axis=1)
        self.generator = np.zeros((len(self.states),) * 2)
        rules = [(old, new, (self.states == by) @ rates) for old, new, by, rates in contacts]
        rules += [(old, new, np.ones(self.states.shape) * rates) for old, new, rates in changes]
        for (old, new, rates), node in itertools.product(rules, range(n_nodes)):
            rows = np.flatnonzero(self.states[:, node] == old)
            shift = (new - old) * n_states ** (n_nodes - 1 - node)
            self.generator[rows, rows + shift] += rates[rows, node]
        self.generator -= np.diag(self.generator.sum(axis=1))

    @classmethod
    def sis(cls, rates, recovery=1.0, epsilon=0.0):
        return cls(len(rates), [(0, 1, 1, rates)], [(1, 0, recovery), (0, 1, epsilon)])

    def quasistationary(self):
        """The distribution, and the rate at which it is absorbed."""
        alive = self.n > 0
        values, vectors = linalg.eig(self.generator[np.ix_(alive, alive)].T)
        p = np.zeros(len(alive))
        p[alive] = np.abs(vectors[:, values.real.argmax()])
        return p / p.sum(), -values.real.max()

    def stationary(self, generator=None):
        p = linalg.null_space((self.generator if generator is None else generator).T)[:, 0]
        return p / p.sum()

    def starting_with(self, nodes):
        return (self.states == np.isin(np.arange(self.states.shape[1]), nodes)).all(axis=1) * 1.0

    def at(self, start, time):
        return start @ linalg.expm(self.generator * time)

    def extinction_time(self, start):
        alive = self.n > 0
        return start[alive] @ linalg.solve(
            -self.generator[np.ix_(alive, alive)], np.ones(alive.sum())
        )

    def observables(self, p):
        mean, activity = p @ self.n, p @ self.infected
        return {
            "prevalence": activity.mean(),
            "susceptibility": p @ (self.n - mean) ** 2 / mean,
            "node_activity": activity,
            "participation_ratio": activity.mean() ** 2 / (activity**2).mean(),
            "size_distribution": np.bincount(self.n, p),
            "state_share": [p @ (self.states == s).mean(axis=1) for s in np.unique(self.states)],
        }


def assert_agrees(result, expected, names=None, within=0.01):
    """Each estimate is within 4.5 errors; the first is also sharp enough to show a wrong rate."""
    names = names or [name for name in expected if name in result]
    for name in names:
        value, error = result[name].values, result[f"{name}_error"].values
        # Something that is too rare to be seen has no scatter.
        gap = np.abs(value - expected[name]) - 2e-5
        assert np.all(gap <= 4.5 * error), (name, value, expected[name], error)
    first = names[0]
    assert np.all(result[f"{first}_error"] <= within * result[first])
