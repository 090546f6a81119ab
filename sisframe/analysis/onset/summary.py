"""Says in plain words what a search found."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from sisframe.analysis.onset.wording import Wording, clock_time, miss_in_words, whole
from sisframe.plotting.style import field_of, theory_in_words

_MOST_STAGES = 4  # that get a sentence each
_ESTABLISHED = 100  # infectious periods; a stage past such a lifespan only adds to the infection
_USUAL_THEORIES = ("qmf", "hmf", "infection_propagator", "aggregated_qmf")
_WIDESPREAD = 0.5  # the share of the nodes that take part


def summary_of(result: xr.Dataset) -> str:
    """Lines on from where it persists, on each stage, on the theories and on what is left open."""
    words = Wording(result)
    if "bistable_from" in result:
        body = _two_branches(result, words)
    else:
        body = [*_stages(result, words), _theories(result, words)]
    lines = [" ".join(_persistence(result, words)), *body, _left_open(result, words)]
    return "\n".join(filter(None, lines))


def beyond_the_curve(result: xr.Dataset, periods: float) -> xr.Dataset | None:
    """The curve's first point if it already lasts longer, or its last if that falls short."""
    if "qs_lifespan" not in result or not result.sizes[field := field_of(result)]:
        return None
    first, last = (result.isel({field: k}) for k in (0, -1)[:: 1 if result.attrs["rises"] else -1])
    if first.qs_lifespan > periods * first.infectious_period:
        return first
    shorter = last.qs_lifespan < periods * last.infectious_period
    return last if shorter and not last.qs_lifespan_is_lower_bound else None


def _persistence(result: xr.Dataset, words: Wording) -> list[str]:
    found, never, missing, ends = [], [], [], {}
    for periods in result.lasting.values:
        point, time = result.sel(lasting=periods), words.named_duration(periods)
        if point.persists_from.item() in (0, math.inf):
            never.append(time)
        elif np.isfinite(point.persists_from):
            side = "from" if words.rises else "below"
            found.append(f"for {time} {side} {words.estimate(point, 'persists_from')}")
        elif (end := beyond_the_curve(result, periods)) is not None:
            longer = bool(end.qs_lifespan > periods * end.infectious_period)
            ends[longer] = end[field_of(result)].item(), end
        else:
            missing.append(time)
    sentences = []
    if found:
        sentences.append(f"Once established, the infection persists on average {_listed(found)}.")
    if never:
        sentences.append(f"At no {words.symbol} does the infection persist for {never[0]}.")
    for longer, (value, end) in ends.items():
        where = f"{words.value(value)}, where the scan {'began' if longer else 'ended'}"
        lasts = words.lifespan(end, "qs_lifespan", value)
        verb = "already lasts" if longer else "lasts only"
        sentences.append(f"At {where}, the infection {verb} {lasts}.")
    if missing and result.sizes[field_of(result)]:
        sentences.append(f"The search did not find where it lasts {' or '.join(missing)}.")
    return sentences + _meaning(result, words) * bool(result.sizes[field_of(result)])


def _listed(items: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _meaning(result: xr.Dataset, words: Wording) -> list[str]:
    about, found = result.attrs, []
    if words.symbol == "λ":
        link = "a link of weight 1" if about["weighted"] else "one link"
        found.append(f"λ is the infection rate along {link}, over the recovery rate.")
    if "period_seconds" in about:
        span = clock_time(about["period_seconds"])
        found.append(f"The contacts' times are taken as seconds, so they repeat every {span}.")
    if words.is_timed and "per_day" in about:
        found.append("Percentages are the chance of transmission in a minute of contact.")
        contact, rates = about["contact_seconds"], result.persists_from
        rates = rates[np.isfinite(rates)]
        if len(rates):
            time = words.named_duration(rates.lasting.values[0])
            found.append(
                f"To persist for {time}, it needs {words.chance(rates.values[0], contact)} in a "
                f"contact of the median length, {clock_time(contact)}."
            )
    return found


def _stages(result: xr.Dataset, words: Wording) -> list[str]:
    count, values = result.sizes["transition"], result[field_of(result)].values
    if not len(values):
        return ["Nothing was measured."]
    if not count:
        span = f"{words.symbol} = {values[0]:.3g} and {values[-1]:.3g}"
        return [f"Between {span}, no sharp onset stands clear of the noise."]
    told = count if count <= _MOST_STAGES else _MOST_STAGES - 1
    lines = [_stage(result, k) for k in range(told)]
    if told < count:
        last = result.isel(transition=-1)
        lines.append(
            f"Stages {told + 1} to {count} follow, the last at {words.estimate(last, 'position')}."
        )
    return lines


def _stage(result: xr.Dataset, k: int) -> str:
    """Where the k-th stage lies, who drives it, how many are infected and for how long."""
    stage, words, count = result.isel(transition=k), Wording(result), result.sizes["transition"]
    position, where = stage.position.item(), words.estimate(stage, "position")
    is_first = _is_first(stage, k, words)
    opening = f"Stage {k + 1} of {count} comes" if count > 1 else "One stage stands out,"
    sentences = [
        f"{opening} at {where}{_who(stage, is_first)}.",
        f"There {_state(stage, stage.infected_at_peak, 'qs_lifespan_at_peak', position, words)}.",
        _immunized(stage, words) if k == 0 else "",
    ]
    return " ".join(filter(None, sentences))


def _state(data: xr.Dataset, infected: Any, lifespan: str, value: float, words: Wording) -> str:
    """How many are infected, and for how long, as part of a sentence."""
    lasts = words.lifespan(data, lifespan, value)
    is_brief = words.periods(data[lifespan].item(), value) < _ESTABLISHED and "about" in lasts
    verb = "dies out after" if is_brief else "lasts"
    return words.infected(float(infected)) + f", and the infection {verb} {lasts}" * bool(lasts)


def rate_in_words(result: xr.Dataset, k: int) -> str:
    """What the infection does at the k-th value of the curves, and which stages lie behind it."""
    point, words = result.isel({field_of(result): k}), Wording(result)
    value = point[field_of(result)].item()
    if "bistable_from" in result:
        upper, lower = point.prevalence_upper.item(), point.prevalence_lower.item()
        holds = f"holds, with {upper:.0%} of the nodes infected" if upper > 0 else "dies out"
        start = "fades" if lower >= 0 else "can set it off"
        start = f", and a single case {start}" * (upper > 0)
        return f"At {words.value(value)}, a widespread infection {holds}{start}."
    state = _state(point, point.prevalence * result.n_nodes, "qs_lifespan", value, words)
    sentences = [f"At {words.value(value)}, {state}."]
    sentences += ["The runs at this value have not converged."] * (not point.converged)
    if count := result.sizes["transition"]:
        positions, sign = result.position.values, 1 if words.rises else -1
        nearest = int(abs(np.log(positions / value)).argmin())
        passed = int(np.sum(sign * positions < sign * value))
        is_at = abs(np.log(result[field_of(result)].values / positions[nearest])).argmin() == k
        k = nearest if is_at else max(passed - 1, 0)
        name = f"stage {k + 1}" if count > 1 else "the one stage"
        which = "nearest to" if is_at else "past" if passed else "before"
        stage = result.isel(transition=k)
        where = f"{words.symbol} = {positions[k]:.3g}{_who(stage, _is_first(stage, k, words))}"
        sentences.append(f"This is {which} {name}, which comes at {where}.")
    return " ".join(sentences)


def _is_first(stage: xr.Dataset, k: int, words: Wording) -> bool:
    """Whether the infection is not yet established anywhere before this stage."""
    before = stage["qs_lifespan_below" if words.rises else "qs_lifespan_above"].item()
    return k == 0 and not words.periods(before, stage.position.item()) > _ESTABLISHED


def _who(stage: xr.Dataset, is_first: bool) -> str:
    size, keys, driver = stage.seat_size.item(), stage.key_nodes.item(), stage.driver.item()
    leaders = "nodes " if stage.is_key_node.sum() > 1 else "node "
    leaders += re.sub(" and [0-9]+ more$", "", keys)
    if driver == "bulk" and stage.carriers > _WIDESPREAD * stage.n_nodes:
        return ", across the network" if is_first else ", as it spreads across the network"
    if not keys:
        return ""
    if driver == "bulk":
        return f", with the highest risk at {leaders}" if is_first else f", as it reaches {leaders}"
    who = f"{leaders} and its {whole(size - 1)} neighbours"
    who = who if driver == "hub" else f"a cluster of {whole(size)} nodes (led by {leaders})"
    return f", centred on {who}" if is_first else f", as it takes hold in {who}"


def _immunized(stage: xr.Dataset, words: Wording) -> str:
    """What immunizing the key nodes does, if it clearly does anything."""
    count, value = int(stage.is_key_node.sum()), stage.position_immunized.item()
    error, reference = stage.position_immunized_error.item(), stage.reference_lifespan.item()
    who = f"node {stage.key_nodes.item()}" if count == 1 else f"the {count} nodes at highest risk"
    if stage.driver.item() and stage.largest_component.item() < 2:
        return f"With {who} immunized, it cannot persist at any rate."
    own = words.periods(stage.qs_lifespan_at_peak.item(), stage.position.item())
    same = math.isclose(own, reference, rel_tol=1e-3)
    before = stage.reference_position.item()
    time = "as long" if same else words.named_duration(reference)
    if value in (0, math.inf):
        return f"With {who} immunized, it lasts {time} at no {words.symbol}."
    if not (error >= 0 and (value - before) * (1 if words.rises else -1) > 2 * error):
        return ""
    largest = stage.largest_component.item()
    pieces = f"at most {whole(largest)} nodes stay connected, and " * (2 * largest < stage.n_nodes)
    side = "from" if words.rises else "below"
    rate = words.estimate(stage, "position_immunized")
    return f"With {who} immunized, {pieces}it lasts {time} only {side} {rate}."


def _two_branches(result: xr.Dataset, words: Wording) -> list[str]:
    lasts, ignites = ("bistable_from", "bistable_to")[:: 1 if words.rises else -1]
    side = "from" if words.rises else "below"
    upper = result.prevalence_upper.dropna(field_of(result))
    share = upper[0 if words.rises else -1].item() if len(upper) else math.nan
    lines = [
        "The model is bistable: it switches on with a jump. A widespread infection can hold "
        f"{side} {words.estimate(result, lasts)}"
        + f", with about {share:.0%} of the nodes infected" * (share > 0)
        + "."
    ]
    if result[ignites].item() in (0, math.inf):
        return [*lines, "A single case set it off at no value that was tried."]
    return [
        *lines,
        f"A single case sets it off only {side} {words.estimate(result, ignites)}. Between the "
        "two, the outcome depends on how many are infected at the start.",
    ]


def _theories(result: xr.Dataset, words: Wording) -> str:
    if not (result.sizes["theory"] and result.sizes["transition"]):
        return ""
    predicted, name = result.threshold.to_series(), result.nearest_theory.values[0]
    which = "stage 1" if result.sizes["transition"] > 1 else "that stage"
    miss = miss_in_words(predicted[name] / result.position.values[0] - 1)
    says = f"predicts {words.value(predicted[name])}, which is {miss}"
    if len(predicted) == 1:
        return f"For {which}, the theory ({theory_in_words(name)}) {says}."
    usual = [
        f"{theory_in_words(each)} gives {predicted[each]:.3g}"
        for each in _USUAL_THEORIES
        if each in predicted and each != name
    ]
    others = f" {_listed(usual)[0].upper()}{_listed(usual)[1:]}." if usual else ""
    return f"The theory nearest to {which}, {theory_in_words(name)}, {says}.{others}"


def _left_open(result: xr.Dataset, words: Wording) -> str:
    if result.sizes["unresolved"] and result.sizes[field_of(result)]:
        low, high = result.unresolved_from.min().item(), result.unresolved_to.max().item()
        span = f"between {words.symbol} = {low:.3g} and {high:.3g}"
        span = span if high < math.inf else f"above {words.symbol} = {low:.3g}"
        return f"Some values {span} are unresolved, so a stage may be missing there."
    return "" if result.attrs["ended_by"] == "precision" else "The search was cut short."
