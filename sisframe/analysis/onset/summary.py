"""Says in plain words what a search found."""

import math
import re
from typing import Any

import xarray as xr

from sisframe.plotting.style import field_symbol, rounded, theory_in_words

_ORDINALS = ("A", "A second", "A third", "A fourth")


def summary_of(result: xr.Dataset) -> str:
    """A line for each stage, then one for the theories and one for what is left open."""
    if "bistable_from" in result:
        return "\n".join(filter(None, [*_two_branches(result), _left_open(result)]))
    stages = [result.isel(transition=k) for k in range(result.sizes["transition"])]
    lines = [" ".join(_stage(stage, k)) for k, stage in enumerate(stages)] or [_nothing(result)]
    return "\n".join(filter(None, [*lines, _theories(result), _left_open(result)]))


def _count(number: float) -> str:
    return f"{number:,.0f}".replace(",", " " if number >= 1e4 else "")


def _at(data: xr.Dataset, name: str) -> str:
    return f"{field_symbol(data)} = {rounded(data[name].item(), data[f'{name}_error'].item())}"


def _stage(stage: xr.Dataset, k: int) -> list[str]:
    earlier = "" if k else _lasting_before(stage)
    if k or earlier:
        which = _ORDINALS[k] if k < len(_ORDINALS) else "Another"
        sentences = [
            earlier,
            f"{which} stage follows at {_at(stage, 'position')}.",
            _joining(stage),
        ]
    else:
        verb = "persists from" if stage.attrs["rises"] else "persists below"
        opening = f"The infection {verb} {_at(stage, 'position')}{_meaning(stage)}."
        sentences = [opening, _living(stage)]
    return [each for each in (*sentences, _checks(stage), _immunized(stage, k)) if each]


def _meaning(data: xr.Dataset) -> str:
    return " (λ is the infection rate over the recovery rate)" * (field_symbol(data) == "λ")


def _lasting_before(first: xr.Dataset) -> str:
    """A sentence, if the infection is long-lived before the first peak of χ."""
    sign, values = 1 if first.attrs["rises"] else -1, first[first.attrs["vary"]].values
    if first.qs_lifespan_is_lower_bound.values[::sign][0]:
        start = f"{field_symbol(first)} = {values[::sign][0]:.3g}{_meaning(first)}"
        return f"The infection is already long-lived at {start}, where the search began."
    gap = sign * (first.position - first.qs_lifespan_divergence)
    if not gap > 2 * (first.position_error + first.qs_lifespan_divergence_error):
        return ""
    start = f"{_at(first, 'qs_lifespan_divergence')}{_meaning(first)}"
    return f"The infection sets in gradually, and lasts for 10⁴ infectious periods at {start}."


def _living(stage: xr.Dataset) -> str:
    n_nodes, driver = stage.attrs["n_nodes"], stage.driver.item()
    carriers = min(float(f"{stage.carriers.item():.2g}"), n_nodes)
    size = f"about {_count(carriers)} of" if carriers < n_nodes else "nearly all"
    where = ", spread over the network at large" if driver == "bulk" else ""
    where += f", around {_seat(stage)}" if stage.seat_size.item() else ""
    return f"At first it lives on {size} {_count(n_nodes)} nodes{where}."


def _joining(stage: xr.Dataset) -> str:
    who = _seat(stage) if stage.seat_size.item() else "the network at large"
    return f"There {who} switches on." if stage.driver.item() else ""


def _seat(stage: xr.Dataset) -> str:
    size, keys = stage.seat_size.item(), stage.key_nodes.item()
    if stage.driver.item() == "hub":
        return f"the hub {keys} with its {_count(size - 1)} neighbours"
    return f"a cluster of {_count(size)} nodes (led by {re.sub(r' and [0-9]+ more$', '', keys)})"


def _moved(stage: xr.Dataset, name: str) -> str | None:
    """Where a changed network switches on, as the end of a sentence. None if that is not known."""
    value, error = stage[name].item(), stage[f"{name}_error"].item()
    if math.isnan(value):
        return None
    if value in (0, math.inf):
        return "at no rate"
    if math.isnan(error):
        side = "above" if stage.attrs["rises"] else "below"
        return f"only {side} {field_symbol(stage)} = {value:.2g}"
    return f"at {_at(stage, name)}"


def _checks(stage: xr.Dataset) -> str:
    if not stage.seat_size.item():
        return ""
    alone, without = (_moved(stage, f"position_{x}") for x in ("seat_alone", "without_seat"))
    if stage.seat_size.item() == stage.attrs["n_nodes"]:
        return "That is the whole network."
    if not (alone and without):
        return "Simulating that part alone, and the rest without it, was inconclusive."
    text = f"Alone, that part switches on {alone}, and the rest without it {without}"
    return text + ("." if stage.seat_confirmed else ", which does not single it out.")


def _immunized(stage: xr.Dataset, k: int) -> str:
    count = int(stage.is_key_node.sum())
    if not count:
        return ""
    who = "that hub" if stage.driver.item() == "hub" else f"the {count} most exposed nodes"
    who = "the most exposed node" if who.startswith("the 1 ") else who
    if stage.position_immunized.item() in (0, math.inf):
        return f"With {who} immunized{' as well' * bool(k)}, no epidemic can last."
    if not (moved := _moved(stage, "position_immunized")):
        return f"Where the onset lies with {who} immunized was too costly to find."
    return f"With {who} immunized{' as well' * bool(k)}, the onset comes {moved}."


def _two_branches(result: xr.Dataset) -> list[str]:
    rises = result.attrs["rises"]
    lasts, ignites = ("bistable_from", "bistable_to")[:: 1 if rises else -1]
    beyond = "from" if rises else "below"
    upper = result.prevalence_upper.dropna(result.attrs["vary"])
    share = (
        f", with about {upper[0 if rises else -1].item():.0%} of the nodes infected"
        if len(upper)
        else ""
    )
    lines = [
        f"The model is bistable: it switches on with a jump. A widespread infection persists "
        f"{beyond} {_at(result, lasts)}{share}."
    ]
    if result[ignites].item() in (0, math.inf):
        return [*lines, "A single infected node ignited it at no value that was tried."]
    return [
        *lines,
        f"A single infected node ignites it only {beyond} {_at(result, ignites)}. Between the two, "
        "the outcome depends on how many are infected at the start.",
    ]


def _nothing(result: xr.Dataset) -> str:
    values = result[result.attrs["vary"]].values
    if not len(values):
        return "Nothing was measured."
    span = f"{field_symbol(result)} = {values[0]:.3g} and {values[-1]:.3g}"
    return f"No onset stands clear of the noise between {span}."


def miss_in_words(miss: Any) -> str:
    """A theory's threshold over the measured one, less 1, such as "4% low"."""
    if abs(miss) < 0.005:
        return "within 0.5%"
    if miss >= 1:
        return f"{1 + miss:.1f} times as high"
    return f"{abs(miss):.0%} {'high' if miss > 0 else 'low'}"


def _theories(result: xr.Dataset) -> str:
    if not (result.sizes["theory"] and result.sizes["transition"]):
        return ""
    name, first = result.nearest_theory.values[0], result.position.values[0]
    miss = miss_in_words(result.threshold.sel(theory=name).item() / first - 1)
    which = " to the first stage" * (result.sizes["transition"] > 1)
    return f"The nearest theory{which}, {theory_in_words(name)}, is {miss}."


def _left_open(result: xr.Dataset) -> str:
    if result.sizes["unresolved"]:
        low, high = result.unresolved_from.min().item(), result.unresolved_to.max().item()
        span = f"{field_symbol(result)} = {low:.3g} and {high:.3g}"
        return f"Some values between {span} are unresolved, so a stage may be missing there."
    return "" if result.attrs["ended_by"] == "precision" else "The search was cut short."
