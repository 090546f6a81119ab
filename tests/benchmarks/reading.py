"""Time `sisframe.read` beside networkx's `read_edgelist`, on random integer edges.

    python tests/benchmarks/reading.py [EDGES]

Each reading runs in a new process. Its time is CPU time, imports included, with the compiled
scanner already cached; its memory is that process's peak.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READERS = {
    "sisframe": "import sisframe; edges = sisframe.read(path).n_edges",
    "networkx": (
        "import networkx; graph = networkx.read_edgelist(path, nodetype=int, data=False)\n"
        "end = time.process_time()\n"
        "edges = graph.number_of_edges() - networkx.number_of_selfloops(graph)"
    ),
}
PROGRAM = """
import os, resource, sys, time
path, start, end = sys.argv[1], time.process_time(), None
{}
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(edges, (end or time.process_time()) - start, peak, flush=True)
os._exit(0)
"""


def write_edges(path, n_edges):
    """Edges in random order, with a mean degree of 20."""
    rng = np.random.default_rng(1)
    with path.open("w") as file:
        for start in range(0, n_edges, 10**5):
            ends = rng.integers(n_edges // 10, size=2 * min(10**5, n_edges - start)).tolist()
            file.write("%d %d\n" * (len(ends) // 2) % tuple(ends))


def measure(reader, path):
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(READERS[reader]), path]
    edges, seconds, peak = subprocess.check_output(command, text=True).split()
    return int(edges), float(seconds), int(peak)


def main(n_edges):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.txt"
        print("reader        edges   seconds   ns an edge   peak MB")
        for size in (n_edges // 8, n_edges // 4, n_edges // 2, n_edges):
            write_edges(path, size)
            if size == n_edges // 8:
                measure("sisframe", path)  # fills the cache
            results = {}
            for reader in READERS if size == n_edges else ["sisframe"]:
                _, seconds, peak = results[reader] = measure(reader, path)
                each = seconds / size * 1e9
                print(f"{reader}{size:11}{seconds:10.2f}{each:13.0f}{peak / 1e6:10.0f}", flush=True)
    ours, theirs = results["sisframe"], results["networkx"]
    assert ours[0] == theirs[0], "the two readers disagree on the number of edges"
    print(f"sisframe is {theirs[1] / ours[1]:.1f} times as fast")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7)
