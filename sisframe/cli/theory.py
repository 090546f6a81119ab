"""`sisframe theory`: every threshold and the localization measures, without simulating."""

from typing import Annotated, Any

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli.terminal import say, say_wrapped, show_json, show_table
from sisframe.errors import ConvergenceError, InputError
from sisframe.support.durations import DAY, as_seconds

_MANY_EDGES = 500_000  # past this, the eigenvalues after the first are slow to find


def command(
    given: options.NetworkOptions,
    theory: Annotated[
        list[str] | None,
        typer.Option(help="Only this theory, by its name in `sisframe list`. May be repeated."),
    ] = None,
    eigenvalues: Annotated[
        int | None,
        typer.Option(min=1, max=100, help="How many to show: 5, or 1 past 500,000 edges."),
    ] = None,
    hubs: Annotated[int, typer.Option(min=1, help="How many of the largest to show.")] = 5,
    recovery_time: options.RecoveryTimeOption = None,
    seed: options.SeedOption = 0,
    as_json: options.JsonOption = False,
) -> None:
    """Print every theory's threshold and the localization measures, without simulating."""
    import attrs

    chosen = [sf.registry.create("theories", spec) for spec in theory] if theory else None
    recovery = options.recovery_rate(recovery_time, given.temporal) or 1.0
    network, found = given.network(seed, loop=True), {}
    if isinstance(network, sf.TemporalNetwork):
        found, network = _in_time(network, recovery, chosen), network.aggregate()
        chosen = chosen and [each for each in chosen if each.name not in found]
    found |= sf.theories.thresholds(network, chosen)
    count = eigenvalues or (5 if network.n_edges <= _MANY_EDGES else 1)
    report: dict[str, Any] = {
        "network": {
            "n_nodes": network.n_nodes,
            "n_edges": network.n_edges,
            "k_max": int(network.degrees.max()),
        },
        "thresholds": {name: each.value for name, each in found.items()},
        "reasons": {name: each.reason for name, each in found.items() if each.reason},
    }
    if recovery_time:
        has_unit = as_seconds(recovery_time) is not None
        key, scale = ("rates_a_day", DAY) if has_unit else ("infection_rates", 1)
        report[key] = {name: x and x * recovery * scale for name, x in report["thresholds"].items()}
    for name, compute in {
        "localization": lambda: sf.theories.localization(network, count),
        "coefficients": lambda: sf.theories.BurstyMeanField().coefficients(network),
        "hubs": lambda: sf.theories.HubActivation().hubs(network, hubs),
    }.items():
        try:
            report[name] = attrs.asdict(compute())  # type: ignore[arg-type]
        except (InputError, ConvergenceError) as error:
            report[name], report["reasons"][name] = None, str(error)
    if as_json:
        show_json(report)
    else:
        _show(network, found, report)


def _in_time(network: "sf.TemporalNetwork", recovery: float, chosen: Any) -> dict[str, Any]:
    """The one threshold that follows the contacts in time. All others are of the aggregate."""
    from sisframe.theories.survey import Threshold

    title = "InfectionPropagator (the others are of the aggregate)"
    asked = (each for each in chosen or () if each.name == "infection_propagator")
    theory = next(asked, sf.theories.InfectionPropagator())
    try:
        found = Threshold(theory.threshold(network, recovery), title, "markov")
    except ConvergenceError as error:
        found = Threshold(None, title, "markov", str(error))
    return {"infection_propagator": found}


def _number(value: float) -> str:
    return f"{value:.6g}" if abs(value) < float("inf") else "none"


def _show(network: "sf.Network", found: dict[str, Any], report: dict[str, Any]) -> None:
    say_wrapped(f"{network!r}, largest degree {report['network']['k_max']}\n")
    keys = {"infection_rate": "infection_rates", "rate a day": "rates_a_day", "λ": "thresholds"}
    units = {unit: report[key] for unit, key in keys.items() if report.get(key)}
    rows = [
        (
            each.description,
            *("none" if each.value is None else _number(values[name]) for values in units.values()),
            each.reason or "for bursts" * (each.process == "bursty"),
        )
        for name, each in found.items()
    ]
    title = "Thresholds, in λ = infection rate / recovery rate"
    if len(units) > 1:
        title = "Thresholds, as the infection rate and as λ = infection rate / recovery rate"
    show_table(title, ("theory", *units, "note"), rows)
    if spectrum := report["localization"]:
        parts = ("eigenvalues", "inverse_participation_ratios", "centres")
        show_table(
            f"Leading eigenvectors (an even vector has the IPR {1 / network.n_nodes:.3g})",
            ("eigenvalue", "inverse participation ratio", "largest at node"),
            [
                (_number(round(value, 9) + 0), _number(ratio), centre)
                for value, ratio, centre in zip(*map(spectrum.get, parts), strict=True)
            ],
        )
        say(
            f"Innermost k-core: k = {spectrum['core_degree']}, {len(spectrum['core_labels'])} "
            f"nodes, holding {spectrum['core_weight']:.1%} of the principal eigenvector"
        )
    else:
        say(report["reasons"]["localization"])
    if slopes := report["coefficients"]:
        listed = ", ".join(f"{name} = {_number(value)}" for name, value in slopes.items())
        say(f"Mean-field slopes of the prevalence at threshold: {listed}")
    if (hubs := report["hubs"]) and len(hubs["labels"]):
        show_table(
            "\nLargest hubs (past the global threshold, the network keeps them active anyway)",
            ("node", "degree", "distance from the first", "switches on at λ"),
            [
                (label, degree, _number(distance), _number(rate))
                for label, degree, distance, rate in zip(*hubs.values(), strict=True)
            ],
        )
