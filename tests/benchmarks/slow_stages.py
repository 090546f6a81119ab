"""Times `Splitting`, and `onset` on stages that are too slow for plain runs.

    python tests/benchmarks/slow_stages.py [CASE ...]

The cases are lifetimes, two-stars, grid and million. Times are wall seconds, with two workers. Each
line ends in "ok" or "MISS", and any miss makes the exit status 1.
"""

import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np
from onset import NETWORKS, precise, search

import sisframe as sf

OPTIONS = SimpleNamespace(workers=2)


def lifetimes():
    """Each to 10%, in under a minute."""
    for graph, rate in (
        (sf.graphs.Star(1000), 0.2),
        (sf.graphs.Star(1000), 0.3),
        (sf.graphs.Complete(100), 0.02),
        (sf.graphs.Complete(200), 0.01),
    ):
        begun, model = time.perf_counter(), sf.dynamics.MarkovSIS(rate)
        result = sf.Simulation(graph, model, sf.samplers.Splitting(0.1), seed=1).run()
        wall = time.perf_counter() - begun
        value, error = result.qs_lifespan.item(), result.qs_lifespan_error.item()
        exact = sf.theories.Exact().quasistationary(graph.build(), rate).lifespan
        line = f"{graph!r} at {rate}: {value:.3g} ± {error / value:.1%}, exactly {exact:.4g}"
        line += f" ({wall:.1f} s)"
        yield line, error <= 0.1 * value and abs(value - exact) < 3 * error and wall < 60


def last_peak(name, graph, position, seconds):
    """The last peak within 1% and three errors of `position`, with nothing left open."""
    result, wall, line = search(name, graph, OPTIONS)
    last = result.isel(transition=-1)
    miss = abs(last.position.item() - position)
    near = miss < 0.01 * position and miss < 3 * np.hypot(last.position_error.item(), 2e-4)
    print(result.summary)
    line += f"; height {last.height.item():.2f} ± {last.height_error.item():.2f}"
    whole = result.sizes["transition"] == 2 and result.attrs["ended_by"] == "precision"
    return line, near and whole and wall < seconds


def two_stars():
    """The references are from the master equation, with the large hub reduced to two states."""
    for distance, position in ((6, 0.2360), (8, 0.2652)):
        graph = sf.graphs.TwoStars(1000, 300, distance)
        yield last_peak(repr(graph), graph, position, 120)


def grid():
    """The reference is from runs in lanes that lasted 2 to 4 × 10⁶."""
    yield last_peak("US power grid", sf.read(NETWORKS / "power-US-Grid.mtx"), 0.395, 300)


def million():
    """To 2% with nothing unresolved, in under five minutes."""
    for gamma in (3.5, 4.5):
        graph = sf.graphs.PowerLaw(10**6, gamma, 3, k_max="natural")
        result, wall, line = search(repr(graph), graph, OPTIONS, precision=0.02)
        yield line, precise(result) and not result.sizes["unresolved"] and wall < 300


def main():
    cases = {c.__name__.replace("_", "-"): c for c in (lifetimes, two_stars, grid, million)}
    if unknown := set(sys.argv[1:]) - set(cases):
        sys.exit(f"no case is named {unknown.pop()}; choose from {', '.join(cases)}")
    warnings.simplefilter("ignore")
    misses = 0
    for name in sys.argv[1:] or cases:
        for line, passed in cases[name]():
            print(line, "ok" if passed else "MISS", flush=True)
            misses += not passed
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
