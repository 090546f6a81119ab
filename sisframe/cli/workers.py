"""How `onset` and `sweep` run their points: where, and with which store."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import typer

from sisframe.errors import InputError

T = TypeVar("T")

_Workers = Annotated[
    int | None,
    typer.Option(min=1, help="How many points run at once. By default, one a core that fits."),
]
_Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here."),
]
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")]
_Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]

_CONNECT_SECONDS = 10


class Running(NamedTuple):
    """A command that takes one gains all these options."""

    workers: _Workers = None
    scheduler: _Scheduler = None
    overwrite: _Overwrite = False
    quiet: _Quiet = False

    def call(self, function: Callable[..., T], out: Path, /, **settings: Any) -> T:
        """Call it with the store in `out`. Another experiment's goes only with --overwrite."""
        from sisframe.execution.store import ForeignStoreError, clear_store

        store = out / "store"
        settings |= {"workers": self.workers, "store": store, "progress": not self.quiet}
        with connected(self.scheduler) as executor:
            try:
                return function(**settings, executor=executor)
            except ForeignStoreError as error:
                if not self.overwrite:
                    raise InputError(f"{error}. To discard it, add --overwrite") from None
            clear_store(store)
            return function(**settings, executor=executor)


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
