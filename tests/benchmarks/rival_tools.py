"""Runs each tool of rivals.py in fresh processes. As a script, it is sisframe's or EoN's process.

A tool's `run` starts with all nodes infected, and gives its CPU seconds and the prevalences.
"""

import functools
import importlib.util
import json
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Tool(NamedTuple):
    run: Callable
    changes: float  # of state, that it may average over before its time is extended instead


def prepared(folder):
    """The tools by name, each with its variants, of which the fastest counts."""
    if not all(map(importlib.util.find_spec, ("dynSIS", "EoN"))):
        sys.exit('dynSIS or EoN is missing; run: pip install ".[benchmarks]"')
    source = Path(__file__).with_name("baseline.c")
    _timed(["cc", "-O3", "-march=native", "-o", folder / "baseline", source])
    _timed([_dynsis_program(), "--version"])
    samplers = "rejection_maxheap", "btree"
    return {
        "C baseline": [Tool(_run_baseline, 1e8)],
        "dynSIS": [Tool(functools.partial(_run_dynsis, sampler), 3e6) for sampler in samplers],
        "EoN": [Tool(_run_eon, 6e5)],
    }


def write_network(folder, edges):
    """The network in the form that each tool reads fastest. Nodes without edges are dropped."""
    import sisframe as sf

    edges = np.unique(edges, return_inverse=True)[1].reshape(-1, 2).astype(np.int32)
    edges.tofile(folder / "edges")
    np.savetxt(folder / "edges.txt", edges + 1, "%d")
    sf.write(sf.Network.from_edges(edges), folder / "edges.sisnet")


def _edges(folder):
    return np.fromfile(folder / "edges", dtype=np.int32).reshape(-1, 2)


def children_seconds():
    """The CPU time of all the processes that this one has waited for."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _timed(command):
    """The CPU seconds that a command takes, and what it prints."""
    before = children_seconds()
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if ran.returncode:
        sys.exit(f"{command[0]} failed:\n{ran.stdout}{ran.stderr}")
    return children_seconds() - before, ran.stdout


def _in_python(name, folder, *arguments):
    seconds, text = _timed([sys.executable, __file__, name, folder, json.dumps(arguments)])
    return seconds, json.loads(text)


def _run_baseline(folder, rates, relax, average):
    runs = [_timed([folder / "baseline", folder / "edges", x, relax, average]) for x in rates]
    nodes = _edges(folder).max() + 1
    return sum(seconds for seconds, _ in runs), [float(text.split()[1]) / nodes for _, text in runs]


def _dynsis_program():
    return Path(importlib.util.find_spec("dynSIS").origin).parent / "bin" / "dynSIS_sampling"


def _run_dynsis(sampler, folder, rates, relax, average):
    command = [_dynsis_program(), "--edges-file", folder / "edges.txt", "--sampler", sampler]
    command += ["--edges-format", "redundant", "--output", f"{folder}/", "--remove-files", "true"]
    command += ["--n-samples", 1, "--time-scale", "uniform", "--verbose", "false"]
    seconds, found = 0.0, []
    for rate in rates:
        seconds += _timed([*command, "--lambda", rate, "--tmax", relax + average])[0]
        times, prevalence = np.loadtxt(folder / "_results.dat", usecols=(0, 1)).T
        found.append(prevalence[times >= relax].mean())
    return seconds, found


def _run_eon(folder, rates, relax, average):
    return _in_python("eon", folder, rates, relax, average)


def run_sisframe(folder, rates, relax, average, coupled=False):
    """Its CPU seconds, and its prevalences, their errors and its times by name."""
    return _in_python("sisframe", folder, rates, relax, average, coupled)


def _eon(folder, rates, relax, average):
    import EoN
    import networkx

    graph, found = networkx.Graph(_edges(folder).tolist()), []
    options = {"initial_infecteds": list(graph), "rng": np.random.default_rng(1)}
    for rate in rates:
        times, _, infected = EoN.fast_SIS(graph, rate, 1.0, tmax=relax + average, **options)
        spans = np.diff(np.append(times, relax + average).clip(relax, relax + average))
        found.append(spans @ infected / average / len(graph))
    return found


def _sisframe(folder, rates, relax, average, coupled):
    import sisframe as sf

    result = sf.Simulation(
        graph=sf.read(folder / "edges.sisnet"),
        dynamics=sf.dynamics.MarkovSIS(rates[0]),
        sampler=sf.samplers.Quasistationary(relax, average),
        seed=1,
        engine="auto" if average else "events",  # the others get the length of one realization
    ).sweep(infection_rate=rates, coupled=coupled, workers=1)
    return {
        "prevalence": result.prevalence.values.tolist(),
        "error": result.prevalence_error.values.tolist(),
        "relax": result.relax_time.max().item(),
        "average": result.average_time.max().item(),
    }


if __name__ == "__main__":
    name, where, given = sys.argv[1:]
    print(json.dumps({"eon": _eon, "sisframe": _sisframe}[name](Path(where), *json.loads(given))))
