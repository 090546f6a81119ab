"""Temporal networks, schedules and `Exposure`, each beside what it should keep up with.

python tests/benchmarks/temporal.py [workplace] [size] [rates]
"""

import ctypes
import math
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from operator import itemgetter
from pathlib import Path

import numpy as np

import sisframe as sf
from sisframe.dynamics import Exposure, MarkovSIS, Spontaneous
from sisframe.samplers import Quasistationary, TimeCourse

HERE = Path(__file__).parent
WORKPLACE = HERE.parents[2] / "shared" / "networks" / "workplace_InVS_tij.dat.zip"
DAY, PERIODS = 86400, 256 * 50
# The recovery time in days, and the infection rate a second at the peak of χ that `onset` finds.
PEAKS = {1: 0.0058, 7: 0.0005}


def timed(function, *arguments):
    began = time.process_time()
    found = function(*arguments)
    return time.process_time() - began, found


def visiting_loop(network, folder):
    """The C loop on this network, whose contacts lie on a grid of 20 s."""
    library = Path(folder, "contacts.so")
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, HERE / "contacts.c", "-o", library, "-lm"], check=True)
    run = ctypes.CDLL(library).run
    run.restype = ctypes.c_double
    sources, targets, starts, ends, _ = network.contacts
    ticks = ((ends - starts) / 20).astype(int)
    times = np.concatenate([np.arange(*span, 20) for span in zip(starts, ends, strict=True)])
    order = np.argsort(times, kind="stable")
    edges = np.unique(np.concatenate([[0, network.duration], times, times + 20]))
    arrays = [np.diff(edges), np.searchsorted(times[order], edges).astype(np.int32)]
    arrays += [np.repeat(each, ticks)[order] for each in (sources, targets)]

    def call(infection, recovery, periods):
        rates = map(ctypes.c_double, (infection, recovery))
        data = (each.ctypes.data_as(ctypes.c_void_p) for each in arrays)
        return run(network.n_nodes, len(edges) - 1, *data, *rates, ctypes.c_long(periods))

    return call


def workplace():
    """At the propagator's threshold and at the peak of χ.

    Both go on from the last infected node, so their prevalences must agree.
    """
    network = sf.read(WORKPLACE, temporal=True).looped()
    with tempfile.TemporaryDirectory() as folder:
        loop = visiting_loop(network, folder)
        theory = sf.theories.InfectionPropagator()
        lowest = [(d, theory.threshold(network, 1 / (d * DAY)) / (d * DAY)) for d in PEAKS]
        for days, rate in (*lowest, *PEAKS.items()):
            model = MarkovSIS(rate, 1 / (days * DAY))

            def ours(periods, model=model):
                average = periods * network.period
                sampler = Quasistationary(average / 10, average, method="reflecting")
                return sf.Simulation(network, model, sampler, seed=1).run(progress=False)

            def theirs(periods, model=model):
                return loop(model.infection_rate, model.recovery_rate, periods)

            ours(256)
            longer = round(0.01 / rate)  # so that the Python around a run counts for little
            ours_takes, result = min(
                (timed(ours, longer * PERIODS) for _ in range(3)), key=itemgetter(0)
            )
            theirs_takes, share = min(timed(theirs, PERIODS) for _ in range(3))
            each = 1e6 * np.array([ours_takes / longer, theirs_takes]) / PERIODS
            print(
                f"{days} d, β = {rate:.2g}: {each[0]:.2f} µs a period against {each[1]:.2f}, "
                f"{each[1] / each[0]:.1f}×; ρ = {result.prevalence.item():.4f} ± "
                f"{result.prevalence_error.item():.4f} against {share:.4f}"
            )


def size():
    """Random contacts among 10⁵ nodes, as `t i j`, at a fixed number a step."""
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**6, 3 * 10**6, 10**7):
            path, rng = Path(folder, "contacts.dat"), np.random.default_rng(0)
            with path.open("w") as file:
                for first in range(0, count, 10**5):
                    rows = np.column_stack(
                        [
                            20 + 20 * (np.arange(first, first + 10**5) // 2000),
                            rng.integers(10**5, size=(10**5, 2)),
                        ]
                    )
                    file.write("%d %d %d\n" * len(rows) % tuple(rows.ravel().tolist()))
            for _ in range(1 + (count == 10**6)):  # the first compiles
                found = subprocess.check_output([sys.executable, __file__, "load", path], text=True)
            print(f"{count:.0e} contacts: {found.strip()}")


def load(path):
    loading, network = timed(lambda: sf.read(path, temporal=True))
    simulation = sf.Simulation(
        network, MarkovSIS(0.01, 2e-4), TimeCourse([network.duration], 1), seed=1
    )
    running, result = timed(lambda: simulation.run(progress=False))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    share = result.prevalence.item()
    print(f"load {loading:.1f} s, run {running:.1f} s, {peak:.2f} GB, ρ = {share:.2f}")


class Linear(MarkovSIS):
    def transitions(self):
        return [
            Exposure("S", "I", "I", lambda m, k: self.infection_rate * m),
            Spontaneous("I", "S", 1.0),
        ]


class Steep(MarkovSIS):
    """As good as linear, but for a rate at m = 0, which takes the loop for any function."""

    def transitions(self):
        rate = Exposure("S", "I", "I", lambda m, k: self.infection_rate * m + 1e-12)
        return [rate, Spontaneous("I", "S", 1.0)]


def rates():
    """On a 4-regular network. The schedules keep close to the constant rate."""
    network = sf.graphs.RandomRegular(20_000, 4).build(1)
    models = {
        "MarkovSIS": MarkovSIS(0.5),
        "steps": MarkovSIS(sf.Schedule({0: 0.55, 0.5: 0.45}, period=1)),
        "smooth": MarkovSIS(
            sf.Schedule(lambda t: 0.5 + 0.05 * math.sin(2 * math.pi * t), 1, bound=0.55)
        ),
        "Exposure": Linear(0.5),
        "steep Exposure": Steep(0.5),
    }
    for sampler in (TimeCourse([50], 12, initial=0.4), Quasistationary(50, 512)):
        runs = {
            name: sf.Simulation(network, model, sampler, seed=1) for name, model in models.items()
        }
        best = dict.fromkeys(runs, math.inf)
        for _ in range(4):
            for name, simulation in runs.items():
                best[name] = min(best[name], timed(lambda s=simulation: s.run(progress=False))[0])
        ratios = ", ".join(f"{name} {each / best['MarkovSIS']:.2f}" for name, each in best.items())
        print(f"{type(sampler).__name__}: {ratios} (of {best['MarkovSIS']:.2f} s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["load"]:
        load(sys.argv[2])
    else:
        for part in sys.argv[1:] or ("workplace", "size", "rates"):
            globals()[part]()
