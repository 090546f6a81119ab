"""Reads from a function's bytecode what it does and which outer names it uses."""

import dis
import functools
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

LOG_METHODS = {"append", "add", "extend"}  # a list that code only adds to is a log, and no input


class CodeFacts(NamedTuple):
    """A summary of a code object and of those nested in it: their names, strings and loops."""

    text: str  # for hashing; it leaves out file names and line numbers
    dotted_names: tuple[tuple[str, ...], ...]  # outer names with their attributes, sorted
    global_names: frozenset[str]
    attributes: frozenset[str]  # every name that follows a dot
    assigned: frozenset[str]  # those of them that are assigned to
    strings: frozenset[str]  # constants that `getattr` could take for an attribute
    has_loop: bool


@functools.lru_cache(maxsize=4096)  # bounded, since each edit in a notebook makes new code objects
def code_facts(code: CodeType) -> CodeFacts:
    """Summarize a code object without running it."""
    chains: list[list[str]] = []
    global_names, attributes, assigned, strings = (set[str]() for _ in range(4))
    has_loop = chaining = False
    for op in dis.get_instructions(code):
        has_loop |= "BACKWARD" in op.opname
        if op.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            chains.append([op.argval])
            chaining = True
            if op.opname == "LOAD_GLOBAL":
                global_names.add(op.argval)
        elif op.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            attributes.add(op.argval)
            if op.opname == "STORE_ATTR":
                assigned.add(op.argval)
            if chaining:
                chains[-1].append(op.argval)
        elif op.opname != "EXTENDED_ARG":
            chaining = False
    shape = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    text = [repr((code.co_code, code.co_exceptiontable, code.co_names, shape))]
    dotted = {tuple(chain) for chain in chains}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = code_facts(constant)
            text.append(inner.text)
            dotted.update(inner.dotted_names)
            global_names |= inner.global_names
            attributes |= inner.attributes
            assigned |= inner.assigned
            strings |= inner.strings
        else:
            text.append(
                repr(sorted(constant, key=repr) if type(constant) is frozenset else constant)
            )
            items = constant if isinstance(constant, tuple) else [constant]
            strings.update(item for item in items if isinstance(item, str) and item.isidentifier())
    return CodeFacts(
        "|".join(text),
        tuple(sorted(dotted)),
        frozenset(global_names),
        frozenset(attributes),
        frozenset(assigned),
        frozenset(strings),
        has_loop,
    )


def closure(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that have a value."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if cell != CellType()}


def outer_values(function: FunctionType) -> Iterator[tuple[str, Any, list[str]]]:
    """Each outer name that the function reads, its value now, and the attributes read from it."""
    code, enclosed = function.__code__, closure(function)
    for name, *attributes in code_facts(code).dotted_names:
        scope = enclosed if name in code.co_freevars else function.__globals__
        if name in scope:
            yield name, scope[name], attributes


def line_of(code: CodeType, *names: str) -> int:
    """The first line that uses the first of these names that is used at all."""
    ops = list(dis.get_instructions(code))
    uses = (op.positions for name in names for op in ops if op.argval == name)
    return next((use.lineno for use in uses if use and use.lineno), code.co_firstlineno)
