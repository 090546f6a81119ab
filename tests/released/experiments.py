"""One seeded experiment for each way in which a run can be carried out.

`python tests/released/experiments.py` adds the missing ones to tests/fixtures/seeded-runs.json.
It never changes an entry: a refactoring must leave all of them as they are.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import sisframe as sf
from sisframe.dynamics import SEIS, SIR, SIRS, BurstySIS, ContactProcess, MarkovSIS
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

RECORD = Path(__file__).parents[1] / "fixtures" / "seeded-runs.json"

STAR = sf.graphs.Star(30)  # few are infected, so each event is drawn on its own
GRID = sf.graphs.Lattice(side=30)  # many are, so events are drawn ahead
LARGE = sf.graphs.Lattice(side=300)  # and their memory is fetched ahead too
MIXED = sf.graphs.PowerLaw(n=500, gamma=2.5, k_min=2)
WEIGHTED = sf.Network.from_edges(
    [(k, (k + step) % 400) for k in range(400) for step in (1, 7)], np.resize([0.5, 1, 2], 800)
)
LONG, BRIEF = Quasistationary(relax=20, average=200), Quasistationary(relax=2, average=4)
COURSE = TimeCourse([0.5, 2.0, 5.0], runs=100, initial=0.2)
SEEDED = EpsilonSIS(0.01, relax=20, average=200)
OUTBREAKS = Lifespan(100, max_time=50.0)
BY_NODE = [sf.observers.Prevalence(), sf.observers.ParticipationRatio(), sf.observers.StateShares()]


def sweep(graph, dynamics, sampler, observers=(), engine="auto", **options):
    simulation = sf.Simulation(graph, dynamics, sampler, observers, seed=11, engine=engine)
    return lambda store: simulation.sweep(store=store, **options)


def coupled(graph, sampler, rates, observers=()):
    return sweep(graph, MarkovSIS(0.5), sampler, observers, infection_rate=rates, coupled=True)


EXPERIMENTS = {
    "few infected": sweep(STAR, MarkovSIS(0.3), LONG),
    "many infected": sweep(GRID, MarkovSIS(0.6), LONG),
    "large network": sweep(LARGE, MarkovSIS(0.6), BRIEF),
    "networks and replicas": sweep(MIXED, MarkovSIS(0.3), LONG, networks=2, replicas=2),
    "observers of nodes": sweep(MIXED, MarkovSIS(0.3), LONG, BY_NODE),
    "weights": sweep(WEIGHTED, MarkovSIS(0.7), LONG),
    "contact process": sweep(MIXED, ContactProcess(2.5), LONG),
    "recovery by node": sweep(MIXED, MarkovSIS(0.4, np.linspace(0.5, 2, 500)), LONG),
    "annealed": sweep(sf.graphs.Annealed(MIXED), MarkovSIS(0.3), LONG),
    "three states": sweep(GRID, SIRS(2.0, waning_rate=1.0), LONG),
    "three states, large network": sweep(LARGE, SEIS(1.0), BRIEF),
    "reflecting": sweep(STAR, MarkovSIS(0.2), Quasistationary(20, 200, method="reflecting")),
    "hub restarts": sweep(STAR, MarkovSIS(0.2), Quasistationary(20, 200, method="hub")),
    "true waits": sweep(MIXED, MarkovSIS(0.3), Quasistationary(20, 200, exact_times=True)),
    "own length": sweep(STAR, MarkovSIS(0.3), Quasistationary(precision=0.05)),
    "spontaneous infections": sweep(MIXED, MarkovSIS(0.2), SEEDED),
    "time course": sweep(MIXED, MarkovSIS(0.3), COURSE),
    "outbreaks": sweep(MIXED, SIR(0.6), OUTBREAKS),
    "bursts": sweep(MIXED, BurstySIS(0.5), LONG),
    "bursts in lanes": sweep(MIXED, BurstySIS(1.0), COURSE),
    "coupled long run": coupled(MIXED, LONG, [0.02, 0.3, 0.5]),
    "coupled large network": coupled(LARGE, BRIEF, [0.6, 0.8]),
    "coupled own length": coupled(GRID, Quasistationary(precision=0.1, initial=0.5), [0.5, 0.9]),
    "coupled spontaneous infections": coupled(MIXED, SEEDED, [0.05, 0.2, 0.4]),
    "coupled time course": coupled(MIXED, COURSE, [0.1, 0.3, 0.5], BY_NODE),
    "coupled outbreaks": coupled(MIXED, OUTBREAKS, [0.05, 0.15, 0.4]),
    "long run in lanes": sweep(MIXED, MarkovSIS(0.2), LONG, engine="lanes"),
    "time course in lanes": sweep(MIXED, MarkovSIS(0.3), COURSE, engine="lanes"),
    "onset": lambda store: sf.onset(STAR, 0.2, rates=(0.15, 0.5), seed=11, store=store),
}
ESTIMATES = ("events", "prevalence", "susceptibility", "participation_ratio", "lifespan")


def made(name):
    """The experiment's estimates, and the keys under which its store holds them."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = EXPERIMENTS[name](folder)
        keys = sorted(path.relative_to(folder).as_posix() for path in Path(folder).glob("*/*.npz"))
    numbers = {key: result[key].values.ravel().tolist() for key in ESTIMATES if key in result}
    return {"keys": keys, **numbers}


if __name__ == "__main__":
    known = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    known |= {name: made(name) for name in EXPERIMENTS if name not in known}
    lines = [f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
