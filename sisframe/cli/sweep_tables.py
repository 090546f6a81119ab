"""A sweep's result as rows: for the terminal, for CSV and for JSON."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from sisframe.cli.onset_tables import format_estimate
from sisframe.io.cells import safe_cell


def _frame(result: xr.Dataset, dims: set[Hashable]) -> pd.DataFrame:
    """A row for each point of these axes, with every variable that has no others."""
    part = result[[name for name in result if set(result[name].dims) <= dims]]
    if not dims:
        return pd.DataFrame([{name: part[name].item() for name in part}])
    order = next(result[name].dims for name in result if set(result[name].dims) == dims)
    return part.to_dataframe(dim_order=order).reset_index()


def as_csv(result: xr.Dataset) -> str:
    """One long table. Variables on unrelated axes, such as `node` and `n`, get their own rows."""
    shapes = [set(dims) for dims in dict.fromkeys(result[name].dims for name in result)]
    frames = [_frame(result, a) for a in shapes if not any(a < b for b in shapes)]
    # As objects, whole numbers stay whole beside the blanks.
    table = frames[0] if len(frames) == 1 else pd.concat(f.astype(object) for f in frames)

    def guarded(value: Any) -> Any:
        return safe_cell(value) if isinstance(value, str) else value

    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series(map(guarded, table[name]), table.index, dtype=object)
    return table.rename(columns=guarded).to_csv(index=False, lineterminator="\r\n")


def brief(result: xr.Dataset, most: int) -> tuple[list[str], list[list[str]], int]:
    """The heads and first rows of the simplest estimates, and how many rows there are."""
    estimates = [str(name) for name in result if f"{name}_error" in result] or ["converged"]
    dims = min((result[name].dims for name in estimates), key=len)
    table = _frame(result, set(dims))
    theories = [c for c in table for name in estimates if c.startswith(f"{name}_")]
    names = dict.fromkeys([*map(str, dims), *estimates, *theories, "converged"])
    heads = [name for name in names if name in table and not name.endswith("_error")]

    def cell(row: dict[Hashable, Any], name: str) -> str:
        if f"{name}_error" in row:
            return format_estimate(row[name], row[f"{name}_error"])
        return f"{row[name]:.6g}" if isinstance(row[name], float) else str(row[name])

    lines = [[cell(row, name) for name in heads] for row in table.head(most).to_dict("records")]
    return heads, lines, len(table)


def sweep_json(result: xr.Dataset) -> dict[str, Any]:
    """The axes, and each variable as nested lists. `coupled_pass` counts as a variable."""
    return {
        "axes": {str(dim): result[dim].values for dim in result.dims},
        "variables": {
            str(name): {"axes": list(data.dims), "values": data.values}
            for name, data in result.reset_coords().data_vars.items()
        },
        "seed": result.attrs["seed"],
    }
