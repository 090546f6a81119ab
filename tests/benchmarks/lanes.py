"""Times lanes and `onset` beside an earlier release, the event engine and the C baseline.

    git archive d578e7f | tar -x -C DIR
    python tests/benchmarks/lanes.py [CASE ...] --release DIR

The cases are onset, others, workers, command, precision, courses and gains. Times are CPU seconds,
but for `workers`. The seats' checks, which the release lacks, are left to onset.py, but for
`command`. Each line ends in "ok" or "MISS", and any miss makes the exit status 1.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from baseline import WORKLOADS, time_baseline
from onset import NETWORKS, REAL

import sisframe as sf

HERE = Path(sf.__file__).parents[1]
OTHERS = (
    "star:leaves=1000",
    "random-regular:n=5000,degree=4",
    "erdos-renyi:n=20000,mean_degree=8",
    "lattice:side=50",
    "power-law:n=10000,gamma=2.3,k_min=2",
    "power-law:n=30000,gamma=2.8,k_min=3",
)
SEARCHES = """
import json, sys, time, warnings, sisframe as sf
warnings.simplefilter("ignore")
name, workers, seeds, more = json.loads(sys.argv[1])
graph = sf.registry.create("graphs", name).build(1) if ":" in name else sf.read(name)
sf.onset(graph, 0.25, seed=0, max_events=1e7, progress=False)  # loads the kernels
found = []
for seed in range(1, seeds + 1):
    cpu, wall = time.process_time(), time.perf_counter()
    result = sf.onset(graph, seed=seed, workers=workers, progress=False, **more)
    first = result.isel(transition=0)
    times = time.process_time() - cpu, time.perf_counter() - wall
    found.append([*times, first.position.item(), first.position_error.item()])
print(json.dumps(found))
"""
COMMAND = "from sisframe.cli import main; main()"
ONE_PERCENT = """
import sys, sisframe as sf
sampler = sf.samplers.Quasistationary(precision=0.01)
sf.Simulation(sf.read(sys.argv[1]), sf.dynamics.MarkovSIS(0.37), sampler, seed=1).run()
"""


def python(source, *arguments, **variables):
    """The CPU seconds and the output of a fresh process that imports sisframe from `source`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output(
        [sys.executable, *map(str, arguments)],
        cwd=tempfile.gettempdir(),
        env=os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""} | variables,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, printed


def searches(source, name, workers=1, seeds=1, more=()):
    """The CPU and wall seconds, the first position and its error, each as a mean over seeds."""
    name = name if ":" in name else str(NETWORKS / name)
    printed = python(source, "-c", SEARCHES, json.dumps([name, workers, seeds, dict(more)]))[1]
    return np.mean(json.loads(printed), axis=0)


def onset(options, names=REAL):
    """`sf.onset` to 1%, warm: 2.5 times as fast on each network, and 6 times in the mean."""
    gains = []
    for name in names:
        old, new = searches(options.release, name), searches(HERE, name, 1, 3, options.more)
        gains.append(old[0] / new[0])
        line = f"{name}: {new[0]:.2f} s against {old[0]:.1f} s, {gains[-1]:.1f}x; "
        line += f"{new[2]:.5f} ± {new[3]:.5f} against {old[2]:.5f} ± {old[3]:.5f}"
        yield line, gains[-1] >= 2.5 and abs(new[2] - old[2]) < 3.5 * np.hypot(new[3], old[3])
    mean = np.exp(np.log(gains).mean())
    yield f"geometric mean: {mean:.1f}x", mean >= 6


def others(options):
    """The same on networks of other kinds."""
    return onset(options, OTHERS)


def workers(options):
    """Two workers are 1.7 times as fast as one, over the seven networks."""
    walls = np.array(
        [[searches(HERE, name, n, 2, options.more)[1] for n in (1, 2)] for name in REAL]
    )
    gain = walls[:, 0].sum() / walls[:, 1].sum()
    yield (
        f"two workers: {gain:.2f}x; by network {(walls[:, 0] / walls[:, 1]).round(2)}",
        gain >= 1.7,
    )


def command(options):
    """The whole command on arenas-email: twice as fast with a cold cache, and 3 times warm."""
    times, bare = [], ("--no-seats", "--max-qs-lifespan", 0)
    for source, flags in ((options.release, ()), (HERE, ()), (HERE, bare)):
        with tempfile.TemporaryDirectory() as folder:
            call = ["-c", COMMAND, "onset", NETWORKS / REAL[0], "--seed", 1, *flags]
            call += ["--quiet", "--out"]
            # Each cache is used twice. The first run also writes bytecode, as installing does.
            runs = [
                python(source, *call, f"{folder}/{k}", SISFRAME_CACHE=f"{folder}/cache{k % 3}")[0]
                for k in range(6)
            ]
            times.append([np.mean(runs[1:3]), np.mean(runs[3:])])
    for cache, old, *both, target in zip(("cold", "warm"), *times, (2, 3), strict=True):
        for name, new in zip((cache, f"{cache}, with no splitting or seats"), both, strict=True):
            yield f"{name}: {new:.1f} s against {old:.1f} s, {old / new:.1f}x", old / new >= target


def measured(network, rate, sampler, engine, seed=1):
    """The CPU seconds of a run, and its result."""
    begun = time.process_time()
    model = sf.dynamics.MarkovSIS(rate)
    result = sf.Simulation(network, model, sampler, seed=seed, engine=engine).run()
    return time.process_time() - begun, result


def precision(options):
    """χ to 1% on a 4-regular network of 5000 nodes, in a tenth of the time that C needs."""
    work = WORKLOADS["regular"]._replace(nodes=5000)
    edges, sampler = work.edges(), sf.samplers.Quasistationary(precision=0.01)
    network = sf.Network.from_edges(edges)
    # C is given the length that one realization needs, judged from a long run of one.
    one = measured(network, 0.37, sf.samplers.Quasistationary(1e3, 5e5), "events")[1]
    length = 5e5 * (one.susceptibility_error / one.susceptibility / 0.01).item() ** 2
    theirs = length * time_baseline(edges, work._replace(average=50_000))[0]
    measured(network, 0.37, sampler, "auto")
    ours = np.mean([measured(network, 0.37, sampler, "auto", seed)[0] for seed in range(8)])
    yield f"the run: {ours:.2f} s against {theirs:.1f} s, {theirs / ours:.1f}x", theirs >= 10 * ours
    with tempfile.TemporaryDirectory() as folder:
        sf.write(network, path := Path(folder, "regular.sisnet"))
        ours = python(HERE, "-c", ONE_PERCENT, path)[0]
    yield f"with starting Python: {ours:.2f} s, {theirs / ours:.1f}x", theirs >= 10 * ours


def gain(network, rate, samplers, names):
    """For each estimate, the event engine's CPU time for an equal error, over that of lanes."""
    costs = []
    for engine, sampler in zip(("events", "lanes"), samplers, strict=True):
        measured(network, rate, sampler, engine)
        runs = [measured(network, rate, sampler, engine, seed) for seed in range(2, 6)]
        seconds = np.mean([run[0] for run in runs])
        costs.append([seconds * np.mean([r[f"{n}_error"] ** 2 for _, r in runs]) for n in names])
    return np.divide(*costs), runs[0][1].prevalence.mean().item()


def courses(options):
    """The mean prevalence of time courses, 3 times as fast where a tenth or more are infected."""
    for name, rate, runs in (
        (REAL[0], 0.09, 2048),
        ("random-regular:n=5000,degree=4", 0.4, 512),
        ("power-law:n=10000,gamma=2.3,k_min=2", 0.2, 256),
        ("power-law:n=10000,gamma=2.3,k_min=2", 1.0, 64),
        (REAL[5], 0.05, 128),
        ("star:leaves=1000", 0.2, 2048),
    ):
        samplers = [
            sf.samplers.TimeCourse(np.arange(1.0, 11), count, initial=0.15)
            for count in (runs, 32 * 512)
        ]
        (found,), share = gain(network_named(name), rate, samplers, ["prevalence"])
        yield f"{name} at {rate}, ρ = {share:.2f}: {found:.1f}x", found >= 3


def gains(options):
    """Quasistationary runs near a peak of χ. These have no target."""
    for name, rate, length in (
        (REAL[0], 0.0577, 4000),
        ("random-regular:n=5000,degree=4", 0.37, 2000),
        ("star:leaves=1000", 0.0457, 4000),
        (REAL[5], 0.0092, 1500),
        ("power-law:n=100000,gamma=3.5,k_min=3,k_max=1000", 0.13, 1000),
        ("star:leaves=300", 0.02, 4000),
    ):
        samplers = [sf.samplers.Quasistationary(t / 8, t) for t in (50 * length, length)]
        found, share = gain(network_named(name), rate, samplers, ["susceptibility", "prevalence"])
        yield f"{name} at {rate}, ρ = {share:.2g}: χ {found[0]:.1f}x, ρ {found[1]:.1f}x", True


def network_named(name):
    if ":" in name:
        return sf.registry.create("graphs", name).build(1)
    return sf.read(NETWORKS / name).largest_component()


def main():
    cases = {c.__name__: c for c in (onset, others, workers, command, precision, courses, gains)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"from {', '.join(cases)}; by default all")
    parser.add_argument("--release", type=lambda text: Path(text).resolve(), help="its source")
    off = {"action": "store_const", "dest": "more", "default": {"seats": False}}
    off["const"] = {"seats": False, "max_qs_lifespan": 0}
    parser.add_argument("--no-splitting", help="leave out the curve of long lifespans", **off)
    options, misses = parser.parse_args(), 0
    names = options.cases or list(cases)
    if unknown := set(names) - set(cases):
        parser.error(f"no case is named {unknown.pop()}; choose from {', '.join(cases)}")
    if not options.release and {"onset", "others", "command"} & set(names):
        parser.error("onset, others and command need --release")
    warnings.simplefilter("ignore")
    for name in names:
        for line, passed in cases[name](options):
            print(line, "ok" if passed else "MISS", flush=True)
            misses += not passed
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
