"""`sisframe onset`: find and explain every stage of an epidemic's onset."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli import output
from sisframe.cli.onset_code import ModelOptions, repeating
from sisframe.cli.result_files import check_folder, write_results
from sisframe.cli.run_options import RunOptions, has_store
from sisframe.cli.terminal import say_wrapped, show_json, show_table
from sisframe.errors import InputError
from sisframe.support.durations import as_seconds
from sisframe.support.spelling import printable

FILES = {
    "result": "onset.nc",
    "figure": "onset.png",
    "pdf": "onset.pdf",
    "seats": "onset-seats.png",
    "report": "report.html",
    "transitions": "onset-transitions.csv",
    "curves": "onset-curves.csv",
}


def command(
    *,
    out: output.OutOption = Path("sisframe-onset"),
    model: ModelOptions,
    precision: Annotated[
        float, typer.Option(help="The relative error sought on each position.")
    ] = 0.01,
    lasting: Annotated[
        str | None,
        typer.Option(
            metavar="TIMES",
            help="Find from which rate it lasts so long: infectious periods, or such as 1y,10y. "
            "By default 100,1e4.",
        ),
    ] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop simulating after this long.")
    ] = None,
    max_events: Annotated[
        float | None, typer.Option(help="The limit of work. By default 1e10 or more, by size.")
    ] = None,
    rates: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="Search only between these rates.")
    ] = None,
    lifespan: Annotated[
        bool, typer.Option("--lifespan", help="Also find the lifespan method's peak.")
    ] = False,
    max_qs_lifespan: Annotated[
        float | None,
        typer.Option(help="Measure τ_qs up to this, where that is cheap. By default 1e12."),
    ] = None,
    seats: Annotated[
        bool, typer.Option(help="Find and check the part that sustains each stage.")
    ] = True,
    details: Annotated[bool, typer.Option("--details", help="Print every table.")] = False,
    csv: Annotated[
        bool, typer.Option("--csv", help="Also write the transitions and the curves as CSV.")
    ] = False,
    seed: options.SeedOption = 0,
    running: RunOptions,
    given: options.NetworkOptions,
    as_json: options.JsonOption = False,
) -> None:
    """Find from which rate an infection persists and who drives it, and write a report into DIR."""
    out = out.expanduser()
    replace = running.overwrite or _raises_a_limit(out, budget, max_events)
    check_folder(out, FILES.values(), replace)

    from sisframe.analysis.onset.options import checked_options
    from sisframe.cli.onset_data import onset_json, tidy
    from sisframe.reporting.onset import figures_of, full_report
    from sisframe.reporting.tables import tables
    from sisframe.support.tables import csv_text

    settings: dict[str, Any] = {
        "precision": precision,
        "seed": seed,
        "budget": budget,
        "max_events": max_events,
        "rates": _parse_rates(rates),
        "lifespan": lifespan,
    }
    if max_qs_lifespan is not None:
        settings["max_qs_lifespan"] = max_qs_lifespan
    if lasting is not None:
        settings["lasting"] = [options.parse_time(each) for each in lasting.split(",")]
    arguments = settings | model.arguments(given.temporal) | {"seats": seats}
    checked = {name: x for name, x in arguments.items() if name != "recovery_time"}
    checked_options(**checked, recovery_seconds=as_seconds(model.recovery_time), store=None)
    with output.noted_warnings() as noted:
        graph = given.graph(loop=True)
        result, store = running.call(sf.onset, out, graph=graph, **arguments)
    immunized = graph.chosen(seed) if given.immunize else []  # type: ignore[union-attr]
    facts = {"immunized": ", ".join(map(str, immunized))} if immunized else {}
    figures, code = figures_of(result), repeating(given, model, settings, seats)
    report = full_report(result, given.name, noted, code, figures, facts)
    written: dict[str, Any] = {"result": result, **figures, "report": report.html.encode()}
    if csv:
        for role, dim in ("transitions", "transition"), ("curves", result.attrs["vary"]):
            written[role] = csv_text(tidy(result, dim)).encode()
    write_results(out, {name: written.get(role) for role, name in FILES.items()}, replace)
    running.discard_earlier(out, store)
    output.say_how_to_repeat(bool(result.attrs["doubts"]), out)
    if as_json:
        files = {role: str(out / FILES[role]) for role in written}
        found = onset_json(result) | ({"immunized": immunized} if immunized else {})
        show_json({**found, "network": given.source, "warnings": noted, "files": files})
        return
    say_wrapped(result.attrs["summary"] + "\n")
    if immunized:
        say_wrapped(f"All that is with these nodes immunized: {printable(facts['immunized'])}.\n")
    for table in tables(result)[: None if details else 1]:
        show_table(*table) if table.rows else say_wrapped(f"{table.title}. {table.note}\n")
    say_wrapped(
        f"Wrote {', '.join(FILES[role] for role in written)} into {out}."
        + " The report has more, and so has --details." * (not details)
    )


def _raises_a_limit(out: Path, budget: float | None, max_events: float | None) -> bool:
    """Whether the result in `out` is in doubt, and this search may go further than that one did.

    Its store makes sure that the network, the model and the seed are the same.
    """
    try:
        about = sf.load(out / FILES["result"]).attrs if has_store(out) else {}
        earlier = json.loads(about["provenance"])["budget"] or math.inf
        further = (budget or math.inf) > earlier or (max_events or 0) > about["max_events"]
        return bool(about["doubts"] and further)
    except (OSError, InputError, KeyError):
        return False


def _parse_rates(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(",", ":").split(":"))
    except ValueError:
        raise InputError(f"--rates {text} is not valid; give LOW:HIGH, such as 0.1:0.4") from None
    return low, high
