"""The NETWORK argument and its options, for the commands that take a network."""

import os
import re
from typing import Annotated, Any, NamedTuple

import typer

import sisframe as sf
from sisframe.cli.terminal import complain
from sisframe.errors import InputError
from sisframe.support.durations import A_TIME, as_time

_Source = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="A network file, or a spec such as power-law:n=1e5,gamma=3.5,k_min=3.",
    ),
]
_Directed = Annotated[bool, typer.Option("--directed", help="Keep the file's edge directions.")]
_Weighted = Annotated[bool, typer.Option("--weighted", help="Keep the file's edge weights.")]
_Columns = Annotated[
    str | None,
    typer.Option(
        help="The two columns of nodes, by name or position from 0: 1,2. A third is the weight's."
    ),
]
_Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1251.")]
_Format = Annotated[
    str | None, typer.Option("--format", help="The file's format, if not detected.")
]
_Largest = Annotated[
    bool, typer.Option("--largest-component", help="Keep only the largest connected component.")
]
_Immunize = Annotated[
    int | None, typer.Option(metavar="COUNT", min=0, help="Leave out so many nodes, and name them.")
]
_Strategy = Annotated[
    str | None,
    typer.Option(help="Which: degree (the default), random, acquaintance or spectral."),
]
_Part = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="One of several files, sheets or networks in the file."),
]
_Nodes = Annotated[
    str | None, typer.Option(metavar="FILE", help="A table of the nodes' attributes.")
]
_Temporal = Annotated[
    bool, typer.Option("--temporal", help="The file lists contacts with their times.")
]
_Period = Annotated[
    str | None, typer.Option(metavar="TIME", help="Repeat the contacts after this, such as 2w.")
]
_Resolution = Annotated[
    str | None, typer.Option(metavar="TIME", help="How long a contact lasts, if it has no end.")
]
_Origin = Annotated[
    str | None, typer.Option(metavar="TIME", help="The time or date in the file that is time 0.")
]
RecoveryTimeOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="How long a node stays infected: such as 14d, or a number in the file's unit of time.",
    ),
]
SeedOption = Annotated[int, typer.Option(min=0, help="Fixes every random choice.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


class NetworkOptions(NamedTuple):
    """The NETWORK argument and the options for reading it, as one parameter of a command."""

    source: _Source
    directed: _Directed = False
    weighted: _Weighted = False
    columns: _Columns = None
    file_format: _Format = None
    largest: _Largest = False
    encoding: _Encoding = None
    immunize: _Immunize = None
    strategy: _Strategy = None
    part: _Part = None
    nodes: _Nodes = None
    temporal: _Temporal = False
    period: _Period = None
    resolution: _Resolution = None
    origin: _Origin = None

    @property
    def is_file(self) -> bool:
        """Whether NETWORK means a file, and not a spec."""
        return os.path.exists(self.source) or not _looks_like_spec(self.source)

    @property
    def name(self) -> str:
        """What to call the network: its spec, or its file's name without folders and suffixes."""
        if not self.is_file:
            return self.source
        name = os.path.basename(self.source).removeprefix("out.")  # as KONECT's files begin
        return re.sub(r"(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.(gz|bz2|xz|zip))?$", "", name) or name

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments of `sisframe.read` after the path."""
        return {
            "directed": self.directed,
            "weighted": self.weighted,
            "columns": None if self.columns is None else _parse_columns(self.columns),
            "format": self.file_format,
            "encoding": self.encoding,
            **{name: getattr(self, name) for name in ("part", "nodes", "temporal", "origin")},
            **{name: parse_time(getattr(self, name)) for name in ("period", "resolution")},
        }

    def graph(
        self, count: Any = None, loop: bool = False
    ) -> "sf.Network | sf.graphs.GraphProvider":
        """The network in the file, or the provider that the spec describes, less the immunized.

        Beside --strategy, a `count` that is swept stands in for --immunize. With `loop`, the
        contacts of a file repeat even if they have no --period.
        """
        graph = self._whole()
        if loop and isinstance(graph, sf.TemporalNetwork):
            graph = graph.looped()
        return self.immunized(graph, count if self.strategy else None) or graph

    def immunized(self, graph: Any, count: Any = None) -> "sf.graphs.Immunized | None":
        """The graph without the nodes that --immunize asks for, if it does."""
        count = self.immunize if count is None else count
        if count is None and self.strategy:
            raise InputError(f"--strategy {self.strategy} needs --immunize COUNT")
        if count is None:
            return None
        return sf.graphs.Immunized(graph, count=count, strategy=self.strategy or "degree")

    def _read(self) -> "sf.Network":
        """As `sisframe.read`, with a line on how the file was understood."""
        from sisframe.io.networks.file import Doubt
        from sisframe.io.networks.reading import understand, warn_of_doubts

        network, facts = understand(self.source, **self.reading)
        columns = f" (columns {facts['node columns']})" if "node columns" in facts else ""
        links = "arcs" if network.directed else "edges"
        size = f"{network.n_nodes} nodes and {network.n_edges} {links}"
        if isinstance(network, sf.TemporalNetwork):
            size += f" in {network.n_contacts} contacts"
            size += f"; time 0 is {facts['time 0']}" if "time 0" in facts else ""
        size += "".join(f"; {name}: {fact}" for name, fact in network.facts().items())
        routine = [note for note in network.notes if not isinstance(note, Doubt)]
        complain(
            "read", "; ".join([f"{self.source} as {facts['format']}{columns}, {size}", *routine])
        )
        warn_of_doubts(self.source, network)
        return network

    def _whole(self) -> "sf.Network | sf.graphs.GraphProvider":
        if self.is_file:
            network = self._read()
            return network.largest_component() if self.largest else network
        if any(self.reading.values()):
            raise InputError(
                f"{self.source} is a spec; drop the options that are for reading files"
            )
        provider = sf.registry.create("graphs", self.source)
        return sf.graphs.LargestComponent(provider) if self.largest else provider

    def network(self, seed: int, loop: bool = False) -> "sf.Network":
        """The network in the file, or the one that the spec gives for this seed."""
        graph = self.graph(loop=loop)
        return graph if isinstance(graph, sf.Network) else graph.build(seed)


def parse_time(text: str | None) -> float | str | None:
    """A bare number as a float. A time with a unit stays as it was written."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def recovery_rate(text: str | None, temporal: bool) -> float | None:
    """One over --recovery-time, without which a threshold on timed contacts would mean nothing."""
    if text is None and temporal:
        raise InputError(
            "--temporal needs --recovery-time: how long a node stays infected, such as 14d if the "
            "file has dates or seconds, or else a number in its unit of time"
        )
    time = as_time(parse_time(text))
    if isinstance(time, str) or not (time is None or 0 < time < float("inf")):
        raise InputError(f"--recovery-time {text} is not valid; give {A_TIME}")
    return time and 1 / time


def _parse_columns(columns: str) -> list[int | str]:
    names = [name.strip() for name in columns.split(",")]
    return [int(name) if re.fullmatch(r"-?[0-9]{1,9}", name) else name for name in names]


def _looks_like_spec(source: str) -> bool:
    name, colon, settings = source.partition(":")
    return bool(colon) and len(name) > 1 and ("=" in settings or not settings)
