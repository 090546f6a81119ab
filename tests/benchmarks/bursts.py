"""Bursty time courses beside a tight scalar loop: `python tests/benchmarks/bursts.py NETWORK`.

NETWORK is a file, such as SNAP's email-Enron.txt.gz. Every run starts with all nodes infected,
lasts 50 recovery times, and is counted on both sides of each burst. The rate is 1 + τ̃ times the
mean-field threshold 1 / ln(1 + Λ). Exits 1 where a ratio is under its target or the two disagree.
"""

import sys
import time
import warnings

import numba
import numpy as np
from scipy.sparse.linalg import eigsh

import sisframe as sf

TARGETS = {0.1: 1.5, 1.0: 4.0}
RUNS = 1024


@numba.njit(error_model="numpy")
def scalar(indptr, indices, survival, bursts, runs):
    """One run at a time: lists of the infected, no branches, and an inlined generator."""
    n_nodes, cut = len(indptr) - 1, np.uint64(survival * 2.0**64)
    infected, nodes = np.zeros(n_nodes, np.uint8), np.zeros(n_nodes + 1, np.uint32)
    counts = np.zeros((runs, bursts, 2))
    a, b, c, counter = np.uint64(1), np.uint64(2), np.uint64(0x9E3779B97F4A7C15), np.uint64(1)
    for run in range(runs):
        infected[:], nodes[:n_nodes], n = 1, np.arange(n_nodes), np.uint64(n_nodes)
        for burst in range(bursts):
            kept = np.uint64(0)
            for k in range(n):
                bits, counter = a + b + counter, counter + np.uint64(1)  # SFC64
                a, b = b ^ b >> np.uint64(11), c + (c << np.uint64(3))
                c = (c << np.uint64(24) | c >> np.uint64(40)) + bits
                node, stays = nodes[k], bits < cut
                infected[node], nodes[kept] = stays, node
                kept += np.uint64(stays)
            n = kept
            for k in range(kept):
                for stub in range(indptr[nodes[k]], indptr[nodes[k] + np.uint64(1)]):
                    node = nodes[n] = indices[stub]
                    n += np.uint64(infected[node] == 0)
                    infected[node] = 1
            counts[run, burst] = kept, n
    return counts


def timed(function):
    """The least CPU time of three calls, and the result."""
    best = np.inf
    for _ in range(3):
        begun, result = time.process_time(), function()
        best = min(best, time.process_time() - begun)
    return best, result


def compare(network, eigenvalue, excess):
    rate = (1 + excess) / np.log(1 + eigenvalue)
    bursts = int(50 * rate)
    sampler = sf.samplers.TimeCourse(np.arange(1, bursts + 1) / rate, RUNS)
    simulation = sf.Simulation(network, sf.dynamics.BurstySIS(rate), sampler, seed=1)
    rows = network.indptr.astype(np.uint64), network.indices.astype(np.uint32)
    theirs, counts = timed(lambda: scalar(*rows, np.exp(-1 / rate), bursts, RUNS))
    ours, result = timed(simulation.run)
    last, found = counts[:, -1, 1] / network.n_nodes, result.isel(time=-1)
    error = np.hypot(last.std() / RUNS**0.5, float(found.prevalence_after_burst_error))
    print(
        f"τ̃ = {excess}: {theirs / ours:.1f}× the scalar loop (target {TARGETS[excess]}×); "
        f"{1e6 * ours / RUNS:.0f} against {1e6 * theirs / RUNS:.0f} µs a run; prevalence after the "
        f"last burst {float(found.prevalence_after_burst):.5f} against {last.mean():.5f}"
    )
    agree = abs(float(found.prevalence_after_burst) - last.mean()) < 4 * error
    return agree and theirs / ours >= TARGETS[excess]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", sf.NetworkWarning)
    network = sf.read(sys.argv[1]).largest_component()
    eigenvalue = eigsh(network.to_scipy(), k=1, which="LA")[0][0]
    sys.exit(not all([compare(network, eigenvalue, excess) for excess in TARGETS]))  # noqa: C419
