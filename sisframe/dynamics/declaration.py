"""Whether a dynamics is still the model that one of its base classes declares.

`transitions`, `as_sis` and `in_lanes` each describe a process, and a subclass inherits that
description even if its hooks make another process. So theories, `Exact`, coupled sweeps and lanes
all ask `departure` before they rely on one.
"""

from typing import Any

import attrs

from sisframe.kernel.generator import BROADCASTS, HOOKS
from sisframe.kernel.linker import python_function
from sisframe.kernel.usage import usage

_ACTIONS = {"set_state", "put", "infect", "report", "hold", "hold_until", "scale_rate", "halt"}
_ACTIONS |= {"clear", "start", "restore", "resume", "restart", "engine"}
_CLOCK_AND_COUNTS = {"time", "n_infected"}


def departure(dynamics: Any, declarer: type) -> str | None:
    """The method by which `dynamics` may be another process than `declarer` describes, if any.

    That is one which replaces a part of the simulation, or a hook such as `changed` that does more
    than watch: it moves nodes or the clock, assigns a parameter, or handles the model's own state.
    """
    cls = type(dynamics)
    if all(base.__module__.startswith("sisframe.") for base in _between(cls, declarer)):
        return None
    model = usage(declarer, HOOKS)
    for name in sorted((model.attributes | {*HOOKS}) - {*BROADCASTS}):
        if python_function(getattr(declarer, name, None)) and _replaces(cls, declarer, name):
            return name
    own_state = usage(declarer, ["setup"]).texts & model.attributes
    described = model.attributes | usage(cls, ["transitions", "as_sis"]).attributes
    parameters = described & {*attrs.fields_dict(cls)}
    for name in filter(lambda name: _replaces(cls, declarer, name), BROADCASTS):
        hook = usage(cls, [name], short_of=model.functions)
        needed = usage(declarer, [name]).assigned & own_state
        if (
            hook.attributes & (_ACTIONS | own_state)
            or hook.assigned & (_CLOCK_AND_COUNTS | parameters)
            or (needed and getattr(declarer, name) not in hook.functions)
        ):
            return name
    resets = usage(cls, ["setup"], short_of={getattr(declarer, "setup", None)}).texts
    if resets & (own_state | (parameters & model.attributes)):
        return "setup"
    return None


def addition(dynamics: Any, declarer: type) -> str | None:
    """A method of `dynamics` that a run of only what `declarer` describes would leave out."""
    names = (*BROADCASTS, "setup", "estimate", "summarize", "doubts")
    added = (name for name in names if _replaces(type(dynamics), declarer, name))
    return departure(dynamics, declarer) or next(added, None)


def declarer_of(dynamics: Any, method: str) -> type:
    """The class whose version of `method` the dynamics has."""
    return next(cls for cls in type(dynamics).__mro__ if method in vars(cls))


def _between(cls: type, declarer: type) -> set[type]:
    return {*cls.__mro__} - {*declarer.__mro__}


def _replaces(cls: type, declarer: type, name: str) -> bool:
    return getattr(cls, name, None) is not getattr(declarer, name, None)
