"""The theories' cost, and their errors against simulation.

python tests/benchmarks/theories.py size    every threshold at 10⁵ and 10⁶ nodes
python tests/benchmarks/theories.py near    steady states 0.1% above the threshold
python tests/benchmarks/theories.py exact   the exact solver at its limits
python tests/benchmarks/theories.py errors  prevalences beside simulated ones
python tests/benchmarks/theories.py peaks   thresholds beside the simulated peaks of χ
"""

import resource
import sys
import time
import warnings

import attrs
import numpy as np

import sisframe as sf
from sisframe import theories

STEADY = [
    theories.HeterogeneousMeanField(),
    theories.QuenchedMeanField(),
    theories.PairHeterogeneousMeanField(),
    theories.PairQuenchedMeanField(),
    theories.DynamicCorrelation(),
    theories.EffectiveDegree(),
    theories.StarCoupling(),
    theories.LongRangeReinfection(),
    theories.HubActivation(),
]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def peak_memory():
    unit = 1 if sys.platform == "darwin" else 1024
    return f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def size():
    theories.thresholds(sf.graphs.PowerLaw(1000, 3.5, 3).build(1))  # compiles and imports
    for gamma, cutoff in (3.5, "structural"), (3.5, "natural"), (2.7, "structural"):
        seconds = []
        for n in 10**5, 10**6:
            network = sf.graphs.PowerLaw(n, gamma, 3, cutoff).build(1)
            # The better of two, each on a copy that no theory has seen.
            runs = [timed(theories.thresholds, attrs.evolve(network)) for _ in range(2)]
            found = runs[0][0]
            seconds.append(min(elapsed for _, elapsed in runs))
        missing = [name for name, each in found.items() if each.value is None]
        print(
            f"γ={gamma}, {cutoff}: {seconds[0]:.2f} s at 1e5, {seconds[1]:.2f} s at 1e6, "
            f"ratio {seconds[1] / seconds[0]:.1f} (target 15); {peak_memory()}; no value: {missing}"
        )
    print(
        f"one eigenvector and the core at 1e6: {timed(theories.localization, network, 1)[1]:.1f} s"
    )


def near():
    network = sf.graphs.PowerLaw(10**5, 3.5, 3).build(1)
    for theory in [*STEADY, theories.BurstyMeanField()]:
        theory.prevalence(sf.graphs.PowerLaw(1000, 3.5, 3).build(1), 0.5)
        value, elapsed = timed(theory.prevalence, network, 1.001 * theory.threshold(network))
        print(f"{theory.name:24} ρ = {value:.6e} in {elapsed:.2f} s")
    network = sf.graphs.PowerLaw(10**4, 3.5, 3).build(1)
    rate, matrix = 1.001 * STEADY[1].threshold(network), network.to_scipy()
    expected, elapsed = timed(STEADY[1].prevalence, network, rate)
    rho, steps, start = np.ones(network.n_nodes), 0, time.perf_counter()
    while abs(rho.mean() / expected - 1) > 1e-4:
        rho, steps = 1 - 1 / (1 + rate * (matrix @ rho)), steps + 1
    ratio = (time.perf_counter() - start) / elapsed
    print(
        f"at 1e4, plain iteration of QMF to four digits: {steps} steps, {ratio:.0f} times as long"
    )


def exact():
    for graph, rate in (sf.graphs.Star(10**5), 0.1), (sf.graphs.RandomRegular(20, 4), 0.5):
        state, elapsed = timed(theories.Exact().quasistationary, graph.build(1), rate)
        print(f"{graph}: ln τ_qs = {state.log_lifespan:.6f} in {elapsed:.1f} s; {peak_memory()}")


def errors():
    warnings.simplefilter("ignore", sf.ConvergenceWarning)
    cases = [
        (sf.graphs.RandomRegular(10**5, 4), [0.37, 0.6]),
        (sf.graphs.PowerLaw(10**5, 2.7, 3), [0.1, 0.3]),
        (sf.graphs.PowerLaw(10**5, 4.5, 3), [0.32, 0.6]),
        (sf.graphs.TwoStars(1000, 300, 3), [0.1, 0.25]),
    ]
    for graph, rates in cases:
        network = graph.build(1)
        for rate in rates:
            average = 1000 if network.n_nodes > 10**4 else 10**5
            sampler = sf.samplers.Quasistationary(relax=average / 3, average=average)
            point = sf.Simulation(network, sf.dynamics.MarkovSIS(rate), sampler, seed=1).run()
            truth = float(point.prevalence)
            print(f"{graph}, λ={rate}: ρ = {truth:.4f} ± {float(point.prevalence_error):.4f}")
            for theory in STEADY:
                try:
                    print(f"  {theory.name} {theory.prevalence(network, rate) / truth - 1:+.1%}")
                except sf.SisframeError:
                    print(f"  {theory.name} none")


def peaks():
    for graph in (
        sf.graphs.RandomRegular(10**4, 4),
        sf.graphs.PowerLaw(10**4, 2.7, 3),
        sf.graphs.TwoStars(1000, 300, 3),
    ):
        network = graph.build(1)
        stages = sf.onset(network, precision=0.01, seed=1, progress=False)
        pairs = zip(stages.position.values, stages.position_error.values, strict=True)
        print(f"{graph}:", *(f"{position:.4f} ± {error:.4f}" for position, error in pairs))
        found = theories.thresholds(network).items()
        print(" ", *(f"{name} {each.value:.4f}" for name, each in found if each.value))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["size", "near"]:
        {part.__name__: part for part in (size, near, exact, errors, peaks)}[name]()
