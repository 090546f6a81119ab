"""The names under which classes, fields and functions enter seeds and store keys.

A public name never changes, so it stands for itself. A private class that is part of a task states
its names with `known_as`, and can then be renamed without changing a seeded number or a key.
tests/released/ holds every such name to its released value.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

T = TypeVar("T")


def known_as(name: str, /, **fields: str) -> Callable[[T], T]:
    """A decorator that fixes the name of a class or function. `fields` map new names to old."""

    def mark(named: Any) -> Any:
        named._known_as = name
        named._fields_known_as = getattr(named, "_fields_known_as", {}) | fields
        return named

    return mark


def stable_name(named: Any) -> str:
    """The name of a class, or the dotted name of a function. A subclass has a name of its own."""
    own = named.__name__ if isinstance(named, type) else named.__code__.co_qualname
    return vars(named).get("_known_as", own)


def stable_field_name(owner: type, name: str) -> str:
    """The name of one of a class's fields."""
    return getattr(owner, "_fields_known_as", {}).get(name, name)


def copy_known_as(name: str, function: Any) -> Any:
    """The same function under another stable name, for a class that once had its own version."""
    copy = FunctionType(function.__code__, function.__globals__)
    return known_as(name)(functools.update_wrapper(copy, function))
