"""Validates and times `sisframe.onset` on cases that are too long for the test suite.

    python tests/benchmarks/onset.py CASE[:ARGUMENT,...] ... [--workers N] [--seeds N]

The cases are stars, two-stars, homogeneous, double-regular, real, seats, corpus, lasting and ring,
as in `stars:300` or `real:PGP.net`. Each line ends in "ok" or "MISS", and any miss makes the exit
status 1.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import sisframe as sf
from sisframe.analysis.finite_size import approach
from sisframe.analysis.onset.seats.checks import Checks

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


def timed_checks(name, network, options):
    """The result, the CPU time of the call without the checks of its stages, and theirs."""
    spent, run = [], Checks.seats

    def timed(checks):
        begun = time.process_time()
        found = run(checks)
        spent.append(time.process_time() - begun)
        return found

    begun = time.process_time()
    with mock.patch.object(Checks, "seats", timed):
        result = search(name, network, options)[0]
    return result, time.process_time() - begun - sum(spent), sum(spent)


def seats(options, arguments):
    """The rough search with key nodes immunized agrees with a full one on what is left."""
    sf.onset(sf.graphs.Star(30), 0.2, seed=0, progress=False)  # loads the kernels
    for name in arguments or REAL:
        network = sf.read(NETWORKS / name).largest_component()
        result, rest, added = timed_checks(name, network, options)
        rough, time = result.isel(transition=0), result.reference_lifespan.item()
        left = network.without(result.node.values[result.is_key_node[0]])
        bare = {"seats": False, "max_qs_lifespan": 0, "lasting": time}
        full = search(name, left, options, **bare)[0].isel(lasting=0)
        line = (
            f"{name}: {rough.position:.4g} ± {rough.position_error:.1g}, {rough.seat_size.item()}"
        )
        line += f" nodes; {rest:.1f} s, and {added / rest:.0%} more; lasts {time:.3g}; immunized "
        line += f"{rough.position_immunized:.4g} ± {rough.position_immunized_error:.2g} against "
        error = np.hypot(rough.position_immunized_error, full.persists_from_error)
        miss = rough.position_immunized - full.persists_from
        yield f"{line}{full.persists_from:.4g}", abs(miss) < 3.5 * error


def corpus(options, arguments):
    """On a folder of edge lists, removing more never protects less, and the checks are cheap."""
    sf.onset(sf.graphs.TwoStars(200, 60, 5), 0.05, seed=1, progress=False)
    paths = sorted(Path(arguments[0] if arguments else NETWORKS.parent / "corpus").glob("*.txt.gz"))
    times, valued = [], 0
    for path in paths:
        network = sf.Network.from_edges(np.loadtxt(path, dtype=int))
        result, *spent = timed_checks(path.name, network, options)
        times.append(spent)
        checked = result.isel(transition=result.driver != "")
        immunized, without = checked.position_immunized.values, checked.position_without_seat.values
        errors = [checked.position_immunized_error.values]
        for name in ("position_without_seat_error", "position_seat_alone_error"):
            errors.append(checked[name].values[checked.seat_size > 0])
        valued += (has_values := len(immunized) and (np.concatenate(errors) >= 0).all())
        ladder = np.concatenate([result.reference_position.values[None], immunized])
        in_order = not ((np.diff(ladder) < -1e-12).any() or (without[:1] < immunized[:1]).any())
        line = (
            f"{path.name}: {spent[0]:.1f} s + {spent[1]:.1f}; {ladder.round(4)} {without.round(4)}"
        )
        yield line + " (not all values)" * (not has_values), in_order
    rest, added = np.transpose(times)
    line = (
        f"values on {valued} of {len(paths)}; the checks add {added.sum() / rest.sum():.0%} in all"
    )
    line += f", {np.median(added / rest):.0%} in the median and {max(added / rest):.0%} at most"
    yield line, valued >= 0.92 * len(paths) and added.sum() < rest.sum() / 5


def lasting(options, arguments):
    """`persists_from` against the exact chains of stars and complete graphs, from 5 to 10¹²."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from analysis.toy_epidemics import complete_graph, rate_for, star

    times = (5, 100, 1e4, 1e8, 1e12)
    for graph, chain, size, ends in (
        (sf.graphs.Star(30), star, 30, (0.05, 9)),
        (sf.graphs.Star(1000), star, 1000, (0.01, 0.4)),
        (sf.graphs.Complete(30), complete_graph, 30, (0.005, 0.5)),
        (sf.graphs.Complete(1000), complete_graph, 1000, (5e-4, 1.5e-3)),
    ):
        exact = [rate_for(lambda x, f=chain, k=size: f(k, x)[2], time, *ends) for time in times]
        bare = {"seats": False, "max_qs_lifespan": 0, "lasting": times}
        found = [search("", graph, options, seed, **bare)[0] for seed in range(options.seeds)]
        pulls = np.array([(r.persists_from - exact) / r.persists_from_error for r in found])
        bias = np.mean([r.persists_from / exact - 1 for r in found], axis=0)
        ratio = np.sqrt(np.mean(pulls**2))
        line = f"{graph}: r.m.s. {ratio:.2f} errors; bias in % {(100 * bias).round(2)}"
        yield line, 0.7 < ratio < 1.3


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
        for case in (
            stars,
            two_stars,
            homogeneous,
            double_regular,
            real,
            seats,
            corpus,
            lasting,
            ring,
        )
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
