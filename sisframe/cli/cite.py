"""`sisframe cite`: the papers behind a result."""

from pathlib import Path
from typing import Annotated

import typer

import sisframe as sf
from sisframe.cli.terminal import say
from sisframe.errors import InputError


def command(
    result: Annotated[
        Path, typer.Argument(help="A result file, or the folder that onset or sweep wrote.")
    ],
) -> None:
    """Print what to cite for the methods that a result used."""
    if not (result := result.expanduser()).exists():
        raise InputError(f"there is no {result}; give a result file or its folder")
    inside = [path for name in ("onset.nc", "sweep.nc") if (path := result / name).exists()]
    for path in inside or [result]:
        for line in sf.cite(sf.load(path)).splitlines():
            say(line)
