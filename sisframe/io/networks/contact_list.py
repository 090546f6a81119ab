"""Contact lists: two nodes a row, with a time, or with a start and an end."""

import datetime
import math
import re
from array import array
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from sisframe.errors import InputError
from sisframe.io.networks import scanning
from sisframe.io.networks.columns import Column, columns_of
from sisframe.io.networks.contact_columns import Roles, find_roles
from sisframe.io.networks.draft import IGNORED_DIRECTION
from sisframe.io.networks.edge_list import key_of, numbered_ends
from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import (
    MAX_TITLE_ROWS,
    declared_direction,
    note_titles,
    quoted_row,
    warn_of_marked_rows,
)
from sisframe.io.networks.schema import Schema
from sisframe.io.networks.table import Row, TextTable, filled, is_index, usual_width
from sisframe.io.networks.times import (
    is_clock,
    is_compact_day,
    is_date,
    is_day,
    is_time,
    resolution_of,
    seconds_of,
)
from sisframe.io.networks.values import is_integer, is_number, weights_of
from sisframe.network import TemporalNetwork
from sisframe.network.contacts import Contacts
from sisframe.support.durations import parse_duration

TIME_NOTICE = (
    "# duration {!r}"  # then ", loops" if it does; such a file's times are taken as they are
)
_TIME_NOTICE = re.compile(r"# duration ([\d.e+-]+|inf)(, loops)?").fullmatch

Rows = Callable[[], Iterator[Row]]


@attrs.frozen
class Timing:
    """The user's options for a contact list."""

    period: float | None = None
    resolution: float | None = None
    origin: float | str | None = None


def read_contacts(file: File, table: TextTable, directed: bool, timing: Timing) -> TemporalNetwork:
    """The temporal network of a table. `file.data` is given up."""
    schema, rows, sample = _outline(file, table)
    konect = _check_direction(file, table, directed)
    roles = find_roles(file, schema, konect)
    clock = schema.columns[roles.time]
    dated = clock.kind == "date" or all(map(is_compact_day, clock.values))
    _describe(file, schema, roles)
    scanned = rows is table.rows and not dated and _scanned(file, table, schema, roles, sample[0])
    labels, ends, times = scanned or _parsed(file, table, schema, roles, rows, dated)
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
    given = [Contacts(ends[0::2], ends[1::2], starts, stops, times.get("weight"))]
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


def _outline(file: File, table: TextTable) -> tuple[Schema, Rows, list[list[str]]]:
    """The header and the first line, all rows, and the first rows of data, padded to one width."""
    rows, sample = table.rows, table.sample
    last = sample[-1][1]
    split = [k for k in range(len(last) - 1) if is_day(last[k]) and is_clock(last[k + 1])]

    def joined(row: Row) -> Row:
        """A day and a time of day in two cells make one time."""
        cells = [*row[1]]
        for k in split[::-1] if len(cells) >= len(last) else ():
            cells[k : k + 2] = [" ".join(cells[k : k + 2])]
        return row[0], cells

    if split:
        rows, sample = lambda: map(joined, table.rows()), [*map(joined, sample)]
    width = usual_width([cells for _, cells in sample[len(sample) // 2 :]])
    timed = [k for k, cell in enumerate(sample[-1][1]) if is_time(cell)]

    def is_data(cells: list[str]) -> bool:
        return len(cells) >= 3 and any(is_time(cells[k]) for k in timed if k < len(cells))

    first = next((k for k, row in enumerate(sample[: MAX_TITLE_ROWS + 1]) if is_data(row[1])), None)
    if first is None or width < 3:
        raise file.error(
            "a contact needs two nodes and a time, and these rows have no such columns; leave "
            "temporal out to read a static network",
            sample[0][0],
        )
    body = [(cells + [""] * width)[:width] for _, cells in sample[first:]]
    names = {cell for row in body for cell in row if cell and not is_time(cell)}
    for line, cells in sample[:first]:
        if len(names.intersection(cells)) > 1 and cells not in body:  # so it is no title or header
            raise file.error(f"{quoted_row(table, cells)} has no time; give a plain number", line)
    above = [cells for _, _, cells in table.comments] + [cells for _, cells in sample[:first]]
    header = next(
        (c for c in above[::-1] if len(filled(c)) == width and not any(map(is_time, c))), []
    )
    if first and not header and len(above[-1]) == width - 1 and is_index([row[0] for row in body]):
        header = ["", *above[-1]]  # R gives its row numbers no name
    note_titles(file, [row for row in sample[:first] if row[1] not in (header, header[1:])])
    spread = [joined((0, cells))[1] for cells in table.beyond_sample()]
    columns = columns_of(header[:width], width, body, spread)
    return Schema(sample[first][0], width, header[:width], columns), rows, body


def _describe(file: File, schema: Schema, roles: Roles) -> None:
    file.facts |= {"format": "contacts", "header": schema.header_text}
    file.facts["node columns"] = f"{schema.name(roles.source)}, {schema.name(roles.target)}"
    for role, column in list(roles._asdict().items())[2:]:
        role = "start" if role == "time" and roles[3:5] != (None, None) else role
        file.facts |= {} if column is None else {f"{role} column": schema.name(column)}
    if unused := [schema.name(k) for k in range(schema.width) if k not in roles]:
        file.notes.append(f"ignored the column(s) {', '.join(unused[:8])}")
    if file.weighted and roles.weight is None:
        file.warn("found no weights, so every contact has the weight 1")


def _numeric(roles: Roles) -> dict[str, int]:
    return {role: k for role, k in list(roles._asdict().items())[2:] if k is not None}


def _scanned(file: File, table: TextTable, schema: Schema, roles: Roles, first: list[str]) -> Any:
    """By the compiled scanner, or None where the general reader is needed, if only for an error."""
    if not (
        table.separator and is_integer(first[roles.source]) and len(file.data) > scanning.LARGE
    ):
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
    return *scanning.number_scanned(ends), times


def _parsed(
    file: File, table: TextTable, schema: Schema, roles: Roles, rows: Rows, dated: bool
) -> Any:
    numbers: dict[str, int] = {}
    dates: dict[str, int] = {}  # each is parsed once; the columns hold their numbers until then
    columns, ends, lines, date_lines = _numeric(roles), array("i"), array("q"), []
    found, weights = {role: array("d") for role in columns if role != "weight"}, []
    last = max(k for k in roles if k is not None)
    for line, cells in rows():
        if line < schema.start or cells[: schema.width] == schema.header:
            continue
        if len(cells) <= last or not (cells[roles.source] or cells[roles.target]):
            shown = quoted_row(table, cells)
            raise file.error(f"{shown} lacks a node or a time; complete or delete the row", line)
        ends.append(numbers.setdefault(key_of(cells[roles.source]), len(numbers)))
        ends.append(numbers.setdefault(key_of(cells[roles.target]), len(numbers)))
        lines.append(line)
        for role, values in found.items():
            text = cells[columns[role]]
            if dated and role != "duration":
                date_lines += [line] * (text not in dates)
                values.append(dates.setdefault(text, len(dates)))
            else:
                values.append(_number(file, text, role, line))
        if roles.weight is not None:
            weights.append(cells[roles.weight])
    warn_of_marked_rows(file, table, schema.start)
    times = {role: np.frombuffer(values) for role, values in found.items()}
    seconds = seconds_of(file, [*dates], date_lines) if dated else None
    for role in {"time", "end"} & times.keys() if dated else ():
        times[role] = seconds[times[role].astype(np.int64)]  # type: ignore[index]
    backwards = (
        times["end"] < times["time"] if "end" in times else times.get("duration", np.zeros(1)) < 0
    )
    if backwards.any():
        raise file.error(
            "the contact ends before it starts; swap or correct the two times, or give the right "
            "columns as columns=(node, node, start, end)",
            lines[backwards.argmax()],
        )
    times |= {"weight": weights_of(file, weights, lines)} if weights else {}
    labels, positions = numbered_ends(file, table, list(numbers), np.frombuffer(ends, np.int32))
    if not (kept := (positions.reshape(-1, 2) >= 0).all(axis=1)).all():
        file.warn(f"{np.count_nonzero(~kept)} row(s) have a missing node, and so no contact")
        positions, times = positions[kept.repeat(2)], {k: x[kept] for k, x in times.items()}
    return labels, positions, times


def _number(file: File, text: str, role: str, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        grouped = (
            re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) and file.facts.get("separator") != "semicolon"
        )
        value = float(text.replace(",", ".")) if is_number(text) and not grouped else math.nan
        value = value if (seconds := parse_duration(text)) is None else seconds
    if not (math.isfinite(value) or (value == math.inf and role == "end")):
        advice = "give a finite number" + ", or a length such as 5 min or 0:05:00" * (
            role == "duration"
        )
        raise file.error(f"the {role} is {quoted(text) if text else 'missing'}; {advice}", line)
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
        tick = resolution or resolution_of(starts, dated)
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
        if dated != bool(is_date(text) or (dated and is_compact_day(text))) or not is_time(text):
            wanted = (
                "a date such as 2020-03-31 08:00" if dated else "a number, as the file's times are"
            )
            raise file.error(f"origin={given!r} is not valid; give {wanted}")
        origin = (
            float(seconds_of(file, [text], [0])[0]) if dated else _number(file, text, "origin", 0)
        )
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
