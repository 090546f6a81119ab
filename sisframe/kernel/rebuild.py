"""Makes new numba objects from the source of old ones, so that they read today's constants.

numba freezes a function's globals when it first compiles it. A rebuilt object has the same
signatures and options, and has compiled nothing yet. The user's own object is left as it is.
"""

import functools
import operator
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

from numba.core.ccallback import CFunc
from numba.extending import overload
from numba.np.ufunc.dufunc import DUFunc

from sisframe.errors import HookError
from sisframe.kernel.bytecode import outer_values
from sisframe.kernel.classify import LIBRARIES, package_of, with_items
from sisframe.kernel.numba_objects import (
    NumbaKind,
    NumbaObject,
    fixed_signatures,
    overloads_of,
    recognise,
)


class Rebuilder:
    """A callable that rebuilds the numba objects in a value, and all that they call.

    `suffix` sets the names of the new functions apart from all others.
    """

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._rebuilt: dict[int, tuple[Any, Any]] = {}  # holding the original keeps its id its own
        self._copies: dict[FunctionType, FunctionType] = {}
        self._uncompiled: list[tuple[NumbaObject, Any]] = []

    def __call__(self, value: Any) -> Any:
        fresh = self._rebuild(value)
        self._compile_fixed_signatures()
        return fresh

    def _rebuild(self, value: Any) -> Any:
        if isinstance(value, tuple):
            items = [self._rebuild(item) for item in value]
            return value if all(map(operator.is_, items, value)) else with_items(value, items)
        if id(value) not in self._rebuilt:
            if isinstance(value, ModuleType) and package_of(value) not in LIBRARIES:
                self._rebuilt[id(value)] = value, _RebuiltModule(value, self)
            elif not (found := recognise(value)) or not found.can_rebuild:
                return value
            elif found.kind is NumbaKind.OVERLOADED:
                self._rebuild_overloaded(value)
            else:
                self._rebuild_compiled(found)
        return self._rebuilt[id(value)][1]

    def _rebuild_compiled(self, found: NumbaObject) -> None:
        old, body = found.value, self._copy(found.bodies[0])
        if found.kind is NumbaKind.VECTORIZED:
            identity = "reorderable" if old.identity is None and old.reorderable else old.identity
            new = DUFunc(body, identity, targetoptions=dict(old.targetoptions))
        else:
            compiler = old._compiler
            settings = (compiler.locals, dict(compiler.targetoptions), compiler.pipeline_class)
            if found.kind is NumbaKind.CFUNC:
                new = CFunc(body, (old._sig.args, old._sig.return_type), *settings)
            else:
                new = type(old)(body, *settings)
        self._rebuilt[id(old)] = old, new  # before its globals, which may lead back to it
        self._rebuild_outer_values(body)
        if fixed_signatures(old):
            self._uncompiled.append((found, new))

    def _rebuild_overloaded(self, old: FunctionType) -> None:
        new = self._copy(old)
        self._rebuilt[id(old)] = old, new
        for template in overloads_of(old):
            register = overload(
                new,
                jit_options=template._jit_options,
                strict=template._strict,
                inline=template._inline.value,
                prefer_literal=template.prefer_literal,
                **template.metadata,
            )
            register(self._with_fresh_implementations(template._overload_func))

    def _with_fresh_implementations(self, choose: Callable[..., Any]) -> Callable[..., Any]:
        """An overload's function, but returning copies of the implementations that it chooses."""

        def fresh(implementation: Any) -> Any:
            if not isinstance(implementation, FunctionType):
                return implementation  # None, or the signature that comes with one
            if implementation not in self._copies:
                self._copies[implementation] = self._copy(implementation)
                self._rebuild_outer_values(self._copies[implementation])
                self._compile_fixed_signatures()
            return self._copies[implementation]

        def choose_fresh(*args: Any, **kwargs: Any) -> Any:
            chosen = choose(*args, **kwargs)
            return tuple(map(fresh, chosen)) if isinstance(chosen, tuple) else fresh(chosen)

        # It keeps its own module, so that it is not taken for one of the user's.
        return functools.update_wrapper(choose_fresh, choose, ("__name__",))

    def _copy(self, function: FunctionType) -> FunctionType:
        """The function with globals and a closure of its own."""
        cells = tuple(
            CellType() if cell == CellType() else CellType(cell.cell_contents)
            for cell in function.__closure__ or ()
        )
        names = dict(function.__globals__)
        copy = FunctionType(function.__code__, names, function.__name__, None, cells)
        if function.__defaults__:
            copy.__defaults__ = self._rebuild(function.__defaults__)
        if function.__kwdefaults__:
            copy.__kwdefaults__ = {k: self._rebuild(v) for k, v in function.__kwdefaults__.items()}
        copy.__qualname__ = f"{function.__qualname__}_{self._suffix}"
        return copy

    def _rebuild_outer_values(self, copy: FunctionType) -> None:
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in {name: value for name, value, _ in outer_values(copy)}.items():
            if name in cells:
                cells[name].cell_contents = self._rebuild(value)
            else:
                copy.__globals__[name] = self._rebuild(value)

    def _compile_fixed_signatures(self) -> None:
        # Only now does every function have its globals. Those that are called come first.
        pending, self._uncompiled = self._uncompiled, []
        for found, new in pending:
            try:
                if found.kind is NumbaKind.CFUNC:
                    new.compile()
                    continue
                for signature in fixed_signatures(found.value):
                    (new.add if found.kind is NumbaKind.VECTORIZED else new.compile)(signature)
                new.disable_compile()
            except Exception as error:
                raise HookError(
                    f"the {found.kind.value} {found.value.__name__} cannot be compiled with the "
                    f"values that it reads now; restore them, or define it again\n{error}"
                ) from error


class _RebuiltModule(ModuleType):
    """A module whose members are rebuilt when numba asks for them."""

    def __init__(self, module: ModuleType, rebuild: Rebuilder) -> None:
        super().__init__(module.__name__)
        self.__module, self.__rebuild = module, rebuild

    def __getattr__(self, name: str) -> Any:
        return self.__rebuild(getattr(self.__module, name))

    def __reduce__(self) -> tuple[Any, ...]:
        # numba pickles an `objmode` block with the modules that it names.
        return operator.getitem, ((self.__module,), 0)
