"""A run that is saved and restored between any two steps goes on as if it never was."""

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.execution.runs import run as run_module
from sisframe.execution.runs.task import Task
from sisframe.execution.store.archive import (
    decode_outcome,
    encode_outcome,
    read_archive,
    write_archive,
)

d, o, s = sf.dynamics, sf.observers, sf.samplers
COUNTS = (o.Prevalence(), o.Susceptibility())
EVERY = (
    *COUNTS,
    o.SizeDistribution(),
    o.QSLifespan(),
    o.NodeActivity(),
    o.ParticipationRatio(),
    o.PrevalenceByDegree(),
    o.NeighbourRisk(),
    o.StateShares(),
    o.EventLog(limit=3000),
)
SMALL, LARGE = sf.graphs.PowerLaw(200, 2.8, 2), sf.graphs.PowerLaw(30_000, 2.8, 3)
SIS, BURSTY = d.MarkovSIS(0.25), d.BurstySIS(0.3)
QS = s.Quasistationary
AGED = SMALL.build(0).with_attributes(age=np.arange(200) % 3)


@attrs.frozen
class Swapping(QS):
    """Replaces a read-only array in mid-run."""

    def plan(self, state, record):
        if state.batch == 5:
            hubs = np.array([7, 8, 9])
            hubs.flags.writeable = False
            state.hubs = hubs
        return super().plan(state, record)


CASES = {
    "stored": (SMALL, SIS, QS(20, 300), COUNTS),
    "a small store": (SMALL, SIS, QS(20, 300, stored=5, store_rate=0.5, initial="hub"), COUNTS),
    "reflecting": (SMALL, SIS, QS(20, 300, method="reflecting"), COUNTS),
    "a replaced array": (SMALL, d.MarkovSIS(0.1), Swapping(20, 300, method="hub"), COUNTS),
    "self-sized": (SMALL, SIS, QS(precision=0.01, max_events=1e5), COUNTS),
    "events drawn ahead": (LARGE, SIS, QS(1, 2), COUNTS),
    "three states": (SMALL, d.SIRS(0.8), QS(20, 100), COUNTS),
    "every observer": (SMALL, SIS, QS(20, 300, exact_times=True), EVERY),
    "epsilon": (SMALL, SIS, s.EpsilonSIS(0.001, 20, 300), COUNTS),
    "lifespan": (SMALL, SIS, s.Lifespan(200, keep_runs=True), ()),
    "time course": (SMALL, SIS, s.TimeCourse([0, 1, 5, 20], 40), ()),
    "by attribute": (AGED, SIS, QS(20, 300), (o.PrevalenceByAttribute("age"),)),
    "node states": (SMALL, SIS, s.TimeCourse([0, 1, 5], 3, initial=0.5), (o.NodeStates(),)),
    "bursts": (SMALL, BURSTY, QS(20, 300), COUNTS),
    "bursts in lanes": (SMALL, BURSTY, s.TimeCourse([0, 4, 9, 50], 150), ()),
    "lanes": (SMALL, d.MarkovSIS(0.1), QS(20, 60), EVERY[:-1]),
    "lanes, self-sized": (SMALL, SIS, QS(precision=0.01, max_events=3e5), COUNTS),
    "lanes, epsilon": (SMALL, SIS, s.EpsilonSIS(0.001, 20, 60), COUNTS),
    "lanes, time course": (SMALL, SIS, s.TimeCourse([0, 1, 5], 2000, initial=0.1), ()),
}


def assert_same(found, expected):
    assert (found.doubts, list(found.variables)) == (expected.doubts, list(expected.variables))
    for name, variable in expected.variables.items():
        other = found.variables[name]
        np.testing.assert_equal((other.value, other.error), (variable.value, variable.error), name)
        np.testing.assert_equal(dict(other.axes), dict(variable.axes), name)


def test_the_cases_cover_every_built_in_observer():
    used = [observer for *_, observers in CASES.values() for observer in observers]
    assert {type(observer).__name__ for observer in used} == set(o.__all__) - {"Observer"}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_restored_run_gives_the_very_numbers_of_an_unbroken_one(case, tmp_path, monkeypatch):
    monkeypatch.setattr(run_module, "SLICE", 101)  # so that runs also pause in mid-stage
    engine = "lanes" if case.startswith("lanes") else "auto"
    task = Task(*CASES[case], theories=(), seed=3, engine=engine)
    network, path = task.build(), tmp_path / "saved.npz"
    run, steps = task.start(network), 0
    while run.step():
        steps += 1
    expected = run.outcome()

    breaks = {0, 1, steps - 1, *np.random.default_rng(0).integers(steps, size=12).tolist()}
    run = task.start(network)
    for step in range(steps):
        assert run.step()
        if step in breaks:
            write_archive(path, {}, run.snapshot())
            run = task.start(network)
            run.record.world._scratch[:] = run.record.world.scratch[:] = 0
            run.restore(read_archive(path)[1])
    assert not run.step()
    found = run.outcome()
    assert_same(found, expected)

    write_archive(path, *encode_outcome(found))
    assert_same(decode_outcome(*read_archive(path)), expected)
