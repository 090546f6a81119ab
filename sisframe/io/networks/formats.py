"""The names of the formats, and how a file shows which it has."""

import re
from collections.abc import Sequence
from pathlib import Path

from sisframe.errors import InputError
from sisframe.io.networks.file import File

TABLES = ("edgelist", "contacts", "matrix", "twomode", "adjlist", "edgeindex", "layers")
ARRAYS = ("npy", "npz", "mat")
TEXTS = ("gml", "graphml", "gexf", "pajek", "mtx", "metis", "json", "dl")
FORMATS = (*TABLES, *TEXTS, *ARRAYS, "xlsx", "parquet", "sisnet")
_SPELLINGS = {
    **dict.fromkeys(("edges", "csv", "tsv", "txt", "snap", "konect"), "edgelist"),
    **dict.fromkeys(("incidence", "biadjacency", "bipartite"), "twomode"),
    **dict.fromkeys(("adjacencylist", "nominations"), "adjlist"),
    **{"adjacency": "matrix", "net": "pajek", "paj": "pajek", "matrixmarket": "mtx"},
    **{"nodelink": "json", "ucinet": "dl", "multiplex": "layers"},
}

_BINARY = {"npy": b"\x93NUMPY", "mat": b"MATLAB ", "parquet": b"PAR1"}
_FOREIGN_BINARY = {
    "a pickle, which could run any code": rb"\x80[\x02-\x05][\x95c(\]}]",
    "R's own format": rb"RD[XA][23]\n|X\n\0\0\0",
    "an HDF5 file": rb"\x89HDF",
    "graph-tool's own format": "⛾ gt".encode(),
    "a PDF": rb"%PDF-",
}
_COMMENTS = rb"(?:\s|[#%][^\n]*+)*+"
_SIGNATURES = {
    "mtx": rb"(?i)\s*%+\s*MatrixMarket",
    "gexf": rb"(?s)\s*<(?:[?!].*?<)?(?:\w+:)?gexf[\s>]",
    "graphml": rb"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml[\s>]|html)",
    "pajek": rb"(?i)%b\*(?:vertices|network|partition|vector|cluster)\b" % _COMMENTS
    + rb"|(?:[^\n]*\n){1,5}\*vertices +\d+\s",
    "gml": rb'(?i)(?:%b(?!graph\b)\w++\s++(?:"[^"]*+"|[\d.]++)){0,9}%bgraph\s*\['
    % (_COMMENTS, _COMMENTS),
    "json": rb'\s*(\{\s*"|\[\s*[\[{])',
    "groups": rb"# format: groups\s",
    "dl": rb"(?i)\s*dl[\s,]+(n\w?|format)\s*[= ]",
}
_HIF = rb'"incidences"\s*:\s*\['
_SUFFIXES = {".groups": "groups", ".graph": "metis", ".adjlist": "adjlist"}
_SUFFIXES |= {f".{name}": name for name in ("gml", "graphml", "gexf", "metis", "mtx")}
_FOREIGN = {
    "Graphviz DOT": rb"\s*(strict\s+)?(di)?graph\b[^\n{]{0,99}\s?\{\s",
    "DIMACS": rb"\s*(?:c\b[^\n]*+\s++)*+p +(?:edge|col|sp|max|min|tw) +\d+ +\d+\s",
    "GDF": rb"\s*nodedef>",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a web page": rb"(?i)\s*<(!doctype html|html)",
    "the message of a failed download": (
        rb"(?i)\s*(error:? )?([45]\d\d\W+(?=\w+ ))?((page |file )?not found|access denied"
        rb"|[45]\d\d\W+(forbidden|unauthorized)|invalid request|bad (request|gateway)"
        rb"|too many requests|(internal )?server error|service unavailable)[^\n]{0,200}\s*\Z"
    ),
}
# Nothing in these tells them from an edge list.
_FOREIGN_SUFFIXES = {".lgl": "LGL", ".tgf": "TGF"}


def known_format(caller: str, name: str | None, known: Sequence[str]) -> str | None:
    """The format that the user means by `name`."""
    if name is None:
        return None
    spelled = re.sub(r"[-_. ]", "", str(name).lower())
    if (kind := _SPELLINGS.get(spelled, spelled)) not in known:
        raise InputError(f"{caller}: format={name!r} is not valid; give one of {', '.join(known)}")
    return kind


def binary_format(file: File) -> str | None:
    """That of a file which is no text and no zip, by its first bytes."""
    for name, sign in _FOREIGN_BINARY.items():
        if re.match(sign, file.data[:16]):
            raise file.error(
                f"this is {name}, and is not read; export the network as CSV or GraphML"
            )
    found = (kind for kind, sign in _BINARY.items() if file.data.startswith(sign))
    return next(found, None) if b"\0" in file.data[:4096] else None


def text_format(file: File) -> str | None:
    """By content, or else by suffix. None is a table of an unknown kind."""
    head, suffix = file.data[: 2**16], "" if file.columns else Path(file.name).suffix
    foreign = (name for name, sign in _FOREIGN.items() if re.match(sign, head))
    if name := next(foreign, _FOREIGN_SUFFIXES.get(suffix)):
        raise file.error(f"this is {name}, which cannot be read; give GraphML or an edge list", 1)
    for kind, sign in _SIGNATURES.items():
        if re.match(sign, head):
            return "hif" if kind == "json" and re.search(_HIF, file.data) else kind
    return _SUFFIXES.get(suffix)
