"""Every name here is a promise to users: add to the list with care, and never take from it."""

import inspect
from pathlib import Path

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
