"""Gathers the outcomes of a grid into an xarray Dataset."""

import json
import traceback
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sisframe.core.provenance import describe, shown, versions
from sisframe.core.variable import Variable
from sisframe.errors import ConvergenceWarning
from sisframe.execution.runs.run import Outcome
from sisframe.execution.runs.task import Task
from sisframe.fields import whole

_LONGEST_ATTRIBUTE = 2000  # characters; attributes are for reading, and `provenance` has the rest


def gather(axes: Mapping[str, list[Any]], outcomes: Sequence[Outcome]) -> xr.Dataset:
    """One Dataset over the grid's axes. What a point lacks is NaN, or empty text."""
    points = [
        {
            **outcome.variables,
            "converged": Variable(not outcome.doubts, description="no reason for doubt was found"),
            "doubts": Variable("; ".join(outcome.doubts), description="why it has not converged"),
        }
        for outcome in outcomes
    ]
    own_axes = _own_axes(points)
    # `n` and `degree` are both fields of graphs and axes of results.
    renamed = {axis: f"{axis}_axis" if axis in axes else axis for axis in own_axes}
    shape, data = tuple(map(len, axes.values())), {}
    for name in dict.fromkeys(name for point in points for name in point):
        column = [point.get(name) for point in points]
        first = next(variable for variable in column if variable is not None)
        dims = (*axes, *(renamed[axis] for axis in first.axes))
        name = f"{name}_measured" if name in axes else name
        parts = {"value": (name, first.description)}
        if first.error is not None:
            parts["error"] = (f"{name}_error", f"standard error of {name}")
        for part, (label, text) in parts.items():
            values = _stack(column, part, [own_axes[axis] for axis in first.axes])
            about = {"description": text} if text else {}
            data[label] = (dims, values.reshape(shape + values.shape[1:]), about)
    coords = {**axes, **{renamed[axis]: index.to_numpy() for axis, index in own_axes.items()}}
    # The pass of a coupled sweep that a point came from labels it, and is no estimate.
    with pd.option_context("mode.string_storage", "python"):  # pyarrow's refuses some labels
        return xr.Dataset(data, coords).set_coords({"coupled_pass"} & set(data))


def _index(values: Any) -> pd.Index:
    if isinstance(values, np.ndarray):
        return pd.Index(values, dtype=object if values.dtype.kind in "OU" else values.dtype)
    return pd.Index(values, tupleize_cols=False)


def _own_axes(points: Sequence[Mapping[str, Variable]]) -> dict[str, pd.Index]:
    found: dict[str, pd.Index] = {}
    for variable in (variable for point in points for variable in point.values()):
        for axis, values in variable.axes.items():
            index = _index(values)
            if not found.setdefault(axis, index).equals(index):
                sort = False if index.dtype == object else None  # labels may have no order
                found[axis] = found[axis].union(index, sort=sort)
    return found


def _stack(column: Sequence[Variable | None], part: str, indexes: list[pd.Index]) -> NDArray[Any]:
    shape = tuple(map(len, indexes))
    arrays = {k: np.asarray(getattr(v, part)) for k, v in enumerate(column) if v is not None}
    text = any(array.dtype.kind in "OU" for array in arrays.values())
    full = len(arrays) == len(column) and all(array.shape == shape for array in arrays.values())
    if text:
        stacked = np.full((len(column), *shape), "", dtype=object)
    elif full:
        dtype = np.result_type(*{array.dtype for array in arrays.values()})
        stacked = np.empty((len(column), *shape), dtype)
    else:
        stacked = np.full((len(column), *shape), np.nan)
    for k, array in arrays.items():
        own = [_index(values) for values in column[k].axes.values()]  # type: ignore[union-attr]
        if all(index.equals(mine) for index, mine in zip(indexes, own, strict=True)):
            stacked[k, ...] = array
        else:
            places = [index.get_indexer(mine) for index, mine in zip(indexes, own, strict=True)]
            stacked[k][np.ix_(*places)] = array
    return stacked


def absent(reason: str) -> Outcome:
    """The outcome of a point that has no estimates, with the reason as its doubt."""
    return Outcome({}, [reason], [])


def record_of(base: Task) -> tuple[dict[str, Any], dict[str, Any]]:
    """A result's attributes, and the record of what it takes to run it again, as JSON data."""
    parts = {role: getattr(base, role) for role in ("graph", "dynamics", "sampler")}
    parts |= {"observers": list(base.observers), "theories": list(base.theories)}
    parts |= {"interventions": list(base.interventions)} if base.interventions else {}
    record = {role: describe(part) for role, part in parts.items()}
    attributes = {role: _brief(shown(part)) for role, part in parts.items()}
    return (
        {**attributes, "seed": base.seed, "sisframe_version": versions()["sisframe"]},
        {**record, "seed": base.seed, "versions": versions()},
    )


def with_record(
    result: xr.Dataset,
    attributes: Mapping[str, Any],
    record: Mapping[str, Any],
    releases: Iterable[str] = (),
) -> xr.Dataset:
    """Attach what `record_of` gave. `releases` are those of sisframe that made stored points."""
    record = dict(record)
    if others := sorted({*releases} - {record["versions"]["sisframe"]}):
        record["other_sisframe_versions"] = others
    result.attrs.update(attributes)
    if "engine" in result:  # points that an earlier release stored do not name theirs
        result.attrs["engine"] = ", ".join(sorted({*result["engine"].values.flat} - {""}))
        result = result.drop_vars("engine")
    for name in ("n_nodes", "network_fingerprint"):
        values = result[name].values.ravel().tolist() if name in result else []
        if len(distinct := {value for value in values if value and value == value}) == 1:
            result = result.drop_vars(name)
            result.attrs[name] = record[name] = whole(distinct.pop())
    result.attrs["provenance"] = json.dumps(record)
    return result


def _brief(text: str) -> str:
    return text if len(text) <= _LONGEST_ATTRIBUTE else text[:_LONGEST_ATTRIBUTE] + "…"


def warn_of_doubts(axes: Mapping[str, list[Any]], outcomes: Sequence[Outcome]) -> None:
    """One warning for the points that have not converged, and for up to three other remarks."""
    doubtful = [k for k, outcome in enumerate(outcomes) if outcome.doubts and outcome.variables]
    messages = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))[:3]
    if doubtful:
        where = _where(axes, doubtful[0])
        reasons = "; ".join(outcomes[doubtful[0]].doubts)
        messages.append(
            f"{len(doubtful)} of {len(outcomes)} points have not converged (see `converged` and "
            f"`doubts`); at {where}: {reasons}"
            if axes
            else f"the run has not converged: {reasons}"
        )
    for message in messages:
        warnings.warn(message, ConvergenceWarning, stacklevel=4)


def _where(axes: Mapping[str, list[Any]], index: int) -> str:
    place = np.unravel_index(index, tuple(map(len, axes.values()))) if axes else ()
    return ", ".join(f"{axis}={axes[axis][k]}" for axis, k in zip(axes, place, strict=True))


def without_failures(axes: Mapping[str, list[Any]], results: Sequence[Any]) -> list[Outcome]:
    """The outcomes, with a gap and a warning for each error. Raises the first if all are errors."""
    errors = {k: error for k, error in enumerate(results) if isinstance(error, BaseException)}
    if not errors:
        return list(results)
    first = min(errors)
    if len(errors) == len(results):
        raise errors[first]
    trace = "".join(traceback.format_exception(errors[first], limit=-3)).rstrip()
    warnings.warn(
        f"{len(errors)} of {len(results)} points failed and are NaN (see `failed` and `doubts`); "
        f"at {_where(axes, first)}:\n{trace}",
        RuntimeWarning,
        stacklevel=4,
    )
    return [
        absent(f"failed with {type(found).__name__}: {found}") if k in errors else found
        for k, found in enumerate(results)
    ]
