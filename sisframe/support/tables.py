"""Datasets as tables of text, with cells that a spreadsheet will not run."""

import re
from collections.abc import Hashable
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


def frame_along(result: Any, dims: set[Hashable]) -> Any:
    """A row for each point of these axes, with every variable that has no others."""
    import pandas as pd

    part = result[[name for name in result if set(result[name].dims) <= dims]]
    if not dims:
        return pd.DataFrame([{name: part[name].item() for name in part}])
    order = next(result[name].dims for name in result if set(result[name].dims) == dims)
    return part.to_dataframe(dim_order=order).reset_index()


def as_csv(result: Any, separator: str = ",") -> str:
    """One long table. Variables on unrelated axes, such as `node` and `n`, get their own rows."""
    import pandas as pd

    shapes = [set(dims) for dims in dict.fromkeys(result[name].dims for name in result)]
    frames = [frame_along(result, a) for a in shapes if not any(a < b for b in shapes)]
    # As objects, whole numbers stay whole beside the blanks.
    table = frames[0] if len(frames) == 1 else pd.concat(f.astype(object) for f in frames)
    return csv_text(table, separator)
