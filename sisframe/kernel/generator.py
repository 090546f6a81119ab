"""Joins the hooks of an engine, a dynamics, a sampler and observers into one compiled kernel."""

import functools
import inspect
import itertools
import linecache
import re
from collections.abc import Iterable, Mapping, Sequence
from types import FunctionType
from typing import Any

import attrs
import numba
import numpy as np

from sisframe.errors import HookError
from sisframe.kernel.cache import COMPILING, load_kernel
from sisframe.kernel.linker import Linker, attributes_used, python_function
from sisframe.kernel.pitfalls import refuse_pitfalls
from sisframe.kernel.reuse import reused
from sisframe.kernel.state import Constant, Field, State, describe_field
from sisframe.kernel.toolchain import describe_toolchain
from sisframe.kernel.views import ROW, Compile, Method, View, opener

# The hooks that any component may have, with their arguments after `self` and `world`.
BROADCASTS = {
    "begin": (),
    "reset": (),
    "measure": ("weight",),
    "survey": ("weight",),
    "changed": ("node", "old", "new", "source"),
}

# The hooks that sisframe's own code calls: their other arguments, and what they must return.
_CALLED = {
    **{name: (arguments, None) for name, arguments in BROADCASTS.items()},
    "next_event": ((), "a time"),
    "fire": ((), None),
    "advance": (("until",), None),
    "save": (("out",), "a length"),
    "restore": (("saved",), None),
    "run": ((), "True or False"),
}
_OF_ROLE = {
    "engine": ("advance",),
    "dynamics": ("next_event", "fire", "advance", "save", "restore"),
    "sampler": ("run",),
}
KEEPING = ("state_of", "count", "gather", "put")  # the hooks that keep the nodes' states
HOOKS = (*_CALLED, *KEEPING)

_SHOWING = ("begin_showing", "n_shown", "show", "end_showing", "add_activity")
# The hooks through which the world enters each part.
_ENTRIES = {
    "engine": ("start", "start_many", "advance", "infect", "scale_rate", *_SHOWING, *KEEPING),
    "dynamics": ("save", "restore"),
    "sampler": ("run",),
}

_PART_WORDS = 168  # no power of two, at which the parts would compete for the same cache lines
_KERNELS: dict[str, Any] = {}
_LINKED: dict[Any, tuple[Linker, dict[tuple[str, str], Any]]] = {}
_SERIALS = itertools.count()


def has_hook(component: object, name: str) -> bool:
    """Whether the component's class defines this method, and the component has a use for it."""
    defined = python_function(getattr(type(component), name, None)) is not None
    return defined and name not in getattr(component, "_idle_hooks", ())


def counts_only(component: object) -> bool:
    """Whether the hooks look only at n. A subclass that rewrites one must say so anew."""
    for owner in type(component).__mro__:
        if "counts_only" in vars(owner):
            return bool(vars(owner)["counts_only"])
        if any(name in vars(owner) for name in BROADCASTS):
            break
    return False


class _Part:
    """One component of a kernel: its state's layout and the methods that compiled code reaches."""

    def __init__(self, role: str, component: Any, values: Mapping[str, Any]) -> None:
        self.role, self.component, self.values = role, component, dict(values)
        self.owner = type(component)
        self.members = {k: x for cls in self.owner.__mro__[::-1] for k, x in vars(cls).items()}
        self.methods: dict[str, Any] = {}
        self.fields: dict[str, Field] = {}
        self.fixed: Mapping[str, str] = getattr(component, "_fixed_fields", lambda _: {})(values)

    def reach(self, names: Iterable[str], partners: Mapping[str, "_Part"]) -> None:
        """Take in these attributes of the component, and those that they use in turn.

        A method that names one of `partners`, as in `world.dynamics`, may use its attributes too.
        """
        pending = sorted(names)
        while pending:
            name = pending.pop()
            if name in self.values or name in self.methods:
                continue
            if function := python_function(found := self.members.get(name)):
                self.methods[name], used = found, _used_on_self(function)
                pending += sorted(used - self.methods.keys() - self.values.keys())
                for role in used & partners.keys():
                    partners[role].reach(used, partners)
            elif describe_field(value := getattr(self.component, name, None), 0):
                # A copy, since hooks may write to it and components never change.
                self.values[name] = value.copy() if isinstance(value, np.ndarray) else value

    def lay_out(self, offset: int) -> int:
        # Sorted, so that the order in which values were given makes no new kernel.
        for name, value in sorted(self.values.items(), key=lambda item: (item[0] != ROW, item[0])):
            field = describe_field(value, offset)
            if field is None:
                raise HookError(
                    f"{self.owner.__name__}.setup: {name} is a {type(value).__name__}; "
                    "hooks can hold numbers, numeric numpy arrays, Tally and Constant"
                )
            if name in self.fixed:
                field = field._replace(writable=False)
            self.fields[name] = field
            offset += field.words
        return offset


def _used_on_self(function: FunctionType) -> frozenset[str]:
    return attributes_used(function) - {"setup", "check", "estimate", "summarize", "plan"}


class Program:
    """The kernel for one combination of components, and fresh state for one run of it.

    `parts` maps each role to a component and the state that its `setup` gave. The roles are
    "world", "engine", "dynamics", "sampler", then one for each observer, and `states` has the same
    keys. `own_hooks` are the engine's hooks that the dynamics replaces.
    """

    def __init__(
        self,
        parts: Mapping[str, tuple[Any, Mapping[str, Any]]],
        own_hooks: Sequence[str],
        rows: int | None,
    ) -> None:
        self._parts = [_Part(role, *part) for role, part in parts.items()]
        world, engine, dynamics, *_ = self._parts
        components = self._parts[1:]
        detailed = [p for p in components if not counts_only(p.component)]
        world.values |= {
            ROW: 0,
            "hears_changes": _any_has("changed", components),
            "_detailed": _any_has("measure", detailed),
            "_surveyed": _any_has("survey", components),
            "_can_halt": _any_has("changed", components[:3]),
        }
        self._has_rows = rows is not None
        self._aliases = {
            "engine": "engine",
            "dynamics": "dynamics",
            "_stepper": "dynamics" if "advance" in own_hooks else "engine",
            "_keeper": "dynamics" if {*KEEPING} & {*own_hooks} else "engine",
        }
        glue = [_broadcast(f"_{name}", name, components) for name in BROADCASTS]
        glue.append(_broadcast("_measure_details", "measure", detailed))
        glue.append(
            _broadcast("_measure_counts", "measure", [p for p in components if p not in detailed])
        )
        self._glue = "\n\n".join(glue)
        world.methods = dict(_functions_in(self._glue))
        world.reach([name for name in dir(world.owner) if not name.startswith("__")], {})
        partners = {"engine": engine, "dynamics": dynamics}
        dynamics.reach([*own_hooks, *KEEPING * (self._aliases["_keeper"] == "dynamics")], partners)
        for part in components:
            hooks = [name for name in BROADCASTS if has_hook(part.component, name)]
            part.reach([*_ENTRIES.get(part.role, ()), *hooks], partners)
        words = 0
        for part in self._parts:
            # Each part's place then seldom depends on the others, so its hooks can be reused.
            words = part.lay_out(-(-words // _PART_WORDS) * _PART_WORDS)
        # The spare words keep two threads' blocks off one cache line.
        self.block = np.zeros(words + 32, dtype=np.uint64)[16:-16]
        self.states = {
            p.role: State(self.block, p.fields, p.values, rows or 1) for p in self._parts
        }

        layouts = tuple(
            (
                part.role,
                tuple((name, field.text) for name, field in part.fields.items()),
                tuple(sorted(part.methods.items())),
            )
            for part in self._parts
        )
        self._linker, self._copies = _linked(
            (self._has_rows, self._glue, *self._aliases.items()), layouts
        )
        self.name = f"kernel_{self._linker.key}"

    @property
    def source(self) -> str:
        """The generated module. The hooks that it calls stay in their own modules."""
        lines = ["# Generated by sisframe. `world` is a sisframe.hooks.World, which reaches:"]
        for part in self._parts[1:]:
            lines.append(f"#   world._{part.role}, with the hooks")
            lines += [f"#     {name}" for name in sorted(part.methods)]
        return (
            "\n".join(lines)
            + f"\n\n\n{self._glue}\n\n"
            + f"def {self.name}(block):\n"
            + "    world = open_world(block)\n"
            + "    return world._sampler.run(world)\n"
        )

    def compile(self) -> Any:
        """The kernel. Call it with `block`; it returns what the sampler's `run` hook does."""
        if self.name not in _KERNELS:
            with COMPILING:
                if self.name not in _KERNELS:
                    _KERNELS[self.name] = load_kernel(
                        self.name,
                        self.source,
                        {"open_world": opener(self._views())},
                        (numba.typeof(self.block),),
                        self._linker.cacheable,
                    )
        return _KERNELS[self.name]

    def _views(self) -> View:
        # numba takes two types of one name to be the same, and a failed compile may be retried.
        serial = f"{self._linker.key}{next(_SERIALS)}"
        views = [View(f"{p.role}#{serial}", p.fields, self._has_rows) for p in self._parts]
        for part, view in zip(self._parts, views, strict=True):
            views[0].members[f"_{part.role}"] = view
            fixed = {**self._parts[2].fixed, **part.fixed}  # any hook can reach `world.dynamics`
            for name in part.methods:
                dispatcher = self._linker.bind(self._copies[part.role, name], hook=True)
                is_hook = (
                    name in (*BROADCASTS, *_OF_ROLE.get(part.role, ())) and view is not views[0]
                )
                hook = _Hook(part.owner, name, dispatcher, self._linker, is_hook, fixed)
                hook.check_arguments()
                compile = _reusing(part.methods[name], hook, {each.role: each for each in views})
                view.members[name] = Method(view, name, hook.dispatcher.py_func, compile)
        for alias, role in self._aliases.items():
            views[0].members[alias] = views[0].members[f"_{role}"]
        return views[0]


def _reusing(method: Any, hook: "_Hook", views: Mapping[str, View]) -> Compile:
    """Compile a hook once for each set of arguments, unless an earlier kernel's code will do."""
    outcomes: dict[tuple[Any, ...], Any] = {}  # each is a result, an error, or None until then

    def compile(kinds: tuple[Any, ...]) -> Any:
        if kinds not in outcomes:
            outcomes[kinds], linker = None, Linker()
            linker.add(method)
            linker.note(hook.is_hook and hook.name)  # which decides what it must return
            afresh = functools.partial(hook.compile, kinds)
            try:
                key = linker.key if linker.cacheable else None
                outcomes[kinds] = reused(key, views, kinds, afresh) if key else afresh()
            except HookError as error:
                outcomes[kinds] = error
        if isinstance(outcomes[kinds], HookError):
            raise outcomes[kinds]
        return outcomes[kinds] or hook.compile(kinds)  # which refuses a hook that leads to itself

    return compile


def _linked(
    wiring: tuple[Any, ...], layouts: tuple[Any, ...]
) -> tuple[Linker, dict[tuple[str, str], Any]]:
    """The linker, and its copy of each method by role and name.

    Linking takes as long as a short run, so it is repeated only if something may have changed.
    """
    key = describe_toolchain(), wiring, layouts
    if (known := _LINKED.get(key)) and known[0].is_current():
        return known
    linker, copies = Linker(), dict[tuple[str, str], Any]()
    linker.note(wiring)
    for role, fields, methods in layouts:
        linker.note(role, fields, [name for name, _ in methods])
        copies |= {(role, name): linker.add(method) for name, method in methods}
    if linker.is_current():
        _LINKED[key] = linker, copies
    return linker, copies


def _any_has(hook: str, parts: Sequence[_Part]) -> Constant:
    return Constant(any(has_hook(part.component, hook) for part in parts))


@functools.lru_cache(maxsize=64)
def _functions_in(glue: str) -> Mapping[str, FunctionType]:
    names: dict[str, Any] = {"__name__": __name__}
    exec(compile(glue, "<sisframe glue>", "exec"), names)
    return {name: value for name, value in names.items() if isinstance(value, FunctionType)}


def _broadcast(function: str, name: str, parts: Sequence[_Part]) -> str:
    arguments = ", ".join(["world", *BROADCASTS[name]])
    calls = [f"world._{p.role}.{name}({arguments})" for p in parts if has_hook(p.component, name)]
    return f"def {function}({arguments}):\n" + "".join(
        f"    {call}\n" for call in calls or ["pass"]
    )


@attrs.frozen
class _Hook:
    """Compiles one method, and names the class, the hook and the line if that fails."""

    owner: type
    name: str
    dispatcher: Any
    linker: Linker
    is_hook: bool
    fixed: Mapping[str, str]  # the fields that hooks may not assign to, and why

    def check_arguments(self) -> None:
        if self.is_hook:
            arguments = ("self", "world", *_CALLED[self.name][0])
            try:
                inspect.signature(self.dispatcher.py_func).bind(*arguments)
            except TypeError:
                wanted = TypeError(f"it must take the arguments ({', '.join(arguments)})")
                raise HookError(self._explain(wanted)) from None

    def _check_result(self, result: Any) -> None:
        returned = result.signature.return_type
        wanted = _CALLED[self.name][1] if self.is_hook else None
        if wanted and not isinstance(returned, numba.types.Number | numba.types.Boolean):
            raise TypeError(f"it must return {wanted} on every path, and returns {returned}")

    def compile(self, kinds: tuple[Any, ...]) -> Any:
        try:
            if kinds not in self.dispatcher.overloads:
                known = {id(result) for result in self.linker.compiled()}
                self.dispatcher.compile(kinds)
                for result in self.linker.compiled():
                    if id(result) not in known:
                        refuse_pitfalls(result)
                self._check_result(self.dispatcher.overloads[kinds])
        except HookError:
            raise
        except Exception as error:
            raise HookError(self._explain(error)) from error
        return self.dispatcher.overloads[kinds]

    def _explain(self, error: Exception) -> str:
        code = self.dispatcher.py_func.__code__
        text = re.sub(r"\x1b\[[0-9;]*m", "", str(error) or type(error).__name__)
        own = {line for *_, line in code.co_lines() if line}
        located = re.findall(re.escape(code.co_filename) + r" \((\d+)\)", text)
        located += re.findall(r"[Ll]ine (\d+)", text)
        line = next((int(n) for n in located if int(n) in own), code.co_firstlineno)
        lines = [s for s in text.splitlines() if s.strip() and not s.startswith("Failed in")]
        reason = "\n".join(lines[:3]).partition("\nFile ")[0].partition("\nDuring:")[0]
        shown = linecache.getline(code.co_filename, line).strip()
        where = f"{code.co_filename}, line {line}"
        advice = f"{reason}\nHooks may use what numba's nopython mode allows."
        if "re-entrant" in text:
            advice = "It leads back to itself. A `changed` hook, for one, cannot call set_state."
        for name in self.fixed:
            written = "setitem(readonly" in text and name in code.co_names
            if written or f"{name} is fixed" in text:
                advice = self.fixed[name]
        return (
            f"{self.owner.__name__}.{self.name} cannot be compiled ({where})"
            + (f"\n    {shown}" if shown else "")
            + f"\n{advice}"
        )
