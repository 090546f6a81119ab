"""Times sisframe beside baseline.c, dynSIS and EoN, and checks that their prevalences agree.

    pip install ".[benchmarks]"    # dynSIS's program also needs the system's libgfortran5
    python tests/benchmarks/rivals.py [single] [sweep] [precision] [growth]

A figure is the CPU time of a whole job in fresh processes: starting, loading, relaxing and
averaging. sisframe's kernels are already in its cache. A tool that would take too long averages for
a shorter time, and its figure is extended along the line through that run and one that barely
averages; it is marked ≈. The exit status is 1 if any prevalence is off by over four errors.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rival_tools
from baseline import WORKLOADS, Workload

REGULAR, HUB = WORKLOADS["regular"], WORKLOADS["hub"]
BRIEF = 2  # the time for which a run barely averages


class Job(NamedTuple):
    """No run dies out at these rates, so tools with no quasistationary method can take part."""

    title: str
    network: Workload
    rates: tuple[float, ...]
    relax: float = 30
    average: float | None = None  # or as long as sisframe needs for 1% on χ
    also_coupled: bool = False


def power_law(nodes, gamma=3.5):
    return HUB._replace(nodes=nodes, gamma=gamma, k_max=math.isqrt(nodes))


JOBS = {
    "single": [
        Job("4-regular, N = 2 × 10⁴, λ = 0.37", REGULAR, (0.37,), 100, 10**5),
        Job("γ = 3.5, N = 10⁵, λ = 0.16", HUB, (0.16,), 200, 10**5),
        Job("γ = 2.3, N = 10⁵, λ = 0.04", power_law(10**5, 2.3), (0.04,), 20, 3 * 10**4),
    ],
    "sweep": [
        Job(
            "γ = 3.5, N = 10⁴, 16 rates",
            power_law(10**4),
            tuple(np.linspace(0.22, 0.295, 16).round(3).tolist()),
            average=10**4,
            also_coupled=True,
        )
    ],
    "precision": [Job("4-regular, N = 5000, λ = 0.37", REGULAR._replace(nodes=5000), (0.37,))],
    "growth": [
        Job(f"γ = 3.5, N = 10{power}, λ = 0.3", power_law(n), (0.3,), 16, 1000)
        for power, n in zip("³⁴⁵", (10**3, 10**4, 10**5), strict=True)
    ],
}


def pull(found, ours, average):
    """The largest miss, in errors. A tool's error is sisframe's, scaled to the time averaged."""
    error = np.array(ours["error"]) * math.sqrt(1 + ours["average"] / average)
    return np.max(np.abs(np.subtract(found, ours["prevalence"])) / error)


def race(tool, folder, job, ours):
    """The tool's seconds for the job, whether they are extended, and its miss."""
    changes = 2 * job.network.nodes * sum(ours["prevalence"])  # in a unit of time
    relax, whole = math.ceil(ours["relax"]), math.ceil(ours["average"])
    average = min(whole, max(math.ceil(tool.changes / changes), relax // 2))
    seconds, found = tool.run(folder, job.rates, relax, average)
    if average < whole:
        fixed, _ = tool.run(folder, job.rates, relax, BRIEF)
        seconds = fixed + (seconds - fixed) * (whole - BRIEF) / (average - BRIEF)
    return seconds, average < whole, pull(found, ours, average)


def compare(job, folder, tools):
    """Print the job's row, and give its largest miss."""
    rival_tools.write_network(folder, job.network.edges())
    rival_tools.run_sisframe(folder, job.rates[:2], 1, 1, coupled=job.also_coupled)  # compiles
    rival_tools.run_sisframe(folder, job.rates[:1], 1, 1)
    seconds, ours = rival_tools.run_sisframe(folder, job.rates, job.relax, job.average)
    cells, pulls = [f"{seconds:.1f} s"], []
    if job.also_coupled:
        together, found = rival_tools.run_sisframe(folder, job.rates, job.relax, job.average, True)
        cells[0] += f"; coupled {together:.1f} s"
        pulls.append(pull(found["prevalence"], ours, ours["average"]))
    for variants in tools.values():
        runs = [race(tool, folder, job, ours) for tool in variants]
        pulls += [run[2] for run in runs]
        theirs, extended, _ = min(runs)
        cells.append(f"{'≈ ' * extended}{two_digits(theirs)} s ({two_digits(theirs / seconds)}×)")
    miss = np.max(pulls)  # NaN if a run died out
    print("", job.title, f"{ours['average']:.3g}", *cells, f"{miss:.1f}", "", sep=" | ", flush=True)
    return miss


def two_digits(value):
    return f"{float(f'{value:.2g}'):g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", help=f"from {', '.join(JOBS)}; by default all")
    groups = parser.parse_args().groups or list(JOBS)
    if unknown := set(groups) - set(JOBS):
        parser.error(f"no group is named {unknown.pop()}; choose from {', '.join(JOBS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tools = rival_tools.prepared(folder)
        print("", "Job", "Averaged", "sisframe", *tools, "Largest miss", "", sep=" | ")
        pulls = [compare(job, folder, tools) for group in groups for job in JOBS[group]]
    sys.exit(not all(each < 4 for each in pulls))


if __name__ == "__main__":
    main()
