"""The options that say where points run and are kept, which `onset` and `sweep` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from sisframe.errors import InputError

Workers = Annotated[
    int | None,
    typer.Option(min=1, help="How many points run at once. By default, one a core that fits."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here."),
]

_CONNECT_SECONDS = 10


def store_in(out: Path) -> Path:
    """The store inside an output folder."""
    return out / "store"


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A client of the scheduler, for `executor=`, or None where no address was given."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with: pip install "sisframe[cluster]"'
        ) from None
    advice = "give the address that the scheduler printed, as tcp://HOST:PORT"
    if not scheduler.strip():
        raise InputError(f"--scheduler is empty; {advice}")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect ({error}); {advice}") from None
    with client:
        yield client
