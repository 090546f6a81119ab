"""Terminal output. Text that may come from a user's file is never read as markup."""

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from sisframe.support.spelling import printable

_WIDEST = 100  # characters in a line of prose
_WITHIN_A_NUMBER = re.compile(r" (?=[=±×] )|(?<= [=±×]) |(?<=\d) (?=\d{3}\b)")


def _encodable(text: str, stream: Any) -> str:
    """One line that the stream can take, in which no label can drive the terminal."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line of results."""
    print(_encodable(text, sys.stdout))


def say_wrapped(text: str) -> None:
    """Print paragraphs, in lines that fit the terminal and are short enough to read."""
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    for paragraph in text.split("\n"):
        joined = _WITHIN_A_NUMBER.sub("\xa0", paragraph)
        lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
        for line in lines or [""]:
            say(line.replace("\xa0", " "))


def complain(kind: str, text: str, *more: str) -> None:
    """Print a note, a warning or an error, with any `more` lines, apart from the results."""
    for line in f"{kind}: {text}", *more:
        print(_encodable(line, sys.stderr), file=sys.stderr, flush=True)


def show_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
) -> None:
    """Print a table of results."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: object) -> Text:
        return Text(_encodable(str(value), sys.stdout))

    table = Table(box=box.SIMPLE_HEAD, show_header=any(columns))
    for column in columns:
        table.add_column(cell(column), overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    say_wrapped(f"{title}. {note}" if note else title)
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def show_json(data: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_strict(data), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
