"""The parts of a report's page. All text is escaped, and the page may fetch nothing."""

import base64
import html
import os
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import attrs

from sisframe.support.atomic import replacing
from sisframe.support.spelling import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


class TextTable(NamedTuple):
    """A titled table whose cells are plain text. The `note` explains its symbols."""

    title: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


@attrs.frozen(repr=False)
class Report:
    """A web page, whose source is `html`. A notebook shows it."""

    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, whole or not at all."""
        with replacing(Path(path).expanduser()) as scratch:
            scratch.write_bytes(self.html.encode())

    def _repr_html_(self) -> str:
        return (
            '<iframe title="sisframe report" sandbox="allow-scripts allow-downloads" '
            'style="width: 100%; height: 56em; border: 0" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"Report({len(self.html):,} characters)"


def own_file(name: str) -> str:
    """A script or a style sheet of this package."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def text(value: object) -> str:
    """A value as HTML that shows it as it is."""
    lines = map(printable, str(value).split("\n"))
    return (
        html.escape("\n".join(lines))
        .replace(" ± ", "&nbsp;±&nbsp;")
        .replace("λ = ", "λ&nbsp;=&nbsp;")
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>"


def table(given: TextTable) -> str:
    """A table under its heading."""
    head = [_row("th", given.columns)] if given.rows and given.columns else []
    rows = "\n".join(head + [_row("td", row) for row in given.rows])
    note = f'<p class="note">{text(given.note)}</p>' * bool(given.note)
    return f'<h2>{text(given.title)}</h2>{note}\n<div class="wide"><table>\n{rows}\n</table></div>'


def figure(image: bytes, caption: str) -> str:
    """A PNG image with its caption."""
    source = "data:image/png;base64," + base64.b64encode(image).decode()
    return (
        f'<figure><img alt="{text(caption.partition(".")[0])}" src="{source}">\n'
        f"<figcaption>{text(caption)}</figcaption></figure>"
    )


def page(title: str, parts: Iterable[str]) -> Report:
    """The whole page, around these parts."""
    return Report(
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{text(title)}</title>\n<style>\n{own_file('report.css')}</style>\n</head>\n"
        f"<body>\n<h1>{text(title)}</h1>\n"
        + "\n".join(filter(None, parts))
        + "\n</body>\n</html>\n"
    )
