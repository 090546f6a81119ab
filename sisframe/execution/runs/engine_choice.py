"""Chooses the engine for a run."""

import functools

import attrs

from sisframe import engines, registry
from sisframe.core.component import changes_rates
from sisframe.engines.base import Engine, demands
from sisframe.errors import InputError
from sisframe.hooks import Context
from sisframe.kernel.generator import has_hook

_LACKS = {
    "temporal": "it cannot follow a temporal network",
    "schedules": "it cannot follow a Schedule",
    "interventions": "it makes no interventions",
    "exposure": "it cannot run the rule Exposure",
    "layers": "it cannot confine a rule to a layer",
    "rewiring": "it cannot follow changing edges",
}


@functools.cache
def _built_in() -> dict[str, type[Engine]]:
    """The built-in engines by name, which need no slow search of the installed packages."""
    classes = (getattr(engines, name) for name in engines.__all__)
    return {cls.name: cls for cls in classes if hasattr(cls, "name")}


def engine_named(engine: str | Engine) -> Engine:
    """The engine that a name or a spec stands for. An `Engine` stands for itself."""
    if isinstance(engine, Engine):
        return engine
    return _built_in()[engine]() if engine in _built_in() else registry.create("engines", engine)


def with_engine(context: Context, engine: str | Engine) -> Context:
    """The context with the engine that will run. "auto" takes the first that can and pays off."""
    if engine != "auto":
        return _checked(context, engine_named(engine))
    *faster, last = map(engine_named, context.dynamics.engines)
    for candidate in faster:
        try:
            if candidate.pays_off(context):
                return _checked(context, candidate)
        except InputError:
            continue
    return _checked(context, last)


def _checked(context: Context, engine: Engine) -> Context:
    context = attrs.evolve(context, engine=engine.variant(context))
    try:
        for name in demands(context):
            if name not in context.engine.supports:
                raise InputError(f"{_LACKS[name]}; {_way_out(name, context, engine)}")
        context.engine.check(context)
        fixed = not has_hook(context.engine, "scale_rate")
        if fixed and changes_rates(context.dynamics, context.sampler):
            raise InputError(
                f"a hook calls world.scale_rate, and it cannot change the rates of "
                f"{type(context.dynamics).__name__}; use a Compartmental model with engine='events'"
            )
    except InputError as error:
        raise InputError(f"engine={engine.name!r} cannot make this run: {error}") from None
    return context


def _way_out(lacking: str, context: Context, engine: Engine) -> str:
    if lacking == "rewiring":
        return "use a Dynamics with hooks, and engine='events'"
    if engine.name != (usual := context.dynamics.engines[-1]):
        return f"use engine={usual!r}"
    if lacking == "layers":
        return "write the model with Contact in place of Exposure"
    return "steer the run yourself, with simulation.start()"
