"""Finds components by name, through entry points. The built-ins register as plugins do."""

import difflib
import importlib
import inspect
import warnings
from importlib import metadata
from typing import Any

import attrs

from sisframe.errors import InputError, PluginWarning

BASES = {
    "graphs": "GraphProvider",
    "dynamics": "Dynamics",
    "samplers": "Sampler",
    "observers": "Observer",
    "theories": "Theory",
}


@attrs.frozen
class Entry:
    """A component on offer, and the package that it comes from."""

    name: str
    origin: str
    component: type


def _origin(point: metadata.EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def _spelling(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def _points(kind: str) -> dict[str, metadata.EntryPoint]:
    """Entry points by name. Of two with one name, the later is offered as `package/name`."""
    if kind not in BASES:
        raise InputError(f"{kind!r} is no kind of component; give one of {', '.join(BASES)}")
    found = metadata.entry_points(group=f"sisframe.{kind}")
    points: dict[str, metadata.EntryPoint] = {}
    for point in sorted(found, key=lambda p: (_origin(p) != "sisframe", _origin(p), p.name)):
        name = point.name
        if first := next((p for n, p in points.items() if _spelling(n) == _spelling(name)), None):
            name = f"{_origin(point)}/{name}"
            warnings.warn(
                f"{_origin(first)} and {_origin(point)} both offer {point.name!r} among the "
                f"{kind}; the name means the first, and the second is {name!r}",
                PluginWarning,
                stacklevel=3,
            )
        points[name] = point
    return points


def _load(kind: str, point: metadata.EntryPoint) -> type:
    base = getattr(importlib.import_module(f"sisframe.{kind}"), BASES[kind])
    try:
        component = point.load()
        if not (isinstance(component, type) and issubclass(component, base)):
            raise TypeError(f"{point.value} is no subclass of {base.__name__}")
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{point.name!r} from {_origin(point)} cannot be loaded "
            f"({type(error).__name__}: {error}); repair or uninstall that package"
        ) from error
    return component


def available(kind: str) -> list[Entry]:
    """Every component of a kind, such as "dynamics". A broken plugin warns and is left out."""
    entries = []
    for name, point in _points(kind).items():
        try:
            entries.append(Entry(name, _origin(point), _load(kind, point)))
        except InputError as error:
            warnings.warn(str(error), PluginWarning, stacklevel=2)
    return entries


def find(kind: str, name: str) -> type:
    """The class registered under `name`, whatever its letter case and hyphens."""
    points = _points(kind)
    for known, point in points.items():
        if _spelling(known) == _spelling(name):
            return _load(kind, point)
    close = difflib.get_close_matches(name, points, n=1)
    advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(points)}"
    raise InputError(f"none of the {kind} is named {name!r}; {advice}")


def create(kind: str, spec: str, **defaults: Any) -> Any:
    """The component that a spec such as `power-law:n=1e5,gamma=3.5,k_min=3` describes.

    A value is a number, true, false, none, a word, a list `[1,2]`, or a graph's own spec in
    parentheses. `defaults` fill those of the component's parameters that the spec leaves out.
    """
    name, _, settings = spec.partition(":")
    component = find(kind, name.strip())
    parameters = inspect.signature(component).parameters
    values = {key: value for key, value in defaults.items() if key in parameters}
    for setting in _split(settings):
        key, equals, text = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key not in parameters:
            raise InputError(
                f"{name}: cannot use {setting!r}; write name=value with a name from: "
                f"{', '.join(parameters) or '(it has no parameters)'}"
            )
        values[key] = parse_value(text)
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in values]
    if missing:
        example = ",".join(f"{key}=…" for key in missing)
        raise InputError(f"{name}: {', '.join(missing)} must be given; add {example}")
    return component(**values)


def parse_value(text: str) -> Any:
    """One value of a spec."""
    text = text.strip()
    ends = text[:1] + text[-1:]
    if ends == "[]":
        return [parse_value(item) for item in _split(text[1:-1])]
    if ends == "()":
        return create("graphs", text[1:-1])
    if len(text) > 1 and ends in ("''", '""'):
        return text[1:-1]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _split(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for char in text:
        if quote or (char in "'\"" and parts[-1].rstrip()[-1:] in "=[,"):
            quote = "" if char == quote else quote or char
        else:
            depth += (char in "[(") - (char in "])")
        if char == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += char
    if depth or quote:
        raise InputError(f"a bracket or quote in {text!r} is not closed")
    return [part for part in parts if part.strip()]
