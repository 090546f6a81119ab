"""A hook that one kernel compiled serves the next, wherever it would compile to the same code."""

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.hooks import Constant, Tally
from sisframe.kernel import generator, reuse


@attrs.frozen
class Base(sf.observers.Observer):
    extra: tuple = ()

    def setup(self, context):
        return {"total": Tally(), "half": Constant(False), "size": 3, **dict(self.extra)}

    def value(self, world, factor=1):
        return factor * self.size

    other = value

    def measure(self, world, weight):
        found = self.value(world) + 10 * self.other(world)
        self.total += weight * (found / 2 if self.half else found)

    def estimate(self, means, context):
        return {"total": means.total}


class Fraction(Base):
    def value(self, world, factor=1):
        return 0.5


class OtherDefault(Base):
    def value(self, world, factor=2):
        return factor * self.size


class OneOfTwo(Base):
    def other(self, world, factor=1):
        return 7 * factor


def total(observer):
    course = sf.samplers.TimeCourse([1], 4)
    model = sf.dynamics.MarkovSIS(0.5)
    return sf.Simulation(sf.graphs.Star(3), model, course, [observer], engine="events").run().total


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The names of the hooks that numba compiles, with a cache that holds no kernel."""
    monkeypatch.setenv("SISFRAME_CACHE", str(tmp_path))
    names, compile = [], generator._Hook.compile
    monkeypatch.setattr(
        generator._Hook,
        "compile",
        lambda hook, kinds: names.append(hook.name) or compile(hook, kinds),
    )
    return names


def test_a_copied_hook_follows_all_that_differs_in_its_new_kernel(compiled):
    assert total(Base()) == 33
    compiled.clear()
    for observer, expected in [
        (Base([("half", Constant(True))]), 16.5),
        (Base([("a", np.zeros(2))]), 33),  # which moves the others
        (Base([("size", 0.25)]), 2.75),
        (Fraction(), 30.5),
        (OtherDefault(), 36),
        (OneOfTwo(), 73),
    ]:
        assert total(observer) == expected
    assert "measure" in compiled
    assert "advance" not in compiled


@pytest.mark.slow
def test_copied_hooks_give_the_very_numbers_of_fresh_ones(compiled, monkeypatch, tmp_path):
    def run(observers):
        sampler = sf.samplers.Quasistationary(200, 2000)
        graph, model = sf.graphs.RandomRegular(200, 4), sf.dynamics.MarkovSIS(0.5)
        return sf.Simulation(graph, model, sampler, observers, seed=1).run()

    monkeypatch.setattr(generator, "_KERNELS", {})
    run([sf.observers.Prevalence()])
    copied = run(observers := [sf.observers.NodeActivity(), sf.observers.Prevalence()])
    monkeypatch.setenv("SISFRAME_CACHE", str(tmp_path / "another"))
    monkeypatch.setattr(generator, "_KERNELS", {})
    monkeypatch.setattr(reuse, "_callees", lambda code, views: None)
    assert run(observers).equals(copied)
