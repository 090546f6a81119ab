"""How `onset` and `sweep` run their points: where, and with which store."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import typer

from sisframe.cli.terminal import complain
from sisframe.errors import InputError

T = TypeVar("T")


_CONNECT_SECONDS = 10  # so that a wrong address fails soon
_STORE = "store"  # its folder inside DIR


class RunOptions(NamedTuple):
    """The options for where and how to run, as one parameter of a command."""

    workers: Annotated[
        int | None,
        typer.Option(min=1, help="How many points run at once. By default, one a core that fits."),
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here."),
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results in DIR.")
    ] = False
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False

    def call(self, function: Callable[..., T], out: Path, /, **settings: Any) -> tuple[T, Path]:
        """Call it with the store in `out`. Gives its result, and the store that it used.

        With --overwrite, another experiment's store is left as it is until `discard_earlier`.
        """
        from sisframe.execution.store.folder import ForeignStoreError
        from sisframe.execution.store.replacement import run_replacing

        settings |= {"workers": self.workers, "progress": not self.quiet}
        with connected(self.scheduler) as executor:

            def run(store: Path) -> T:
                return function(**settings, store=store, executor=executor)

            if self.overwrite:
                return run_replacing(run, out / _STORE)
            try:
                return run(out / _STORE), out / _STORE
            except ForeignStoreError as error:
                raise InputError(f"{error}. To replace it, add --overwrite") from None

    def discard_earlier(self, out: Path, used: Path) -> None:
        """Once the results are written, put the store that made them in place of any other."""
        from sisframe.execution.store.locks import StoreInUseError
        from sisframe.execution.store.replacement import complete_replacement

        if not self.overwrite:
            return
        try:
            complete_replacement(out / _STORE, used)
        except StoreInUseError:
            complain(
                "warning",
                f"another call is using {out / _STORE}, so this command's runs stay in {used}; "
                "repeat the command when that call has ended",
            )


def has_store(out: Path) -> bool:
    """Whether an earlier command has left its store in `out`."""
    if not (out / _STORE).is_dir():  # and so there is no need for the slow import
        return False
    from sisframe.execution.store.folder import MANIFEST

    return (out / _STORE / MANIFEST).is_file()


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
