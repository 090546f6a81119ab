"""Every name here is a promise to users: add to the list with care, and never take from it."""

import doctest
import inspect
import re
from pathlib import Path

import attrs
import pytest

import sisframe as sf

LIST = Path(__file__).parent / "fixtures" / "public-names.txt"


def public_names():
    for name in sf.__all__:
        value = getattr(sf, name)
        yield name, value
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)


def test_the_public_names_are_the_listed_ones():
    assert sorted(name for name, _ in public_names()) == LIST.read_text().split()


def test_every_public_name_and_method_has_a_docstring():
    def own_methods(owner):
        members = inspect.getmembers(owner, inspect.isfunction) if inspect.isclass(owner) else []
        return [(n, f) for n, f in members if f.__module__.startswith("sisframe") and n[0] != "_"]

    missing = [name for name, value in public_names() if not value.__doc__]
    for name, owner in public_names():
        is_base = inspect.isclass(owner) and not any(
            base is value for base in owner.__mro__[1:] for _, value in public_names()
        )
        methods = own_methods(owner) if is_base else []
        missing += [f"{name}.{method}" for method, f in methods if not inspect.getdoc(f)]
    assert not missing


def test_a_public_docstring_names_every_parameter():
    """A class may leave those of its base to the base."""
    missing = {}
    for name, value in public_names():
        if callable(value) and not (inspect.isclass(value) and issubclass(value, BaseException)):
            text = " ".join(each.__doc__ or "" for each in getattr(value, "__mro__", [value]))
            parameters = inspect.signature(value).parameters
            missing[name] = [each for each in parameters if not re.search(rf"\b{each}\b", text)]
    assert not {name: parameters for name, parameters in missing.items() if parameters}


def with_examples():
    finder = doctest.DocTestFinder()
    named = [(name, value) for name, value in public_names() if callable(value)]
    return [test for name, value in named for test in finder.find(value, name) if test.examples]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
@pytest.mark.parametrize("test", with_examples(), ids=lambda test: test.name)
def test_the_example_in_a_docstring_runs(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test.globs = {"sf": sf, "attrs": attrs, "Path": Path, "__name__": "__main__"}
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed
