"""Checks on the class, whatever its kind."""

import difflib
import pickle
import sys
from typing import Any

import attrs

from sisframe.core.component import Component
from sisframe.core.provenance import describe
from sisframe.kernel.generator import BROADCASTS
from sisframe.kernel.linker import attributes_used, python_function
from sisframe.testing.expectations import blaming, expect


def check_class(component: Any) -> None:
    """A component can be copied, compared and sent to a worker, and its hooks will be found."""
    with blaming(component, "when attrs.evolve copied it, as a sweep does"):
        copy = attrs.evolve(component)
    expect(
        describe(copy) == describe(component),
        component,
        "changes when it is copied; a field's converter must leave its own output as it is",
    )
    with blaming(component, "when compared; give an array field `eq=lambda a: a.tobytes()`"):
        expect(copy == component, component, "differs from its copy; drop eq=False")
    cls = type(component)
    # Only a class that can be imported can be pickled, which is no fault of one in a notebook.
    importable = getattr(sys.modules.get(cls.__module__), cls.__qualname__, None) is cls
    sent = component if importable else attrs.astuple(component, recurse=False)
    with blaming(component, "when it was pickled, as for a worker"):
        received = pickle.loads(pickle.dumps(sent))
    expect(describe(received) == describe(sent), component, "changes when it is pickled")
    _check_spelling(component)


def _check_spelling(component: Any) -> None:
    classes = type(component).__mro__
    ours = [cls for cls in classes if cls.__module__.partition(".")[0] == "sisframe"]
    theirs = {n: v for cls in classes[:-1] if cls not in ours for n, v in vars(cls).items()}
    known = {name for cls in ours for name in vars(cls) if not name.startswith("_")}
    known |= set(BROADCASTS) if isinstance(component, Component) else set()
    functions = {name: f for name, value in theirs.items() if (f := python_function(value))}
    used = {name for function in functions.values() for name in attributes_used(function)}
    for name in sorted(set(functions) - known - used):
        meant = difflib.get_close_matches(name, known - set(theirs), n=1, cutoff=0.85)
        if meant and not name.startswith("_"):
            expect(False, component, f"has a method {name} that nothing calls; is it {meant[0]}?")
