"""Find a file's format, and hand it to that format's reader."""

import contextlib
import math
import os
import re
import stat
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import attrs

from sisframe.errors import InputError, NetworkWarning
from sisframe.fields import is_number, plain
from sisframe.io import network_file
from sisframe.io.networks import limits
from sisframe.io.networks.contact_list import Timing, read_contacts
from sisframe.io.networks.decoding import to_utf8
from sisframe.io.networks.delimited import read_table
from sisframe.io.networks.draft import Draft, to_network
from sisframe.io.networks.edge_list import read_edge_list
from sisframe.io.networks.file import File
from sisframe.io.networks.gml import read_gml
from sisframe.io.networks.matrix import find_matrix, read_matrix
from sisframe.io.networks.matrix_market import read_matrix_market
from sisframe.io.networks.metis import read_metis
from sisframe.io.networks.node_table import with_node_table
from sisframe.io.networks.npz import read_npz
from sisframe.io.networks.pajek import read_pajek
from sisframe.io.networks.table import TextTable
from sisframe.io.networks.unpacking import decompress
from sisframe.io.networks.xlsx import read_sheet
from sisframe.io.networks.xml_graphs import read_gexf, read_graphml
from sisframe.network import Network, TemporalNetwork

_READERS: dict[str, Callable[[File], Draft]] = {
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "metis": read_metis,
    "npz": read_npz,
}
FORMATS = ("edgelist", "matrix", *_READERS, "xlsx", "sisnet")
_SPELLINGS = {
    **dict.fromkeys(("edges", "csv", "tsv", "txt", "snap", "konect"), "edgelist"),
    **{"adjacency": "matrix", "net": "pajek", "matrixmarket": "mtx"},
}

_COMMENTS = rb"(?:\s|[#%][^\n]*+)*+"
_SIGNATURES = {
    "mtx": rb"(?i)\s*%+\s*MatrixMarket",
    "gexf": rb"(?s)\s*<(?:[?!].*?<)?(?:\w+:)?gexf[\s>]",
    "graphml": rb"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml[\s>]|html)",
    "pajek": rb"(?i)" + _COMMENTS + rb"\*(?:vertices|network)\b",
    "gml": rb'(?i)(?:%b(?!graph\b)\w++\s++(?:"[^"]*+"|[\d.]++)){0,9}%bgraph\s*\['
    % (_COMMENTS, _COMMENTS),
}
_SUFFIXES = {".graph": "metis", ".metis": "metis", ".mtx": "mtx"}
_SUFFIXES |= {f".{name}": name for name in ("gml", "graphml", "gexf")}
_FOREIGN = {
    "JSON": rb'\s*(\{\s*"|\[\s*[\[{])',
    "Graphviz DOT": rb"\s*(strict\s+)?(di)?graph\b[^\n{]{0,99}\s?\{\s",
    "UCINET DL": rb"(?i)\s*dl[\s,]+n\w?\s*=",
    "DIMACS": rb"\s*(?:c\b[^\n]*+\s++)*+p +(?:edge|col|sp|max|min|tw) +\d+ +\d+\s",
    "GDF": rb"\s*nodedef>",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a web page": rb"(?i)\s*<(!doctype html|html)",
}
# Nothing in these tells them from an edge list.
_FOREIGN_SUFFIXES = {".adjlist": "an adjacency list", ".lgl": "LGL", ".tgf": "TGF"}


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
    nodes: str | os.PathLike[str] | None = None,
    temporal: bool = False,
    period: float | None = None,
    resolution: float | None = None,
) -> Network:
    """The network in a file, whose format, packing, encoding and dialect are detected.

    By default the network is simple, undirected and unweighted; `directed` and `weighted` keep
    what the file has. Whatever was merged, dropped or ignored is in the network's `notes` and in
    one `NetworkWarning`. A malformed or ambiguous file raises `InputError`.

    `columns` are an edge list's two columns of nodes, as names or as positions from 0; a third is
    the weight's. `format` is one of edgelist, matrix, gml, graphml, gexf, pajek, mtx, metis, npz,
    xlsx and sisnet. `encoding` names a code page, such as "cp1251". A .sisnet file opens as it was
    saved, with its weights and direction.

    `nodes` is a table with a row for each node, whose columns become `network.attributes`.

    With `temporal`, the file lists contacts and gives a `TemporalNetwork`, which repeats if it has
    a `period`. `columns` are then two nodes and a time, or two nodes, a start and an end. A contact
    at the time t lasts from t − `resolution` to t; by default that is the step of the file's clock.
    """
    options = {"nodes": nodes, "temporal": temporal, "period": period, "resolution": resolution}
    network, facts = understand(path, directed, weighted, columns, format, encoding, **options)  # type: ignore[arg-type]
    if network.notes and (facts["format"] != "sisnet" or nodes):
        warnings.warn(f"{path}: {'; '.join(network.notes)}", NetworkWarning, stacklevel=2)
    return network


def understand(
    path: str | os.PathLike[str],
    directed: bool,
    weighted: bool,
    columns: Sequence[int | str] | None,
    format: str | None,
    encoding: str | None,
    *,
    nodes: str | os.PathLike[str] | None = None,
    temporal: bool = False,
    period: float | None = None,
    resolution: float | None = None,
) -> tuple[Network, dict[str, str]]:
    """As `read`, but without the warning, and with what was detected: format, encoding, …."""
    for option, given in ("path", path), ("nodes", nodes or ""):
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"read: {option}={given!r:.80} is not valid; give the path of a file")
    for option, value in ("directed", directed), ("weighted", weighted), ("temporal", temporal):
        if plain(value) not in (True, False):
            raise InputError(f"read: {option}={value!r} is not valid; give True or False")
    timing = _checked_timing(temporal, period, resolution)
    kind = known_format("read", format, FORMATS)
    file = _file(path, bool(weighted), _checked_columns(columns, bool(temporal)))
    file.facts["format"] = ""  # to stand first
    if _load(file, Path(path).expanduser()) or kind == "sisnet":
        network = _saved(file, Path(path).expanduser(), timing)
    elif timing:
        network = read_contacts(file, _table(file, encoding, "contacts"), bool(directed), timing)
    else:
        draft = _draft(file, kind, encoding)
        file.data = b""  # its memory is needed for the rows
        network = to_network(file, draft, bool(directed))
    if nodes:
        beside = _file(nodes)
        _load(beside, Path(nodes).expanduser())
        network = with_node_table(network, beside, _table(beside, encoding, "nodes"))
        file.facts["node table"] = beside.facts["node table"]
    return network, file.facts


def _file(path: str | os.PathLike[str], *options: Any) -> File:
    return File(str(path), Path(path).name.lower(), *options)


def _checked_timing(temporal: bool, period: Any, resolution: Any) -> Timing | None:
    for option, value in ("period", plain(period)), ("resolution", plain(resolution)):
        if value is not None and not temporal:
            raise InputError(f"read: {option} is for contacts; add temporal=True (--temporal)")
        if value is not None and not (is_number(value) and 0 < value < math.inf):
            raise InputError(f"read: {option}={value!r} is not valid; give a time above zero")
    return Timing(period, resolution) if temporal else None


def _saved(file: File, path: Path, timing: Timing | None) -> Network:
    _refuse_columns(file, "sisnet")
    file.facts["format"] = "sisnet"
    network = network_file.open_network(path)
    if timing and not isinstance(network, TemporalNetwork):
        raise file.error("this network has no times; leave temporal out")
    return network.looped(timing.period) if timing and timing.period else network  # type: ignore[attr-defined]


def _table(file: File, encoding: str | None, what: str) -> TextTable:
    """The file as a table, which it must be."""
    if not (kind := decompress(file)):
        to_utf8(file, encoding)
    kind = kind or _detect(file)
    if kind not in (None, "xlsx"):
        raise file.error(f"{what} are read from tables, and this is {kind}; export them as CSV")
    table = read_sheet(file) if kind else read_table(file)
    if not table.sample:
        raise file.error(f"the file is empty or holds no {what}; check that the export finished", 1)
    return table


def known_format(caller: str, name: str | None, known: Sequence[str]) -> str | None:
    """The format that the user means by `name`."""
    if name is None:
        return None
    spelled = re.sub(r"[-_. ]", "", str(name).lower())
    if (kind := _SPELLINGS.get(spelled, spelled)) not in known:
        raise InputError(f"{caller}: format={name!r} is not valid; give one of {', '.join(known)}")
    return kind


def _checked_columns(columns: Any, temporal: bool) -> tuple[int | str, ...] | None:
    if columns is None:
        return None
    listed = hasattr(columns, "__getitem__") and not isinstance(columns, str | bytes | dict)
    chosen = tuple(map(plain, columns)) if listed and hasattr(columns, "__len__") else ()
    if not 2 <= len(chosen) <= (5 if temporal else 3) or not all(
        isinstance(column, str) or (type(column) is int and column >= 0) for column in chosen
    ):
        raise InputError(
            f"read: columns={columns!r} is not valid; give two names or two positions from 0, "
            "as in columns=(1, 2), and "
            + (
                "then the time, or the start and the end"
                if temporal
                else "perhaps a third for the weight"
            )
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


def _draft(file: File, kind: str | None, encoding: str | None) -> Draft:
    document = decompress(file)
    if file.data.startswith(network_file.MAGIC):
        raise file.error("a .sisnet file is mapped from disk; unpack it first")
    if document == "xlsx" and kind in (None, "xlsx", "edgelist", "matrix"):
        draft = _from_table(file, read_sheet(file), None if kind == "xlsx" else kind)
        file.facts["format"] = f"xlsx ({file.facts['format']})"
        return draft
    if (document or kind in ("xlsx", "npz")) and kind not in (None, document):
        raise file.error(f"the file is not in the format {kind!r}; leave format out")
    if not document:
        to_utf8(file, encoding)
    kind = document or kind or _detect(file)
    if kind in _READERS:
        _refuse_columns(file, kind)
        file.facts["format"] = kind
        return _READERS[kind](file)
    table = read_table(file)
    if kind is None and (metis := _unmarked_metis(file, table)):
        return metis
    return _from_table(file, table, kind)


def _detect(file: File) -> str | None:
    """The format, by content or else by suffix. None is a table: an edge list or a matrix."""
    head, suffix = file.data[: 2**16], "" if file.columns else Path(file.name).suffix
    foreign = (name for name, sign in _FOREIGN.items() if re.match(sign, head))
    if name := next(foreign, _FOREIGN_SUFFIXES.get(suffix)):
        raise file.error(f"this is {name}, which cannot be read; give GraphML or an edge list", 1)
    for kind, sign in _SIGNATURES.items():
        if re.match(sign, head):
            return kind
    return _SUFFIXES.get(suffix)


def _unmarked_metis(file: File, table: TextTable) -> Draft | None:
    """Uneven rows that meet all of METIS's counts are no edge list, whatever the file's name."""
    if file.columns or table.separator != " " or len({len(row) for _, row in table.sample}) < 2:
        return None
    trial = attrs.evolve(file, notes=[])
    with contextlib.suppress(InputError):
        draft = read_metis(trial)
        file.notes += trial.notes
        file.facts["format"] = "metis"
        return draft
    return None


def _from_table(file: File, table: TextTable, kind: str | None) -> Draft:
    if not table.sample:
        raise file.error("the file is empty or holds no edges; check that the export finished", 1)
    if kind == "matrix":
        _refuse_columns(file, kind)
    listed = kind == "edgelist" or file.columns
    if not listed and (shape := find_matrix(file, table, forced=kind == "matrix")):
        file.facts["format"] = "matrix"
        return read_matrix(file, table, shape)
    file.facts["format"] = "edgelist"
    return read_edge_list(file, table)


def _refuse_columns(file: File, kind: str) -> None:
    if file.columns:
        raise file.error(f"columns are for edge lists, and the format is {kind}; leave them out")
