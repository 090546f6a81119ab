"""The `sisframe` command."""

import importlib
import os
import sys
import warnings
from typing import Any

import typer

from sisframe.cli.groups import spread
from sisframe.cli.terminal import complain
from sisframe.errors import SisframeError

# Each is a module here with a function `command`.
COMMANDS = ("onset", "sweep", "theory", "info", "generate", "list")


def _application() -> typer.Typer:
    app = typer.Typer(
        help="SIS epidemics on networks: where they switch on, with errors, beside every theory.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        app.command(name)(spread(importlib.import_module(f"sisframe.cli.{name}").command))
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain("warning", str(message))


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input gives one message and the exit status 1."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            _application()(arguments, prog_name="sisframe")
        except (SisframeError, OSError, MemoryError) as error:
            complain("error", str(error) or type(error).__name__)
            sys.exit(1)
        except SystemExit as stop:
            if stop.code == 130:  # Ctrl-C: don't wait for a thread that is inside the compiler
                complain("stopped", "interrupted")
                sys.stdout.flush()
                os._exit(130)
            raise
