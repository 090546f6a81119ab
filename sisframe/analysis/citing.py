"""Says which papers describe the methods behind a result."""

import json
import warnings
from collections.abc import Iterator
from typing import Any

import xarray as xr

from sisframe import registry
from sisframe.core import sources
from sisframe.core.description import Description, descendants
from sisframe.errors import InputError
from sisframe.support.stable_names import stable_name
from sisframe.theories import Theory

_NO_METHODS = ("Network", "Schedule", "Intervention")  # in a record, but no components


def cite(result: xr.Dataset) -> str:
    """The papers to cite for the methods that `result` used, a line each, with what each is for.

    It takes the result of `onset`, `size_scaling`, a sweep or a run, also from `load`.

    >>> model, sampler = sf.dynamics.MarkovSIS(0.3), sf.samplers.Quasistationary(100, 3000)
    >>> print(sf.cite(sf.Simulation(sf.graphs.Star(20), model, sampler, seed=1).run()))
    sisframe ...
    de Oliveira and Dickman, Phys. Rev. E 71, 016129 (2005): for Quasistationary
    """
    try:
        record = json.loads(result.attrs["provenance"])
        version = record["versions"]["sisframe"]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            "cite: this has no attribute 'provenance'; give a whole result of sisframe"
        ) from None
    classes, uses = _classes(), dict[str, dict[str, None]]()
    names = [*_named(record), *_theories_shown(result, classes)]
    if result.attrs.get("kind") in ("onset", "size_scaling") and "bistable_from" not in result:
        uses[sources.MATA_2015] = {"stages as peaks of the susceptibility": None}
        names += _samplers_of_onset(result)
    for name in names:
        papers = getattr(classes.get(name), "citations", ())
        for paper in papers if isinstance(papers, tuple) else ():
            uses.setdefault(paper, {})[name] = None
    lines = [f"{paper}: for {', '.join(names)}" for paper, names in uses.items()]
    unknown = [name for name in dict.fromkeys(names) if name not in {*classes, *_NO_METHODS}]
    lines += [f"{name} is not installed here, so its papers are unknown" for name in unknown]
    return "\n".join([f"sisframe {version}", *lines])


def _classes() -> dict[str, type]:
    """Every component that is installed or has been defined, by the name in a result's record."""
    with warnings.catch_warnings(action="ignore"):  # a broken plugin is not this result's concern
        installed = [
            entry.component for kind in registry.BASES for entry in registry.available(kind)
        ]
    return {stable_name(cls): cls for cls in (*descendants(Description), *installed)}


def _named(record: Any) -> Iterator[str]:
    if isinstance(record, dict):
        yield from [record["class"]] if isinstance(record.get("class"), str) else []
        record = [*record.values()]
    for item in record if isinstance(record, list) else ():
        yield from _named(item)


def _theories_shown(result: xr.Dataset, classes: dict[str, type]) -> list[str]:
    shown = {*result["theory"].values.tolist()} if "theory" in result.coords else set()
    own = {name: vars(cls) for name, cls in classes.items() if issubclass(cls, Theory)}
    return [
        name
        for name, members in own.items()
        if shown & {*members.get("shown_in_onset", ()), *members.get("short_labels", ())}
    ]


def _samplers_of_onset(result: xr.Dataset) -> list[str]:
    switching = "method" in result and (result["method"] == "switching").any()
    split = switching or (
        "qs_lifespan_by_splitting" in result and result["qs_lifespan_by_splitting"].any()
    )
    return [
        "Quasistationary",
        *["Splitting"] * bool(split),
        *["Lifespan"] * ("lifespan_peak" in result),
    ]
