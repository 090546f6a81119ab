"""Validates and times `sisframe.onset` on cases that are too long for the test suite.

    python tests/benchmarks/onset.py CASE[:ARGUMENT,...] ... [--workers N] [--seeds N]

The cases are stars, two-stars, homogeneous, double-regular, real, seats and ring, as in `stars:300`
or `real:PGP.net`. Each line ends in "ok" or "MISS", and any miss makes the exit status 1.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import sisframe as sf
from sisframe.analysis.finite_size import approach

NETWORKS = Path(__file__).parents[3] / "shared" / "networks"
REAL = (
    "out.arenas-email",
    "hep-th.gml",
    "PGP.net",
    "astro-ph.graph",
    "as-22july06.gml",
    "email-Enron.txt.gz",
    "cond-mat-2005.edges.gz",
)
STAR_PEAKS = {300: 0.085436, 1000: 0.045673}
SECOND_PEAKS = {1: None, 3: 0.18, 4: 0.20}


def search(name, graph, options, seed=1, **settings):
    """The result, its wall time, and a line about it."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = sf.onset(graph, seed=seed, workers=options.workers, progress=False, **settings)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    stages = zip(
        result.position.values, result.position_error.values, result.kind.values, strict=True
    )
    found = "; ".join(f"{x:.5f} ± {error:.5f} {kind}" for x, error, kind in stages)
    gaps = zip(result.unresolved_from.values, result.unresolved_to.values, strict=True)
    found += "".join(f"; unresolved {low:.3g} to {high:.3g}" for low, high in gaps)
    cost = f"{result.attrs['events']:.1e} events, {cpu:.0f} s of CPU, {wall:.0f} s"
    return result, wall, f"{name}: {found} ({cost})"


def stars(options, arguments):
    """One peak at the exact place, with errors that match the scatter over seeds."""
    for leaves in map(int, arguments or STAR_PEAKS):
        pulls, exact = [], STAR_PEAKS[leaves]
        for seed in range(options.seeds):
            result, _, line = search(f"star {leaves}", sf.graphs.Star(leaves), options, seed)
            pulls += ((result.position - exact) / result.position_error).values.tolist()
            yield line, result.sizes["transition"] == 1 and abs(pulls[-1]) < 3.5
        ratio, slack = np.sqrt(np.mean(np.square(pulls))), 2.5 / np.sqrt(2 * len(pulls))
        line = f"star {leaves}: mean miss {np.mean(pulls):+.2f} errors, r.m.s. {ratio:.2f}"
        yield line, 0.85 - slack < ratio < 1 + slack


def two_stars(options, arguments):
    """Adjacent hubs make one peak, and distant ones two."""
    for distance in map(int, arguments or SECOND_PEAKS):
        graph, second = sf.graphs.TwoStars(1000, 300, distance), SECOND_PEAKS[distance]
        result, _, line = search(repr(graph), graph, options)
        later = result.position.values[1:].tolist()
        yield line, (len(later) == 1 and abs(later[0] - second) < 0.01) if second else not later


def homogeneous(options, arguments):
    """Exactly one peak, for every seed."""
    for n in map(int, arguments or (1000, 10000)):
        for graph in (sf.graphs.RandomRegular(n, 6), sf.graphs.ErdosRenyi(n, 6)):
            for seed in range(options.seeds):
                result, _, line = search(repr(graph), graph, options, seed)
                yield line, result.kind.values.tolist() == ["endemic"]


def double_regular(options, arguments):
    """The stages tend to the thresholds of the two parts, and only the first is localized."""

    def graph(n):
        return sf.graphs.DoubleRegular(n, 4, round(10 * n**0.5), 6)

    sizes = [int(size) for size in arguments or (2000, 4000, 8000, 16000, 32000)]
    cpu = time.process_time()
    result = sf.size_scaling(
        graph, sizes, networks=1, precision=0.003, max_events=2e9, rates=(0.17, 0.42), seed=1,
        workers=options.workers, progress=False,
    )  # fmt: skip
    counts = result.n_transitions.values.ravel().tolist()
    yield f"peaks by size: {counts} ({time.process_time() - cpu:.0f} s of CPU)", set(counts) == {2}
    for name, threshold, power in (("first", 0.2026, -0.5), ("last", 0.3455, 0.0)):
        stage = result.sel(stage=name)
        print(" ", name, stage.position.values.round(5), stage.position_error.values.round(5))
        limit, error = stage.position_limit.item(), stage.position_limit_error.item()
        line = f"{name}: limit {limit:.4f} ± {error:.4f}, b = {stage.position_decay.item():.2f}"
        yield line, abs(limit - threshold) < 3 * error
        # A peak lies 1/√(the size of its own part) above that part's threshold.
        decay = 0.25 if name == "first" else 0.5
        positions = stage.position.values, stage.position_error.values
        limit, error = approach(np.array(sizes), *positions, decay).limit
        line = f"{name}: limit {limit:.4f} ± {error:.4f} with b = {decay}"
        yield line, abs(limit - threshold) < 3 * error
        exponent = stage.participation_ratio_exponent.item()
        yield f"{name}: Φ ∝ N^{exponent:.2f}", abs(exponent - power) < 0.2


def real(options, arguments):
    """To 1%, in under two minutes."""
    for name in arguments or REAL:
        result, wall, line = search(name, sf.read(NETWORKS / name), options)
        yield line, precise(result) and wall < 120


def seats(options, arguments):
    """The checks add at most half to the time, and their rough search agrees with a full one."""
    sf.onset(sf.graphs.Star(30), 0.2, seed=0, progress=False)  # loads the kernels
    for name in arguments or REAL:
        network = sf.read(NETWORKS / name).largest_component()
        times = []
        for on in (False, False, True):  # the first solves the theories
            begun = time.process_time()
            result = search(name, network, options, seats=on)[0]
            times.append(time.process_time() - begun)
        rest = network.without(result.node.values[result.is_key_node[0]])
        full = search(name, rest, options, seats=False, max_qs_lifespan=0)[0].isel(transition=0)
        rough, added = result.isel(transition=0), times[2] / times[1] - 1
        print(result.summary)
        line = f"{name}: {times[1]:.1f} s, and {added:.0%} more; "
        line += f"immunized {rough.position_immunized:.4g} ± "
        line += f"{rough.position_immunized_error:.2g} against {full.position:.4g}"
        error = np.hypot(rough.position_immunized_error, full.position_error)
        yield line, added <= 0.5 and not abs(rough.position_immunized - full.position) > 3.5 * error


def ring(options, arguments):
    """The contact process on a ring has λ_c = 3.297848, ν⊥ = 1.096854 and β/ν⊥ = 0.25207."""
    sizes, cpu = [int(size) for size in arguments or (25, 50, 100, 200)], time.process_time()
    result = sf.size_scaling(
        lambda n: sf.graphs.Lattice(n, 1), sizes, dynamics=sf.dynamics.ContactProcess(1.0),
        networks=2, offset=0, precision=0.002, seed=1, workers=options.workers, progress=False,
    ).sel(stage="first")  # fmt: skip
    positions = result.position.values, result.position_error.values
    print(" ", *positions, result.prevalence.values, f"{time.process_time() - cpu:.0f} s of CPU")
    limit, error = approach(np.array(sizes), *positions, 1 / 1.096854).limit
    yield f"λ_c = {limit:.4f} ± {error:.4f} with b = 1/ν⊥", abs(limit - 3.297848) < 3 * error
    limit, error = result.position_limit.item(), result.position_limit_error.item()
    line = f"λ_c = {limit:.4f} ± {error:.4f} with b = {result.position_decay:.2f}"
    yield line, abs(limit - 3.297848) < 3 * error
    power, error = result.prevalence_exponent.item(), result.prevalence_exponent_error.item()
    yield f"ρ ∝ N^({power:.4f} ± {error:.4f})", abs(power + 0.25207) < 3 * error


def precise(result):
    return result.sizes["transition"] > 0 and bool(result.precision_met.all())


def main():
    cases = {
        case.__name__.replace("_", "-"): case
        for case in (stars, two_stars, homogeneous, double_regular, real, seats, ring)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", help=", ".join(cases))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seeds", type=int, default=20)
    options, misses = parser.parse_args(), 0
    warnings.simplefilter("ignore")
    for name, _, arguments in (text.partition(":") for text in options.cases):
        if name not in cases:
            parser.error(f"no case is named {name}; choose from {', '.join(cases)}")
        for line, passed in cases[name](options, arguments.split(",") if arguments else []):
            print(line, "ok" if passed else "MISS", flush=True)
            misses += not passed
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
