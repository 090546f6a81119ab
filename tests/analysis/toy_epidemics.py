"""Curves known exactly, and a stand-in for the workers that draws outcomes from them."""

import functools
import math
from unittest import mock

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg

import sisframe as sf
from sisframe.analysis.onset import passes
from sisframe.analysis.onset.call import search_with
from sisframe.analysis.onset.lifespan import measurements
from sisframe.analysis.onset.options import Options
from sisframe.analysis.onset.work import Meter
from sisframe.core.uncertainty import standard_error
from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.execution.workers.progress import Progress


def _quasistationary(moves, infected):
    """⟨n⟩, χ and τ_qs, from rows of (state, next state, rate). State −1 is extinction."""
    source, target, rate = (np.concatenate(part) for part in zip(*moves, strict=True))
    size, alive = len(infected), target >= 0
    leaving = sparse.diags_array(np.bincount(source, rate, size) + 1e-11)
    entering = sparse.csc_array((rate[alive], (target[alive], source[alive])), (size, size))
    solve, p = linalg.splu((leaving - entering).tocsc()).solve, np.ones(size)
    for _ in range(200):
        p = solve(p)
        p /= p.sum()
    mean = p @ infected
    return mean, p @ (infected - mean) ** 2 / mean, 1 / max(p[infected == 1].sum(), 1e-30)


@functools.cache
def complete_graph(n_nodes, rate):
    n = np.arange(1, n_nodes + 1)
    up = n[:-1] - 1, n[:-1], rate * (n * (n_nodes - n))[:-1]
    return _quasistationary([up, (n - 1, n - 2, 1.0 * n)], n)


@functools.cache
def star(leaves, rate):
    n = np.arange(leaves + 1)
    on, off = 2 * n, 2 * n - 1  # the states with n leaves infected, and the hub infected or not
    moves = [
        (on[:-1], on[1:], rate * (leaves - n[:-1])),
        (on[1:], on[:-1], 1.0 * n[1:]),
        (off[1:], off[:-1], 1.0 * n[1:]),
        (on, off, np.ones(leaves + 1)),
        (off[1:], on[1:], rate * n[1:]),
    ]
    return _quasistationary(moves, np.arange(2 * leaves + 1) // 2 + 1)


def exact_peak(chi, low, high):
    found = optimize.minimize_scalar(
        lambda x: -chi(math.exp(x)), bounds=np.log([low, high]), options={"xatol": 1e-7}
    )
    return math.exp(found.x), -found.fun


def rate_for(lifespan, time, low, high):
    return optimize.brentq(lambda rate: math.log(lifespan(rate) / time), low, high)


class ToyHub:
    """A star of 1000 leaves, and a second one that blinks: lit at `kindling`, half on at 0.2."""

    network = sf.graphs.TwoStars(1000, 300, 4).build()
    grid = np.geomspace(0.003, 3, 140)

    def __init__(self, kindling, seed=0):
        self.kindling, self.rng = kindling, np.random.default_rng(seed)

    @classmethod
    @functools.cache
    def _background(cls):
        from scipy.interpolate import CubicSpline

        return CubicSpline(np.log(cls.grid), np.log([star(1000, rate) for rate in cls.grid]))

    def _parts(self, rate):
        mean, chi, lifespan = np.exp(self._background()(math.log(rate)))
        ending = min(self.kindling * (0.2 / rate) ** 22, 1.0)
        lighting = self.kindling * (rate / 0.2) ** 4
        return mean, chi, lifespan, lighting, ending, 300 * rate / (1 + rate)

    def susceptibility(self, rate):
        mean, chi, _, lighting, ending, size = self._parts(rate)
        lit = lighting / (lighting + ending)
        return (chi * mean + size**2 * lit * (1 - lit)) / (mean + size * lit)

    def _blinking(self, lighting, ending, lit, edges):
        """The share of each batch for which the second hub is on."""
        cycles = edges[-1] * min(lighting, ending)
        if cycles > 2000:
            share, length = lighting / (lighting + ending), edges[1] - edges[0]
            spread = math.sqrt(2 * share * (1 - share) / (lighting + ending) / length)
            return (share + spread * self.rng.standard_normal(len(edges) - 1)).clip(0, 1)
        states = (np.arange(2 * int(2 * cycles + 20)) + lit) % 2
        spans = self.rng.exponential(np.where(states, 1 / ending, 1 / lighting))
        spans = np.minimum(spans, edges[-1])
        time_on = np.interp(edges, np.r_[0, spans.cumsum()], np.r_[0, (spans * states).cumsum()])
        return np.diff(time_on) / np.diff(edges)

    def outcome(self, task):
        sampler = task.sampler
        mean, chi, lifespan, lighting, ending, size = self._parts(task.dynamics.infection_rate)
        edges = sampler.relax + np.linspace(0, sampler.average, 65)
        lit = self._blinking(lighting, ending, sampler.initial == "all", edges)
        noise = self.rng.standard_normal((2, 64)) * math.sqrt(64 * 3 / sampler.average)
        first = mean + size * lit + math.sqrt(chi * mean) * noise[0].clip(-2, 2) / 2
        n, absorptions = first.mean(), self.rng.poisson(sampler.average / lifespan)
        within = chi * mean * np.exp(noise[1].clip(-1, 1)) / np.exp(noise[1].var().clip(0, 0.5) / 2)
        variance = within + size**2 * (lit * (1 - lit) + (lit - lit.mean()) ** 2)
        tau, nodes = sampler.average / max(absorptions, 1), self.network.n_nodes
        stretches = first.var(ddof=1) / standard_error(first) ** 2
        events = 2.2 * n
        by_rate = {
            "prevalence": (n / nodes, standard_error(first) / nodes),
            "susceptibility": (variance.mean() / n, standard_error(variance) / n),
            "participation_ratio": (0.7 + 0.28 * lit.mean(), 0.001),
            "qs_lifespan": (tau, tau / math.sqrt(max(absorptions, 1))),
            "qs_lifespan_is_lower_bound": (not absorptions,),
            "hub_activity": ([mean / (mean + 20), lit.mean()], [0.01, 0.01]),
            "star_share": ([mean / n, size * lit.mean() / n],),
            "independent_stretches": (stretches,),
            "drift": ((first[32:].mean() - first[:32].mean()) / math.sqrt(variance.mean()),),
            "noise_by_batch": (noise[1] / 8,),
            "summed_time": (sampler.average,),
            "events_per_time": (events,),
            "rings_per_time": (100 * events,),
            "died_out": (False,),
        }
        found = {name: Variable(*np.array(pair)[:, None]) for name, pair in by_rate.items()}
        found["engine"] = Variable("events")
        found["node_activity"] = Variable(np.zeros((1, 0)), axes={"node": np.zeros(0, int)})
        found["sampled_activity"] = Variable(np.zeros(0), axes={"rate_and_node": np.zeros(0, int)})
        found["relax_time"] = Variable(sampler.relax)
        found["average_time"] = Variable(sampler.average)
        found["events"] = Variable(int(events * edges[-1]) + 4 * nodes)
        return Outcome(found, [], [])


class ToyRunner:
    def __init__(self, toy):
        self.toy, self.tasks = toy, []

    def network(self, task):
        return self.toy.network

    def interruptibly(self, function):
        return function()

    def perform(self, tasks, costs, deadline):
        self.tasks += tasks
        return [self.toy.outcome(task) for task in tasks]


def toy_onset(kindling, seed, precision=0.01, **options):
    toy, meter = ToyHub(kindling, seed), Meter(Progress("", False))
    options = Options(precision, seed, **options)
    with (  # the toy is one realization, and is never split
        mock.patch.object(passes, "ENGINES", ("events",)),
        mock.patch.object(measurements, "_PLAIN_UP_TO", math.inf),
    ):
        return search_with(ToyRunner(toy), meter, toy.network, options)[0]
