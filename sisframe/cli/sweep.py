"""`sisframe sweep`: run any dynamics, sampler and observers, by name, over a grid."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sisframe as sf
from sisframe.cli import network as options
from sisframe.cli import output
from sisframe.cli.result_files import check_folder, write_results
from sisframe.cli.run_options import RunOptions
from sisframe.cli.terminal import complain, say, show_json, show_table
from sisframe.errors import InputError
from sisframe.support.steps import ADVICE, Steps
from sisframe.support.tables import as_csv

FILES = {"result": "sweep.nc", "figure": "sweep.png", "csv": "sweep.csv"}
_MOST_ROWS = 60  # of the printed table, about a screen
_OPTIONS = ("replicas", "networks", "workers", "executor", "store", "coupled", "progress")


def command(
    *,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=VALUES",
            help="Such as infection_rate=0.1,0.2 or =0.1:0.3:21 (21 even steps) or =0.01:1:21:log. "
            "Several make a grid.",
        ),
    ] = None,
    dynamics: Annotated[
        str, typer.Option(metavar="SPEC", help="Such as sirs:waning_rate=0.2. See `sisframe list`.")
    ] = "markov-sis",
    sampler: Annotated[
        str, typer.Option(metavar="SPEC", help="Such as quasistationary:relax=1e3,average=1e4.")
    ] = "quasistationary",
    observer: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="What to measure. Give it once for each."),
    ] = None,
    theory: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="A theory to set beside the result.")
    ] = None,
    replicas: Annotated[int | None, typer.Option(min=1, help="Runs at each point.")] = None,
    networks: Annotated[int | None, typer.Option(min=1, help="Networks drawn from a spec.")] = None,
    coupled: Annotated[
        bool, typer.Option("--coupled", help="One realization for all infection rates.")
    ] = False,
    engine: Annotated[
        str, typer.Option(metavar="SPEC", help="How to run it: auto, events, lanes or a plugin's.")
    ] = "auto",
    out: output.OutOption = Path("sisframe-sweep"),
    csv: Annotated[bool, typer.Option("--csv", help="Also write DIR/sweep.csv.")] = False,
    seed: options.SeedOption = 0,
    running: RunOptions,
    given: options.NetworkOptions,
    as_json: options.JsonOption = False,
) -> None:
    """Simulate at each of a field's values, and write the result into DIR."""
    out = out.expanduser()
    check_folder(out, FILES.values(), running.overwrite)

    from sisframe.cli import sweep_tables
    from sisframe.plotting import draw

    grid = parse_grid(vary or [], replicas, networks)

    def create(kind: str, spec: str, role: str) -> Any:
        # A field that is swept need not be in the spec as well.
        swept = {name.removeprefix(f"{role}__"): values[0] for name, values in grid.items()}
        return sf.registry.create(kind, spec, **swept)

    with output.noted_warnings() as noted:
        parts = (
            create("dynamics", dynamics, "dynamics"),
            create("samplers", sampler, "sampler"),
            [create("observers", spec, "observers") for spec in observer or ()],
            [create("theories", spec, "theories") for spec in theory or ()],
        )
        simulation = sf.Simulation(
            given.graph(grid.get("count", [None])[0]), *parts, seed=seed, engine=engine
        )
        result, store = running.call(
            simulation.sweep, out, replicas=replicas, networks=networks, coupled=coupled, **grid
        )
    written: dict[str, Any] = {"result": result}
    if csv:
        written["csv"] = as_csv(result).encode()
    try:
        written["figure"] = draw.pictures(result)[0]
    except InputError as error:
        complain("warning", f"no figure was drawn: {error}")
    write_results(out, {name: written.get(role) for role, name in FILES.items()}, running.overwrite)
    if "failed" not in result:
        running.discard_earlier(out, store)
    output.say_how_to_repeat(not result.converged.all(), out)
    peaks = sweep_tables.peaks(result, list(grid))
    if as_json:
        files = {role: str(out / FILES[role]) for role in written}
        crossed = peaks.rows if peaks else []
        show_json(
            {**sweep_tables.sweep_json(result), "peaks": crossed, "warnings": noted, "files": files}
        )
    else:
        heads, lines, count = sweep_tables.brief(result, _MOST_ROWS)
        part = f", the first {len(lines)} of {count} rows" if count > len(lines) else ""
        show_table(f"{type(simulation.dynamics).__name__} on {given.source}{part}", heads, lines)
        if peaks:
            sweep_tables.show_peaks(peaks)
        say(f"Wrote {', '.join(FILES[role] for role in written)} into {out}")
    if "failed" in result:
        complain("error", f"{int(result.failed.sum())} point(s) failed; the others were saved")
        raise typer.Exit(1)


def parse_grid(
    settings: list[str], replicas: int | None = None, networks: int | None = None
) -> dict[str, list[Any]]:
    """The values of each `--vary`. A grid that is too large is refused before they are made."""
    from sisframe.execution.runs.grid import check_size

    grid: dict[str, list[Any] | Steps] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and text.strip()):
            raise InputError(f"--vary {setting} is not valid; write infection_rate=0.1:0.3:21")
        if name in grid or name in _OPTIONS:
            problem = "is given twice; keep one" if name in grid else "is no field of a component"
            raise InputError(f"--vary {name} {problem}")
        is_range = ":" in text and not any(mark in text for mark in "(['\"")
        steps = Steps.parse(text)
        if is_range and not steps:
            raise InputError(f"--vary {setting} is not valid; {ADVICE}")
        grid[name] = steps or sf.registry.parse_value(f"[{text}]")
        if not grid[name]:
            raise InputError(f"--vary {setting} has no values; give at least one")
    counts = {name: x.length if isinstance(x, Steps) else len(x) for name, x in grid.items()}
    repeats = {"network": networks, "replica": replicas}
    check_size(counts | {axis: count for axis, count in repeats.items() if count})
    return {name: x.values() if isinstance(x, Steps) else x for name, x in grid.items()}
