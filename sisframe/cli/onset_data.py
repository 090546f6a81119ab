"""An `onset` result as JSON and as tables for CSV."""

from typing import Any

import xarray as xr

from sisframe.plotting.style import field_of
from sisframe.reporting.tables import each_along, half_on


def tidy(result: xr.Dataset, dim: str) -> Any:
    """A pandas table of all that lies along one axis alone."""
    return (
        result[[name for name in result if result[name].dims == (dim,)]]
        .to_dataframe()
        .reset_index()
    )


def onset_json(result: xr.Dataset) -> dict[str, Any]:
    """All but the curves, as lists and dicts."""

    def scalars(data: xr.Dataset, dims: tuple[str, ...]) -> dict[str, Any]:
        return {str(name): data[name].item() for name in result if result[name].dims == dims}

    transitions = [
        scalars(stage, ("transition",))
        | {
            "hubs": result.hub.values[stage.switches_on].tolist(),
            "key_nodes": result.node.values[stage.is_key_node].tolist(),
        }
        for stage in each_along(result, "transition")
    ]
    unresolved = [
        {k.removeprefix("unresolved_"): v for k, v in scalars(gap, ("unresolved",)).items()}
        for gap in each_along(result, "unresolved")
    ]
    by_part = [name for name in result if "part" in result[name].dims]
    parts = [
        {name: part[name].item() for name in (field_of(result), *by_part)}
        for part in map(half_on, each_along(result, "part"))
    ]
    facts = ("n_nodes", "n_edges", "seed", "precision", "ended_by", "events", "sisframe_version")
    return {
        "summary": result.attrs["summary"],
        "vary": field_of(result),
        "lasting": [
            {"lasting": each.lasting.item(), **scalars(each, ("lasting",))}
            for each in each_along(result, "lasting")
        ],
        "transitions": transitions,
        "thresholds": result.threshold.to_series().to_dict(),
        **scalars(result, ()),
        "unresolved": unresolved,
        "slow_parts": parts,
        **{name: result.attrs[name] for name in facts},
    }
