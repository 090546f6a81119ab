"""Tells experiments apart, by their fields and by the user's code that they reach.

The user's classes and functions count by their bytecode, which is what runs and which exists in
notebooks too, and by the outer values that they name. Comments, docstrings and file names do not
count. Libraries count by name. Fields that have their default are left out, so that a release may
add one and still know the stores of earlier releases.
"""

import contextlib
import dataclasses
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import json
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from sisframe.core.provenance import digest
from sisframe.kernel.bytecode import LOG_METHODS, closure
from sisframe.network import Network
from sisframe.support.stable_names import stable_field_name, stable_name

CODE, USES = "(code)", "(uses)"
SWEPT = "(swept)"

_LONGEST = 2000  # characters of JSON; a longer value is known by its digest
_MOST_ITEMS = 32  # a list or dict of up to so many stays whole, so that a refusal can name the item
# Objects of these packages (locks, files, queues) count by name, since their state is no input.
_HANDLES = {"threading", "_thread", "queue", "_queue", "io", "_io", "logging", "multiprocessing"}
_GENERATED = ("init", "repr", "eq", "ne", "lt", "le", "gt", "ge", "hash", "setattr", "delattr")
_BOILERPLATE = {f"__{name}__" for name in (*_GENERATED, "getstate", "setstate", "replace")}


class Identifier:
    """A callable that describes a value as JSON data, which is equal for equal experiments.

    It describes each object only once. `modules` collects the user's modules that were reached.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[Any, Any]] = {}  # holding the object keeps its id its own
        self._plugins: set[str] = set()
        self._opaque: list[str] = []
        self._reads_attributes = False

    def whole(self, value: Any) -> Any:
        """The identity. A network's attributes count once anything has been seen to read them."""
        before, found = self._reads_attributes, self(value)
        if self._reads_attributes == before:
            return found
        self._seen.clear()
        self._opaque.clear()
        return self(value)

    def key(self, value: Any) -> str:
        """A short hash of the identity."""
        return digest(self.whole(value))[:32]

    def __call__(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float:
            return value if np.isfinite(value) else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, {"again": type(value).__name__}  # ends a cycle
            try:
                self._seen[id(value)] = value, self._identify(value)
            except BaseException:
                del self._seen[id(value)]
                raise
        return self._seen[id(value)][1]

    def _identify(self, value: Any) -> Any:
        if isinstance(value, Network):
            text = f"{value!r} with the fingerprint {value.fingerprint}"
            read = self._reads_attributes and value.attributes
            return f"{text} and the attributes {value.attributes.digest()[:16]}" if read else text
        if isinstance(value, type):
            return self._class(value)
        if attrs.has(type(value)):
            return self._component(value)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            content = hashlib.sha256(np.ascontiguousarray(value).ravel().view(np.uint8).data)
            return f"an array of {value.dtype} {value.shape} with the hash {content.hexdigest()}"
        if isinstance(value, np.ndarray | np.generic) and type(value).__module__ == "numpy":
            return self(value.tolist())
        if type(value) in (list, tuple):
            items = [self(item) for item in value]
            return items if len(items) <= _MOST_ITEMS else _shrunk(items)
        if type(value) in (set, frozenset):
            return _shrunk(sorted(map(self, value), key=json.dumps))
        if type(value) is dict and len(value) <= _MOST_ITEMS and all(type(k) is str for k in value):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, Mapping) and self._is_library(type(value).__module__):
            return _shrunk([[self(key), self(item)] for key, item in value.items()])
        if type(value) in (bytes, bytearray, complex, range) or isinstance(value, np.dtype):
            return _shrunk(repr(value))
        if isinstance(value, enum.Enum):
            return [type(value).__name__, value.name, self(value.value)]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value, set(vars(value)))
        return _shrunk(self._other(value))

    def _component(self, value: Any) -> dict[str, Any]:
        kind = type(value)
        # An installed package that offers components is held to its code, as the user's files are.
        self._plugins |= {
            _package(base.__module__)
            for base in kind.__mro__
            if any(_package(root.__module__) == "sisframe" for root in base.__mro__)
        }
        self._reads_attributes |= getattr(value, "_reads_attributes", False)
        found = dict(self(kind))
        for field in attrs.fields(kind):
            item = self(getattr(value, field.name, None))
            has_default = field.default is not attrs.NOTHING
            if not has_default or hasattr(field.default, "factory") or item != self(field.default):
                found[stable_field_name(kind, field.name)] = item
        for name, item in getattr(value, "__dict__", {}).items():
            cached = isinstance(getattr(kind, name, None), functools.cached_property)
            if not cached and name not in attrs.fields_dict(kind):
                found[name] = self(item)
        return found

    def _class(self, kind: type) -> dict[str, Any]:
        found: dict[str, Any] = {"class": stable_name(kind)}
        own = [base for base in kind.__mro__ if not self._is_library(base.__module__)]
        if not own:
            return found
        declared = attrs.has(kind) or dataclasses.is_dataclass(kind)
        bases = [stable_name(base) for base in kind.__bases__]
        code: dict[str, Any] = {"bases": bases}
        for base in own:
            for name, member in vars(base).items():
                if _is_behaviour(name, member, declared):
                    code[name if base is kind else f"{base.__name__}.{name}"] = self(member)
        for field in attrs.fields(kind) if attrs.has(kind) else ():
            if not field.inherited and field.default is not attrs.NOTHING:
                code[f"the default of {field.name}"] = self(field.default)
        return {**found, CODE: code}

    def _function(self, function: FunctionType) -> dict[str, Any]:
        code, outer = function.__code__, closure(function)
        outer.pop("__class__", None)
        if self._is_library(function.__globals__.get("__name__")):
            return {"function": stable_name(function), USES: _shrunk(self(outer))}
        text, read, names, imported = _disassemble(code)
        self._reads_attributes |= "attributes" in names
        defaults = (function.__defaults__, function.__kwdefaults__)
        uses: dict[str, Any] = {"its defaults": defaults} if any(defaults) else {}
        for spelling in sorted(read):
            name = spelling.rstrip(".")
            scope = outer if name in code.co_freevars else function.__globals__
            is_log = name != spelling and type(scope.get(name)) in (list, set)
            if name in scope and not is_log and not name.startswith("__"):
                uses[name] = scope[name]
        for name in sorted(imported):
            if not self._is_library(name):
                with contextlib.suppress(ImportError):
                    uses[f"import {name}"] = importlib.import_module(name)
        used = {
            name: _shrunk(self._module(item, names) if isinstance(item, ModuleType) else self(item))
            for name, item in uses.items()
        }
        return {"function": code.co_name, CODE: digest(text)[:16], USES: used}

    def _module(self, module: ModuleType, names: set[str]) -> Any:
        """Those of the module's members that the code names."""
        if self._is_library(module.__name__):
            return module.__name__
        return {
            name: self._module(item, names - {name}) if isinstance(item, ModuleType) else self(item)
            for name, item in list(vars(module).items())
            if name in names and not name.startswith("__")
        }

    def _other(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, MethodType):
            return {"method": self(value.__func__), "of": self(value.__self__)}
        if isinstance(value, property):
            return self(value.fget)
        if isinstance(value, functools.cached_property):
            return self(value.func)
        if self._is_library(kind.__module__) and callable(value) and hasattr(value, "__wrapped__"):
            return self(value.__wrapped__)  # jitted, cached or vectorized
        if isinstance(value, staticmethod | classmethod):
            return self(value.__func__)
        if value is getattr(sys.modules.get("numpy.random.mtrand"), "_rand", None):
            return "numpy's global generator"  # scipy's frozen distributions hold it
        if _package(kind.__module__) not in _HANDLES:
            try:
                # What pickling would keep is the object's state. Nothing is pickled.
                state = value.__reduce_ex__(2)
                if isinstance(state, str):
                    return state
                parts = [list(part) if isinstance(part, Iterator) else part for part in state]
                return {"object": self(kind), "state": self(parts)}
            except Exception:
                pass
        name = getattr(value, "__name__", None) or getattr(value, "name", None)
        text = f"{kind.__name__} {name}" if isinstance(name, str) else kind.__name__
        self._opaque.append(text)
        return {"object": self(kind), "known as": f"{text} #{self._opaque.count(text)}"}

    def _is_library(self, module: str | None) -> bool:
        package = _package(module)
        if package == "sisframe" or (package not in self._plugins and _is_installed(package)):
            return True
        if module in sys.modules and not _is_installed(package):
            self.modules.add(str(module))
        return False


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


@functools.cache
def _is_installed(package: str) -> bool:
    """Whether the package is part of Python or lies in site-packages, and so is no working file."""
    if package in ("__main__", "__mp_main__"):
        return False
    module = sys.modules.get(package)
    try:
        spec = module.__spec__ if module else importlib.util.find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return False
    place = str(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    standard = package in sys.stdlib_module_names and (
        place in ("built-in", "frozen") or place.startswith(sys.base_prefix)
    )
    return standard or "site-packages" in place or "dist-packages" in place


def _is_behaviour(name: str, member: Any, declared: bool) -> bool:
    if name.startswith("__") and name.endswith("__"):
        return isinstance(member, FunctionType) and not (declared and name in _BOILERPLATE)
    slot = type(member).__name__ in ("member_descriptor", "getset_descriptor", "_tuplegetter")
    return not slot and name != "_abc_impl"


def _shrunk(data: Any) -> Any:
    if len(json.dumps(data)) <= _LONGEST:
        return data
    return f"a long value with the hash {digest(data)[:32]}"


def _disassemble(code: CodeType) -> tuple[list[Any], set[str], set[str], set[str]]:
    """The instructions, the outer names read, all names, and the modules imported.

    A name ends in a dot where it is read only to be added to. One that is assigned is left out.
    """
    ops = [op for op in dis.get_instructions(code) if op.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = [op.offset for op in ops]
    text: list[Any] = [code.co_argcount, code.co_kwonlyargcount, code.co_varnames]
    read, written, imported, names = set[str](), set[str](), set[str](), set(code.co_names)
    for op, following in zip(ops, [*ops[1:], ops[-1]], strict=True):
        argument = op.argval
        if isinstance(argument, CodeType):
            argument, *inner = _disassemble(argument)
            for known, more in zip((read, names, imported), inner, strict=True):
                known |= more
        elif op.opcode in dis.hasjrel:
            argument = int(np.searchsorted(offsets, argument))
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        if op.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME"):
            is_method = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
            logged = is_method and following.argval in LOG_METHODS
            read.add(f"{argument}." if logged else argument)
        elif op.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            written.add(argument)
        elif op.opname == "IMPORT_NAME" and argument:
            imported.add(argument)
        # Whether a name was imported in the same cell decides how its function is called.
        if op.opname != "PUSH_NULL":
            text.append([op.opname.replace("LOAD_METHOD", "LOAD_ATTR"), repr(argument)])
    return text, read - written, names, imported


def differences(stored: Any, present: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """How two identities differ, in words."""
    if stored == present:
        return
    name = ".".join(part for part in path if part not in (CODE, USES)) or "the experiment"
    if isinstance(stored, dict) and isinstance(present, dict) and _kind(stored) == _kind(present):
        if _kind(stored) and CODE not in path:
            path = (*path[:-1], f"{path[-1] if path else ''} ({_kind(stored)})".strip())
        for key in dict.fromkeys([*stored, *present]):
            yield from differences(stored.get(key, ...), present.get(key, ...), (*path, key))
    elif isinstance(stored, list) and isinstance(present, list) and len(stored) == len(present):
        for k, pair in enumerate(zip(stored, present, strict=True)):
            yield from differences(pair[0], pair[1], (*path, str(k)))
    elif path[-1:] == (CODE,):
        yield f"the code of {name} has changed"
    else:
        absent = "absent" if CODE in path or USES in path else "the default"
        yield f"{name} is {_shown(stored, absent)} in the store and {_shown(present, absent)} here"


def _kind(data: dict[str, Any]) -> Any:
    return data.get("class") or data.get("function")


def _shown(data: Any, absent: str) -> str:
    if isinstance(data, list):
        return f"[{', '.join(_shown(item, absent) for item in data)}]"
    if isinstance(data, dict) and _kind(data):
        return str(_kind(data))
    return absent if data is ... else "swept" if data == SWEPT else f"{data!s:.120}"
