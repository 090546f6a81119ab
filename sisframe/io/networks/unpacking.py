"""Get at a file's bytes, through gzip, bz2, xz, zip and tar, refusing decompression bombs."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from sisframe.errors import InputError
from sisframe.io.networks import limits
from sisframe.io.networks.file import File

_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,  # how zipfile reports a password or an unknown feature
    OverflowError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_HIDDEN = re.compile(r"/$|^__MACOSX/|(^|/)\.[^/]").search
_ABOUT = re.compile(
    r"(?i)(^|/)(read_?me|licen[cs]e|copying|citation|changelog|about|meta\.|ent\.|rel\.)[^/]*$"
    r"|\.(md|rst|html?|pdf|docx?|rtf|bib|png|jpe?g|svg|py|r)$"
).search


def decompress(file: File) -> str | None:
    """Decompress `file.data`. An "xlsx" or "npz" file is a zip too: leave it, and say which."""
    size, layers = len(file.data), list[str]()
    while kind := _packing(file.data):
        try:
            if kind == "zip":
                archive = _checked_archive(file, size)
                if document := _document(archive):
                    return document
            if len(layers) == limits.MAX_PACKINGS:
                raise file.error(f"it is packed more than {len(layers)} times over; unpack it")
            if kind == "zip":
                member = archive.getinfo(_member(file, archive.namelist()))
                with archive.open(member) as stream:
                    file.data = stream.read(member.file_size + 1)
            elif kind == "tar":
                file.data = _from_tar(file, size)
            else:
                file.data = _inflate(file, _STREAMS[kind][1], size)
                file.name = re.sub(r"\.(gz|gzip|bz2|xz)$", "", file.name)
        except InputError:
            raise
        except _DAMAGE as error:
            raise file.error(
                f"the {kind} data is cut off or damaged ({error}); get the file again, or unpack it"
            ) from None
        layers.append(kind)
        file.facts["packing"] = ", ".join(layers)
    return None


def _packing(data: bytes) -> str | None:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if data[257:263] in (b"ustar\0", b"ustar "):
        return "tar"
    return next((kind for kind, (magic, _) in _STREAMS.items() if re.match(magic, data)), None)


def _inflate(file: File, opener: Callable[..., Any], size: int) -> bytes:
    """Data that swells suspiciously is only counted at first, so a refusal takes no memory."""
    packed, total = io.BytesIO(file.data), 0
    kept: io.BytesIO | None = io.BytesIO()
    with opener(packed) as stream:
        while chunk := stream.read(2**20):
            total += len(chunk)
            used = min(packed.tell(), size)
            check_size(file, total, used)
            if kept is not None and total <= 2**24 + 20 * used:
                kept.write(chunk)
            else:
                kept = None
    if kept is not None:
        return kept.getvalue()
    with opener(io.BytesIO(file.data)) as stream:
        return stream.read(total)


def check_size(file: File, unpacked: int, packed: int) -> None:
    most = min(limits.MAX_BYTES, limits.FREE_UNPACKED + limits.MAX_RATIO * packed)
    if unpacked > most:
        raise file.error(
            f"it unpacks to more than the limit of {most >> 20} MiB for "
            "its size; if you trust it, unpack it first"
        )


def _checked_archive(file: File, size: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    check_size(file, sum(member.file_size for member in archive.infolist()), size)
    for member in archive.infolist():
        # zipfile bounds its output only for these two methods.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise file.error("the zip uses a compression other than deflate; unpack it first")
        if member.flag_bits & 1:
            raise file.error("the zip needs a password; unpack it first")
    return archive


def _document(archive: zipfile.ZipFile) -> str | None:
    names = archive.namelist()
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _from_tar(file: File, size: int) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(file.data), mode="r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        member = members[_member(file, list(members))]
        check_size(file, member.size, size)  # a sparse one may be far larger than the archive
        return archive.extractfile(member).read()  # type: ignore[union-attr]


def _member(file: File, names: list[str]) -> str:
    """The one file that is no readme or licence. `file.name` becomes its name."""
    names = [name for name in names if not _HIDDEN(name)]
    likely = [name for name in names if not _ABOUT(name)] or names
    if set(names) == {"edges.csv", "nodes.csv", "gprops.csv"}:  # as Netzschleuder packs them
        file.warn("read edges.csv alone, so nodes without edges are left out")
        likely = ["edges.csv"]
    found = file.one_of("files", names, likely)
    file.name = found.rpartition("/")[2].lower()
    return found
