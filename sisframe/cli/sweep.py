"""`sisframe sweep`: run any dynamics, sampler and observers, by name, over a grid."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sisframe.cli import network as options
from sisframe.cli import output
from sisframe.cli.terminal import complain, say, show_json, show_table
from sisframe.cli.workers import Running
from sisframe.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FILES = {"result": "sweep.nc", "figure": "sweep.png", "csv": "sweep.csv"}
_MOST_VALUES, _MOST_ROWS = 10**6, 60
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
    out: output.Out = Path("sisframe-sweep"),
    csv: Annotated[bool, typer.Option("--csv", help="Also write DIR/sweep.csv.")] = False,
    seed: options.Seed = 0,
    running: Running,
    given: options.Given,
    as_json: options.Json = False,
) -> None:
    """Simulate at each of a field's values, and write the result into DIR."""
    out = out.expanduser()
    output.check_folder(out, FILES.values(), running.overwrite)

    import sisframe as sf
    from sisframe.cli import rows

    grid = parse_grid(vary or [])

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
        simulation = sf.Simulation(given.graph(), *parts, seed=seed)
        result = running.call(
            simulation.sweep, out, replicas=replicas, networks=networks, coupled=coupled, **grid
        )
    output.check_folder(out, FILES.values(), running.overwrite)  # another job may have finished
    written = _write(result, out, csv)
    if as_json:
        files = {role: str(out / FILES[role]) for role in written}
        show_json({**rows.as_data(result), "warnings": noted, "files": files})
    else:
        heads, lines, count = rows.brief(result, _MOST_ROWS)
        part = f", the first {len(lines)} of {count} rows" if count > len(lines) else ""
        show_table(f"{type(simulation.dynamics).__name__} on {given.source}{part}", heads, lines)
        say(f"Wrote {', '.join(FILES[role] for role in written)} into {out}")
    if "failed" in result:
        complain("error", f"{int(result.failed.sum())} point(s) failed; the others were saved")
        raise typer.Exit(1)


def _write(result: "xr.Dataset", out: Path, csv: bool) -> list[str]:
    import sisframe as sf
    from sisframe.cli import rows

    sf.save(result, out / FILES["result"])
    contents = {"csv": rows.as_csv(result).encode()} if csv else {}
    try:
        contents["figure"] = output.pictures(result)[0]
    except InputError as error:
        complain("warning", f"no figure was drawn: {error}")
    for role in ("figure", "csv"):
        if role in contents:
            output.write_file(out / FILES[role], contents[role])
        else:  # it would pass for part of this result
            (out / FILES[role]).unlink(missing_ok=True)
    return ["result", *contents]


def parse_grid(settings: list[str]) -> dict[str, list[Any]]:
    """The values of each `--vary`."""
    from sisframe.registry import parse_value

    grid: dict[str, list[Any]] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not (name and text.strip()):
            raise InputError(f"--vary {setting} is not valid; write infection_rate=0.1:0.3:21")
        if name in grid or name in _OPTIONS:
            problem = "is given twice; keep one" if name in grid else "is no field of a component"
            raise InputError(f"--vary {name} {problem}")
        is_range = ":" in text and not any(mark in text for mark in "(['\"")
        grid[name] = _range(setting, text) if is_range else parse_value(f"[{text}]")
        if not grid[name]:
            raise InputError(f"--vary {setting} has no values; give at least one")
    return grid


def _range(setting: str, text: str) -> list[float]:
    import numpy as np

    advice = "write FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log with both ends above zero"
    refusal = InputError(f"--vary {setting} is not valid; {advice}")
    logarithmic = text.endswith(":log")
    try:
        first, last, count = map(float, text.removesuffix(":log").split(":"))
    except ValueError:
        raise refusal from None
    if not (count.is_integer() and 1 <= count <= _MOST_VALUES and math.isfinite(first + last)):
        raise refusal
    if logarithmic and min(first, last) <= 0:
        raise refusal
    values = (np.geomspace if logarithmic else np.linspace)(first, last, int(count))
    return [float(f"{value:.12g}") for value in values]  # 0.3, and not 0.30000000000000004
