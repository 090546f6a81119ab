"""Records the code and the constants that a numba object reads, so that an edit can be seen."""

import contextlib
from types import FunctionType, MethodType, ModuleType
from typing import Any

from sisframe.errors import HookError
from sisframe.kernel.bytecode import LOG_METHODS, code_facts, outer_values
from sisframe.kernel.classify import (
    LIBRARIES,
    describe_c_function,
    describe_constant,
    is_installed,
    library_name,
    package_of,
)
from sisframe.kernel.numba_objects import (
    NumbaKind,
    NumbaObject,
    compiled_literals,
    extension_identity,
    fixed_signatures,
    jitted_methods,
    library_extensions,
    recognise,
)

# What each object that cannot be rebuilt read when first reached. An entry keeps its objects
# alive, so that no other object gets their ids.
_FIRST_SEEN: dict[Any, "Dependencies"] = {}


class Dependencies:
    """A record of the code and the constants that a value reads at this moment.

    Each of its `facts` is a name and a text for its value, comparable only within this process.
    """

    def __init__(self, value: Any) -> None:
        self.facts: list[tuple[str, str]] = []
        self.attributes: set[str] = set()  # the names that its code might read from a module
        self.modules: list[ModuleType] = []  # those that are used as values
        self._objects: list[NumbaObject] = []  # each after those that it calls
        self._seen: dict[int, tuple[int, Any]] = {}
        self._package = package_of(value)
        self._record(value, "its code", False)
        self._record_module_members()

    def refuse_stale_objects(self) -> None:
        """Raise HookError if numba holds, for good, code that has since been edited."""
        for frozen in self._objects:
            if not frozen.can_rebuild:
                # numba uses all that such an object calls as it is, too.
                for part in Dependencies(frozen.value)._objects:
                    if name := _edited_name(part):
                        raise HookError(_explain(frozen, part, name))

    def _note(self, name: str, *facts: object) -> None:
        self.facts.append((name, repr(facts)))

    def _record(self, value: Any, name: str, in_python: bool) -> None:
        """`in_python` says that the value is read by code that numba runs and does not compile."""
        if facts := describe_constant(value):
            self._note(name, *facts)
        elif isinstance(value, tuple):
            self._note(name, getattr(value, "_fields", len(value)))
            for item in value:
                self._record(item, name, in_python)
        elif id(value) in self._seen:
            self._note(name, "again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._record_object(value, name, in_python)

    def _record_object(self, value: Any, name: str, in_python: bool) -> None:
        if facts := describe_c_function(value):
            self._note(name, *facts)
        elif found := recognise(value):
            is_known_by_id = not found.can_rebuild and not _is_template(found)
            self._note(name, found.kind, found.options, is_known_by_id and id(value))
            for function in found.bodies:
                self._record_function(function, name, False)
            for function in found.generators:
                self._record_function(function, name, True)
            self._objects.append(found)
        elif isinstance(value, MethodType):
            self._record(value.__func__, name, in_python)
        elif known := library_name(value):
            self._note(name, package_of(value), known)
            self._record_extensions({known})
        elif isinstance(value, ModuleType):
            self._note(name, value.__name__)
            self.modules.append(value)
        elif isinstance(value, FunctionType):
            self._note(name, value.__module__, value.__qualname__)
            # Compiled code can call a plain function only through `objmode`, which freezes nothing.
            if in_python and (package_of(value) == self._package or not is_installed(value)):
                self._record_function(value, name, True)
        elif isinstance(value, list | dict | set | frozenset):
            if in_python:
                items = value.items() if isinstance(value, dict) else value
                self._record(tuple(items), name, True)
        else:
            # numba can be taught to take any object for a constant.
            state = getattr(value, "__dict__", {}).items()
            constants = [(key, describe_constant(item)) for key, item in state]
            self._note(name, type(value), callable(value) and id(value), constants)

    def _record_function(self, function: FunctionType, name: str, in_python: bool) -> None:
        code = code_facts(function.__code__)
        self._note(name, code.text)
        self.attributes |= code.attributes | code.strings
        defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
        self._record(defaults, f"a default of {function.__name__}", in_python)
        for outer, value, attributes in outer_values(function):
            if isinstance(value, list | set) and LOG_METHODS.intersection(attributes):
                continue
            for attribute in attributes:
                if not _is_namespace(value) or not hasattr(value, attribute):
                    break
                outer, value = f"{outer}.{attribute}", getattr(value, attribute)
            self._record(value, outer, in_python)
        self._record_extensions(code.attributes)

    def _record_extensions(self, names: set[str] | frozenset[str]) -> None:
        for name, template in library_extensions(names):
            self._record(template, name, False)

    def _record_module_members(self) -> None:
        taken: set[tuple[int, str]] = set()
        while pending := sorted(
            {(k, name) for k in range(len(self.modules)) for name in self.attributes} - taken
        ):
            taken.update(pending)
            for k, name in pending:
                with contextlib.suppress(AttributeError, ImportError):
                    module = self.modules[k]
                    self._record(getattr(module, name), f"{module.__name__}.{name}", False)


def _is_namespace(value: Any) -> bool:
    """Whether an attribute of the value is a value of its own, and the rest does not matter."""
    is_whole = isinstance(value, tuple) or describe_constant(value) or recognise(value)
    return not is_whole and package_of(value) not in LIBRARIES


def _is_template(found: NumbaObject) -> bool:
    return found.kind is NumbaKind.EXTENSION and hasattr(found.value, "_overload_func")


def _edited_name(found: NumbaObject) -> str | None:
    """A name that has changed since numba compiled the object, if there is one."""
    if name := _edited_before_first_seen(found):
        return name
    now = Dependencies(found.value)
    identity = extension_identity(found.value) if _is_template(found) else id(found.value)
    first = _FIRST_SEEN.setdefault(identity, now)
    if first.facts == now.facts:
        return None
    changes = (new[0] for old, new in zip(first.facts, now.facts, strict=False) if old != new)
    return next(changes, "its code")


def _edited_before_first_seen(found: NumbaObject) -> str | None:
    """Compares the numbers in what numba has compiled already with those of the same name now."""
    if found.kind is NumbaKind.JITCLASS:
        jitted = jitted_methods(found.value)
    elif found.kind is NumbaKind.JITTED and (
        found.can_rebuild or not fixed_signatures(found.value)
    ):
        jitted = [found.value]
    else:
        return None
    for dispatcher in jitted:
        present = {name: value for name, value, _ in outer_values(dispatcher.py_func)}
        for name, then in compiled_literals(dispatcher):
            if describe_constant(present.get(name, then)) != describe_constant(then):
                return name
    return None


def _explain(frozen: NumbaObject, part: NumbaObject, name: str) -> str:
    def title(found: NumbaObject) -> str:
        named = found.generators[0] if _is_template(found) else found.value
        return f"the {found.kind.value} {named.__name__}"

    if part.value is frozen.value:
        user = title(frozen)
    else:
        user = f"{title(part)}, which {title(frozen)} calls,"
    way_out = "restart Python" if _is_template(part) else "define it again, or restart Python"
    return f"{user} would run stale code: {name} has changed since numba compiled it; {way_out}"
