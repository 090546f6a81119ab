"""Contact lists: two nodes a row, with a time, or with a start and an end."""

import datetime
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.errors import InputError
from sisframe.io.networks import scanning
from sisframe.io.networks.columns import Column
from sisframe.io.networks.contact_columns import Roles, find_roles
from sisframe.io.networks.draft import IGNORED_DIRECTION
from sisframe.io.networks.edge_rows import read_rows
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import declared_direction
from sisframe.io.networks.schema import Schema, layout, note_unused
from sisframe.io.networks.table import Row, TextTable
from sisframe.io.networks.times import (
    is_clock,
    is_compact_day,
    is_date,
    is_day,
    seconds_of,
    tick_of,
)
from sisframe.io.networks.values import is_integer, is_number, number_of, weights_of
from sisframe.network import TemporalNetwork
from sisframe.network.contacts import Contacts

TIME_NOTICE = "# duration {!r}"  # and ", loops" if it does; such a file keeps its clock
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}").fullmatch
_TIME_NOTICE = re.compile(r"# duration ([\d.e+-]+|inf)(, loops)?").fullmatch


class Timing(NamedTuple):
    """The user's options for a contact list."""

    period: float | None = None
    resolution: float | None = None
    origin: float | str | None = None


def read_contacts(file: File, table: TextTable, directed: bool, timing: Timing) -> TemporalNetwork:
    """The temporal network of a table. `file.data` is given up."""
    joined = _with_days_and_clocks_joined(table)
    schema = layout(file, joined)
    if schema.width < 3:
        raise file.error(
            "a contact needs two nodes and a time, and these rows have no such columns; leave "
            "temporal out to read a static network",
            schema.start,
        )
    konect = _check_direction(file, table, directed)
    roles = find_roles(file, schema, konect)
    clock = schema.columns[roles.time]
    dated = clock.kind == "date" or all(map(is_compact_day, clock.values))
    schema.source, schema.target, schema.uneven_rows = roles.source, roles.target, True
    _describe(file, schema, roles)
    scanned = joined is table and not dated and _scanned(file, table, schema, roles)
    labels, *ends, times = scanned or _parsed(file, joined, schema, roles, dated)
    file.data = b""
    del scanned
    if roles.duration is not None:
        lengths = schema.columns[roles.duration]
        times["duration"] = times["duration"] * _unit_of_durations(file, clock, lengths, dated)
    notice = next(filter(None, (_TIME_NOTICE(text) for _, text, _ in table.comments)), None)
    starts, stops = _spans(file, times, timing.resolution, dated)
    if not notice or timing.origin is not None:
        origin = _origin(file, timing.origin, starts, stops, dated)
        starts, stops = (starts - origin, stops - origin) if origin else (starts, stops)
    given = [Contacts(ends[0], ends[1], starts, stops, times.get("weight"))]
    del ends, times, starts, stops
    period = timing.period or (float(notice[1]) if notice and float(notice[1]) < math.inf else None)
    try:
        network = TemporalNetwork._of(labels, given, period, directed)
    except InputError as error:
        raise file.error(str(error).removeprefix("TemporalNetwork: ")) from None
    loops = bool(timing.period or (notice and notice[2]))
    return attrs.evolve(network, loops=loops, notes=(*file.notes, *network.notes))


def _check_direction(file: File, table: TextTable, directed: bool) -> bool:
    """Hold the options against what SNAP or KONECT declare, and say whether it is KONECT."""
    kind, line = declared_direction(table)
    if kind == "bip":
        raise file.error(
            "both sides of this bipartite network count from 1; give each its own ids and delete "
            "this line, or leave temporal out",
            line,
        )
    if directed and kind == "sym":
        raise file.error("the file calls its contacts undirected; leave directed out", line)
    if not directed and kind == "asym":
        file.warn(IGNORED_DIRECTION)
    return any(at == line and text[0] == "%" for at, text, _ in table.comments)


def _with_days_and_clocks_joined(table: TextTable) -> TextTable:
    """The table in which a day and a time of day in two cells make one time."""
    last = table.sample[-1][1]
    split = [k for k in range(len(last) - 1) if is_day(last[k]) and is_clock(last[k + 1])]

    def joined(cells: list[str]) -> list[str]:
        for k in split[::-1] if len(cells) >= len(last) else ():
            cells = [*cells[:k], " ".join(cells[k : k + 2]), *cells[k + 2 :]]
        return cells

    def rows() -> Iterator[Row]:
        return ((line, joined(cells)) for line, cells in table.rows())

    whole = attrs.evolve(table, rows=rows, spread=lambda: [*map(joined, table.spread())])
    return whole if split else table


def _describe(file: File, schema: Schema, roles: Roles) -> None:
    schema.describe(file, "contacts")
    for role, column in _numeric(roles).items():
        role = "start" if role == "time" and roles[3:5] != (None, None) else role
        file.facts[f"{role} column"] = schema.name(column)
    note_unused(file, [column for column in schema.columns if column.index not in roles])
    if file.weighted and roles.weight is None:
        file.warn("found no weights, so every contact has the weight 1")


def _numeric(roles: Roles) -> dict[str, int]:
    return {role: k for role, k in list(roles._asdict().items())[2:] if k is not None}


def _scanned(file: File, table: TextTable, schema: Schema, roles: Roles) -> Any:
    """By the compiled scanner, or None where the general reader is needed, if only for an error."""
    numbered = is_integer(schema.columns[roles.source].top[0])
    if not (table.separator and numbered and len(file.data) > scanning.LARGE):
        return None
    times, ends = {}, None
    for role, column in _numeric(roles).items():
        del ends
        found = scanning.scan(
            file.data, schema.start, table.separator, schema.width, (*roles[:2], column)
        )  # type: ignore[arg-type]
        if found is None:
            return None
        ends, times[role] = found
        del found
    if (times.get("end", math.inf) < times["time"]).any():
        return None
    labels, positions = scanning.number_scanned(ends)
    return labels, positions[0::2], positions[1::2], times


def _parsed(file: File, table: TextTable, schema: Schema, roles: Roles, dated: bool) -> Any:
    edges = read_rows(file, table, schema, *roles[2:])
    cells, times = {role: edges.cells[k] for role, k in _numeric(roles).items()}, {}
    if "weight" in cells:
        times["weight"] = weights_of(file, cells.pop("weight"), edges.lines)
    # Each text is parsed once. All dates go together, to settle whether the day comes first.
    values, dates = dict[str, float](), dict[str, int]()
    for role, texts in cells.items():
        for text, line in zip(texts, edges.lines.tolist(), strict=True):
            if dated and role != "duration":
                dates.setdefault(text, line)
            elif text not in values:
                values[text] = _number(file, text, role, line)
    seconds = dict(zip(dates, seconds_of(file, [*dates], [*dates.values()]), strict=True))
    for role, texts in cells.items():
        known = seconds if dated and role != "duration" else values
        times[role] = np.fromiter(map(known.__getitem__, texts), np.float64)
    lengths = times["end"] - times["time"] if "end" in times else times.get("duration", np.zeros(1))
    if (lengths < 0).any():
        raise file.error(
            "the contact ends before it starts; swap or correct the two times, or give the right "
            "columns as columns=(node, node, start, end)",
            edges.lines[(lengths < 0).argmax()],
        )
    return *edges[:3], times


def _number(file: File, text: str, role: str, line: int) -> float:
    grouped = _THOUSANDS(text) and file.facts.get("separator") != "semicolon"
    value = number_of(text.replace(",", ".") if is_number(text) and not grouped else text)
    if not (math.isfinite(value) or (value == math.inf and role == "end")):
        advice = "give a finite number" + ", or such as 5 min or 0:05:00" * (role == "duration")
        fault = f"the {role} is {quoted(text) if text else 'missing'}"
        raise file.error(f"{fault}, so the contact has no {role}; {advice}", line)
    return value


def _unit_of_durations(file: File, time: Column, duration: Column, dated: bool) -> float:
    """What the durations are multiplied by, to be in the unit of the times."""
    lengths, times = duration.unit, 1.0 if dated else time.unit
    if lengths and not times:
        file.warn(f"took the times in {time} as seconds (a name such as 'time (h)' gives a unit)")
    elif dated and not lengths:
        file.warn(f"took {duration} as seconds (a name such as 'duration (min)' gives a unit)")
    return (lengths or 1.0) / (times or 1.0) if lengths else 1.0


def _spans(file: File, times: dict[str, Any], resolution: float | None, dated: bool) -> Any:
    """The starts and the ends, on the file's clock."""
    starts = times["time"]
    if "end" in times or "duration" in times:
        ends = times["end"] if "end" in times else starts + times["duration"]
        if resolution:
            file.warn("ignored resolution, since the file says how long each contact lasts")
    else:
        tick = resolution or tick_of(starts, dated)
        if tick is None:
            raise file.error(
                "cannot tell how long a contact lasts; give that as resolution (--resolution)"
            )
        file.facts["resolution"] = f"{tick:g}, so a contact at t lasts from t - {tick:g} to t"
        starts, ends = starts - tick, starts
        if not resolution and tick != round(tick):  # or rounding would leave gaps between ticks
            ticks = ((ends - ends.min()) / tick).round()
            starts, ends = ends.min() + (ticks - 1) * tick, ends.min() + ticks * tick
    return starts, ends


def _origin(file: File, given: float | str | None, starts: Any, ends: Any, dated: bool) -> float:
    """The time in the file at which runs begin."""
    origin = first = float(starts.min())
    if given is not None:
        text = str(given).removesuffix(".0")
        if not (is_date(text) or is_compact_day(text) if dated else is_number(text)):
            wanted = "a date such as 2020-03-31 08:00" if dated else "a number, as in the file"
            raise file.error(f"origin={given!r} is not valid; give {wanted}")
        origin = seconds_of(file, [text], [0])[0] if dated else _number(file, text, "origin", 0)
    # A clock that was started long before the first contact, as Unix's, would leave runs idle.
    elif not (first < 0 or dated or first > ends.max() - first):
        return 0.0

    def shown(time: float) -> str:
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=time * dated)
        return f"{moment if abs(time) > 86400 else moment.time()}" if dated else f"{time:.15g}"

    if first < origin:
        raise file.error(f"the first contact begins at {shown(first)}; give an origin no later")
    file.facts["time 0"] = shown(origin) + ("; the unit is a second" if dated else " in the file")
    return origin
