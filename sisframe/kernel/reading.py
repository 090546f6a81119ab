"""Reads from a class's bytecode which names its methods use, so that nothing has to be run."""

import dis
import functools
from collections.abc import Container, Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from sisframe.kernel.linker import python_function


class Usage(NamedTuple):
    """What some methods do, together with the methods and plain functions that they call."""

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
        outer, dotted, stored, literal = _names_in(function.__code__)
        pending += [getattr(owner, name, None) for name in dotted - attributes]
        pending += _helpers(function, outer, dotted)
        attributes |= dotted
        assigned |= stored
        texts |= literal
    return Usage(frozenset(functions), frozenset(attributes), frozenset(assigned), frozenset(texts))


def _helpers(function: FunctionType, outer: set[str], dotted: set[str]) -> Iterator[Any]:
    """The functions that `function` names, on their own or as members of a module."""
    scope = {name: function.__globals__.get(name) for name in outer}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            scope[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    for value in scope.values():
        members = [vars(value).get(n) for n in dotted] if isinstance(value, ModuleType) else [value]
        for found in filter(None, map(python_function, members)):
            if str(found.__module__).partition(".")[0] not in ("numpy", "scipy", "numba"):
                yield found


@functools.lru_cache(maxsize=4096)
def _names_in(code: CodeType) -> tuple[set[str], set[str], set[str], set[str]]:
    """The global names, the attributes, the attributes assigned to, and the literal strings."""
    outer, dotted, stored, literal = found = set[str](), set[str](), set[str](), set[str]()
    for op in dis.get_instructions(code):
        if op.opname == "LOAD_GLOBAL":
            outer.add(op.argval)
        elif op.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "STORE_ATTR"):
            dotted.add(op.argval)
        if op.opname == "STORE_ATTR":
            stored.add(op.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            for known, more in zip(found, _names_in(constant), strict=True):
                known |= more
        else:
            items = constant if isinstance(constant, tuple) else [constant]
            literal.update(item for item in items if isinstance(item, str))
    return found
