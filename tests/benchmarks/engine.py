"""Costs of the engine, as ratios within one run: `python tests/benchmarks/engine.py`.

Exits 1 where a figure misses its target.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import attrs
import numpy as np

import sisframe as sf
from sisframe.dynamics import Contact, MarkovSIS, Spontaneous
from sisframe.execution.runs.run import Run, check_pairing

TINY = """
import time
import sisframe as sf
def run(*observers):
    sampler = sf.samplers.Quasistationary(100, 1000)
    sf.Simulation(sf.graphs.Star(20), sf.dynamics.MarkovSIS(0.3), sampler, observers, seed=1).run()
"""


@attrs.frozen
class OwnSIS(sf.dynamics.Compartmental):
    infection_rate: float

    def transitions(self):
        return [Contact("S", "I", by="I", rate=self.infection_rate), Spontaneous("I", "S", 1.0)]


def seconds_a_change(network, dynamics, changes_a_recovery=2):
    """CPU time for each change of state in the steady state: the least of three runs."""
    sampler, costs = sf.samplers.Quasistationary(relax=40, average=150), []
    for seed in range(3):
        run = Run(
            check_pairing(network, dynamics, sampler, [sf.observers.Prevalence()]),
            np.random.SeedSequence(seed),
        )
        while run.states["sampler"].batch < 0:
            run.step()
        begun = time.process_time()
        while run.step():
            pass
        seconds = time.process_time() - begun
        infected = run.outcome().variables["prevalence"].value * network.n_nodes
        costs.append(seconds / (changes_a_recovery * infected * sampler.average))
    return min(costs)


def models():
    network = sf.graphs.PowerLaw(10**5, 3.5, 3).build(1)
    weights = 10 ** np.random.default_rng(1).uniform(-3, 0, network.n_edges)
    weighted = sf.Network.from_edges(network.to_edges(), weights / weights.mean())
    sis = seconds_a_change(network, MarkovSIS(0.4))
    print(f"MarkovSIS: {sis * 1e9:.1f} ns a change of state")
    yield "a user's own SIS / MarkovSIS", seconds_a_change(network, OwnSIS(0.4)) / sis, 1.1
    sirs = seconds_a_change(network, sf.dynamics.SIRS(0.5, waning_rate=1.0), 3)
    yield "SIRS / MarkovSIS", sirs / sis, 2
    yield "weights over three decades / none", seconds_a_change(weighted, MarkovSIS(0.4)) / sis, 2


def early_deaths():
    def seconds_a_run(n):
        network = sf.graphs.RandomRegular(n, 4).build(1)

        def seconds(runs):
            begun = time.process_time()
            sf.Simulation(network, MarkovSIS(0.2), sf.samplers.Lifespan(runs), seed=1).run()
            return time.process_time() - begun

        seconds(1)
        return (seconds(2_000_000) - seconds(1)) / 2e6

    small, large = seconds_a_run(10**5), seconds_a_run(10**7)
    print(f"a short lifespan run: {small * 1e6:.2f} µs at N = 10⁵")
    yield "the same at N = 10⁷ / at 10⁵", large / small, 3


def starting():
    with tempfile.TemporaryDirectory() as cache:

        def process(call):
            begun, env = time.perf_counter(), {**os.environ, "SISFRAME_CACHE": cache}
            subprocess.run([sys.executable, "-W", "ignore", "-c", TINY + call], env=env, check=True)
            return time.perf_counter() - begun

        process("run()")
        yield "seconds for a new process with a warm cache", process("run()"), 3
        new = "run(sf.observers.ParticipationRatio(), sf.observers.QSLifespan())"
        yield "seconds for one with a new combination", process(new), 15


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.ConvergenceWarning)
    missed = False
    for part in (models, early_deaths, starting):
        for name, value, target in part():
            print(f"{name}: {value:.2f} (target at most {target})", flush=True)
            missed |= value > target
    sys.exit(missed)
