"""What `onset` and `sweep` share in their output: the folder's option, warnings and figures."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sisframe.cli.terminal import complain
from sisframe.support.interpreter import not_collecting

if TYPE_CHECKING:
    import xarray as xr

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


@not_collecting()
def pictures(
    result: "xr.Dataset", names: Sequence[str] | None = None, suffixes: Sequence[str] = ("png",)
) -> list[bytes]:
    """The result's figure as a file of each format. It needs no display."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from sisframe.plotting.draw import chosen_variables, fill

    files = []
    # A label may use letters that the font lacks; the tables show it in full.
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fill(figure := Figure(dpi=200), result, chosen_variables(result, names))
        if layout := figure.get_layout_engine():  # slow, so it is done once for all formats
            layout.execute(figure)
            figure.set_layout_engine(None)
        for suffix in suffixes:
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=200)
            files.append(buffer.getvalue())
    return files
