"""What `onset` and `sweep` share in their output: the folder's option, and warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sisframe.cli.terminal import complain

OutOption = Annotated[
    Path,
    typer.Option(metavar="DIR", help="The folder for the results. An interrupted run resumes."),
]


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Collect the warnings that are shown, for the report."""
    noted, show = list[str](), warnings.showwarning

    def note(message: Warning | str, *rest: object, **named: object) -> None:
        if str(message) not in noted:
            noted.append(str(message))
            show(message, *rest, **named)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted


def say_how_to_repeat(in_doubt: bool, out: Path) -> None:
    """After a warning that advises other settings, say what else a second command needs."""
    if in_doubt:
        complain("note", f"to repeat this with other settings into {out}, add --overwrite")
