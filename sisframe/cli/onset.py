"""`sisframe onset`: find and explain every stage of an epidemic's onset."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli import output
from sisframe.cli.result_files import check_folder, write_results
from sisframe.cli.run_options import RunOptions
from sisframe.cli.terminal import say, show_json, show_table
from sisframe.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FILES = {"result": "onset.nc", "figure": "onset.png", "pdf": "onset.pdf", "report": "report.html"}


def command(
    *,
    out: output.OutOption = Path("sisframe-onset"),
    precision: Annotated[
        float, typer.Option(help="The relative error sought on each position.")
    ] = 0.01,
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
    seed: options.SeedOption = 0,
    running: RunOptions,
    given: options.NetworkOptions,
    as_json: options.JsonOption = False,
) -> None:
    """Find the infection rates at which an epidemic switches on, and write a report into DIR."""
    out = out.expanduser()
    check_folder(out, FILES.values(), running.overwrite)

    from sisframe.analysis.onset.options import checked_options
    from sisframe.cli import onset_tables
    from sisframe.cli.report import report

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
    checked_options(**settings, store=None)
    with output.noted_warnings() as noted:
        result, store = running.call(sf.onset, out, graph=given.graph(), **settings)
    figure, pdf = output.pictures(result, suffixes=("png", "pdf"))
    page = report(result, given.source, _facts(result), noted, _repeating(given, settings), figure)
    contents: dict[str, Any] = {
        FILES["result"]: result,
        FILES["figure"]: figure,
        FILES["pdf"]: pdf,
        FILES["report"]: page.encode(),
    }
    write_results(out, contents, running.overwrite)
    running.discard_earlier(out, store)
    if as_json:
        files = {role: str(out / name) for role, name in FILES.items()}
        found = onset_tables.onset_json(result)
        show_json({**found, "network": given.source, "warnings": noted, "files": files})
        return
    for table in onset_tables.tables(result):
        show_table(*table) if table.rows else say(table.title + "\n")
    say(f"Wrote {', '.join(FILES.values())} into {out}")


def _parse_rates(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace(",", ":").split(":"))
    except ValueError:
        raise InputError(f"--rates {text} is not valid; give LOW:HIGH, such as 0.1:0.4") from None
    return low, high


def _facts(result: "xr.Dataset") -> dict[str, object]:
    about = result.attrs
    return {
        "given as": about["graph"],
        "nodes simulated": about["n_nodes"],
        "edges simulated": about["n_edges"],
        "mean degree": f"{about['mean_degree']:.4g}",
        "mean square degree": f"{about['mean_square_degree']:.4g}",
        "largest degree": about["largest_degree"],
        "largest eigenvalue": f"{1 / result.threshold.sel(theory='qmf').item():.5g}",
        "SHA-256 fingerprint": about["network_fingerprint"],
    }


def _repeating(given: options.NetworkOptions, settings: dict[str, Any]) -> dict[str, str]:
    """The command, and the Python code, that give the same numbers."""

    def stated(values: dict[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in values.items() if x is not None and x is not False}

    def arguments(values: dict[str, Any]) -> str:
        return "".join(f", {name}={value!r}" for name, value in stated(values).items())

    source, largest = given.source, given.largest
    flags = {**given.reading, "columns": given.columns, "largest_component": largest, **settings}
    words = ["sisframe", "onset", f"./{source}" if source.startswith("-") else source]
    for name, value in stated(flags).items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words.append(":".join(map(str, value)) if isinstance(value, tuple) else str(value))
    if given.is_file:
        graph = f"sf.read({source!r}{arguments(given.reading)})" + ".largest_component()" * largest
    else:
        graph = f'sf.registry.create("graphs", {source!r})'
        graph = f"sf.graphs.LargestComponent({graph})" if largest else graph
    return {
        "In a shell": shlex.join([*words, "--out", "repeated"]),
        "In Python": f"import sisframe as sf\n\ngraph = {graph}\n"
        f"result = sf.onset(graph{arguments(settings)})\nsf.plot(result)",
    }
