"""The `sisframe` command."""

import atexit
import functools
import gc
import importlib
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

import sisframe
from sisframe.cli.terminal import complain, say
from sisframe.errors import HookError, SisframeError
from sisframe.support.interpreter import on_a_roomy_stack

# Each is a module here with a function `command`.
COMMANDS = ("onset", "sweep", "theory", "info", "generate", "list", "cite")
_YOUNG_OBJECTS = 20_000  # that are made between collections


def _with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each `NamedTuple` parameter replaced by its fields, as typer needs."""
    groups: dict[str, Any] = {}
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        group = parameter.annotation
        if not (isinstance(group, type) and issubclass(group, tuple)):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        groups[parameter.name], hints = group, get_type_hints(group, include_extras=True)
        for name, field in inspect.signature(group).parameters.items():
            parameters.append(field.replace(kind=field.KEYWORD_ONLY, annotation=hints[name]))

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*[values.pop(field) for field in group._fields])
        command(**values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _show_version(asked: bool) -> None:
    if asked:
        say(f"sisframe {sisframe.__version__}")  # type: ignore[attr-defined]
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Take the options that come before a command."""


def _application() -> typer.Typer:
    app = typer.Typer(
        help="SIS epidemics on networks: where they switch on, with errors, beside every theory.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_global_options)
    for name in COMMANDS:
        module = importlib.import_module(f"sisframe.cli.{name}")
        app.command(name)(_with_option_groups(module.command))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input gives one message and the exit status 1."""
    if arguments is None:  # the process is ours: imports make most objects, and its end frees all
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
        try:
            on_a_roomy_stack(lambda: _application()(arguments, prog_name="sisframe"))
        except (SisframeError, OSError, MemoryError) as error:
            text = str(error) or type(error).__name__
            complain("error", *(text.split("\n") if isinstance(error, HookError) else [text]))
            sys.exit(1)
        except SystemExit as stop:
            if stop.code == 130:  # Ctrl-C: don't wait for a thread that is inside the compiler
                complain("stopped", "interrupted")
                sys.stdout.flush()
                os._exit(130)
            raise
