"""What has finished in a store, as a Dataset. It needs none of the experiment's components."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from sisframe.core.provenance import digest
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.execution.runs.dataset import absent, gather, with_record
from sisframe.execution.runs.run import Outcome
from sisframe.execution.store.folder import MANIFEST, Store, StoredPoint, read_manifest
from sisframe.fields import is_number
from sisframe.support import literals
from sisframe.support.stale_reads import exists, modified

_REPEAT_AXES = {"sample": "network", "replica": "replica"}  # by the field of `Task` that counts


def load_store(folder: Path) -> xr.Dataset:
    """The finished points of the store in `folder`, or in its subfolder `store`."""
    if not exists(folder / MANIFEST) and exists(folder / "store" / MANIFEST):
        folder = folder / "store"
    manifest = read_manifest(folder)
    if manifest is None and exists(folder / "points"):
        raise InputError(
            f"{folder / MANIFEST} is damaged or missing; repeat the call that made the store, "
            "which repairs it and keeps the finished points"
        )
    if manifest is None:
        raise InputError(f"{folder} is a folder but no store; give a store, or a result's file")
    store, about = Store(folder, digest(manifest["experiment"])), manifest["about"]
    files = sorted(store.point_files(), key=lambda path: modified(path) or 0.0)
    points = [point for path in files if (point := store.read_point(path.stem))]
    if damaged := len(files) - len(points):
        warnings.warn(
            f"{damaged} of the points in {folder} are damaged and were left out; "
            "repeat the call to make them again",
            RuntimeWarning,
            stacklevel=3,
        )
    if "axes" not in about:
        return _listed(points)
    return _on_grid([p for p in points if p.place is not None and "settings" not in p.place], about)


def _on_grid(points: Sequence[StoredPoint], about: Mapping[str, Any]) -> xr.Dataset:
    """A sweep's points. The place of each maps the swept fields to (position, coordinate)."""
    places: list[Any] = [point.place for point in points]
    names = dict(about["axes"])
    names |= {name: axis for name, axis in _REPEAT_AXES.items() if any(name in p for p in places)}
    axes, columns = {}, []
    for field, axis in names.items():
        column = [literals.decode(place.get(field, [0, 0])) for place in places]
        values = list(dict.fromkeys(value for _, value in sorted(column, key=lambda at: at[0])))
        axes[axis] = sorted(values) if all(map(is_number, values)) else values
        columns.append([value for _, value in column])
    found = {tuple(column[k] for column in columns): p.outcome for k, p in enumerate(points)}
    cells = itertools.product(*axes.values())
    result = gather(axes, [found.get(cell) or absent("not finished") for cell in cells])
    record = {**about["record"], "sweep": [[axis, values] for axis, values in axes.items()]}
    return with_record(result, about["attributes"], record, {point.release for point in points})


def _by_rate(point: StoredPoint) -> list[tuple[Outcome, dict[str, Any]]]:
    """The outcome and the settings at each of the rates that the point's run has measured."""
    outcome, rate = point.outcome, "infection_rate"
    settings = (point.place or {}).get("settings", {})
    along = {name: v for name, v in outcome.variables.items() if rate in v.axes}
    if not along:
        return [(outcome, settings)]
    shared = {name: variable for name, variable in outcome.variables.items() if not variable.axes}

    def at(variable: Variable, k: int) -> Variable:
        axes = {name: values for name, values in variable.axes.items() if name != rate}
        error = None if variable.error is None else variable.error[k]
        return attrs.evolve(variable, value=variable.value[k], error=error, axes=axes)

    return [
        (
            outcome._replace(variables=shared | {n: at(v, k) for n, v in along.items()}),
            settings | {rate: value},
        )
        for k, value in enumerate(next(iter(along.values())).axes[rate])
    ]


def _listed(points: Sequence[StoredPoint]) -> xr.Dataset:
    """The points of a search lie on no grid. Each has the settings in which they differ."""
    rows = [row for point in points for row in _by_rate(point)]
    settings = [each for _, each in rows]
    result = gather({"point": list(range(len(rows)))}, [outcome for outcome, _ in rows])
    result = result.drop_vars("engine", errors="ignore")
    for name in dict.fromkeys(name for each in settings for name in each):
        values = [each.get(name) for each in settings]
        if (name == "infection_rate" or len(set(map(repr, values))) > 1) and name not in result:
            numeric = all(value is None or is_number(value) for value in values)
            plain = [float("nan") if value is None else value for value in values]
            result.coords[name] = "point", plain if numeric else list(map(str, values))
    return result
