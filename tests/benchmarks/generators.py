"""Time and memory of the graph generators.

python tests/benchmarks/generators.py          # against igraph, and 10⁷ nodes against 10⁶
python tests/benchmarks/generators.py bias     # the fast method against the switching chain
python tests/benchmarks/generators.py SPEC …   # time and peak memory, each in a new process
"""

import multiprocessing
import resource
import statistics
import sys
import time
from functools import partial

import attrs
import igraph
import numpy as np

import sisframe as sf
from sisframe.graphs import matching, repair
from sisframe.graphs.switching import switched_rows

PROVIDERS = {
    "PowerLaw, structural": lambda n: sf.graphs.PowerLaw(n, 3.5, 3),
    "PowerLaw, natural": lambda n: sf.graphs.PowerLaw(n, 3.5, 3, "natural"),
    "RandomRegular": lambda n: sf.graphs.RandomRegular(n, 4),
    "DoubleRegular": lambda n: sf.graphs.DoubleRegular(n, 4, round(n**0.5), 6),
    "ErdosRenyi": lambda n: sf.graphs.ErdosRenyi(n, 4),
}


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed():
    met = True
    for name, provider in PROVIDERS.items():
        provider(10**5).build(0)
        times = [[seconds(partial(provider(n).build, s)) for n in (10**6, 10**7)] for s in range(5)]
        small, large = np.median(times, axis=0)
        met &= large / small <= 15
        print(f"{name:21} 10⁶ {small:.3f} s, 10⁷ {large:.2f} s: {large / small:.1f}× (at most 15)")
    provider = sf.graphs.PowerLaw(10**6, 3.5, 3)
    peer = partial(igraph.Graph.Degree_Sequence, method="fast_heur_simple")
    degrees = provider.build(0).degrees.tolist()
    theirs = statistics.median(seconds(partial(peer, degrees)) for _ in range(5))
    ours = statistics.median(seconds(partial(provider.build, 0)) for _ in range(5))
    print(f"igraph {theirs:.2f} s, PowerLaw {ours:.3f} s: {theirs / ours:.1f}× (at least 10)")
    return met and theirs / ours >= 10


def bias(n=30_000, samples=60, hubs=30):
    """Edges among the largest hubs, and the largest eigenvalue, for one sequence of degrees."""
    from scipy.sparse.linalg import eigsh

    repair._MOST_REPAIRED = 1  # so that a sequence near the limit is not left to the chain
    for gamma, cutoff in [
        (2.2, "structural"),
        (2.7, "structural"),
        (2.7, "natural"),
        (3.5, "natural"),
    ]:
        first = sf.graphs.PowerLaw(n, gamma, 3, cutoff).build(1)
        top, indptr = np.argsort(first.degrees)[-hubs:], first.indptr.copy()
        found = []
        for rng in np.random.default_rng(1).spawn(samples):
            indices = matching.matched_rows(indptr, rng)
            assert repair.repair(indptr, indices, rng)
            fast = attrs.evolve(first, indices=indices)
            chain = attrs.evolve(first, indices=switched_rows(indptr, rng))
            matrices = fast.to_scipy(), chain.to_scipy()
            found.append(
                [
                    [a[top][:, top].nnz / 2, eigsh(a, 1, which="LA", tol=1e-6)[0][0]]
                    for a in matrices
                ]
            )
        mean, error = np.mean(found, 0), np.std(found, 0, ddof=1) / samples**0.5
        shift, spread = 100 * (mean[0] / mean[1] - 1), 100 * np.hypot(*error) / mean[1]
        print(
            f"γ = {gamma}, {cutoff:10}: edges among hubs {shift[0]:+.1f} ± {spread[0]:.1f}%, "
            f"largest eigenvalue {shift[1]:+.3f} ± {spread[1]:.3f}%"
        )


def footprint(spec):
    sf.graphs.PowerLaw(10**5, 3.5, 3).build(0)
    provider = sf.registry.create("graphs", spec)
    unit = 1 if sys.platform == "darwin" else 1024
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    start = time.process_time()
    network = provider.build(1)
    spent = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    size = network.indptr.nbytes + network.indices.nbytes
    print(
        f"{spec}: {network!r} in {spent:.1f} s; network {size / 1e9:.2f} GB, process "
        f"{peak / 1e9:.2f} GB, build {(peak - before) / size:.2f}× the network"
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["bias"]:
        bias()
    elif sys.argv[1:]:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            pool.map(footprint, sys.argv[1:], chunksize=1)
    else:
        sys.exit(0 if speed() else "a target was missed")
