"""An `onset` result as tables of text. The terminal and the report show the same tables."""

import math
import re

import numpy as np
import xarray as xr

from sisframe.analysis.onset.branches import GENERATIONS, OUTBREAKS
from sisframe.analysis.onset.wording import Wording, miss_in_words, roughly, whole
from sisframe.plotting.style import field_of, field_symbol, theory_in_words, theory_title
from sisframe.reporting.page import TextTable

_SYMBOLS = {"prevalence": "ρ", "participation_ratio": "Φ", "qs_lifespan": "τ_qs"}
_SWITCHING = ("ignition rate", "extinction rate")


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


def each_along(result: xr.Dataset, dim: str) -> list[xr.Dataset]:
    """The result at each point of an axis."""
    return [result.isel({dim: k}) for k in range(result.sizes[dim])]


def _cell(data: xr.Dataset, name: str) -> str:
    value = data[name].item()
    if data.get(f"{name}_is_lower_bound", False):
        return f"> {value:.2g}"
    return format_estimate(value, data[f"{name}_error"].item())


def tables(result: xr.Dataset) -> list[TextTable]:
    """The main table, and then each further one that has rows."""
    symbol, stages = field_symbol(result), each_along(result, "transition")
    if "bistable_from" in result:
        return [_bistable_range(result, symbol)]
    found = [
        _main(result),
        _transitions(stages, symbol),
        TextTable(
            "Thresholds",
            ("from", symbol, "miss"),
            _thresholds(result),
            "A theory's miss is from the nearest measured peak.",
        ),
        _changed_networks(result),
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
            [_part_row(half_on(part)) for part in each_along(result, "part")],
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
                for gap in each_along(result, "unresolved")
            ],
        ),
    ]
    return [table for table in found if table.rows or table is found[0]]


def _main(result: xr.Dataset) -> TextTable:
    """The stages and the rates from which it persists, in the order in which they are passed."""
    words, rows = Wording(result), []
    is_found = (result.persists_from.values > 0) & (result.persists_from.values < math.inf)
    for stage in each_along(result, "transition"):
        lasts = words.lifespan(stage, "qs_lifespan_at_peak", stage.position.item())
        what = f"stage {stage.transition.item()}"
        rows.append((stage, "position", what, stage.infected_at_peak, lasts, _driver(stage)))
    for point in each_along(result.isel(lasting=is_found), "lasting"):
        lasts = words.named_duration(point.lasting.item())
        rows.append((point, "persists_from", "persists", point.infected_when_persisting, lasts, ""))
    rows.sort(key=lambda row: row[0][row[1]].item(), reverse=not words.rises)
    unit = ("a minute" if words.is_timed else "a day",) * ("per_day" in result.attrs)
    periods = " (infectious periods)" * ("recovery_seconds" not in result.attrs)
    return TextTable(
        "The onset" if rows else "No stage was found",
        ("", words.symbol, *unit, "infected", f"lasts{periods}", "driven by"),
        [
            (
                what,
                _cell(data, name),
                *(words.everyday(data[name].item()).removesuffix(f" {each}") for each in unit),
                roughly(infected.item()) if infected > 0 else "",
                re.sub("^about | infectious periods?$", "", lasts),
                driver,
            )
            for data, name, what, infected, lasts, driver in rows
        ],
        "At a stage, a part of the network switches on, and the number infected fluctuates most. "
        "Errors are one standard error." * bool(rows),
    )


def _driver(stage: xr.Dataset) -> str:
    return {
        "hub": f"node {stage.key_nodes.item()}",
        "cluster": f"a cluster of {whole(stage.seat_size.item())} nodes",
        "bulk": "no small group",
    }.get(stage.driver.item(), "")


def _bistable_range(result: xr.Dataset, symbol: str) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            f"measured: bistable {end}",
            "no end found" if result[name].item() in (0, math.inf) else _cell(result, name),
        )
        for end, name in (("from", "bistable_from"), ("to", "bistable_to"))
    ]
    for theory in each_along(result, "theory"):
        words = theory_in_words(theory.theory.item())
        rows.append((f"theory: invasion by the {words}", f"{theory.threshold.item():.4g}"))
    note = (
        f"In this range an infection of all nodes lasts for {GENERATIONS} recoveries a node, while "
        f"none of {OUTBREAKS} outbreaks from single nodes takes hold. Errors are one standard "
        "error."
    )
    return TextTable("The bistable range", ("what", symbol), rows, note)


def _transitions(stages: list[xr.Dataset], symbol: str) -> TextTable:
    note = (
        "χ, the susceptibility, is the variance of the number infected over its mean. Each stage "
        "is a peak of it. The kind says how widely the infection has spread just past the peak."
    )
    return TextTable(
        "Peaks",
        ("#", symbol, "χ", "nodes that take part", "kind", "hubs that switch on"),
        [
            (
                str(stage.transition.item()),
                _cell(stage, "position"),
                _cell(stage, "height"),
                roughly(stage.carriers.item()),
                stage.kind.item(),
                stage.hubs.item() or "none",
            )
            for stage in stages
        ],
        note,
    )


def _changed_networks(result: xr.Dataset) -> TextTable:
    def cell(stage: xr.Dataset, name: str) -> str:
        value, error = stage[name].item(), stage[f"{name}_error"].item()
        if math.isnan(value) or value in (0, math.inf):
            return "not found" if math.isnan(value) else "never"
        bound = "><"[not stage.attrs["rises"]]
        return f"{bound} {value:.2g}" if math.isnan(error) else format_estimate(value, error)

    stages = [stage for stage in each_along(result, "transition") if stage.driver.item()]
    time = Wording(result).duration(result.reference_lifespan.item()) if stages else ""
    return TextTable(
        "Taking nodes away",
        (
            "#",
            "driven by",
            "those alone",
            "without them",
            "at highest risk",
            "those immunized",
            "largest piece left",
        ),
        [
            (
                str(stage.transition.item()),
                f"{size} nodes" if (size := stage.seat_size.item()) else "no small group",
                *(
                    cell(stage, f"position_{x}") if size else ""
                    for x in ("seat_alone", "without_seat")
                ),
                stage.key_nodes.item(),
                cell(stage, "position_immunized"),
                f"{stage.largest_component.item()} nodes",
            )
            for stage in stages
        ],
        f"Each number is the {field_symbol(result)} at which the infection lasts {time} on the "
        f"changed network; on the whole one that is {result.reference_position.item():.3g}. The "
        "nodes that are taken away for one stage are also away in the rows below it.",
    )


def half_on(part: xr.Dataset) -> xr.Dataset:
    """A slow part at the rate where it is nearest to half on."""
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
    stages = each_along(result, "transition")
    rows: list[tuple[str, ...]] = [
        (f"measured: peak {stage.transition.item()} of χ", _cell(stage, "position"), "")
        for stage in stages
    ]
    for theory in each_along(result, "theory"):
        name, value = theory.theory.item(), theory.threshold.item()
        words, short = theory_in_words(name), theory_title(name)
        miss = miss_in_words(theory.threshold_miss.item()) if stages else ""
        if len(stages) > 1:
            miss += f" (peak {abs(np.log(result.position.values / value)).argmin() + 1})"
        rows.append((f"theory: {words}" + f" ({short})" * (short != words), f"{value:.4g}", miss))
    if "lifespan_peak" in result:
        rows.append(("also measured: longest outbreaks", _cell(result, "lifespan_peak"), ""))
    return rows
