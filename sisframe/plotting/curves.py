"""One variable of any run, sweep or size scaling, against one of its axes."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from sisframe.core.uncertainty import mean_of_repeats
from sisframe.errors import InputError
from sisframe.plotting import style

_REPEATS = ("replica", "network")
_ABSCISSAS = ("time", "size", "n", "degree", "infection_rate")
_LOGARITHMIC = ("qs_lifespan", "lifespan", "size_distribution")
_MOST_LINES, _MOST_NAMED, _MOST_MARKERS = 200, 12, 80  # legible in a panel, a legend and a line


def draw_variable(
    result: xr.Dataset, name: str, ax: Any, along: str | None, annotate: bool, **options: Any
) -> None:
    """A line for each point of the other axes. Replicas and networks are averaged."""
    value, error = _averaged(result, name, keep=along)
    along = _abscissa(value, along, name)
    others = [dim for dim in value.dims if dim != along]
    count = math.prod(value.sizes[dim] for dim in others)
    if count > _MOST_LINES:
        raise InputError(
            f"plot: {name} would take {count} lines; choose some with result.sel({others[0]}=…)"
        )
    scaling = result.attrs.get("kind") == "size_scaling"
    if (name in _LOGARITHMIC or scaling) and (value > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    x, ordered = _places(ax, value, along, logarithmic=scaling)
    order = np.argsort(x, kind="stable")
    suffixes = dict.fromkeys([*_theory_names(result), "exact", "fit"] if annotate else ())
    theories = [suffix for suffix in suffixes if f"{name}_{suffix}" in result]
    for k, place in enumerate(itertools.product(*(range(value.sizes[dim]) for dim in others))):
        at = dict(zip(others, place, strict=True))
        look = {
            "color": style.COLOURS[k % len(style.COLOURS)],
            "marker": style.MARKERS[k % len(style.MARKERS)] if len(x) <= _MOST_MARKERS else "",
            "markersize": 3.5,
            "label": ", ".join(_setting(value[dim][i]) for dim, i in at.items()) or None,
            **options,
        }
        y, dy = (np.atleast_1d(part.isel(at).values)[order] for part in (value, error))
        if ordered and not scaling:
            style.band(ax, x[order], y, dy, **look)
        else:
            look |= {"linestyle": "none", "marker": look["marker"] or "."}
            ax.errorbar(x[order], y, np.nan_to_num(dy), **look)
        for j, theory in enumerate(theories):
            line = _averaged(result, f"{name}_{theory}", along)[0].broadcast_like(value).isel(at)
            ax.plot(
                x[order],
                np.atleast_1d(line.values)[order],
                color=look["color"] if others else style.theory_look(theory)["color"],
                linestyle=style.theory_look(theory)["linestyle"] if ordered else "none",
                marker="" if ordered else style.MARKERS[1 + j % 7],
                fillstyle="none",
                label=None if k else style.escaped(style.theory_title(theory)),
            )
    if annotate and along == "infection_rate":
        _thresholds(result, ax, x)
    ax.set_ylabel(style.title_of(name))
    style.number_log_axes(ax)
    if annotate and count <= _MOST_NAMED and ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")


def _averaged(result: xr.Dataset, name: str, keep: str | None) -> tuple[xr.DataArray, xr.DataArray]:
    value = result[name].astype(np.float64)
    error = result.get(f"{name}_error", xr.zeros_like(value))
    for dim in (dim for dim in _REPEATS if dim in value.dims and dim != keep):
        value, error = xr.apply_ufunc(
            mean_of_repeats,
            value,
            error,
            kwargs={"axis": -1},
            input_core_dims=[[dim], [dim]],
            output_core_dims=[[], []],
        )
    return value, error


def _abscissa(value: xr.DataArray, along: str | None, name: str) -> Any:
    if along is not None and along not in value.dims:
        dims = ", ".join(map(str, value.dims)) or "none"
        raise InputError(f"plot: {name} has no axis x={along!r}; its axes are: {dims}")
    long = [dim for dim in value.dims if value.sizes[dim] > 1]
    longest = max(value.dims, key=lambda dim: value.sizes[dim], default=None)
    if longest is not None and value.sizes[longest] > _MOST_LINES:
        return along or longest
    return along or next((dim for dim in _ABSCISSAS if dim in long), longest)


def _places(ax: Any, value: xr.DataArray, along: Any, logarithmic: bool) -> tuple[Any, bool]:
    """Where the points go, and whether a line between them means anything."""
    if along is None:
        ax.set_xticks([])
        return np.zeros(1), False
    x = value[along].values
    ax.set_xlabel(style.title_of(along))
    if x.dtype.kind in "iuf" and along not in ("node", *_REPEATS):
        steps = np.diff(np.sort(x))
        if x.min() > 0 and (logarithmic or (len(x) > 2 and steps[-1] > 20 * steps[0])):
            ax.set_xscale("log")
        return x, len(x) > 1
    if len(x) <= 30:
        ax.set_xticks(range(len(x)), [style.escaped(label, 20) for label in x], rotation=90)
    return np.arange(len(x)), False


def _setting(coordinate: xr.DataArray) -> str:
    value = coordinate.item()
    text = f"{value:.5g}" if isinstance(value, float) else style.escaped(value)
    return f"{style.title_of(str(coordinate.name))} = {text}"


def _theory_names(result: xr.Dataset) -> list[str]:
    if "theory" in result.coords:  # `onset` and `size_scaling` keep their theories along an axis
        return []
    names = map(str, result.data_vars)
    return [name.removeprefix("threshold_") for name in names if name.startswith("threshold_")]


def _thresholds(result: xr.Dataset, ax: Any, x: Any) -> None:
    for theory in _theory_names(result):
        values = np.unique(result[f"threshold_{theory}"].values)
        if len(values) == 1 and x.min() <= values[0] <= x.max():
            ax.axvline(
                values[0],
                **style.theory_look(theory),
                linewidth=0.7,
                label=style.escaped(f"{style.theory_title(theory)} threshold"),
            )
