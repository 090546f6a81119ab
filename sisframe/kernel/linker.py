"""Finds all that a set of functions reaches, hashes it, and prepares it for compiling.

numba's own cache misses an edited callee (numba issue 1833) and can confuse functions of one name
from different processes (10486). So each function reached is copied, with the helpers and constants
that it names bound as they are now, and all are named by a hash of the whole. The hash is of
bytecode, which is what runs and which exists in notebooks too.

Other things made with numba, such as cfuncs and overloads, enter the hash by their `Dependencies`
and the kernel through a `Rebuilder`. Such a kernel lasts only for this process.
"""

import enum
import hashlib
from collections.abc import Callable, Mapping, Set
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

from sisframe.errors import HookError
from sisframe.kernel.bytecode import code_facts, line_of, outer_values
from sisframe.kernel.classify import (
    LIBRARIES,
    LITERALS,
    describe_c_function,
    describe_constant,
    library_name,
    package_of,
    with_items,
)
from sisframe.kernel.dependencies import Dependencies
from sisframe.kernel.numba_objects import is_registered, library_extensions, recognise
from sisframe.kernel.pipeline import Lean, LinkOnly
from sisframe.kernel.rebuild import Rebuilder
from sisframe.kernel.toolchain import describe_toolchain, require_jit

_LARGEST_CACHED_ARRAY = 10**6  # bytes; numba embeds the address of a larger one
# Values whose attributes numba looks up itself.
_WHOLE_VALUES = (*LITERALS, tuple, np.ndarray, enum.Enum, enum.EnumMeta, DUFunc)
_UNSEEDED = (
    "draws from a generator that the seed does not fix; "
    "use world.uniform(), world.exponential(), world.normal() or world.below(n)"
)

# The dependencies behind the compiled keys. They keep alive each object whose id or address
# is in a key, which a new object could otherwise inherit together with the old kernel.
_KEPT_ALIVE: dict[str, list[Dependencies]] = {}


def attributes_used(function: FunctionType) -> frozenset[str]:
    """Every name that follows a dot in the function."""
    return code_facts(function.__code__).attributes


def python_function(value: Any) -> FunctionType | None:
    """The Python function behind a plain or a jitted function, or None for anything else."""
    value = value.py_func if isinstance(value, Dispatcher) else value
    return value if isinstance(value, FunctionType) else None


class _Copy:
    """A function to be copied into the kernel, with the defaults and outer names that it needs."""

    def __init__(self, function: FunctionType, options: dict[str, Any], index: int) -> None:
        self.function, self.options, self.index = function, options, index
        self.names: dict[str, Any] = {}
        self.defaults: list[Any] = []
        self.keyword_defaults: dict[str, Any] = {}


class _Namespace(dict[str, Any]):
    """The attributes that were reached on a module, a class or another object."""


class _Module:
    """A module that is used as a value, as in `s = settings`, and so may be read anywhere.

    It holds each member whose name the user's code mentions. Not all of them need be read, so
    one that is refused raises its error only when numba asks for it.
    """

    def __init__(self, module: ModuleType, index: int) -> None:
        self.module, self.index = module, index
        self.tried: set[str] = set()
        self.members: dict[str, Any] = {}
        self.refusals: dict[str, str] = {}
        self.stand_in: ModuleType | None = None

    def refuse(self, name: str) -> None:
        if name in self.refusals:
            raise HookError(self.refusals[name])
        raise AttributeError(f"module {self.module.__name__!r} has no attribute {name!r}")


class _Tuple(NamedTuple):
    """A tuple, and what was reached for each of its items."""

    original: tuple[Any, ...]
    items: list[Any]


class _ToRebuild(NamedTuple):
    """A value that goes through the `Rebuilder`."""

    value: Any


class Linker:
    """The functions of one kernel, with all that they reach. `add` them, then `bind` each."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256(describe_toolchain().encode())
        self._copies: dict[Any, _Copy] = {}
        self._modules: dict[ModuleType, _Module] = {}
        self._attributes: set[str] = set()  # the names that the user's code might read from those
        self._dependencies: list[Dependencies] = []
        self._bound: dict[tuple[int, bool], Dispatcher] = {}
        self._rebuilder: Rebuilder | None = None
        self._codes: dict[FunctionType, CodeType] = {}
        self._reads: list[tuple[Mapping[str, Any], str, Any]] = []  # a scope, a name and its value
        self._has_users_code = False
        self.cacheable = True

    @property
    def key(self) -> str:
        """The hash of everything added so far."""
        return self._digest.hexdigest()[:24]

    def is_current(self) -> bool:
        """Whether it would reach the very same again. A user's objects may have changed inside."""
        return (
            not self._has_users_code
            and all(function.__code__ is code for function, code in self._codes.items())
            and all(scope.get(name) is value for scope, name, value in self._reads)
        )

    def note(self, *facts: object) -> None:
        """Let anything else that shapes the compiled code into the hash."""
        self._digest.update(repr(facts).encode())

    def add(self, value: Any) -> _Copy:
        """Take in a plain or jitted function, and all that it reaches."""
        copy = self._copy(value)
        while unread := [m for m in self._modules.values() if self._attributes - m.tried]:
            for module in unread:
                self._reach_members(module)
        return copy

    def _copy(self, value: Any) -> _Copy:
        if value in self._copies:
            self.note("again", self._copies[value].index)
            return self._copies[value]
        function = value.py_func if isinstance(value, Dispatcher) else value
        code, is_users = code_facts(function.__code__), package_of(function) != "sisframe"
        # Users' code is checked for indices out of bounds; without that a slip corrupts memory.
        # A module that has been tested may do without.
        checked = is_users and function.__globals__.get("CHECK_BOUNDS") is not False
        options = {"boundscheck": checked, "forceinline": not code.has_loop}
        if isinstance(value, Dispatcher):
            given = {**value.targetoptions, "locals": value.locals}
            options |= {k: v for k, v in given.items() if v is not None and k != "nopython"}
        copy = self._copies[value] = _Copy(function, options, len(self._copies))
        keywords = function.__kwdefaults__ or {}
        self.note(code.text, sorted(options.items()), len(function.__defaults__ or ()), *keywords)
        copy.defaults = [self._reach_held(item) for item in function.__defaults__ or ()]
        copy.keyword_defaults = {name: self._reach_held(item) for name, item in keywords.items()}
        self._codes[function] = function.__code__
        self._has_users_code |= is_users
        for name, outer, attributes in outer_values(function):
            self._reads.append((function.__globals__, name, outer))
            self._follow(copy.names, name, outer, attributes, function)
        if is_users:
            self._attributes |= code.attributes | code.strings
            self._reach_extensions(code.attributes)
        return copy

    def _follow(
        self, names: dict[str, Any], name: str, value: Any, rest: list[str], reader: FunctionType
    ) -> None:
        if isinstance(value, ModuleType) and _draws_unseeded(value, rest):
            line = line_of(reader.__code__, "random", name)
            raise HookError(
                f"{reader.__qualname__} ({reader.__code__.co_filename}, line {line}) {_UNSEEDED}"
            )
        is_namespace = rest and not isinstance(value, _WHOLE_VALUES)
        if is_namespace and package_of(value) not in LIBRARIES and hasattr(value, rest[0]):
            inner = names.setdefault(name, _Namespace())
            if isinstance(inner, _Namespace):
                member = getattr(value, rest[0])
                self._reads.append((getattr(value, "__dict__", {}), rest[0], member))
                self._follow(inner, rest[0], member, rest[1:], reader)
                return
        names[name] = self._reach(value)

    def _reach(self, value: Any) -> Any:
        """Hash the value, and return what `_resolve` makes its stand-in from."""
        if _can_copy(value):
            return self._copy(value)
        if isinstance(value, ModuleType):
            return self._reach_module(value)
        if isinstance(value, tuple):
            self.note(getattr(value, "_fields", len(value)))
            return _Tuple(value, [self._reach_held(item) for item in value])
        if facts := describe_constant(value):
            self.note(*facts)
            if isinstance(value, np.ndarray):
                self.cacheable &= value.nbytes <= _LARGEST_CACHED_ARRAY and value.flags.c_contiguous
        elif (name := library_name(value)) and not (recognise(value) or describe_c_function(value)):
            self.note(package_of(value), name)
            self._reach_extensions({name})
        else:
            return self._reach_numba_object(value)
        return value

    def _reach_held(self, value: Any) -> Any:
        """Reach an item of a tuple, or a default.

        numba may call a function held there by its address, which a `_Copy` does not have.
        """
        reached = self._reach(value)
        if not isinstance(reached, _Copy):
            return reached
        return self._reach_numba_object(value) if isinstance(value, Dispatcher) else value

    def _reach_numba_object(self, value: Any) -> _ToRebuild:
        dependencies = Dependencies(value)
        dependencies.refuse_stale_objects()
        self.cacheable = False
        self._dependencies.append(dependencies)
        self.note(dependencies.facts)
        # A module may be handed to such an object, or come out of it.
        self._attributes |= dependencies.attributes
        for module in dependencies.modules:
            self._modules.setdefault(module, _Module(module, len(self._modules)))
        return _ToRebuild(value)

    def _reach_extensions(self, names: Set[str]) -> None:
        for _, template in library_extensions(names):
            self._reach_numba_object(template)

    def _reach_module(self, module: ModuleType) -> Any:
        if _draws_unseeded(module, []):
            raise HookError(f"a hook that is handed the module {module.__name__} {_UNSEEDED}")
        if package_of(module) in LIBRARIES:
            self.note(module.__name__)
            return module
        reached = self._modules.setdefault(module, _Module(module, len(self._modules)))
        self.note("module", reached.index)
        return reached

    def _reach_members(self, reached: _Module) -> None:
        for name in sorted(self._attributes - reached.tried):
            reached.tried.add(name)
            try:
                member = getattr(reached.module, name)
            except (AttributeError, ImportError):
                continue
            self.note("member", reached.index, name)
            copies = dict(self._copies)
            try:
                reached.members[name] = self._reach(member)
            except HookError as error:
                self._copies = copies  # drops those left half made
                reached.refusals[name] = str(error)
                self.note("refused")

    def bind(self, copy: _Copy, hook: bool = False) -> Dispatcher:
        """The jitted, not yet compiled, copy of a function. Call it after the last `add`."""
        require_jit()
        if (copy.index, hook) not in self._bound:
            code = copy.function.__code__
            names = {"__name__": __name__, "__builtins__": __builtins__}
            cells = {name: CellType() for name in code.co_freevars}
            defaults = tuple(map(self._resolve, copy.defaults)) or None
            function = FunctionType(code, names, None, defaults, (*cells.values(),))
            keywords = {name: self._resolve(item) for name, item in copy.keyword_defaults.items()}
            function.__kwdefaults__ = keywords or None
            function.__qualname__ = f"{code.co_name.strip('<>')}_{self.key}_{copy.index}"
            options = {"error_model": "numpy", **copy.options}
            if package_of(copy.function) == "sisframe":
                options["pipeline_class"] = Lean
            elif hook:  # a user's helper may be called by its address
                options["pipeline_class"] = LinkOnly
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
        """The value that compiled code sees in place of one that was reached."""
        if isinstance(value, _Copy):
            return self.bind(value)
        if isinstance(value, _Tuple):
            return with_items(value.original, [self._resolve(item) for item in value.items])
        if isinstance(value, _Namespace):
            return self._fill(ModuleType(__name__), value)
        if isinstance(value, _Module):
            if value.stand_in is None:
                value.stand_in = ModuleType(f"{value.module.__name__}_{self.key}_{value.index}")
                self._fill(value.stand_in, {**value.members, "__getattr__": value.refuse})
            return value.stand_in
        if isinstance(value, _ToRebuild):
            if self._rebuilder is None:
                self._rebuilder = Rebuilder(self.key)
                _KEPT_ALIVE.setdefault(self.key, self._dependencies)
            return self._rebuilder(value.value)
        return value

    def _fill(self, module: ModuleType, members: dict[str, Any]) -> ModuleType:
        vars(module).update({name: self._resolve(item) for name, item in members.items()})
        return module


def _draws_unseeded(module: ModuleType, rest: list[str]) -> bool:
    path = ".".join([module.__name__, *rest]) + "."
    return path.startswith(("random.", "numpy.random."))


def _can_copy(value: Any) -> bool:
    if isinstance(value, Dispatcher):
        return bool(value._can_compile)  # one with fixed signatures casts its arguments
    if not isinstance(value, FunctionType) or package_of(value) in LIBRARIES:
        return False
    # numba compiles something other than the body of a function that has an overload.
    return not is_registered(value)
