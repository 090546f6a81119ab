"""Bad models are refused before anything compiles."""

import pickle

import attrs
import numpy as np
import pytest
from master_equation import SMALL

import sisframe as sf
from sisframe.dynamics import Contact, MarkovSIS, Spontaneous
from sisframe.kernel.generator import Program

QS = sf.samplers.Quasistationary(10, 100)


@pytest.fixture(autouse=True)
def _nothing_compiles(monkeypatch):
    monkeypatch.setattr(Program, "compile", lambda self: pytest.fail("compiled"))


@pytest.mark.parametrize("value", [-0.1, float("nan"), float("inf"), "fast", None, True])
@pytest.mark.parametrize("field", ["infection_rate", "recovery_rate"])
def test_a_bad_rate_is_named(field, value):
    with pytest.raises(sf.InputError, match=f"MarkovSIS: {field}={value!r} is not valid; give"):
        MarkovSIS(**{"infection_rate": 0.1, field: value})


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([1.0, 2.0], "2 values for 5 nodes"),
        ({77: 1.0}, "no node has the label 77"),
        (lambda network: -network.degrees, "-3.0 is not valid"),
    ],
)
def test_values_by_node_must_fit_the_network(rates, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(SMALL, MarkovSIS(0.1, rates), QS).run()


@pytest.mark.parametrize(
    ("states", "active", "rule", "message"),
    [
        (("S", "I"), ("I",), lambda: Spontaneous("I", "R", 1), "a rule names 'R'"),
        (("S", "I"), ("I",), lambda: Spontaneous("I", "I", 1), "into itself"),
        (("S", "I"), ("I",), lambda: Contact("S", "I", by="I", rate=-1), "rate=-1.0 is not valid"),
        (("S", "I"), ("I",), lambda: ("I", "S", 1), "give Contact or Spontaneous"),
        (("S", "I"), ("S",), lambda: Spontaneous("I", "S", 1), "nodes rest in 'S'"),
        (("S", "S"), ("S",), lambda: Spontaneous("I", "S", 1), "distinct names"),
    ],
)
def test_a_bad_declaration_is_refused(states, active, rule, message):
    body = {"states": states, "active": active, "transitions": lambda self: [rule()]}
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(SMALL, type("Model", (sf.dynamics.Compartmental,), body)(), QS)


def test_an_unknown_label_in_initial_is_refused():
    with pytest.raises(sf.InputError, match="initial: no node has the label 'x'; use labels"):
        sf.Simulation(SMALL, MarkovSIS(0.1), attrs.evolve(QS, initial=[0, "x"])).run()


@pytest.mark.parametrize("initial", [0, -0.1, 1.5, 3, "hubs"])
def test_an_initial_state_with_no_clear_meaning_is_refused(initial):
    with pytest.raises(sf.InputError, match="initial=.* is not valid"):
        sf.samplers.Quasistationary(initial=initial)


def test_a_model_with_values_by_node_compares_pickles_and_keeps_its_own_copy():
    rates = np.ones(5)
    model = MarkovSIS(0.1, rates, susceptibility={0: 2})
    rates[0] = 7
    assert pickle.loads(pickle.dumps(model)) == MarkovSIS(0.1, np.ones(5), susceptibility={0: 2})
    assert len({model, attrs.evolve(model), attrs.evolve(model, recovery_rate=rates)}) == 2


def test_a_users_own_sis_gets_the_very_kernel_of_markov_sis():
    @attrs.frozen
    class Mine(sf.dynamics.Compartmental):
        beta: float
        states = ("well", "ill")
        active = ("ill",)

        def transitions(self):
            return [Contact("well", "ill", "ill", self.beta), Spontaneous("ill", "well", 2.0)]

    mine, built_in = (sf.Simulation(SMALL, d, QS).source() for d in (Mine(0.3), MarkovSIS(0.1)))
    assert mine.partition("\n")[2] == built_in.partition("\n")[2]
    assert "world._observer_1.measure(world, weight)" in mine
    assert Mine(0.3).as_sis() == ("markov", 0.3, 2.0)
