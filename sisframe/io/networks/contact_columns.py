"""Find which of a contact list's columns are the two nodes, and which hold the times."""

import re
from typing import NamedTuple

import numpy as np

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.header import named_ends, named_weight, paired_ends, simplified
from sisframe.io.networks.schema import Schema, position_of
from sisframe.io.networks.times import is_date, is_time
from sisframe.io.networks.values import is_integer, is_number

_START = re.compile(
    r"(t|time|date)?(start|begin|onset|first|entry)(time|date|day|t)?|t[01]"
).fullmatch
_END = re.compile(
    r"(t|time|date)?(end|stop|finish|terminus|last|exit)(time|date|day|t)?|t[12]"
).fullmatch
_TIME = re.compile(
    r"t|ts|when|day|step|frame|snapshot|.*(time|date).*|(year|hour|second)s?"
).fullmatch
_CLEARLY = 0.15  # by which one reading must beat the next
_LOOPS = 0.05  # the share of rows in which a node may meet itself


class Roles(NamedTuple):
    """Columns, which count from 0. Without an `end` or a `duration`, a contact lasts one tick."""

    source: int
    target: int
    time: int
    end: int | None = None
    duration: int | None = None
    weight: int | None = None


def find_roles(file: File, schema: Schema, rows: list[list[str]], konect: bool) -> Roles:
    """From `columns`, the header or the values. What cannot be told from them is an error."""
    chosen = [position_of(file, schema, column) for column in file.columns or ()]
    if len({*chosen}) < len(chosen):
        raise file.error(f"columns={file.columns} gives one column twice; give different ones")
    weight = chosen.pop() if file.weighted and len(chosen) > 3 else None
    if len(chosen) > 4:
        raise file.error("a fifth of columns is the weight; pass weighted=True, or drop it")
    if len(chosen) > 2:
        roles = Roles(*chosen)
        if roles.end is not None and _is_duration(
            "".join(schema.header[roles.end : roles.end + 1])
        ):
            roles = roles._replace(end=None, duration=roles.end)
    elif konect and schema.width > 3:
        roles = Roles(0, 1, 3, weight=2)
    else:
        roles = _by_names(schema.header, rows, chosen) or _by_values(file, schema, rows, chosen)
    if not file.weighted:
        return roles._replace(weight=None)
    weight = next(
        (k for k in (weight, named_weight(schema.header), roles.weight) if k is not None), None
    )
    if weight is None and len(unused := {*range(schema.width)} - {*roles}) > 0:
        given = tuple(k for k in roles[:5] if k is not None)
        raise file.error(
            "cannot tell which column holds the weights; give it as the last of columns, as in "
            f"columns={(*given, min(unused))}",
            schema.start,
        )
    return roles._replace(weight=weight)


def _is_duration(name: str) -> bool:
    return bool(re.match(r"duration|length$|dur$|dt$", simplified(name)))


def _by_names(header: list[str], rows: list[list[str]], ends: list[int]) -> Roles | None:
    keys = [simplified(re.sub(r"[(\[].*", "", name)) for name in header]
    free = [k for k in range(len(keys)) if k not in ends and _holds_times(rows, k)]
    start = next((k for k in free if _START(keys[k])), None)
    end = next((k for k in free if _END(keys[k]) and k != start), None)
    duration = next((k for k in free if _is_duration(keys[k])), None)
    time = next((k for k in free if _TIME(keys[k]) and k not in (start, end, duration)), None)
    # Three columns leave no room for a start and an end, so those are the nodes.
    if start is None or (len(keys) == 3 and time is not None):
        start, end = time, end if len(keys) > 3 else None
    if start is None:
        return None
    names = ["" if k in (start, end, duration) else name for k, name in enumerate(header)]
    others = [k for k, name in enumerate(names) if name and k != named_weight(header)]
    pair = ends or named_ends(names) or paired_ends(names) or (others if len(others) == 2 else ())
    return (
        Roles(pair[0], pair[1], start, end, None if end is not None else duration) if pair else None
    )


def _holds_times(rows: list[list[str]], k: int) -> bool:
    return sum(is_time(row[k]) for row in rows) > len(rows) / 2


def _by_values(file: File, schema: Schema, rows: list[list[str]], ends: list[int]) -> Roles:
    width = schema.width
    at = int(bool(schema.header) and not schema.header[0])  # past any row numbers
    pairs = [tuple(ends)] if ends else [(k, k + 1) for k in range(at, min(at + 3, width - 1))]
    readings = {}
    for source, target in pairs:
        free = [k for k in range(at, width) if k not in (source, target) and _holds_times(rows, k)]
        if free and _can_be_nodes(rows, source, target):
            is_span = free[1:2] == [free[0] + 1] and _is_span(rows, *free[:2])
            roles = Roles(source, target, free[0], free[1] if is_span else None)
            if ends or source - at <= 1 + is_span:
                readings[roles] = _evidence(rows, roles)
    ranked = sorted(readings, key=readings.__getitem__, reverse=True)
    likely = [each for each in ranked if readings[each] > readings[ranked[0]] - _CLEARLY]
    if len(likely) == 1:
        return likely[0]
    options = [f"columns={tuple(k for k in each[:4] if k is not None)}" for each in likely]
    row = quoted(" ".join(rows[0]))
    fault = f"cannot tell the nodes from the times in {row}" if likely else f"{row} is no contact"
    raise file.error(
        f"{fault}; give two nodes and a time, or two nodes, a start and an end, as "
        f"{' or '.join(options) or 'columns'} (--columns)",
        schema.start,
    )


def _can_be_nodes(rows: list[list[str]], *ends: int) -> bool:
    cells = [row[k] for row in rows for k in ends]
    measured = sum(
        is_date(c)
        or bool(is_number(c) and not is_integer(c.removesuffix(".0")) and not c.isdigit())
        for c in cells
    )
    return measured <= len(cells) / 10


def _is_span(rows: list[list[str]], start: int, end: int) -> bool:
    """Whether the second time is mostly no earlier than the first."""
    if is_date(rows[0][start]) or is_date(rows[0][end]):
        return is_date(rows[0][start]) and is_date(rows[0][end])
    starts, ends = _numbers(rows, start), _numbers(rows, end)
    mostly = np.mean(ends >= starts) >= (0.5 if len(rows) < 20 else 0.9)
    return bool(mostly and (ends > starts).any() and not (starts == 1).all())  # 1 is a weight


def _numbers(rows: list[list[str]], k: int) -> np.ndarray:
    return np.array(
        [float(row[k].replace(",", ".")) if is_number(row[k]) else np.nan for row in rows]
    )


def _evidence(rows: list[list[str]], roles: Roles) -> float:
    """The two ends share their values and never match in a row, while a clock does neither."""
    source, target, time = ({row[k] for row in rows} for k in roles[:3])
    nodes, times = source | target, _numbers(rows, roles.time)
    loops = np.mean([row[roles.source] == row[roles.target] for row in rows])
    found = len(source & target) / len(nodes) - 0.25 * len(time & nodes) / len(time | nodes)
    found += 0.25 * bool(len(time) > 1 and (np.diff(times) >= 0).all())
    found += 0.25 * bool(len(time) > 1 and (times % 10 == 0).all())
    found += 0.25 * (roles.end is not None)
    return float(found - 0.25 * (loops > 0) - (loops > _LOOPS))
