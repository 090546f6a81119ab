import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import attrs
import nbclient
import nbformat
import numpy as np
import pytest

import sisframe as sf
from sisframe import registry
from sisframe.cli import main

SCRIPT = Path(__file__).with_name("five_kinds.py")
ENTRY_POINTS = """
    [sisframe.graphs]
    ring = five_kinds:Ring
    [sisframe.dynamics]
    ring-sis = five_kinds:RingSIS
    [sisframe.samplers]
    at-one = five_kinds:AtOne
    [sisframe.observers]
    healthy = five_kinds:Healthy
    [sisframe.theories]
    mean-degree = five_kinds:MeanDegree
"""


@pytest.fixture(scope="module")
def from_script():
    done = subprocess.run([sys.executable, SCRIPT], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_five_subclasses_work_from_a_script(from_script):
    ring = sf.Network.from_edges([(0, 1), (1, 2), (2, 3), (3, 0)])
    regime = sf.hooks.Regime("time_course", times=(1.0,))
    exact = sf.theories.Exact().predict(ring, sf.dynamics.MarkovSIS(1.0), regime, "all")
    expected = 1 - np.array([np.exp(-1), exact["prevalence"].value[0]])
    assert np.all(
        np.abs(from_script["healthy"] - expected) < 4 * np.array(from_script["healthy_error"])
    )
    assert max(from_script["healthy_error"]) < 0.003
    assert from_script["threshold_mean_degree"] == [0.5, 0.5]


@pytest.mark.slow
def test_they_work_from_a_notebook_and_an_edited_cell_takes_effect(
    from_script, tmp_path, monkeypatch
):
    cells = SCRIPT.read_text(encoding="utf-8").split("# %%")
    cells += ["def wait(world, rate):\n    return world.rate", cells[-1]]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    # Jupyter must start this interpreter, and keep its files in the folder of the test.
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    nbclient.NotebookClient(notebook, kernel_name="python3", allow_errors=True).execute()
    first, broken = (notebook.cells[k].outputs[-1] for k in (-3, -1))
    assert json.loads(first.text) == from_script
    assert broken.ename == "HookError"
    assert "RingSIS.next_event cannot be compiled" in broken.evalue
    assert "return wait(world" in broken.evalue


def test_they_work_by_name_from_an_installed_package(from_script, install):
    install("five-kinds", ENTRY_POINTS, SCRIPT.read_text(encoding="utf-8"))
    specs = ["ring", "ring-sis:infection_rate=1.0", "at-one", "healthy", "mean-degree"]
    result = sf.Simulation(*map(registry.create, registry.BASES, specs), seed=1).run()
    assert result.healthy.item() == from_script["healthy"][1]
    assert result.threshold_mean_degree == 0.5


def test_the_command_line_uses_them_by_name(from_script, install, tmp_path):
    install("five-kinds", ENTRY_POINTS, SCRIPT.read_text(encoding="utf-8"))
    arguments = "sweep ring:n=4 --dynamics ring-sis --sampler at-one --observer healthy"
    arguments += " --theory mean-degree --vary infection_rate=0.0,1.0 --seed 1 --quiet --out"
    with pytest.raises(SystemExit, match="0"):
        main([*arguments.split(), str(tmp_path / "out")])
    result = sf.load(next((tmp_path / "out").glob("*.nc")))
    assert result.healthy.values.ravel().tolist() == from_script["healthy"]


BASES = {
    "graph": (sf.graphs.Star, (3,), "leaves"),
    "dynamics": (sf.dynamics.MarkovSIS, (1.0,), "recovery_rate"),
    "sampler": (sf.samplers.Lifespan, (5,), "coverage"),
    "observer": (sf.observers.EventLog, (), "limit"),
    "theory": (sf.theories.QuenchedMeanField, (), None),
}
FORGOTTEN = {
    "annotation": {"__annotations__": {"extra": float}},
    "default": {"__annotations__": {"extra": float}, "extra": 2.0},
    "field": {"extra": sf.fields.positive(default=2.0)},
    "constructor": {"__init__": lambda self, extra=2.0: None},
}


@pytest.mark.parametrize("how", FORGOTTEN)
@pytest.mark.parametrize("kind", BASES)
def test_a_new_field_without_the_decorator_is_told_what_to_add(kind, how):
    base, arguments, _ = BASES[kind]
    with pytest.raises(sf.InputError, match="@attrs.frozen above `class Mine`"):
        type("Mine", (base,), FORGOTTEN[how])(*arguments, extra=1.0)


@pytest.mark.parametrize("kind", [kind for kind in BASES if BASES[kind][2]])
def test_a_new_default_without_the_decorator_is_not_silently_ignored(kind):
    base, arguments, field = BASES[kind]
    with pytest.raises(sf.InputError, match=f"{field} is not yet a field"):
        type("Mine", (base,), {field: 1})(*arguments)


def test_a_dataclass_is_told_which_decorator_to_use():
    @dataclasses.dataclass
    class Mine(sf.observers.Observer):
        limit: int = 3

    with pytest.raises(sf.InputError, match="@attrs.frozen .* no other decorator"):
        Mine()


def test_a_subclass_with_no_new_field_needs_no_decorator():
    class Mine(sf.dynamics.SIR):
        states: tuple = ("S", "I", "R", "unused")

    assert attrs.evolve(Mine(0.5), recovery_rate=2) == Mine(0.5, 2)


def documented(cls):
    """The members with a docstring, which for an attribute is the text below it."""
    source = inspect.getsource(cls)
    attributes = re.findall(r'^    (\w+): .*\n    """', source, re.M)
    methods = inspect.getmembers(cls, lambda x: inspect.isfunction(x) or isinstance(x, property))
    return {
        *attributes,
        *re.findall(r"`(\w+)", cls.__doc__ or ""),
        *(n for n, f in methods if f.__doc__),
    }


def test_the_reference_describes_every_public_member_of_the_bases_and_of_world():
    missing = []
    for cls in (*map(registry.base_of, registry.BASES), sf.hooks.World, sf.hooks.Record):
        members = {*dir(cls), *getattr(cls, "__annotations__", ())}
        public = [name for name in members if not name.startswith("_")]
        own = [base for base in cls.__mro__ if base.__module__.startswith("sisframe")]
        missing += sorted({*public}.difference(*map(documented, own)))
    assert not missing
