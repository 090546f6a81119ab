"""Two workers against one on an uneven sweep, the cost of a store, and the answer to Ctrl-C.

python tests/benchmarks/workers.py [threads] [processes] [dask] [store] [interrupt]
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sisframe as sf

# Rising, so that the longest point comes last. It is about a third of the whole.
RATES = [0.05, 0.1, 0.15, 0.18, 0.2, 0.22, 0.25, 0.28, 0.3, 0.35, 0.5]
SIMULATION = sf.Simulation(
    sf.graphs.PowerLaw(n=10**4, gamma=3.5, k_min=3),
    sf.dynamics.MarkovSIS(0.3),
    sf.samplers.Quasistationary(relax=1000, average=5000),
    seed=1,
)


def timed(**where):
    begun = time.perf_counter()
    result = SIMULATION.sweep(infection_rate=RATES, progress=False, **where)
    return time.perf_counter() - begun, result


def compare(name, **where):
    warm = sf.Simulation(SIMULATION.graph, SIMULATION.dynamics, sf.samplers.Quasistationary(1, 9))
    warm.sweep(replicas=8, progress=False, **where)
    (one, first), (two, second) = timed(workers=1, **where), timed(workers=2, **where)
    assert first.identical(second)
    longest = float(first.events.max() / first.events.sum())
    print(
        f"{name}: {one:.2f} s on one worker, {two:.2f} s on two, {one / two:.2f} times "
        f"(target 1.8; the longest point has {longest:.0%} of the events)"
    )


def threads():
    compare("threads")


def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        compare("process pool", executor=pool)


def dask():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        compare("Dask", executor=client)


def store():
    timed()
    with tempfile.TemporaryDirectory() as folder:
        plain, kept, again = timed()[0], timed(store=folder)[0], timed(store=folder)[0]
    print(f"store: {kept / plain:.2f} times the time without; reading it back takes {again:.2f} s")


CHILD = """
import sys, sisframe as sf
graph = sf.graphs.PowerLaw(int(sys.argv[1]), 3.5, 3)
job = sf.Simulation(graph, sf.dynamics.MarkovSIS(0.3), sf.samplers.Quasistationary(1e9, 1e9))
print(flush=True)
try:
    job.run(store=sys.argv[2])
finally:
    print(flush=True)
"""


def interrupt():
    cases = {
        "compiling": (1000, [1, 2.5, 4], True),
        "building 10⁷ nodes": (10**7, [0.5, 1, 2], False),
        "running 10⁶ nodes": (10**6, [3], False),
    }
    for name, (nodes, delays, cold) in cases.items():
        answers = []
        for delay in delays:
            with tempfile.TemporaryDirectory() as folder:
                child = subprocess.Popen(
                    [sys.executable, "-c", CHILD, str(nodes), Path(folder, "store")],
                    env={**os.environ, **({"SISFRAME_CACHE": folder} if cold else {})},
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
                child.stdout.readline()
                time.sleep(delay)
                begun = time.perf_counter()
                child.send_signal(signal.SIGINT)
                child.stdout.readline()
                raised = time.perf_counter() - begun
                assert child.wait() == -signal.SIGINT, child.returncode
                answers.append((raised, time.perf_counter() - begun))
        raised, ended = map(max, zip(*answers, strict=True))
        print(f"Ctrl-C while {name}: raised within {raised:.2f} s, process gone in {ended:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.ConvergenceWarning)
    parts = {part.__name__: part for part in (threads, processes, dask, store, interrupt)}
    for name in sys.argv[1:] or parts:
        parts[name]()
