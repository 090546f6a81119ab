"""The NETWORK argument and its options, which every command shares."""

import os
import re
from typing import TYPE_CHECKING, Annotated

import typer

from sisframe.errors import InputError

if TYPE_CHECKING:
    from sisframe.graphs import GraphProvider
    from sisframe.network import Network

Source = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="A network file, or a spec such as power-law:n=1e5,gamma=3.5,k_min=3.",
    ),
]
Directed = Annotated[bool, typer.Option("--directed", help="Keep the file's edge directions.")]
Weighted = Annotated[bool, typer.Option("--weighted", help="Keep the file's edge weights.")]
Columns = Annotated[
    str | None,
    typer.Option(
        help="The two columns of nodes, by name or position from 0: 1,2. A third is the weight's."
    ),
]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1251.")]
Format = Annotated[str | None, typer.Option("--format", help="The file's format, if not detected.")]
Largest = Annotated[
    bool, typer.Option("--largest-component", help="Keep only the largest connected component.")
]
Seed = Annotated[int, typer.Option(min=0, help="Fixes every random choice.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def open_graph(
    source: str,
    directed: bool,
    weighted: bool,
    columns: str | None,
    file_format: str | None,
    largest: bool,
    *,
    encoding: str | None = None,
) -> "Network | GraphProvider":
    """The network in a file, or the provider that a spec describes."""
    import sisframe as sf

    if is_file(source):
        chosen = parse_columns(columns)
        network = sf.read(source, directed, weighted, chosen, file_format, encoding=encoding)
        return network.largest_component() if largest else network
    if directed or weighted or columns or file_format or encoding:
        raise InputError(f"{source} is a spec; drop the options that are for reading files")
    provider = sf.registry.create("graphs", source)
    return sf.graphs.LargestComponent(provider) if largest else provider


def is_file(source: str) -> bool:
    """Whether NETWORK means a file, and not a spec."""
    return os.path.exists(source) or not _looks_like_spec(source)


def parse_columns(columns: str | None) -> list[int | str] | None:
    """The names or positions in `--columns`."""
    if columns is None:
        return None
    names = [name.strip() for name in columns.split(",")]
    return [int(name) if re.fullmatch(r"-?[0-9]{1,9}", name) else name for name in names]


def _looks_like_spec(source: str) -> bool:
    name, colon, settings = source.partition(":")
    return bool(colon) and len(name) > 1 and ("=" in settings or not settings)
