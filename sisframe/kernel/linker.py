"""Finds all that a set of functions reaches, fingerprints it, and prepares it for compiling.

numba's own cache misses an edited callee (numba issue 1833) and can confuse functions of one name
from different processes (10486). So each function reached is copied, with the helpers and constants
that it names bound as they are now, and all are named by a hash of the whole. The hash is of
bytecode, which is what runs and which exists in notebooks too.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

from sisframe.errors import HookError
from sisframe.kernel.pipeline import LinkOnly

_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "_heapq"}
_LITERALS = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype)
_LARGEST_CACHED_ARRAY = 10**6  # bytes; numba embeds the address of a larger one

Chain = tuple[str, ...]


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@functools.cache
def _machinery() -> list[str]:
    return [_file_digest(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]


def _toolchain() -> str:
    settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "CPU_NAME")]
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    return repr([_machinery(), settings, versions])


@functools.lru_cache(maxsize=4096)
def _read(code: CodeType) -> tuple[str, tuple[Chain, ...], frozenset[str], bool]:
    """A code's text for hashing, its dotted outer names, its attributes, and whether it loops."""
    chains: list[list[str]] = []
    attributes, loops, chaining = set(), False, False
    for op in dis.get_instructions(code):
        loops |= "BACKWARD" in op.opname
        if op.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            chains.append([op.argval])
            chaining = True
        elif op.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            attributes.add(op.argval)
            if chaining:
                chains[-1].append(op.argval)
        elif op.opname != "EXTENDED_ARG":
            chaining = False
    shape = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    text = [repr((code.co_code, code.co_exceptiontable, code.co_names, shape))]
    found = {tuple(chain) for chain in chains}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = _read(constant)
            text.append(inner[0])
            found.update(inner[1])
            attributes |= inner[2]
        else:
            text.append(
                repr(sorted(constant, key=repr) if type(constant) is frozenset else constant)
            )
    return "|".join(text), tuple(sorted(found)), frozenset(attributes), loops


def attributes_used(function: FunctionType) -> frozenset[str]:
    """Every name that follows a dot in the function."""
    return _read(function.__code__)[2]


def python_function(value: Any) -> FunctionType | None:
    """The Python function behind a plain or a jitted function, or None for anything else."""
    value = value.py_func if isinstance(value, Dispatcher) else value
    return value if isinstance(value, FunctionType) else None


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name or type(value).__module__).partition(".")[0]


class _Copy:
    """A function that was reached, and the outer names that it needs."""

    def __init__(self, function: FunctionType, options: dict[str, Any], index: int) -> None:
        self.function, self.options, self.index = function, options, index
        self.names: dict[str, Any] = {}


class _Namespace(dict[str, Any]):
    """The attributes that were reached on a module, a class or another object."""


class Linker:
    """Add functions, read `key`, then `bind` them."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256(_toolchain().encode())
        self._copies: dict[Any, _Copy] = {}
        self._bound: dict[tuple[int, bool], Dispatcher] = {}
        self._pinned: list[Any] = []
        self.cacheable = True

    @property
    def key(self) -> str:
        """The hash of everything added so far."""
        return self._digest.hexdigest()[:24]

    def note(self, *facts: object) -> None:
        """Let anything else that shapes the compiled code into the hash."""
        self._digest.update(repr(facts).encode())

    def add(self, value: Any) -> _Copy:
        """Take in a plain or jitted function, and all that it reaches."""
        if value in self._copies:
            self.note("again", self._copies[value].index)
            return self._copies[value]
        function = value.py_func if isinstance(value, Dispatcher) else value
        text, chains, _, loops = _read(function.__code__)
        # Users' code is checked for indices out of bounds; without that a slip corrupts memory.
        options = {"boundscheck": _package(function) != "sisframe", "forceinline": not loops}
        if isinstance(value, Dispatcher):
            given = {**value.targetoptions, "locals": value.locals}
            options |= {k: v for k, v in given.items() if v is not None and k != "nopython"}
        copy = self._copies[value] = _Copy(function, options, len(self._copies))
        self.note(text, sorted(options.items()))
        self._reach(function.__defaults__ or ())
        self._reach(tuple((function.__kwdefaults__ or {}).items()))
        outer = _closure(function)
        for first, *rest in chains:
            scope = outer if first in function.__code__.co_freevars else function.__globals__
            if first in scope:
                self._follow(copy.names, first, scope[first], rest, function)
        return copy

    def _follow(
        self, names: dict[str, Any], name: str, value: Any, rest: list[str], user: FunctionType
    ) -> None:
        if isinstance(value, ModuleType) and _draws_unseeded(value, rest):
            raise HookError(
                f"{user.__qualname__} ({user.__code__.co_filename}, line "
                f"{_line_of(user.__code__, name)}) draws from a generator that the seed does not "
                "fix; use world.uniform(), world.exponential(), world.normal() or world.below(n)"
            )
        is_value = isinstance(value, (*_LITERALS, tuple, np.ndarray, enum.Enum, enum.EnumMeta))
        if rest and not is_value and _package(value) not in _LIBRARIES and hasattr(value, rest[0]):
            inner = names.setdefault(name, _Namespace())
            if isinstance(inner, _Namespace):
                self._follow(inner, rest[0], getattr(value, rest[0]), rest[1:], user)
                return
        names[name] = self._reach(value)

    def _reach(self, value: Any) -> Any:
        if isinstance(value, _LITERALS):
            self.note(type(value).__name__, value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.note(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
            self.cacheable &= value.nbytes <= _LARGEST_CACHED_ARRAY and value.flags.c_contiguous
        elif isinstance(value, tuple):
            self.note(getattr(value, "_fields", len(value)))
            for item in value:
                if isinstance(self._reach(item), _Copy):
                    self._pin(item)
        elif isinstance(value, enum.Enum | enum.EnumMeta):
            self.note(value, list(value) if isinstance(value, enum.EnumMeta) else None)
        elif isinstance(value, type) and issubclass(value, tuple | BaseException):
            defaults = getattr(value, "_field_defaults", None)
            self.note(value.__module__, value.__qualname__, getattr(value, "_fields", 0), defaults)
        elif isinstance(value, _Intrinsic) and _package(value._defn) == "sisframe":
            self.note(value._defn.__name__, _file_digest(value._defn.__code__.co_filename))
        elif _can_copy(value):
            return self.add(value)
        elif _is_library_name(value):
            self.note(_package(value), getattr(value, "__name__", None) or str(value))
        else:
            self._pin(value)
        return value

    def _pin(self, value: Any) -> None:
        """What cannot be hashed is used as it is, and its kernel lasts only for this process."""
        self.cacheable = False
        self._pinned.append(value)
        self.note(id(value))

    def bind(self, copy: _Copy, hook: bool = False) -> Dispatcher:
        """The jitted, not yet compiled, copy of a function. Call it after the last `add`."""
        if (copy.index, hook) not in self._bound:
            original, code = copy.function, copy.function.__code__
            names = {"__name__": __name__, "__builtins__": __builtins__}
            cells = {name: CellType() for name in code.co_freevars}
            function = FunctionType(code, names, None, original.__defaults__, (*cells.values(),))
            function.__kwdefaults__ = original.__kwdefaults__
            function.__qualname__ = f"{code.co_name.strip('<>')}_{self.key}_{copy.index}"
            options = {"error_model": "numpy", **copy.options}
            options |= {"pipeline_class": LinkOnly} if hook else {}
            jit: Callable[..., Any] = numba.njit
            self._bound[copy.index, hook] = jit(
                function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
            )
            for name, value in copy.names.items():
                if name in cells:
                    cells[name].cell_contents = self._resolve(value)
                else:
                    names[name] = self._resolve(value)
        return self._bound[copy.index, hook]

    def compiled(self) -> list[Any]:
        """numba's results for all that has been bound and compiled so far."""
        return [result for bound in self._bound.values() for result in bound.overloads.values()]

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, _Namespace):
            module = ModuleType(__name__)
            vars(module).update({name: self._resolve(item) for name, item in value.items()})
            return module
        return self.bind(value) if isinstance(value, _Copy) else value


def _closure(function: FunctionType) -> dict[str, Any]:
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if cell != CellType()}


def _line_of(code: CodeType, name: str) -> int:
    """Where `name`, which leads to a random generator, is first used."""
    ops = list(dis.get_instructions(code))
    uses = [op for op in ops if op.argval == "random"] or [op for op in ops if op.argval == name]
    lines = [op.positions.lineno for op in uses if op.positions and op.positions.lineno]
    return lines[0] if lines else code.co_firstlineno


def _draws_unseeded(module: ModuleType, rest: list[str]) -> bool:
    path = ".".join([module.__name__, *rest]) + "."
    return path.startswith(("random.", "numpy.random."))


def _is_library_name(value: Any) -> bool:
    is_name = callable(value) or isinstance(value, ModuleType)
    return is_name and _package(value) in _LIBRARIES and not isinstance(value, _Intrinsic)


def _can_copy(value: Any) -> bool:
    if isinstance(value, Dispatcher):
        return bool(value._can_compile)  # one with fixed signatures casts its arguments
    if not isinstance(value, FunctionType) or _package(value) in _LIBRARIES:
        return False
    # numba compiles something other than the body of a function that has an overload.
    return id(value) not in _overloaded(len(builtin_registry.globals))


@functools.lru_cache(maxsize=1)
def _overloaded(count: int) -> frozenset[int]:
    """The ids of what numba's registry holds. It only grows, so its length tells its content."""
    return frozenset(id(known) for known, _ in builtin_registry.globals[:count])
