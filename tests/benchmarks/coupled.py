"""Coupled sweeps beside plain ones: `python tests/benchmarks/coupled.py [WORKLOAD...]`.

Each workload has 64 rates on a power-law network with γ = 3.5 and degrees from 3 to 1000. The
figure is the CPU time of the whole plain sweep over that of the coupled one, on one thread and with
the kernels compiled. Exits 1 where a ratio is under its target or the two sweeps disagree.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import sisframe as sf
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse


class Workload(NamedTuple):
    nodes: int
    sampler: sf.samplers.Sampler
    lowest: float
    highest: float
    variable: str = "prevalence"
    target: float = 1.0


WORKLOADS = {
    "endemic": Workload(10**6, Quasistationary(relax=10, average=10), 0.2, 0.3, target=15),
    "lifespan": Workload(10**4, Lifespan(runs=200), 0.1, 0.3, "endemic_probability"),
    "time-course": Workload(10**5, TimeCourse(np.arange(1, 11), runs=8), 0.2, 0.3),
    "few-active": Workload(10**6, EpsilonSIS(1e-5, 100, 5000, initial="hub"), 0.01, 0.04),
}


def network_of(nodes):
    """A configuration-model network, with loops and repeated edges erased."""
    rng, k = np.random.default_rng(1), np.arange(3, 1001)
    degrees = rng.choice(k, nodes, p=k**-3.5 / (k**-3.5).sum())
    stubs = rng.permutation(np.repeat(np.arange(nodes), degrees))
    return sf.Network.from_edges(stubs[: len(stubs) // 2 * 2].reshape(-1, 2))


def compare(name, work):
    dynamics, rates = sf.dynamics.MarkovSIS(0.1), np.linspace(work.lowest, work.highest, 64)
    simulation = sf.Simulation(network_of(work.nodes), dynamics, work.sampler, seed=1)
    seconds, results = [], []
    for coupled in (True, False):
        simulation.sweep(infection_rate=rates[:2], coupled=coupled, workers=1)  # compiles
        begun = time.process_time()
        results.append(simulation.sweep(infection_rate=rates, coupled=coupled, workers=1))
        seconds.append(time.process_time() - begun)
    ours, theirs = (float(result[work.variable].mean()) for result in results)
    error = float(results[0][f"{work.variable}_error"].mean())
    print(
        f"{name}: {seconds[1] / seconds[0]:.1f}× the plain sweep (target {work.target:g}×); "
        f"{seconds[0]:.2f} s against {seconds[1]:.2f} s; mean {work.variable} {ours:.4g} against "
        f"{theirs:.4g}"
    )
    return seconds[1] / seconds[0] >= work.target and abs(ours - theirs) < 4 * error + 0.01 * theirs


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.NetworkWarning)
    warnings.simplefilter("ignore", sf.ConvergenceWarning)  # these runs are timed, not trusted
    passed = [compare(name, WORKLOADS[name]) for name in sys.argv[1:] or WORKLOADS]
    sys.exit(not all(passed))
