"""The file that every reader works on, and the errors that name it."""

import io
from collections.abc import Iterator, Sequence

import attrs

from sisframe.errors import InputError
from sisframe.io.networks import limits


class Doubt(str):
    """A note on something that may change the user's answer, and so gives a warning."""


@attrs.define
class File:
    """A network file being read, with the user's options for it."""

    path: str
    name: str  # in lower case, without the suffixes of any compression
    weighted: bool = False
    columns: tuple[int | str, ...] | None = None
    part: str | None = None  # of a file that holds several networks; None once it is found
    data: bytes = b""  # for text, UTF-8 with LF line ends once decoded
    facts: dict[str, str] = attrs.Factory(dict)  # what was detected, such as the encoding
    notes: list[str] = attrs.Factory(list)  # what was merged, dropped or ignored

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names the file and line, for the caller to raise."""
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def warn(self, note: str) -> None:
        """Add a note that is more than routine."""
        self.notes.append(Doubt(note))

    def one_of(self, what: str, names: Sequence[str], likely: Sequence[str]) -> str:
        """The part that the user named, or else the only likely one."""
        if self.part in names:
            found, self.part = str(self.part), None
        elif len(likely) == 1 and (self.part is None or what == "files"):
            found = likely[0]  # a part that was named may lie within it
        else:
            listed = ", ".join(map(quoted, (likely or names)[:10]))
            fault = f"has no part {self.part!r}, and " if self.part else ""
            advice = f"pass one as part={(likely or names)[0]!r} (--part)" if names else "check it"
            raise self.error(f"it {fault}holds {len(likely or names)} {what} ({listed}); {advice}")
        if len(names) > 1:
            self.facts["part"] = found
        return found

    def line_at(self, offset: int) -> int:
        """The number of the line that holds a byte."""
        return self.data.count(b"\n", 0, offset) + 1

    def last_line(self) -> int:
        """The number of the last line."""
        return self.line_at(max(len(self.data) - 1, 0))

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and text, without its line end."""
        stream, number = io.BytesIO(self.data), 1
        while block := stream.read(2**16):
            rest = stream.readline(limits.MAX_LINE)
            if len(rest) == limits.MAX_LINE:
                raise self.error(
                    f"the line is longer than the limit of {limits.MAX_LINE >> 20} MiB; "
                    "check the file's format and line ends",
                    number + block.count(b"\n"),
                )
            lines = (block + rest).decode().removesuffix("\n").split("\n")
            yield from enumerate(lines, number)
            number += len(lines)

    def check_claim(self, n_nodes: int, listed: int, line: int | None = None) -> None:
        """Refuse a count of nodes that the file's content does not back."""
        most = limits.FREE_NODES + limits.NODES_AN_EDGE * listed
        if n_nodes > most:
            raise self.error(
                f"the header claims {n_nodes} nodes, far more than the {listed} entries in the "
                f"file can use (the limit is {most}); correct the header",
                line,
            )


def quoted(text: object) -> str:
    """A value from a file, quoted and short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")
