"""An `onset` result as tables and as JSON. The terminal and the report show the same tables."""

import math
from typing import Any, NamedTuple

import xarray as xr

from sisframe.plotting.style import theory_title

_SYMBOLS = {"prevalence": "ρ", "participation_ratio": "Φ", "qs_lifespan": "τ_qs"}


class TextTable(NamedTuple):
    """A titled table whose cells are plain text."""

    title: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]


def format_estimate(value: float, error: float) -> str:
    """The value, to the second digit of its error."""
    if not math.isfinite(value):
        return "unknown"
    if not (math.isfinite(error) and error > 0):
        return f"{value:.3g}"
    digits = 1 - math.floor(math.log10(error))
    if digits > 8 or digits < -3:
        return f"{value:.4g} ± {error:.2g}"
    return " ± ".join(f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, error))


def _each(result: xr.Dataset, dim: str) -> list[xr.Dataset]:
    return [result.isel({dim: k}) for k in range(result.sizes[dim])]


def _cell(data: xr.Dataset, name: str) -> str:
    value = data[name].item()
    if data.get(f"{name}_is_lower_bound", False):
        return f"> {value:.2g}"
    return format_estimate(value, data[f"{name}_error"].item())


def tables(result: xr.Dataset) -> list[TextTable]:
    """The transitions, the state on either side of each, the thresholds, and unresolved ranges."""
    stages = _each(result, "transition")
    found = [
        TextTable(
            "Transitions: peaks of the susceptibility χ, in λ = infection rate / recovery rate"
            if stages
            else "No peak of the susceptibility χ stands clear of the noise",
            ("#", "λ", "χ", "kind", "nearest theory", "hubs that switch on"),
            [
                (
                    str(stage.transition.item()),
                    _cell(stage, "position"),
                    _cell(stage, "height"),
                    stage.kind.item(),
                    theory_title(stage.nearest_theory.item()),
                    stage.hubs.item() or "none",
                )
                for stage in stages
            ],
        ),
        TextTable(
            "On either side: prevalence ρ, participation ratio Φ and lifespan τ_qs",
            ("#", "side", "λ", *_SYMBOLS.values()),
            [
                (
                    str(stage.transition.item()),
                    side,
                    f"{stage[f'rate_{side}'].item():.3g}",
                    *(_cell(stage, f"{name}_{side}") for name in _SYMBOLS),
                )
                for stage in stages
                for side in ("below", "above")
            ],
        ),
        TextTable(
            "Parts that switch slowly, at the rate where each is nearest to half on",
            (
                "around node",
                "λ",
                "infected when on",
                "share on",
                "ignition rate",
                "extinction rate",
            ),
            [_part_row(_half_on(part)) for part in _parts(result)],
        ),
        TextTable("Thresholds", ("from", "λ"), _thresholds(result)),
        TextTable(
            "Unresolved: a transition may lie in these ranges",
            ("from λ", "to λ", "reason", "hubs in doubt"),
            [
                (
                    f"{gap.unresolved_from.item():.3g}",
                    f"{gap.unresolved_to.item():.3g}",
                    gap.unresolved_reason.item(),
                    gap.unresolved_hubs.item(),
                )
                for gap in _each(result, "unresolved")
            ],
        ),
    ]
    return [table for table in found if table.rows or table is found[0]]


def _parts(result: xr.Dataset) -> list[xr.Dataset]:
    """Results of earlier releases have none."""
    return _each(result, "part") if "part" in result.dims else []


def _half_on(part: xr.Dataset) -> xr.Dataset:
    return part.isel(abs(part.part_share_on - 0.5).argmin(["infection_rate"]))


def _part_row(part: xr.Dataset) -> tuple[str, ...]:
    def rate(name: str) -> str:
        value, error = part[name].item(), part[f"{name}_error"].item()
        if math.isnan(error):
            return "not needed" if math.isnan(value) else f"< {value:.1g}"
        return f"{value:.2g} ± {error / value:.0%}"

    return (
        part.part_centre.item(),
        f"{part.infection_rate.item():.4g}",
        f"{part.part_infected.item():.0f}",
        f"{part.part_share_on.item():.2f}",
        rate("ignition_rate"),
        rate("extinction_rate"),
    )


def _thresholds(result: xr.Dataset) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        (f"theory: {theory_title(theory.theory.item())}", f"{theory.threshold.item():.4g}")
        for theory in _each(result, "theory")
    ]
    rows.append(("measured: τ_qs passes 10⁴", _cell(result, "qs_lifespan_divergence")))
    if "lifespan_peak" in result:
        rows.append(("measured: lifespan method's peak", _cell(result, "lifespan_peak")))
    return rows


def onset_json(result: xr.Dataset) -> dict[str, Any]:
    """All but the curves, as lists and dicts."""

    def scalars(data: xr.Dataset, dims: tuple[str, ...]) -> dict[str, Any]:
        return {str(name): data[name].item() for name in result if result[name].dims == dims}

    transitions = [
        scalars(stage, ("transition",)) | {"hubs": result.hub.values[stage.switches_on].tolist()}
        for stage in _each(result, "transition")
    ]
    unresolved = [
        {k.removeprefix("unresolved_"): v for k, v in scalars(gap, ("unresolved",)).items()}
        for gap in _each(result, "unresolved")
    ]
    by_part = [name for name in result if "part" in result[name].dims]
    parts = [
        {name: part[name].item() for name in ("infection_rate", *by_part)}
        for part in map(_half_on, _parts(result))
    ]
    facts = ("n_nodes", "n_edges", "seed", "precision", "ended_by", "events", "sisframe_version")
    return {
        "transitions": transitions,
        "thresholds": result.threshold.to_series().to_dict(),
        **scalars(result, ()),
        "unresolved": unresolved,
        "slow_parts": parts,
        **{name: result.attrs[name] for name in facts},
    }
