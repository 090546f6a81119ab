"""Small experiments that share one kernel, and that tests can watch and disturb.

They are steered through the environment and files, which are no part of an experiment's identity.
"""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import attrs

import sisframe as sf

RATES = [0.2, 0.3, 0.4]


def note(text):
    if path := os.environ.get("TRAIL"):
        with open(path, "a") as file:
            print(text, file=file)


def trail(path, start=""):
    lines = path.read_text().splitlines() if path.exists() else []
    return [line for line in lines if line.startswith(start)]


@attrs.frozen
class Watched(sf.samplers.Quasistationary):
    """Notes each batch in the file TRAIL. MISHAP, such as "kill 0.3 100", befalls one batch."""

    def plan(self, state, record):
        place = f"{record.context.dynamics.infection_rate} {state.batch}"
        if record.world.time >= state.until:
            note(f"batch {place}")
            kind, _, where = os.environ.get("MISHAP", "").partition(" ")
            if where == place:
                befall(kind)
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return super().plan(state, record)


def befall(kind):
    if kind == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if kind == "interrupt":
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.2)
    if kind == "fail":
        raise ZeroDivisionError("a slip in the user's code")


def batches(path, rate):
    """The batches after the relaxation that were run at this rate, in order."""
    found = [int(line.split()[-1]) for line in trail(path, f"batch {rate} ")]
    return [batch for batch in found if batch >= 0]


@attrs.frozen
class Counted(sf.graphs.RandomRegular):
    """Notes each build, and the process that made it."""

    def generate(self, rng):
        note(f"build {os.getpid()}")
        return super().generate(rng)


def simulation(**changes):
    parts = {
        "graph": sf.graphs.Star(60),
        "dynamics": sf.dynamics.MarkovSIS(0.3),
        "sampler": sf.samplers.Quasistationary(relax=100, average=1000),
        "seed": 1,
    }
    return sf.Simulation(**{**parts, **changes})


def watched(**changes):
    return simulation(sampler=Watched(relax=100, average=1000), **changes)


def start(code, **environment):
    """Run the code in a new Python, with this module's names."""
    folder = str(Path(__file__).parents[1])
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", f"from execution.experiments import *\n{code}"],
        env={**os.environ, "PYTHONPATH": folder, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
