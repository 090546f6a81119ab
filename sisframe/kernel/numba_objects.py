"""Recognises what users make with numba's decorators, and finds the Python functions inside."""

import builtins
import enum
import functools
import gc
from collections.abc import Iterator, Sequence, Set
from types import FunctionType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from numba.core import imputils, ir
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import AttributeTemplate, FunctionTemplate, builtin_registry
from numba.experimental.jitclass.base import JitClassType
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from sisframe.kernel.bytecode import closure, code_facts
from sisframe.kernel.classify import LIBRARIES, LITERALS, is_installed, package_of


class NumbaKind(enum.Enum):
    """The kinds of object that numba's decorators make, in the words of an error message."""

    JITTED = "jitted function"
    CFUNC = "cfunc"
    VECTORIZED = "vectorized function"
    OVERLOADED = "overloaded function"
    GUVECTORIZED = "guvectorized function"
    JITCLASS = "jitclass"
    INTRINSIC = "intrinsic"
    EXTENSION = "numba extension"


class NumbaObject(NamedTuple):
    """A value that numba compiles once and then remembers, with the constants that it read."""

    value: Any
    kind: NumbaKind
    can_rebuild: bool
    bodies: Sequence[FunctionType] = ()  # the functions that numba compiles
    generators: Sequence[FunctionType] = ()  # those that it runs as Python, to get code
    options: Any = None  # anything else that shapes the code


# Whether a function was one of several made from the same lines. The search is slow.
_REPEATED: WeakKeyDictionary[FunctionType, bool] = WeakKeyDictionary()
# How many overloads a function had when it was first reached.
_FIRST_OVERLOADS: WeakKeyDictionary[FunctionType, int] = WeakKeyDictionary()


def recognise(value: Any) -> NumbaObject | None:
    """The value as a NumbaObject, or None if it is none or belongs to numba itself."""
    if isinstance(value, JitClassType):
        bodies = [method.py_func for method in jitted_methods(value)]
        return NumbaObject(value, NumbaKind.JITCLASS, False, bodies)
    if isinstance(value, CFunc):
        options = (value._compiler.targetoptions, value._compiler.locals)
        return _compiled_function(value, NumbaKind.CFUNC, value._pyfunc, options)
    if isinstance(value, type) and issubclass(value, FunctionTemplate | AttributeTemplate):
        template: Any = value
        return NumbaObject(value, NumbaKind.EXTENSION, False, generators=[template._overload_func])
    if package_of(value) in LIBRARIES:
        return None
    if isinstance(value, Dispatcher):
        options = (value.targetoptions, value.locals)
        return _compiled_function(value, NumbaKind.JITTED, value.py_func, options)
    if isinstance(value, DUFunc):
        options = (value.targetoptions, value.identity)
        return _compiled_function(value, NumbaKind.VECTORIZED, value._dispatcher.py_func, options)
    if isinstance(value, GUFunc):
        return NumbaObject(value, NumbaKind.GUVECTORIZED, False, [value.gufunc_builder.py_func])
    if isinstance(value, _Intrinsic):
        return NumbaObject(value, NumbaKind.INTRINSIC, False, generators=[value._defn])
    return _registered(value) if is_registered(value) else None


def fixed_signatures(value: Any) -> list[Any]:
    """The only signatures that a compiled function accepts, or none if it compiles on demand."""
    if isinstance(value, CFunc):
        return [value._sig]
    if isinstance(value, DUFunc):
        return list(value._dispatcher.overloads) if value._frozen else []
    return [] if value._can_compile else [result.signature for result in value.overloads.values()]


def jitted_methods(jitclass: Any) -> list[Dispatcher]:
    """The methods, static methods and properties of a jitclass."""
    layout = jitclass.class_type
    accessors = [method for pair in layout.jit_props.values() for method in pair.values()]
    return [*layout.jit_methods.values(), *layout.jit_static_methods.values(), *accessors]


def compiled_literals(dispatcher: Dispatcher) -> Iterator[tuple[str, Any]]:
    """The outer numbers and strings in a jitted function's machine code, with their names."""
    for result in list(dispatcher.overloads.values()):
        # A result loaded from numba's own cache has no blocks.
        for block in getattr(result.type_annotation, "blocks", {}).values():
            for assignment in block.find_insts(ir.Assign):
                outer = assignment.value
                if isinstance(outer, ir.Global | ir.FreeVar) and isinstance(outer.value, LITERALS):
                    yield outer.name, outer.value


def is_registered(value: Any) -> bool:
    """Whether numba has been told what to compile for a call to the value."""
    return id(value) in _templates(len(builtin_registry.globals))


def overloads_of(function: FunctionType) -> list[Any]:
    """numba's templates for a function, in the order in which to try them.

    numba takes the first that fits. One registered since the function was first reached is an
    edit, and so goes ahead.
    """
    templates = _templates(len(builtin_registry.globals))[id(function)]
    count = _FIRST_OVERLOADS.setdefault(function, len(templates))
    return [*reversed(templates[count:]), *templates[:count]]


def library_extensions(names: Set[str]) -> list[tuple[str, Any]]:
    """The user's overloads of library functions and type members so named, as (name, template)."""
    found = _library_extensions(len(builtin_registry.functions), len(builtin_registry.attributes))
    return [(name, template) for name in sorted(found.keys() & names) for template in found[name]]


def extension_identity(template: Any) -> tuple[Any, ...]:
    """What stays the same when the lines that define an overload are run again."""
    function = template._overload_func
    return template.key, getattr(template, "_attr", ""), function.__module__, function.__qualname__


def _compiled_function(
    value: Any, kind: NumbaKind, body: FunctionType, options: Any
) -> NumbaObject:
    signatures = fixed_signatures(value)
    # Its machine code alone knows a global since deleted, or a loop's variable as it then was.
    unknown = code_facts(body.__code__).global_names.difference(body.__globals__, vars(builtins))
    can_rebuild = not unknown and not (signatures and _is_repeated(body))
    return NumbaObject(value, kind, can_rebuild, [body], options=(options, signatures))


def _is_repeated(function: FunctionType) -> bool:
    """Whether the same lines made other functions, as in `[jit(...)(lambda: k) for k in ks]`."""
    if function not in _REPEATED:
        alike = [
            other
            for other in gc.get_referrers(function.__code__)
            if isinstance(other, FunctionType) and other.__globals__ is function.__globals__
        ]
        _REPEATED.update(dict.fromkeys([function, *alike], len(alike) > 1))
    return _REPEATED[function]


def _registered(value: Any) -> NumbaObject:
    templates = _templates(len(builtin_registry.globals))[id(value)]
    if isinstance(value, FunctionType) and all(hasattr(t, "_overload_func") for t in templates):
        templates = overloads_of(value)
        overloads = [template._overload_func for template in templates]
        jitable = [f for f in overloads if f.__qualname__.startswith("register_jitable.")]
        bodies = [closure(function)["fn"] for function in jitable]
        generators = [function for function in overloads if function not in jitable]
        options = [(t._jit_options, t._inline.value, t.prefer_literal) for t in templates]
        return NumbaObject(value, NumbaKind.OVERLOADED, True, bodies, generators, options)
    generators = [t._overload_func for t in templates if hasattr(t, "_overload_func")]
    generators += [lower for lower, key, _ in imputils.builtin_registry.functions if key is value]
    return NumbaObject(value, NumbaKind.EXTENSION, False, generators=generators)


# numba's registries only grow and keep what they hold alive, so a length tells the content.
@functools.lru_cache(maxsize=1)
def _templates(count: int) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    for value, kind in builtin_registry.globals[:count]:
        found.setdefault(id(value), []).extend(getattr(kind, "templates", ()))
    return found


@functools.lru_cache(maxsize=1)
def _library_extensions(functions: int, attributes: int) -> dict[str, list[Any]]:
    latest = {}
    templates = builtin_registry.functions[:functions] + builtin_registry.attributes[:attributes]
    for template in templates:
        function = getattr(template, "_overload_func", None)
        if not isinstance(function, FunctionType) or is_installed(function):
            continue
        if package_of(function) in (*LIBRARIES, "sisframe"):
            continue
        if hasattr(template, "_attr") or package_of(template.key) in LIBRARIES:
            latest[extension_identity(template)] = template
    found: dict[str, list[Any]] = {}
    for (target, attribute, *_), template in latest.items():
        found.setdefault(attribute or getattr(target, "__name__", ""), []).append(template)
    return found
