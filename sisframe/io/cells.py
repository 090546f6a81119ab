"""Text cells that a spreadsheet will not run."""

import re

# Stands above an edge list whose names went through `safe_cell`, so that reading undoes that.
GUARD_NOTICE = "# A leading apostrophe keeps a name from being a formula and is no part of it."

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def safe_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for a formula.

    Plain numbers such as -0.5 stay as they are. Quoting is left to the CSV writer.
    """
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
