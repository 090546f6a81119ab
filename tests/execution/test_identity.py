"""A store tells experiments apart, also by the user's code, and names the difference."""

import functools
import re
import sys
import threading
import types

import attrs
import numpy as np
import pytest
from execution.experiments import RATES, simulation

import sisframe as sf
from sisframe.execution.store.identity import Identifier

SIS, QS = sf.dynamics.MarkovSIS, sf.samplers.Quasistationary


@pytest.mark.parametrize(
    ("changes", "keywords", "message"),
    [
        ({"seed": 2}, {}, "seed is 1 in the store and 2 here"),
        ({"graph": sf.graphs.Star(61)}, {}, "graph (Star).leaves is 60 in the store and 61 here"),
        ({"graph": sf.graphs.Star(60).build()}, {}, "graph is Star in the store and Network(61"),
        ({"dynamics": SIS(0.3, 2.0)}, {}, "recovery_rate is the default in the store and 2.0"),
        ({"sampler": QS(100, 2000)}, {}, "average is 1000.0 in the store and 2000.0 here"),
        ({"observers": [sf.observers.Prevalence()]}, {}, "[Prevalence, Susceptibility] in the"),
        ({}, {"leaves": [60]}, "leaves is 60 in the store and swept here"),
        ({}, {"coupled": True}, "coupled is False in the store and True here"),
    ],
)
def test_another_experiment_is_refused_by_its_difference(changes, keywords, message, store):
    kept = simulation().sweep(infection_rate=RATES[:1], store=store)
    with pytest.raises(sf.InputError, match=re.escape(message)):
        simulation(**changes).sweep(infection_rate=RATES, store=store, **keywords)
    assert sf.load(store).identical(kept)


MODEL = """
import attrs, numpy as np, sisframe as sf
SCALE = 2.0
def helper(x):
    return SCALE * x
@attrs.frozen
class Model(sf.dynamics.Compartmental):
    "A model."
    infection_rate: float
    spare: float = 1.5
    def transitions(self):
        d = sf.dynamics
        return [d.Contact("S", "I", "I", self.infection_rate), d.Spontaneous("I", "S", helper(0.5))]
"""


def defined(source, name):
    """As in a notebook: there is no file to read the source from."""
    names = {"__name__": "__main__"}
    exec(source, names)
    return names[name]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("helper(0.5)", "helper(0.6)", "the code of dynamics (Model).transitions has changed"),
        ("SCALE * x", "SCALE / x", "the code of dynamics (Model).transitions.helper has changed"),
        ("SCALE = 2.0", "SCALE = 3.0", "helper.SCALE is 2.0 in the store and 3.0 here"),
        ("= 1.5", "= 2.5", "the default of spare is 1.5 in the store and 2.5 here"),
    ],
)
def test_an_edited_class_is_refused_and_its_points_stay_readable(old, new, message, store):
    kept = simulation(dynamics=defined(MODEL, "Model")(0.3)).run(store=store)
    with pytest.raises(sf.InputError, match=re.escape(message)):
        simulation(dynamics=defined(MODEL.replace(old, new), "Model")(0.3)).run(store=store)
    assert sf.load(store).identical(kept)


def test_comments_and_docstrings_do_not_make_another_experiment():
    edited = MODEL.replace("A model", "My model").replace("(x):", '(x):\n    "Doubles."\n\n    # x')
    assert Identifier()(defined(edited, "Model")(0.3)) == Identifier()(defined(MODEL, "Model")(0.3))


FUNCTIONS = [
    "f = lambda network: network.degrees ** X",
    "f = (lambda power: lambda network: network.degrees ** power)(X)",
    "f = lambda network, power=X: network.degrees ** power",
    "f = lambda network: [k ** X for k in network.degrees]",
    "P = {'power': X}; f = lambda network: network.degrees ** P['power']",
    "import numpy as np; A = np.zeros(5000); A[2500] = X; f = lambda network: A",
    "import functools; f = functools.partial(pow, exp=X)",
    "import functools; g = functools.cache(lambda: X); f = lambda network: g()",
    "import numba; g = numba.njit(lambda: X); f = lambda network: g()",
    "import numpy as np; f = np.vectorize(lambda k: k ** X)",
    "class C:\n def __init__(self, p): self.p = p\n def __call__(self, n): return self.p\nf = C(X)",
    "class C:\n @staticmethod\n def g(): return X\nf = lambda network: C.g()",
    "class C:\n @property\n def p(self): return X\n def m(self, n): return self.p\nf = C().m",
    "from scipy import stats; law = stats.gamma(X); f = lambda network: law.mean()",
    "import pandas as pd; table = pd.Series([1, X]); f = lambda network: table",
    "def g(k): return X if k < 1 else f(k - 1)\ndef f(k): return g(k)",
]


@pytest.mark.parametrize("source", FUNCTIONS)
def test_a_function_is_known_by_its_code_and_all_that_it_reaches(source):
    first, again, other = (
        Identifier().key(SIS(0.3, defined(source.replace("X", x), "f"))) for x in "223"
    )
    assert first == again != other


@pytest.mark.parametrize(
    "use", ["import mine\nf = lambda n: mine.g()", "def f(n):\n import mine; mine.g()"]
)
def test_a_function_in_another_of_the_users_modules_counts(use, monkeypatch):
    keys = []
    for source in ("g = lambda: 1", "g = lambda: 1\nunused = 5", "g = lambda: 2"):
        monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
        exec(source, vars(module))
        keys.append(Identifier().key(defined(use, "f")))
    assert keys[0] == keys[1] != keys[2]


def test_a_log_that_a_function_adds_to_does_not_count():
    calls, lock = [], threading.Lock()

    def rate(network):
        with lock:
            calls.append(network)

    before = Identifier().key(rate)
    rate(1)
    assert Identifier().key(rate) == before


def test_objects_that_cannot_be_looked_into_are_still_told_apart_within_a_sweep():
    identify = Identifier()
    first, second = (functools.partial(print, threading.Lock()) for _ in range(2))
    assert identify.key(first) != identify.key(second)


@attrs.frozen
class FromFile(sf.graphs.GraphProvider):
    path: str

    def generate(self, rng):
        return sf.Network.from_edges(np.loadtxt(self.path, dtype=int))


def test_a_provider_that_now_gives_another_network_is_refused(store, tmp_path):
    file = tmp_path / "edges"
    file.write_text("0 1\n1 2\n")
    simulation(graph=FromFile(str(file))).sweep(infection_rate=[0.2], store=store)
    file.write_text("0 1\n1 2\n0 2\n")
    with pytest.raises(sf.InputError, match="the same graph and seed now give"):
        simulation(graph=FromFile(str(file))).sweep(infection_rate=[0.2, 0.3], store=store)
    assert sf.load(store).sizes["infection_rate"] == 1
