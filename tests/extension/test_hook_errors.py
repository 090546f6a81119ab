"""A hook that cannot be compiled gets an error that names the class, the hook and the line."""

import inspect

import numpy as np
import pytest

import sisframe as sf
from sisframe.hooks import Tally


class Still(sf.dynamics.Dynamics):
    def next_event(self, world):
        return np.inf

    def fire(self, world):
        pass


class Once(sf.samplers.Sampler):
    def regime(self):
        return sf.hooks.Regime("time_course", times=(1.0,))

    def plan(self, state, record):
        return record.events == 0

    def run(self, world):
        world.sample()
        world.advance(1.0)
        return True


class Counter(sf.observers.Observer):
    def setup(self, context):
        return {"total": Tally(), "calls": 0}


def helper(x):
    return open(x)


class CallsPython(Still):
    def next_event(self, world):
        time = world.time
        return time + len(open("rates.txt").read())  # here


class CallsBadHelper(Still):
    def next_event(self, world):
        time = world.time
        return helper(time)  # here


class DrawsUnseeded(Still):
    def next_event(self, world):
        time = world.time
        return time + np.random.exponential()  # here  # noqa: NPY002


class CallsSuper(Still):
    def next_event(self, world):
        time = world.time
        return time + super().next_event(world)  # here


class ReturnsNothing(Still):
    def next_event(self, world):  # here
        world.exponential()


class Misspells(Once):
    def run(self, world):
        world.spend(1)
        world.advnace(1.0)  # here
        return True


class Imports(Once):
    def run(self, world):
        world.spend(1)
        import json  # here

        return bool(json)


class LacksState(Counter):
    def measure(self, world, weight):
        self.total += weight
        self.missing += weight  # here


class RoundsAway(Counter):
    def measure(self, world, weight):
        self.total += weight
        self.calls += weight  # here


class ComparesWithName(Counter):
    def measure(self, world, weight):
        self.calls += 1
        self.total += world.state(0) == "I"  # here


class LooksAmongNames(Counter):
    def measure(self, world, weight):
        self.calls += 1
        self.total += world.state(0) in ("E", "I")  # here


class HalvesIntegers(Counter):
    def measure(self, world, weight):
        self.calls += 1
        self.total += 2**-self.calls  # here


class LacksArgument(Counter):
    def measure(self, world):  # here
        self.total += 1


def simulate(part):
    dynamics = part if isinstance(part, Still) else Still()
    sampler = part if isinstance(part, Once) else Once()
    observers = [part] if isinstance(part, Counter) else []
    return sf.Simulation(sf.graphs.Star(2), dynamics, sampler, observers).run()


@pytest.mark.parametrize(
    ("cls", "hook", "reason"),
    [
        (CallsPython, "next_event", "open"),
        (CallsBadHelper, "next_event", "open"),
        (DrawsUnseeded, "next_event", "world.exponential"),
        (CallsSuper, "next_event", "super"),
        (ReturnsNothing, "next_event", "return"),
        (Misspells, "run", "advnace"),
        (Imports, "run", "(?i)import"),
        (LacksState, "measure", "what setup returns"),
        (RoundsAway, "measure", "start it at 0.0"),
        (ComparesWithName, "measure", "compared with a text"),
        (LooksAmongNames, "measure", "compared with a text"),
        (HalvesIntegers, "measure", "make the base a float"),
        (LacksArgument, "measure", "weight"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_error_names_the_class_the_hook_and_the_line(cls, hook, reason):
    lines, first = inspect.getsourcelines(cls)
    line = first + next(k for k, text in enumerate(lines) if "# here" in text)
    with pytest.raises(sf.HookError, match=reason) as caught:
        simulate(cls())
    assert str(caught.value).startswith(f"{cls.__name__}.{hook} ")
    assert f"{__file__}, line {line})" in str(caught.value)


def test_state_that_hooks_cannot_hold_is_named():
    class KeepsList(Counter):
        def setup(self, context):
            return {"seen": []}

    with pytest.raises(sf.HookError, match="KeepsList.setup: seen is a list"):
        simulate(KeepsList())


def test_powers_that_compile_rightly_are_not_refused():
    class Powers(Counter):
        def measure(self, world, weight):
            self.calls += 1
            self.total += weight * (3**self.calls + 2 ** abs(self.calls) + 2.0**-self.calls)

        def estimate(self, means, context):
            return {"total": means.total}

    assert simulate(Powers()).total.item() == pytest.approx(5.5)
