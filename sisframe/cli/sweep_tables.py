"""A sweep's result as rows: for the terminal, for CSV and for JSON."""

import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray as xr

from sisframe.analysis.sweep_peaks import find_peaks
from sisframe.cli.terminal import say, show_table
from sisframe.errors import ConvergenceWarning
from sisframe.reporting.tables import format_estimate
from sisframe.support.tables import frame_along

_PEAKED = ("susceptibility", "final_size_variability", "lifespan")  # each marks a threshold
_MOST_PEAKS = 30  # that are printed


def brief(result: xr.Dataset, most: int) -> tuple[list[str], list[list[str]], int]:
    """The heads and first rows of the simplest estimates, and how many rows there are."""
    estimates = [str(name) for name in result if f"{name}_error" in result] or ["converged"]
    dims = min((result[name].dims for name in estimates), key=len)
    table = frame_along(result, set(dims))
    theories = [c for c in table for name in estimates if c.startswith(f"{name}_")]
    names = dict.fromkeys([*map(str, dims), *estimates, *theories, "converged"])
    heads = [name for name in names if name in table and not name.endswith("_error")]

    def cell(row: dict[Hashable, Any], name: str) -> str:
        if f"{name}_error" in row:
            return format_estimate(row[name], row[f"{name}_error"])
        return f"{row[name]:.6g}" if isinstance(row[name], float) else str(row[name])

    lines = [[cell(row, name) for name in heads] for row in table.head(most).to_dict("records")]
    return heads, lines, len(table)


class Peaks(NamedTuple):
    """The peaks of one variable along one axis, a row each, and why any may be missing."""

    variable: str
    along: str
    rows: list[dict[Hashable, Any]]
    doubts: list[str]


def peaks(result: xr.Dataset, swept: list[str]) -> Peaks | None:
    """Along the infection rate, or else the first numeric axis. None if there can be none."""
    variable = next((name for name in _PEAKED if f"{name}_error" in result), None)
    axes = [name for name in swept if result[name].dtype.kind in "if" and result.sizes[name] > 2]
    if not (variable and axes) or "time" in result[variable].dims:
        return None
    along = "infection_rate" if "infection_rate" in axes else axes[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = find_peaks(result, variable, along=along)
    rows = found.to_dataframe().reset_index().dropna(subset="position").to_dict("records")
    return Peaks(variable, along, rows, found.attrs["doubts"].splitlines())


def show_peaks(found: Peaks) -> None:
    """Print them as a table."""
    estimates = {"position": found.along, "height": found.variable}
    if found.rows:
        plain = [str(k) for k in found.rows[0] if not str(k).startswith((*estimates, "transition"))]
        rows = [
            [format_estimate(row[k], row[f"{k}_error"]) for k in estimates]
            + [row[k] for k in plain]
            for row in found.rows[:_MOST_PEAKS]
        ]
        show_table(
            f"Peaks of {found.variable} that were crossed", [*estimates.values(), *plain], rows
        )
    for doubt in found.doubts[:3]:
        say(f"Note: {doubt}")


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
