"""Turns the keywords of a sweep into a grid of tasks."""

import copy
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import attrs

from sisframe.core.provenance import shown
from sisframe.errors import InputError
from sisframe.execution.runs.task import Task
from sisframe.fields import is_number, plain, whole
from sisframe.network import Network
from sisframe.support import literals
from sisframe.support.machine import available_memory
from sisframe.support.spelling import closest

FieldPath = tuple[str | int, ...]

_ROLES = ("graph", "dynamics", "sampler", "observers", "theories", "interventions")

# The least that a point takes, however short its run: its task, its job and its outcome stay in
# this process until the sweep ends. Sweeps of tiny runs measure 3.4 to 8 kB a point.
POINT_BYTES = 3000
# So many take 30 GB or more in this process and, at 10 ms for a tiny run, over a day of one core.
MOST_POINTS = 10**7
_FEW_POINTS = 10**4  # fit anywhere, so the free memory is not looked up


@attrs.frozen(eq=False)
class Grid:
    """The points of a sweep: one task for each, in row-major order over `axes`.

    For each dimension, `axes` has its coordinates, `paths` the way from a task to the swept field,
    and `values` what that field was given.
    """

    axes: Mapping[str, list[Any]]
    tasks: list[Task]
    paths: Mapping[str, FieldPath]
    values: Mapping[str, list[Any]]

    def swept(self) -> dict[str, str]:
        """The dimensions that are components' fields, by each field's full name."""
        return {_full_name(path): axis for axis, path in self.paths.items() if len(path) > 1}

    def places(self) -> list[dict[str, Any]]:
        """For each task, its position and coordinate along every dimension, as JSON data."""
        names = [_full_name(self.paths[axis]) for axis in self.axes]
        steps = [[literals.encode(at) for at in enumerate(self.axes[axis])] for axis in self.axes]
        return [dict(zip(names, place, strict=True)) for place in itertools.product(*steps)]

    def masked(self, base: Task, mask: Any) -> Task:
        """`base` with `mask` in each swept field, unvalidated: what all the tasks share."""
        for path in sorted(self.paths.values(), key=len, reverse=True):
            base = _unchecked(base, path, mask) if len(path) > 1 else base
        return base


def _unchecked(owner: Any, path: FieldPath, value: Any) -> Any:
    if not path:
        return value
    if isinstance(step := path[0], int):
        return (*owner[:step], _unchecked(owner[step], path[1:], value), *owner[step + 1 :])
    owner = copy.copy(owner)
    object.__setattr__(owner, step, _unchecked(getattr(owner, step), path[1:], value))
    return owner


def make_grid(
    base: Task, sweeps: Mapping[str, Any], replicas: int | None = None, networks: int | None = None
) -> Grid:
    """Every combination of the swept values. A bad value is refused here, by its component."""
    paths = {keyword: _locate(base, keyword) for keyword in sweeps}
    for first, second in itertools.combinations(paths, 2):
        if paths[first] == paths[second]:
            raise InputError(f"sweep: {first} and {second} name the same field; keep one")
    repeats = {}
    for axis, field, count in (("network", "sample", networks), ("replica", "replica", replicas)):
        if count is not None and axis in paths:
            spelling = _full_name(paths[axis])
            raise InputError(f"sweep: {axis}s makes the axis {axis}; write the field as {spelling}")
        if count is not None:
            paths[axis], repeats[axis] = (field,), range(positive_count(f"{axis}s", count))
    values = _listed({keyword: _iterable(given) for keyword, given in sweeps.items()} | repeats)
    if len(values.get("network", ())) > 1 and isinstance(base.graph, Network):
        raise InputError(
            f"sweep: networks={networks} needs a graph provider, and this is one fixed network; "
            "use replicas for repeated runs on it"
        )
    tasks = [
        _changed(base, dict(zip(paths.values(), point, strict=True)))
        for point in itertools.product(*values.values())
    ]
    return Grid({axis: _coordinates(given) for axis, given in values.items()}, tasks, paths, values)


def check_size(counts: Mapping[str, int]) -> None:
    """Refuse a grid with axes of these lengths if it exceeds the limit or the free memory."""
    points = math.prod(counts.values())
    shape = " × ".join(f"{count:,} along {axis}" for axis, count in counts.items())
    advice = "use fewer values, replicas or networks, or split it into several sweeps"
    if points > MOST_POINTS:
        raise InputError(
            f"sweep: the grid has {points:,} points ({shape}), and the limit is "
            f"{MOST_POINTS:,}; {advice}"
        )
    if points > _FEW_POINTS and points * POINT_BYTES > (available := available_memory()):
        raise InputError(
            f"sweep: the grid's {points:,} points ({shape}) need at least "
            f"{points * POINT_BYTES / 1e9:,.2f} GB of memory, and {available / 1e9:,.2f} GB are "
            f"available, enough for {available // POINT_BYTES:,}; {advice}"
        )


def known_length(values: Iterable[Any]) -> int | None:
    """How many values there are, or None where only going through them would tell."""
    if isinstance(values, range):  # `len` fails beyond the machine's word
        return max(0, -((values.start - values.stop) // values.step))
    return len(values) if isinstance(values, Sized) else None


def positive_count(name: str, value: Any) -> int:
    """`value` as a whole number of 1 or more."""
    value = whole(value)
    if not (is_number(value) and isinstance(value, int) and value >= 1):
        raise InputError(f"{name}={value!r} is not valid; give a whole number, 1 or more")
    return value


def _is_component(value: Any) -> bool:
    return attrs.has(type(value)) and not isinstance(value, Network)


def _fields(value: Any, path: FieldPath) -> Iterator[FieldPath]:
    if _is_component(value):
        for field in attrs.fields(type(value)):
            if field.init:
                yield (*path, field.name)
                yield from _fields(getattr(value, field.name), (*path, field.name))
    elif len(path) == 1 and isinstance(value, tuple):
        for k, item in enumerate(value):
            yield from _fields(item, (*path, k))


def _full_name(path: FieldPath) -> str:
    return "__".join(map(str, path))


def _locate(base: Task, keyword: str) -> FieldPath:
    known = [path for role in _ROLES for path in _fields(getattr(base, role), (role,))]
    matches = [path for path in known if keyword in (path[-1], _full_name(path))]
    if len(matches) > 1:
        raise InputError(
            f"sweep: {keyword} is a field of several components; "
            f"write {' or '.join(map(_full_name, matches))}"
        )
    if not matches:
        names = sorted({_full_name(path if "__" in keyword else path[-1:]) for path in known})
        meant = closest(keyword, names)
        advice = f"did you mean {meant}?" if meant else f"choose from {', '.join(names)}"
        raise InputError(f"sweep: no component has a field {keyword!r}; {advice}")
    return matches[0]


def _iterable(given: Any) -> Iterable[Any]:
    given = plain(getattr(given, "values", given) if hasattr(given, "ndim") else given)
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [given] if single else given


def _listed(axes: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Each axis's values as a list. A grid that is too large is refused before they are made."""
    axes, lengths = dict(axes), {axis: known_length(given) for axis, given in axes.items()}
    counts = {axis: length for axis, length in lengths.items() if length is not None}
    for axis in axes:
        if axis not in counts:  # a generator, which may never end
            room = MOST_POINTS // max(1, math.prod(counts.values()))
            axes[axis] = taken = list(itertools.islice(axes[axis], room + 1))
            if room and len(taken) > room:
                raise InputError(
                    f"sweep: {axis} has more than {room:,} values, which takes the grid past the "
                    f"limit of {MOST_POINTS:,} points; give fewer, or split it into several sweeps"
                )
            counts[axis] = len(taken)
        if not counts[axis]:
            raise InputError(f"sweep: {axis} has no values; give at least one")
    check_size({axis: counts[axis] for axis in axes})
    return {axis: [plain(value) for value in given] for axis, given in axes.items()}


def _coordinates(values: list[Any]) -> list[Any]:
    if all(map(is_number, values)) or all(isinstance(value, bool) for value in values):
        return values
    names: dict[str, None] = {}  # in order, and quick to search
    for value in values:
        first = name = value if isinstance(value, str) else shown(value)[:200]
        copies = itertools.count(2)
        while name in names:  # two functions may print alike
            name = f"{first} #{next(copies)}"
        names[name] = None
    return list(names)


def _changed(owner: Any, changes: Mapping[FieldPath, Any]) -> Any:
    """A copy with all changes made at once, since fields may be valid only together."""
    new = {}
    for step in {path[0] for path in changes}:
        inner = {path[1:]: value for path, value in changes.items() if path[0] == step}
        if () in inner:
            new[step] = inner.pop(())
        else:
            new[step] = owner[step] if isinstance(step, int) else getattr(owner, step)
        if inner:
            new[step] = _changed(new[step], inner)
    if isinstance(owner, tuple):
        return tuple(new.get(k, item) for k, item in enumerate(owner))
    return attrs.evolve(owner, **{str(name).lstrip("_"): value for name, value in new.items()})
