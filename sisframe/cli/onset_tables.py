"""An `onset` result as tables and as JSON. The terminal and the report show the same tables."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sisframe.analysis.onset.branches import GENERATIONS, OUTBREAKS
from sisframe.analysis.onset.summary import miss_in_words
from sisframe.plotting.style import field_of, field_symbol, theory_in_words, theory_title

_SYMBOLS = {"prevalence": "ρ", "participation_ratio": "Φ", "qs_lifespan": "τ_qs"}
_SWITCHING = ("ignition rate", "extinction rate")


class TextTable(NamedTuple):
    """A titled table whose cells are plain text. The `note` explains its symbols."""

    title: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


def format_estimate(value: float, error: float) -> str:
    """The value, to the second digit of its error."""
    if not math.isfinite(value):
        return "unknown"
    if not (math.isfinite(error) and error > 0):
        return f"{value:.3g}"
    digits = 1 - math.floor(math.log10(error))
    if digits > 8 or digits < -3:
        shown = digits + 1 + math.floor(math.log10(max(abs(value), error)))
        return f"{value:.{min(shown, 4)}g} ± {error:.2g}"
    return " ± ".join(f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, error))


def _each(result: xr.Dataset, dim: str) -> list[xr.Dataset]:
    return [result.isel({dim: k}) for k in range(result.sizes[dim])]


def _cell(data: xr.Dataset, name: str) -> str:
    value = data[name].item()
    if data.get(f"{name}_is_lower_bound", False):
        return f"> {value:.2g}"
    return format_estimate(value, data[f"{name}_error"].item())


def tables(result: xr.Dataset) -> list[TextTable]:
    """Each table that has rows, and always the first."""
    symbol, stages = field_symbol(result), _each(result, "transition")
    if "bistable_from" in result:
        return [_bistable_range(result, symbol)]
    found = [
        _transitions(stages, symbol),
        TextTable(
            "Thresholds",
            ("from", symbol, "miss"),
            _thresholds(result),
            "A theory's miss is from the nearest measured peak.",
        ),
        _changed_networks(stages, symbol),
        TextTable(
            "On either side of each peak",
            ("#", "side", symbol, *_SYMBOLS.values()),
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
            "ρ is the share of nodes infected, Φ the share that takes part (the participation "
            "ratio), and τ_qs the mean time to extinction.",
        ),
        TextTable(
            "Parts that switch slowly, at the rate where each is nearest to half on",
            ("around node", symbol, "infected when on", "share on", *_SWITCHING),
            [_part_row(_half_on(part)) for part in _each(result, "part")],
        ),
        TextTable(
            "Unresolved: a transition may lie in these ranges",
            (f"from {symbol}", f"to {symbol}", "reason", "hubs in doubt"),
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


def _bistable_range(result: xr.Dataset, symbol: str) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            f"measured: bistable {end}",
            "no end found" if result[name].item() in (0, math.inf) else _cell(result, name),
        )
        for end, name in (("from", "bistable_from"), ("to", "bistable_to"))
    ]
    for theory in _each(result, "theory"):
        words = theory_in_words(theory.theory.item())
        rows.append((f"theory: invasion by the {words}", f"{theory.threshold.item():.4g}"))
    note = (
        f"In this range an infection of all nodes lasts for {GENERATIONS} recoveries a node, while "
        f"none of {OUTBREAKS} outbreaks from single nodes takes hold. Errors are one standard "
        "error."
    )
    return TextTable("The bistable range", ("what", symbol), rows, note)


def _transitions(stages: list[xr.Dataset], symbol: str) -> TextTable:
    note = "χ, the susceptibility, is the variance of the number infected over its mean."
    if stages:
        note += (
            " Each transition is a peak of it. The driver is a hub (one node and its neighbours), "
            "a cluster (a small, linked part) or the bulk. Carriers are the nodes that take part. "
            "The kind says how widely the infection has spread just past the peak. Errors are one "
            "standard error."
        )
    return TextTable(
        "Transitions" if stages else "No peak of χ stands clear of the noise",
        ("#", symbol, "χ", "driver", "carriers", "kind", "hubs that switch on"),
        [
            (
                str(stage.transition.item()),
                _cell(stage, "position"),
                _cell(stage, "height"),
                stage.driver.item() or "not checked",
                f"{float(f'{stage.carriers.item():.2g}'):.0f}",
                stage.kind.item(),
                stage.hubs.item() or "none",
            )
            for stage in stages
        ],
        note,
    )


def _changed_networks(stages: list[xr.Dataset], symbol: str) -> TextTable:
    def cell(stage: xr.Dataset, name: str) -> str:
        value, error = stage[name].item(), stage[f"{name}_error"].item()
        if math.isnan(value) or value in (0, math.inf):
            return "not found" if math.isnan(value) else "never"
        bound = "><"[not stage.attrs["rises"]]
        return f"{bound} {value:.2g}" if math.isnan(error) else format_estimate(value, error)

    return TextTable(
        "Seats",
        ("#", "seat", "seat alone", "without it", "key nodes", "with those immunized"),
        [
            (
                str(stage.transition.item()),
                f"{size} nodes" if (size := stage.seat_size.item()) else "the bulk",
                *(
                    cell(stage, f"position_{x}") if size else ""
                    for x in ("seat_alone", "without_seat")
                ),
                stage.key_nodes.item(),
                cell(stage, "position_immunized"),
            )
            for stage in stages
            if stage.driver.item()
        ],
        f"A seat is the part that sustains a stage. Each number is the {symbol} of the first peak "
        "on a changed network. Earlier seats and key nodes stay out.",
    )


def _half_on(part: xr.Dataset) -> xr.Dataset:
    return part.isel(abs(part.part_share_on - 0.5).argmin([field_of(part)]))


def _part_row(part: xr.Dataset) -> tuple[str, ...]:
    def rate(name: str) -> str:
        value, error = part[name].item(), part[f"{name}_error"].item()
        if math.isnan(error):
            return "not needed" if math.isnan(value) else f"< {value:.1g}"
        return f"{value:.2g} ± {error / value:.0%}"

    return (
        part.part_centre.item(),
        f"{part[field_of(part)].item():.4g}",
        f"{part.part_infected.item():.0f}",
        f"{part.part_share_on.item():.2f}",
        rate("ignition_rate"),
        rate("extinction_rate"),
    )


def _thresholds(result: xr.Dataset) -> list[tuple[str, ...]]:
    stages = _each(result, "transition")
    rows: list[tuple[str, ...]] = [
        (f"measured: peak {stage.transition.item()} of χ", _cell(stage, "position"), "")
        for stage in stages
    ]
    for theory in _each(result, "theory"):
        name, value = theory.theory.item(), theory.threshold.item()
        words, short = theory_in_words(name), theory_title(name)
        miss = miss_in_words(theory.threshold_miss.item()) if stages else ""
        if len(stages) > 1:
            miss += f" (peak {abs(np.log(result.position.values / value)).argmin() + 1})"
        rows.append((f"theory: {words}" + f" ({short})" * (short != words), f"{value:.4g}", miss))
    if "lifespan_peak" in result:
        rows.append(("also measured: longest outbreaks", _cell(result, "lifespan_peak"), ""))
    lasting = _cell(result, "qs_lifespan_divergence")
    return [*rows, ("also measured: lasts 10⁴ infectious periods", lasting, "")]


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
        for stage in _each(result, "transition")
    ]
    unresolved = [
        {k.removeprefix("unresolved_"): v for k, v in scalars(gap, ("unresolved",)).items()}
        for gap in _each(result, "unresolved")
    ]
    by_part = [name for name in result if "part" in result[name].dims]
    parts = [
        {name: part[name].item() for name in (field_of(result), *by_part)}
        for part in map(_half_on, _each(result, "part"))
    ]
    facts = ("n_nodes", "n_edges", "seed", "precision", "ended_by", "events", "sisframe_version")
    return {
        "summary": result.attrs["summary"],
        "vary": field_of(result),
        "transitions": transitions,
        "thresholds": result.threshold.to_series().to_dict(),
        **scalars(result, ()),
        "unresolved": unresolved,
        "slow_parts": parts,
        **{name: result.attrs[name] for name in facts},
    }
