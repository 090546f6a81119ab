"""`sisframe list`: the components that are installed."""

import contextlib
import inspect
import sys
import warnings
from typing import Annotated, Any

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli.terminal import show_json, show_table


def command(
    kind: Annotated[
        str | None,
        typer.Argument(
            metavar="[KIND]",
            help="Only the graphs, dynamics, samplers, observers, theories or engines.",
        ),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show every component, with the package that it comes from and its parameters."""
    kinds = sf.registry.BASES if kind is None else [kind]
    # What a plugin prints on import must not land in the JSON.
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        found = {
            each: [_describe(entry) for entry in sf.registry.available(each)] for each in kinds
        }
    for warning in {str(warning.message): warning for warning in caught}.values():
        warnings.warn(warning.message, stacklevel=1)
    if as_json:
        show_json(found)
        return
    for each, components in found.items():
        rows = [
            (c["name"], c["origin"], ", ".join(map(_setting, c["parameters"]))) for c in components
        ]
        show_table(each.capitalize(), ("name", "origin", "parameters"), rows)


def _describe(entry: "sf.registry.Entry") -> dict[str, Any]:
    component = entry.component
    summary = inspect.cleandoc(str(component.__doc__ or "")).partition("\n\n")[0]
    return {
        "name": entry.name,
        "origin": entry.origin,
        "class": f"{component.__module__}.{component.__qualname__}",
        "summary": " ".join(summary.split()),
        "parameters": [*map(_parameter, inspect.signature(component).parameters.values())],
    }


def _parameter(parameter: inspect.Parameter) -> dict[str, Any]:
    import attrs

    from sisframe.core.provenance import describe

    found = {"name": parameter.name, "required": parameter.default is parameter.empty}
    if found["required"] or parameter.default is attrs.NOTHING:  # a factory gives the default
        return found
    return {**found, "default": describe(parameter.default)}


def _setting(parameter: dict[str, Any]) -> str:
    if parameter["required"]:
        return parameter["name"]
    return f"{parameter['name']}={_spelled(parameter.get('default', '…'))}"


def _spelled(value: Any) -> str:
    """A value as a spec would give it."""
    if isinstance(value, list):
        return f"[{','.join(map(_spelled, value))}]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
