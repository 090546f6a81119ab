"""Reads from a class's bytecode which names its methods use, so that nothing has to be run."""

from collections.abc import Container, Iterable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from sisframe.kernel.bytecode import code_facts, outer_values
from sisframe.kernel.classify import LIBRARIES, package_of
from sisframe.kernel.linker import python_function


class Usage(NamedTuple):
    """The names that some methods use, with those of the methods and functions that they call."""

    functions: frozenset[FunctionType]
    attributes: frozenset[str]  # every name that follows a dot
    assigned: frozenset[str]  # those of them that are assigned to
    texts: frozenset[str]  # literal strings, such as the keys that `setup` returns


def usage(owner: type, methods: Iterable[str], short_of: Container[Any] = ()) -> Usage:
    """What these methods of the class use. The functions in `short_of` are listed but not read."""
    pending = [getattr(owner, name, None) for name in methods]
    functions, attributes, assigned, texts = set[FunctionType](), set[str](), set[str](), set[str]()
    while pending:
        member = pending.pop()
        function = python_function(member.fget if isinstance(member, property) else member)
        if function is None or function in functions:
            continue
        functions.add(function)
        if function in short_of:
            continue
        code = code_facts(function.__code__)
        pending += [getattr(owner, name, None) for name in code.attributes - attributes]
        pending += _helpers(function)
        attributes |= code.attributes
        assigned |= code.assigned
        texts |= code.strings
    return Usage(frozenset(functions), frozenset(attributes), frozenset(assigned), frozenset(texts))


def _helpers(function: FunctionType) -> Iterator[FunctionType]:
    """The functions that `function` names, on their own or as members of a module."""
    for _, value, attributes in outer_values(function):
        for name in attributes:
            value = vars(value).get(name) if isinstance(value, ModuleType) else value
        if (found := python_function(value)) and package_of(found) not in (*LIBRARIES, "scipy"):
            yield found
