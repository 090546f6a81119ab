"""Write a network as an edge list, as GraphML or in sisframe's own format."""

import bz2
import contextlib
import gzip
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from sisframe.errors import InputError, NetworkWarning
from sisframe.io import network_file
from sisframe.io.networks.contact_list import TIME_NOTICE
from sisframe.io.networks.formats import ARRAYS, TEXTS, known_format
from sisframe.io.networks.layer_list import LAYERS_NOTICE
from sisframe.io.networks.values import same_numbers
from sisframe.network import Network, TemporalNetwork
from sisframe.support.atomic import replacing
from sisframe.support.tables import GUARD_NOTICE, safe_cell

_WRITTEN = ("edgelist", "graphml", "sisnet")
_PACKINGS = (".gz", ".bz2", ".xz", ".zip")
_READ_ONLY = {f".{name}" for name in (*TEXTS, *ARRAYS) if name not in _WRITTEN}
_READ_ONLY |= {".net", ".graph", ".xlsx", ".parquet", ".matrix", ".adjlist"}
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_GRAPHML_TYPES = {"b": "boolean", "i": "long", "f": "double", "O": "string"}
_BLOCK = 2**16  # nodes or edges formatted at a time, which bounds the memory

_needs_quotes = re.compile(r"""[\s,;|"'#%(){}]|^[/`<*\[\ufeff]|^sep=|^NA$""").search
_unfit_for_text = re.compile(r"\A\Z|[\0\r\ud800-\udfff]|\n\ufeff").search
_UNFIT_FOR_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(network: Network, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write a `network` to the file `path`, whole or not at all.

    `format` is edgelist, graphml or sisnet, and by default follows the suffix. An edge list has
    commas in a .csv, tabs in a .tsv and otherwise spaces; it cannot hold isolated nodes, and warns
    if there are any. It holds no attributes either. A temporal network gets a row for each contact,
    with its start and its end. A further .gz, .bz2, .xz or .zip packs the file.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"write: a {type(network).__name__} is not a Network; call write(network, path), "
            "and build a graph provider first"
        )
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f"write: path={path!r} is not valid; give the path of a file")
    path = Path(path).expanduser()
    packing = path.suffix.lower() if path.suffix.lower() in _PACKINGS else ""
    inner = Path(path.stem if packing else path.name)
    suffix = inner.suffix.lower()
    if network.extra_arrays() and not network.layers:  # a plugin's structure
        try:
            text = network.to_text(suffix if format is None else f".{format}")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return _write_blocks(path, packing, inner.name, [text])
    kind = known_format("write", format, _WRITTEN) or _format_of(path, suffix)
    if kind == "sisnet":
        if packing:
            raise InputError(f"{path}: a .sisnet file is mapped from disk; drop {packing}")
        network_file.save_network(network, path)
        return
    if network.annealed:
        raise InputError(f"{path}: an annealed network has no fixed edges; write it as .sisnet")
    if network.temporal and kind == "graphml":
        raise InputError(f"{path}: GraphML holds no times; write .csv or .sisnet, or aggregate()")
    if network.layers and kind == "graphml":
        raise InputError(f"{path}: GraphML holds no layers; write .csv or .sisnet, or one layer")
    names = _names(network, path, kind)
    if kind == "graphml":
        blocks = _graphml(network, names)
    else:
        separator = _SEPARATORS.get(f".{format}".lower()) or _SEPARATORS.get(suffix, " ")
        _check_losses(network, path)
        blocks = _edge_list(network, names, separator)
    _write_blocks(path, packing, inner.name, blocks)


def _write_blocks(path: Path, packing: str, name: str, blocks: Iterable[str]) -> None:
    with replacing(path) as scratch, _packed(scratch, packing, name) as stream:
        for block in blocks:
            stream.write(block.encode())


def _format_of(path: Path, suffix: str) -> str:
    if suffix in _READ_ONLY:
        raise InputError(
            f"{path}: {suffix} files cannot be written; use .csv, .edges, .graphml or .sisnet"
        )
    return {".graphml": "graphml", network_file.SUFFIX: "sisnet"}.get(suffix, "edgelist")


def _names(network: Network, path: Path, kind: str) -> list[str]:
    names = list(map(str, network.labels.tolist()))
    if network.labels.dtype == object:
        if len(set(names)) < len(names):
            raise InputError(
                f"{path}: two labels, like 5 and '5', are the same as text; rename one"
            )
        unfit = _UNFIT_FOR_XML.search if kind == "graphml" else _unfit_for_text
        for name in filter(unfit, names):
            raise InputError(f"{path}: {kind} cannot hold the label {name!r}; rename that node")
    return names


def _check_losses(network: Network, path: Path) -> None:
    linked = network.degrees > 0
    linked[network.indices] = True
    if not linked.any():
        raise InputError(f"{path}: the network has no edges to list; write it as .graphml")
    if not linked.all():
        warnings.warn(
            f"{path}: an edge list leaves out the {(~linked).sum()} isolated node(s); "
            ".graphml and .sisnet keep them",
            NetworkWarning,
            stacklevel=3,
        )
    if network.labels.dtype == object and same_numbers([*map(str, network.labels)]):
        message = f"{path}: some labels spell one number, and will read back as one node"
        warnings.warn(f"{message}; .graphml keeps them apart", NetworkWarning, stacklevel=3)
    if network.attributes:
        message = f"{path}: an edge list leaves out the nodes' attributes; .sisnet keeps them"
        warnings.warn(message, NetworkWarning, stacklevel=3)


def _edge_list(network: Network, names: list[str], separator: str) -> Iterator[str]:
    if network.labels.dtype == object:
        if separator != " " and any(safe_cell(name) != name for name in names):
            yield GUARD_NOTICE + "\n"
            names = ["'" + name if name[0] == "'" else safe_cell(name) for name in names]
        names = [*map(_in_quotes, names)]
    if network.layers:
        yield from _layer_list(network, names, separator)
        return
    times = ["start", "end"] * network.temporal
    header = separator.join(["source", "target", *times, *["weight"] * network.weighted])
    if isinstance(network, TemporalNetwork):
        yield TIME_NOTICE.format(network.duration) + ", loops" * network.loops + "\n"
    if separator == " ":
        yield "# Directed graph\n" if network.directed else ""
        header = f"# {header}"
    yield header + "\n"
    for columns in (_contacts if network.temporal else _edges)(network, names):
        yield "\n".join(map(separator.join, zip(*columns, strict=True))) + "\n"


def _in_quotes(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if _needs_quotes(name) else name


def _layer_list(network: Network, names: list[str], separator: str) -> Iterator[str]:
    weighted = any(layer.weighted for layer in network.layers.values())
    header = ["layer", "source", "target", *["weight"] * weighted]
    yield f"{LAYERS_NOTICE}\n{separator.join(header)}\n"
    for name, layer in network.layers.items():
        ones = ["1"] * (weighted and not layer.weighted)
        for columns in _edges(layer, names):
            rows = ([_in_quotes(str(name)), *row, *ones] for row in zip(*columns, strict=True))
            yield "\n".join(map(separator.join, rows)) + "\n"


def _graphml(network: Network, names: list[str]) -> Iterator[str]:
    names = list(map(quoteattr, names))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    if network.weighted:
        yield '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
    for k, (name, column) in enumerate(network.attributes.items()):
        title, kind = quoteattr(_fit_for_xml(name)), _GRAPHML_TYPES[column.dtype.kind]
        yield f'<key id="d{k}" for="node" attr.name={title} attr.type="{kind}"/>\n'
    yield f'<graph edgedefault="{"directed" if network.directed else "undirected"}">\n'
    for start in range(0, len(names), _BLOCK):
        block = slice(start, start + _BLOCK)
        columns = [column[block].tolist() for column in network.attributes.values()]
        for name, *values in zip(names[block], *columns, strict=True):
            data = "".join(map(_node_data, range(len(values)), values))
            yield f"<node id={name}>{data}</node>\n" if data else f"<node id={name}/>\n"
    ending = '><data key="weight">{}</data></edge>\n' if network.weighted else "/>\n"
    for columns in _edges(network, names):
        yield "".join(map(("<edge source={} target={}" + ending).format, *columns))
    yield "</graph>\n</graphml>\n"


def _fit_for_xml(text: str) -> str:
    return _UNFIT_FOR_XML.sub("\ufffd", text)


def _node_data(key: int, value: Any) -> str:
    if value == "" or value != value:
        return ""
    text = escape(_fit_for_xml(value)) if isinstance(value, str) else repr(value).lower()
    return f'<data key="d{key}">{text}</data>'


def _contacts(network: Any, names: list[str]) -> Iterator[list[list[str]]]:
    """As `_edges`, with the starts and the ends."""
    texts = np.array(names, dtype=object)
    for start in range(0, network.n_contacts, _BLOCK):
        source, target, *numbers = network.contacts.take(slice(start, start + _BLOCK))
        ends = [texts[source].tolist(), texts[target].tolist()]
        yield ends + [list(map(repr, each.tolist())) for each in numbers if each is not None]


def _edges(network: Network, names: list[str]) -> Iterator[list[list[str]]]:
    """Blocks of edges as columns of text, so that memory does not grow with the edges."""
    texts = np.array(names, dtype=object)
    for start in range(0, len(network.indices), _BLOCK):
        places = np.arange(start, min(start + _BLOCK, len(network.indices)))
        source = np.searchsorted(network.indptr, places, "right") - 1
        target = network.indices[places]
        once = network.directed | (source < target)
        columns = [texts[source[once]].tolist(), texts[target[once]].tolist()]
        if network.weights is not None:
            columns.append(list(map(repr, network.weights[places[once]].tolist())))
        if once.any():
            yield columns


@contextlib.contextmanager
def _packed(path: Path, packing: str, name: str) -> Iterator[Any]:
    """A stream to write bytes to. No date goes in, so equal networks give equal files."""
    with contextlib.ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("wb"))
        if packing == ".gz":
            stream = stack.enter_context(gzip.GzipFile(name, "wb", 6, stream, mtime=0))
        elif packing == ".bz2":
            stream = stack.enter_context(bz2.open(stream, "wb"))
        elif packing == ".xz":
            stream = stack.enter_context(lzma.open(stream, "wb"))
        elif packing == ".zip":
            member = zipfile.ZipInfo(name)
            member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            archive = stack.enter_context(zipfile.ZipFile(stream, "w"))
            stream = stack.enter_context(archive.open(member, "w", force_zip64=True))
        yield stream
