"""`sisframe generate`: build a network once and keep it."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli.result_files import write_failure
from sisframe.cli.terminal import say, show_json
from sisframe.errors import InputError


def command(
    given: options.NetworkOptions,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Where to write. The suffix picks the format, such as .sisnet."
        ),
    ],
    seed: options.SeedOption = 0,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE if it exists.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Build a network from a spec, or convert a file, and write it to FILE."""
    file = file.expanduser()
    _check_target(file, overwrite)
    _check_format(file)
    network, built = given.network(seed), not given.is_file
    _check_target(file, overwrite)  # another job may have written it during a long build
    try:
        sf.write(network, file)
    except OSError as error:
        raise write_failure(error) from error
    if as_json:
        size = {"nodes": network.n_nodes, "edges": network.n_edges}
        show_json({"file": str(file), **size, "seed": seed if built else None})
    else:
        say(f"Wrote {network!r} to {file}" + (f", from seed {seed}" if built else ""))


def _check_target(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file, such as {file / 'network.sisnet'}")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}; make it first")
    if (file.exists() or file.is_symlink()) and not overwrite:
        raise InputError(f"{file} exists; choose another name, or add --overwrite")


def _check_format(file: Path) -> None:
    """Try a tiny network first, so that a wrong suffix does not cost a long build."""
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, file.name)
        try:
            sf.write(sf.graphs.Star(1).build(), trial)
        except InputError as error:
            raise InputError(str(error).replace(str(trial), str(file))) from None
        except OSError:
            pass  # a full temporary folder is no reason to refuse FILE
