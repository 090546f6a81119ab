"""Walk through XML with line numbers, refusing entities and endless nesting."""

from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from sisframe.io.networks import limits
from sisframe.io.networks.file import File


class Element:
    """An XML element. `found` is for a reader to keep what it learns from the children."""

    __slots__ = ("attributes", "found", "line", "parent", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int, parent: Any) -> None:
        self.tag, self.attributes, self.line = tag, attributes, line
        self.parent: Element = parent or self
        self.text: list[str] = []
        self.found: dict[str, str] = {}


def walk(file: File, data: bytes, visit: Callable[[Element], None], encoding: str | None) -> None:
    """Call `visit` with each element as it closes."""
    parser = expat.ParserCreate(encoding)
    parser.buffer_text = True
    stack = [Element("", {}, 0, None)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber
        if len(stack) > limits.MAX_DEPTH:
            raise file.error(f"the XML nests deeper than the limit of {limits.MAX_DEPTH}", line)
        stack.append(Element(tag.rpartition(":")[2], attributes, line, stack[-1]))

    def text(characters: str) -> None:
        if stack[-1].tag not in ("graph", "nodes", "edges"):
            stack[-1].text.append(characters)

    def refuse(*_: Any) -> None:
        raise file.error(
            "the XML declares or uses entities of its own, which can expand without bound; "
            "remove its DOCTYPE",
            parser.CurrentLineNumber,
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: visit(stack.pop())
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = parser.AttlistDeclHandler = refuse
    try:
        # expat takes under 2 GiB a call.
        for offset in range(0, len(data), 2**28):
            parser.Parse(memoryview(data)[offset : offset + 2**28], False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise file.error(
            f"the XML is cut off or malformed ({expat.ErrorString(error.code)}); "
            "export the network again",
            error.lineno,
        ) from None
