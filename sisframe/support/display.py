"""A table of facts, as a notebook shows it."""

import html
from collections.abc import Mapping

from sisframe.support.spelling import printable

_LONGEST = 300  # characters in a cell


def facts_html(title: str, facts: Mapping[str, object]) -> str:
    """A titled table with a row for each fact that is not empty."""

    def cell(tag: str, value: object) -> str:
        text = printable(str(value))
        text = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
        return f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'

    rows = (f"<tr>{cell('th', k)}{cell('td', v)}</tr>" for k, v in facts.items() if str(v))
    return f"<p><strong>{html.escape(title)}</strong></p><table>{''.join(rows)}</table>"
