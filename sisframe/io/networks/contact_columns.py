"""Which of a contact list's columns hold the times, once `ends` has found the nodes."""

from collections.abc import Sequence
from typing import NamedTuple

from sisframe.io.networks.columns import Column
from sisframe.io.networks.ends import Choice, Pair, choose_ends
from sisframe.io.networks.file import File
from sisframe.io.networks.readings import advice_for
from sisframe.io.networks.schema import Schema, position_of


class Roles(NamedTuple):
    """Columns, which count from 0. Without an `end` or a `duration`, a contact lasts one tick."""

    source: int
    target: int
    time: int
    end: int | None = None
    duration: int | None = None
    weight: int | None = None

    @property
    def given(self) -> tuple[int, ...]:
        """The option `columns` that selects the nodes and the times."""
        return tuple(k for k in self[:5] if k is not None)


def find_roles(file: File, schema: Schema, konect: bool) -> Roles:
    """From `columns`, the header or the values. What cannot be told from them is an error."""
    chosen = [schema.columns[k] for k in position_of(file, schema, *file.columns or ())]
    weight = chosen.pop().index if file.weighted and len(chosen) > 3 else None
    if len(chosen) > 4:
        raise file.error("a fifth of columns is the weight; pass weighted=True, or drop it")
    if len(chosen) > 2:
        roles = _of(*chosen)
    elif konect and schema.width > 3:
        roles = Roles(0, 1, 3, weight=2)
    else:
        roles = _found(file, schema, Pair(*chosen) if chosen else None)
    if not file.weighted:
        return roles._replace(weight=None)
    named = (column.index for column in schema.columns if column.role == "weight")
    weight = next((k for k in (weight, *named, roles.weight) if k is not None), None)
    if weight is None and (unused := {*range(schema.width)} - {*roles}):
        raise file.error(
            "cannot tell which column holds the weights; give it as the last of columns, as in "
            + advice_for((*roles.given, min(unused))),
            schema.start,
        )
    return roles._replace(weight=weight)


def _of(source: Column, target: Column, time: Column, last: Column | None = None) -> Roles:
    """The last is a duration if it is named or written as one, or is a number beside a date."""
    roles = Roles(source.index, target.index, time.index)
    if last is None:
        return roles
    unlike = last.kind != time.kind and {last.kind, time.kind} & {"date", "duration"}
    is_length = last.role == "duration" or unlike
    return roles._replace(**{"duration" if is_length else "end": last.index})


def _found(file: File, schema: Schema, given: Pair | None) -> Roles:
    choice = Choice(given) if given else choose_ends(schema.columns, timed=True)
    if choice.pair and (found := _with_times(choice.pair, schema.columns)):
        roles, has_rival = found
        if choice.is_guess or has_rival:
            times = " and ".join(map(schema.name, roles.given[2:]))
            choice.warn(file, advice_for(roles.given), f", and {times} as the time")
        return roles
    offers = [
        f"if the first is {each.first_edge}, pass {advice_for(found[0].given)}"
        for each in choice.likeliest
        if (found := _with_times(each, schema.columns))
    ]
    raise file.error(
        "cannot tell the nodes of the contacts from their times; "
        + ("; ".join(offers) or "give two nodes and a time as columns (--columns)"),
        schema.start,
    )


def _with_times(pair: Pair, columns: Sequence[Column]) -> tuple[Roles, bool] | None:
    """The roles with these nodes, and whether another column could be the time."""
    free = [c for c in columns if c not in pair.ends and c.kind not in ("text", "truth", "")]
    free = [c for c in free if c.role not in ("weight", "row number")]
    named = {column.role: column for column in reversed(free)}
    clocks = [c for c in free if c.holds_times] or [c for c in free if not c.role] or free
    if not clocks:
        return None
    time = named.get("start") or max(clocks, key=lambda c: (c.role == "time", c.kind == "date"))
    lasts = [named.get("end"), named.get("duration"), *(c for c in free if c.kind == "duration")]
    unnamed = [c for c in free if not (time.role and c.name[:1] != time.name[:1])]
    lasts += [c for c in unnamed if c.index == time.index + 1 and time.may_end_in(c)]
    last = next((column for column in lasts if column and column is not time), None)
    return _of(*pair.ends, time, last), any(c not in (time, last) for c in clocks)
