"""Reuses the hooks that this process has compiled for one kernel in the next.

Most of a kernel's hooks are the engine's and the world's, which do not depend on the sampler or the
observers. A hook's LLVM code is fixed by its bytecode and that of its helpers, the types of its
arguments, the members of `self` and `world` that it uses, and the types that the hooks it calls
return. Where all of those are the same, its code is copied, and pointed at the new kernel's hooks.
"""

import copy
import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from llvmlite import binding

from sisframe.errors import HookError
from sisframe.kernel.pipeline import Unlinked
from sisframe.kernel.views import Call, View, uses_of


class Compiled(NamedTuple):
    """What a call of a hook needs of numba's compile result."""

    signature: Any
    fndesc: Any
    library: Any


class _Code(NamedTuple):
    """A compiled hook, its own and its helpers' libraries, numba's, and what it relies on."""

    result: Any
    own: list[Unlinked]
    shared: list[Any]
    members: dict[tuple[str, str], str]
    calls: list[Call]


_COPIES = itertools.count()
_KNOWN: defaultdict[Any, list[_Code]] = defaultdict(list)


def reused(key: str, views: Mapping[str, View], kinds: Any, compile: Callable[[], Any]) -> Any:
    """The hook whose code has the hash `key`, for these arguments: copied, or else compiled."""
    known = _KNOWN[key, kinds[0].has_rows, *(getattr(kind, "role", kind) for kind in kinds)]
    for code in known:
        if (callees := _callees(code, views)) is not None:
            return _copied(code, callees, kinds[0])
    result = compile()
    if found := _code_of(result):
        known.append(found)
    return result


def _code_of(result: Any) -> _Code | None:
    """None if the result holds something of its kernel that a copy could not replace."""
    code = _Code(result, [result.library], [], {}, [])
    for library in code.own:
        members, calls = uses_of(library)
        code.members.update(members)
        code.calls.extend(calls)
        for linked in dict.fromkeys(library._linking_libraries):
            if all(linked is not call.result.library for call in calls):
                found = code.own if isinstance(linked, Unlinked) else code.shared
                found += [linked] * (linked not in found)
    # Numba's own pipeline, which a user's helper takes, has joined it with the hooks that it calls.
    if any(map(_uses_a_view, code.shared)) or "#" in str(result.signature.return_type):
        return None
    return code


def _uses_a_view(library: Any) -> bool:
    return bool(uses_of(library)[0]) or any(map(_uses_a_view, {*library._linking_libraries}))


def _callees(code: _Code, views: Mapping[str, View]) -> list[Any] | None:
    """The new kernel's hooks that the code would call, or None if it does not fit that kernel."""
    for (role, name), text in code.members.items():
        if role not in views or views[role].describe(name) != text:
            return None
    callees = []
    for method, kinds, result in code.calls:
        kinds = tuple(views.get(kind.role) if isinstance(kind, View) else kind for kind in kinds)
        if any(kind is None or (not isinstance(kind, View) and "#" in str(kind)) for kind in kinds):
            return None
        try:
            callees.append(views[method.view.role].members[method.hook].compile(kinds))
        except HookError:  # compiling the caller will give the error, if it makes this call
            return None
        if callees[-1].signature.return_type != result.signature.return_type:
            return None
    # One function may serve as two hooks in one kernel and not in the other.
    pairs = _renaming(code, callees)
    return callees if len(pairs) == len(dict(pairs)) == len({new for _, new in pairs}) else None


def _renaming(code: _Code, callees: list[Any]) -> set[tuple[str, str]]:
    pairs = zip(code.calls, callees, strict=True)
    return {(old.result.fndesc.mangled_name, new.fndesc.mangled_name) for old, new in pairs}


def _copied(code: _Code, callees: list[Any], view: View) -> Compiled:
    result = code.result
    library = Unlinked(result.library.codegen, result.library.name)
    module = library._final_module
    for part in code.own:
        module.link_in(part._final_module, preserve=True)
    # The process knows functions by name, so those of two kernels must not share one.
    names = dict(_renaming(code, callees))
    suffix = f".{view.name.partition('#')[2]}.{next(_COPIES)}"
    for function in [*module.functions]:
        if not function.is_declaration and function.linkage == binding.Linkage.external:
            function.name += suffix
        elif function.name in names:
            function.name = names[function.name]
    library._linking_libraries += [*code.shared, *(callee.library for callee in callees)]
    library.finalize()
    fndesc = copy.copy(result.fndesc)
    fndesc.mangled_name += suffix
    return Compiled(result.signature, fndesc, library)
