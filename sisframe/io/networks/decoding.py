"""Turn text in any encoding, with any line ends, into UTF-8 with LF."""

import codecs
import re

import numpy as np

from sisframe.io.networks.file import File, quoted

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# From the stand-ins that "surrogateescape" gives for bytes that are not UTF-8.
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def to_utf8(file: File, encoding: str | None) -> None:
    """Rewrite `file.data`. Without `encoding`, go by what the file marks or declares."""
    if file.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise file.error("this is an old or encrypted Excel workbook; save it as .xlsx or .csv")
    encoding = encoding or _declared_encoding(file.data)
    file.facts["encoding"] = encoding or "utf-8"
    if encoding:
        file.data = _recode(file, encoding)
    if b"\r" in file.data:
        file.data = _with_line_feeds(file.data)
    if b"\0" in file.data:
        raise file.error(
            "there is a NUL byte, so this is no text in a known format; export the network as CSV",
            file.line_at(file.data.index(b"\0")),
        )
    if not file.data.isascii():
        # Files that were joined end to end have a mark at the start of each part.
        file.data = file.data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        _fall_back_to_cp1252(file)
    file.data = file.data.removesuffix(b"\x1a")  # DOS's end of file


def _with_line_feeds(data: bytes) -> bytes:
    text = np.frombuffer(data, np.uint8)
    blocks = (text[at : at + 2**18 + 1] for at in range(0, len(text), 2**18))
    bare = any(((b[:-1] == ord("\r")) & (b[1:] != ord("\n"))).any() for b in blocks)
    if not bare and not data.endswith(b"\r"):
        return data.replace(b"\r", b"")  # only CRLF, and one byte is far quicker to search for
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > min(len(data), 400) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]{0,99}encoding=[\"']([-\w]+)", data)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _recode(file: File, encoding: str) -> bytes:
    try:
        return file.data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = file.data[: error.start].decode(encoding, "ignore").count("\n") + 1
        raise file.error(
            f"the text is cut off or is not {encoding}; save it as UTF-8, or pass encoding=", line
        ) from None
    except (LookupError, ValueError):
        raise file.error(
            f"cannot read the encoding {quoted(encoding)}; pass one such as encoding='cp1252'"
        ) from None


def _fall_back_to_cp1252(file: File) -> None:
    try:
        file.data.decode()
    except UnicodeDecodeError as error:
        file.facts["encoding"] = "cp1252"
        file.warn(
            f"line {file.line_at(error.start)} is not UTF-8, so the encoding was taken to be "
            "Windows-1252 (if names look wrong, pass encoding= or save the file as UTF-8)"
        )
        file.data = file.data.decode(errors="surrogateescape").translate(_WINDOWS).encode()
