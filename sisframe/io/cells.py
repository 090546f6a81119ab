"""Text cells that a spreadsheet will not run."""

import re
from typing import Any

# Stands above an edge list whose names went through `safe_cell`, so that reading undoes that.
GUARD_NOTICE = "# A leading apostrophe keeps a name from being a formula and is no part of it."

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def safe_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for a formula.

    Plain numbers such as -0.5 stay as they are. Quoting is left to the CSV writer.
    """
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def csv_text(table: Any, separator: str = ",") -> str:
    """A pandas table as CSV, without its index and with every text made safe."""
    import pandas as pd

    def guarded(value: Any) -> Any:
        return safe_cell(value) if isinstance(value, str) else value

    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series(map(guarded, table[name]), table.index, dtype=object)
    table = table.rename(columns=guarded)
    return str(table.to_csv(index=False, sep=separator, lineterminator="\r\n"))
