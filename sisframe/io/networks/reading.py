"""Find a file's format, and hand it to that format's reader."""

import contextlib
import math
import os
import stat
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs

from sisframe import registry
from sisframe.errors import InputError, NetworkWarning
from sisframe.fields import is_number, plain
from sisframe.io import network_file
from sisframe.io.networks import limits
from sisframe.io.networks.arrays import read_mat, read_npy, read_npz
from sisframe.io.networks.contact_list import Timing, read_contacts
from sisframe.io.networks.decoding import to_utf8
from sisframe.io.networks.delimited import read_table
from sisframe.io.networks.draft import Draft, to_network
from sisframe.io.networks.file import Doubt, File
from sisframe.io.networks.formats import (
    FORMATS,
    TABLES,
    TEXTS,
    binary_format,
    known_format,
    text_format,
)
from sisframe.io.networks.gml import read_gml
from sisframe.io.networks.matrix_market import read_matrix_market
from sisframe.io.networks.metis import read_metis
from sisframe.io.networks.node_link import read_node_link
from sisframe.io.networks.node_table import with_node_table
from sisframe.io.networks.pajek import read_pajek
from sisframe.io.networks.parquet import parquet_to_text
from sisframe.io.networks.table import TextTable
from sisframe.io.networks.table_kinds import WITH_COLUMNS, network_of
from sisframe.io.networks.ucinet import read_ucinet
from sisframe.io.networks.unpacking import decompress
from sisframe.io.networks.xlsx import read_sheet
from sisframe.io.networks.xml_graphs import read_gexf, read_graphml
from sisframe.network import Network, TemporalNetwork
from sisframe.support.durations import A_TIME, as_time

_READERS: dict[str, Callable[[File], Draft]] = {
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "metis": read_metis,
    "json": read_node_link,
    "dl": read_ucinet,
}
_ARRAY_READERS = {"npy": read_npy, "npz": read_npz, "mat": read_mat}


class MissingFileError(InputError, FileNotFoundError):
    """The error for a path with no file, which callers may catch as either of its bases."""


def read(
    path: str | os.PathLike[str],
    directed: bool = False,
    weighted: bool = False,
    columns: Sequence[int | str] | None = None,
    format: str | None = None,
    *,
    encoding: str | None = None,
    part: str | None = None,
    nodes: str | os.PathLike[str] | None = None,
    temporal: bool = False,
    period: float | str | None = None,
    resolution: float | str | None = None,
    origin: Any = None,
) -> Network:
    """The network in a file, whose format, packing, encoding and dialect are detected.

    By default the network is simple, undirected and unweighted. Whatever was merged, dropped or
    ignored is in its `notes`, and what may change an answer also gives a `NetworkWarning`. A
    .sisnet file opens as it was saved.

    Args:
        path: The file.
        directed: Whether to keep direction, in which the source infects the target. An edge that
            the file calls undirected then runs both ways.
        weighted: Whether to keep weights, which multiply the infection rate.
        columns: An edge list's two columns of nodes, as names or as positions from 0, and perhaps
            a third for the weight. With `temporal`, two nodes and a time, or a start and an end.
        format: A kind of table (edgelist, contacts, matrix, twomode, adjlist, edgeindex, layers),
            or gml, graphml, gexf, pajek, mtx, metis, json, dl, npy, npz, mat, xlsx, parquet,
            sisnet, or one that a plugin offers.
        encoding: The code page of a file that is not Unicode, such as "cp1251".
        part: The name of one of several files, sheets, networks or matrices in the file.
        nodes: A table with a row for each node, whose columns become `network.attributes`.
        temporal: Whether the file lists timed contacts, and gives a `TemporalNetwork`.
        period: The time after which those repeat. Here and in `resolution`, a time with a unit,
            such as "2 weeks", takes the file's times to be dates or seconds.
        resolution: A contact at the time t lasts from t − `resolution` to t. By default it is the
            step of the file's clock.
        origin: The time or the date in the file at which runs, and each period, begin.

    Raises:
        InputError: If the file is malformed, or is a table that could be read in several ways.
            The message then gives the options that select each.

    Example:
        >>> _ = Path("ties.csv").write_text("from,to,weight\\nann,bo,2\\nbo,cy,1\\n")
        >>> sf.read("ties.csv", weighted=True)
        Network(3 nodes, 2 edges, weighted)
    """
    network, _ = understand(**locals())  # which takes the same arguments
    warn_of_doubts(path, network)
    return network


def warn_of_doubts(path: str | os.PathLike[str], network: Network) -> None:
    """One warning, for the notes on a file that may change an answer."""
    if doubts := [note for note in network.notes if isinstance(note, Doubt)]:
        warnings.warn(f"{path}: {'; '.join(doubts)}", NetworkWarning, stacklevel=3)


def understand(
    path: str | os.PathLike[str],
    directed: bool,
    weighted: bool,
    columns: Sequence[int | str] | None,
    format: str | None,
    encoding: str | None,
    part: str | None,
    nodes: str | os.PathLike[str] | None,
    temporal: bool,
    **times: Any,
) -> tuple[Network, dict[str, str]]:
    """As `read`, but without the warning, and with what was detected: format, encoding, …."""
    for option, given in ("path", path), ("nodes", nodes or ""):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"read: {option}={given!r:.80} is not valid; give the path of a file")
    for option, value in ("directed", directed), ("weighted", weighted), ("temporal", temporal):
        if plain(value) not in (True, False):
            raise InputError(f"read: {option}={value!r} is not valid; give True or False")
    timing = _checked_timing(temporal, times)
    kind = _checked_format(format)
    file = _file(path, bool(weighted), _checked_columns(columns, bool(temporal), kind), part)
    file.facts["format"] = ""  # to stand first
    if _load(file, Path(path).expanduser()) or kind == "sisnet":
        network = _saved(file, Path(path).expanduser(), timing)
    elif kind not in (None, *FORMATS):
        network = _by_plugin(file, str(kind), _container(file, None, encoding), directed or timing)
    elif timing:
        if kind == "layers":
            raise file.error("a network has layers or times; leave format or temporal out")
        network = read_contacts(file, _table(file, encoding, "contacts"), bool(directed), timing)
    else:
        network = _static(file, kind, encoding, bool(directed))
    if file.part is not None:
        raise file.error(f"it has no part {file.part!r}; leave part out")
    if nodes:
        beside = _file(nodes)
        _load(beside, Path(nodes).expanduser())
        network = with_node_table(network, beside, _table(beside, encoding, "nodes"))
        file.facts["node table"] = beside.facts["node table"]
    return network, file.facts


def _file(path: str | os.PathLike[str], *options: Any) -> File:
    return File(str(path), Path(path).name.lower(), *options)


def _checked_format(name: str | None) -> str | None:
    """The format that the user means. Plugins are asked last, since finding them takes a while."""
    with contextlib.suppress(InputError):
        return known_format("read", name, [*FORMATS, *registry.OWN_PLUGINS["formats"]])
    return known_format("read", name, [*FORMATS, *registry.formats()])


def _checked_timing(temporal: bool, times: dict[str, Any]) -> Timing | None:
    given = {option: plain(as_time(x)) for option, x in times.items() if x is not None}
    for option, value in given.items():
        if not temporal:
            raise InputError(f"read: {option} is for contacts; add temporal=True (--temporal)")
        if option != "origin" and not (is_number(value) and 0 < value < math.inf):
            raise InputError(f"read: {option}={times[option]!r} is not valid; give {A_TIME}")
    return Timing(**given) if temporal else None


def _saved(file: File, path: Path, timing: Timing | None) -> Network:
    _refuse_columns(file, "sisnet")
    file.facts["format"] = "sisnet"
    network = network_file.open_network(path)
    if timing and not isinstance(network, TemporalNetwork):
        raise file.error("this network has no times; leave temporal out")
    if timing and timing.origin is not None:
        raise file.error("a saved network keeps its own clock; leave origin out")
    return network.looped(timing.period) if timing and timing.period else network  # type: ignore[attr-defined]


def _by_plugin(file: File, kind: str, container: str | None, other_options: Any) -> Network:
    if other_options or file.columns:
        raise file.error(f"the format {kind} has no direction, times or columns; leave them out")
    if container:
        raise file.error(f"this is {container}, and that format is text; export it as text")
    if not (load := registry.formats().get(kind)):
        raise file.error(f"this is the format {kind}; {registry.how_to_install('formats', kind)}")
    network, file.facts["format"] = load()(file.data.decode(), file.path, file.weighted), kind
    return attrs.evolve(network, notes=(*file.notes, *network.notes))


def _table(file: File, encoding: str | None, what: str) -> TextTable:
    """The file as a table, which it must be."""
    kind = _container(file, None, encoding) or text_format(file)
    if kind not in (None, "xlsx", "parquet"):
        raise file.error(f"{what} are read from tables, and this is {kind}; export them as CSV")
    table = read_sheet(file) if kind == "xlsx" else read_table(file)
    if not table.sample:
        raise file.error(f"the file is empty or holds no {what}; check that the export finished", 1)
    return table


def _checked_columns(
    columns: Any, temporal: bool, kind: str | None
) -> tuple[int | str, ...] | None:
    if columns is None:
        return None
    listed = hasattr(columns, "__getitem__") and not isinstance(columns, str | bytes | dict)
    chosen = tuple(map(plain, columns)) if listed and hasattr(columns, "__len__") else ()
    most = math.inf if kind == "adjlist" else 5 if temporal else 3 + (kind == "layers")
    if not 2 <= len(chosen) <= most or not all(
        isinstance(column, str) or (type(column) is int and column >= 0) for column in chosen
    ):
        rest = "then the time, or a start and an end" if temporal else "perhaps one for the weight"
        raise InputError(
            f"read: columns={columns!r} is not valid; give two names or two positions from 0, "
            f"as in columns=(1, 2), and {rest}"
        )
    return chosen


def _load(file: File, path: Path) -> bool:
    """Fill `file.data`, unless the file is sisframe's own, which is mapped instead."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise MissingFileError(f"{file.path}: there is no such file; check the path") from None
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
        raise file.error("this is a folder or a device; give the path of a file")
    with path.open("rb") as stream:
        if stream.peek(len(network_file.MAGIC)).startswith(network_file.MAGIC):
            return True
        size = status.st_size
        if stat.S_ISFIFO(status.st_mode):
            chunks = []
            while size <= limits.MAX_BYTES and (chunk := stream.read(2**24)):
                chunks.append(chunk)
                size += len(chunk)
            file.data = b"".join(chunks) if size <= limits.MAX_BYTES else b""
        elif size <= limits.MAX_BYTES:
            stream.seek(0)
            file.data = stream.read(size)
    if size > limits.MAX_BYTES:
        raise file.error(f"the file exceeds the limit of {limits.MAX_BYTES >> 30} GiB")
    return False


def _container(file: File, kind: str | None, encoding: str | None) -> str | None:
    """Unpack and decode the file. Returns its format if that is a binary one."""
    found = decompress(file) or binary_format(file)
    if file.data.startswith(network_file.MAGIC):
        raise file.error("a .sisnet file is mapped from disk; unpack it first")
    if kind not in (None, found, *TABLES) and (found or kind not in TEXTS):
        raise file.error(f"the file is not in the format {kind!r}; leave format out")
    if found == "parquet":
        parquet_to_text(file)
    if found in (None, "parquet"):
        to_utf8(file, None if found else encoding)
    return found


def _static(file: File, kind: str | None, encoding: str | None, directed: bool) -> Network:
    container = _container(file, kind, encoding)
    if not container:
        kind = kind or text_format(file)
    elif kind == container:  # which says nothing of the kind of table inside
        kind = None
    if kind in registry.OWN_PLUGINS["formats"]:
        return _by_plugin(file, str(kind), None, directed)
    if container in _ARRAY_READERS or kind in _READERS:
        _refuse_columns(file, found := str(container or kind))
        file.facts["format"] = found
        draft = _ARRAY_READERS[container](file, kind) if container else _READERS[found](file)
        file.data = b""  # its memory is needed for the rows
        return to_network(file, draft, directed)
    if kind not in (None, *WITH_COLUMNS):
        _refuse_columns(file, str(kind))
    table = read_sheet(file) if container == "xlsx" else read_table(file)
    network = network_of(file, table, kind, directed)
    if container:
        file.facts["format"] = f"{container} ({file.facts['format']})"
    return network


def _refuse_columns(file: File, kind: str) -> None:
    if file.columns:
        raise file.error(f"columns are for edge lists, and the format is {kind}; leave them out")
