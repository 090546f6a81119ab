"""The one rule for which two columns of a table hold the nodes.

They are those that the header names, or the only pair that could be. Failing that, the first pair
that could be is a guess. If another is clearly likelier, the table does not tell.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sisframe.io.networks.columns import Column
from sisframe.io.networks.file import quoted
from sisframe.io.networks.header import named_ends, paired_ends
from sisframe.io.networks.table import overlap

_MOST_COLUMNS = 24  # in which a pair is looked for
_MOST_OFFERS = 3
_WIDE = 5  # with more columns, two that have nothing in common are no guess
_LOOPS = 0.1  # the share of rows with equal cells above which a pair looks like two attributes
_CLEARLY = 0.2  # the likeness that makes one population, and the margin between two pairs


class Pair:
    """Two columns, as the ends of edges. In `timed` rows, one that rises may be the clock."""

    def __init__(self, source: Column, target: Column, *, timed: bool = False) -> None:
        self.ends, self.columns = (source, target), (source.index, target.index)
        self.n_nodes, self.same_kind = (
            len(source.values | target.values),
            source.kind == target.kind,
        )
        rows = [row for row in zip(source.cells, target.cells, strict=True) if all(row)]
        self.loops = sum(u == v for u, v in rows) / max(len(rows), 1)
        self.likeness = self.shared = shared = overlap(source.values, target.values)
        if source.kind == target.kind == "integer":
            # A sample of a large network repeats few nodes, but still shows their numbers' range.
            low, high = (sorted(f(end.numbers) for end in self.ends) for f in (min, max))
            self.likeness = max(shared, (high[0] - low[1] + 1) / (high[1] - low[0] + 1))
        self.may_be_times = any(end.holds_times or (timed and end.rises) for end in self.ends)
        self.objections = (
            2 * sum(end.holds_times for end in self.ends)
            + any(end.rises_by_row or (timed and end.rises) for end in self.ends)
            + 2 * (self.loops > _LOOPS)
            + 2 * (not self.same_kind)
        )
        recurring = timed * (1 - len({*rows}) / max(len(rows), 1))  # as pairs in contact do
        self.score = (
            _CLEARLY * recurring
            + (shared + self.likeness) / 2
            - _CLEARLY * (self.objections + (self.loops > 0))
        )

    @property
    def possible(self) -> bool:
        """Whether no name or date forbids it. Other values than names and integers must recur."""
        if any(end.role or end.kind == "date" for end in self.ends):
            return False
        return self.likeness > 0 or all(end.may_hold_nodes for end in self.ends)

    @property
    def first_edge(self) -> str:
        """The first edge that it would give."""
        rows = zip(*(end.top for end in self.ends), strict=True)
        return " – ".join(map(quoted, next(filter(all, rows), ())))

    def __str__(self) -> str:
        return "the columns {} and {}".format(*self.ends)


class Choice(NamedTuple):
    """The `pair` that holds the nodes, or else None and the `likeliest` pairs."""

    pair: Pair | None
    likeliest: Sequence[Pair] = ()
    is_guess: bool = False


def choose_ends(columns: Sequence[Column], timed: bool = False) -> Choice:
    """The columns of the nodes. If the rows are `timed`, another column holds the times."""
    columns = columns[:_MOST_COLUMNS]
    named = _by_names(columns, timed)
    if len(columns) == 2 and "weight" not in (columns[0].role, columns[1].role):
        return Choice(named.pair if named else Pair(*columns))
    if named and not named.is_guess:
        return named
    if not (named or (timed and len(columns) > 3)):
        _doubt_names_of_times(Pair(*columns[:2]))
    first = (named and named.pair) or _first_possible(columns, timed)
    free = [column for column in columns if column.may_hold_nodes]
    pairs = [
        Pair(a, b, timed=timed) for a, b in itertools.combinations(free, 2) if a.kind == b.kind
    ]
    pairs.sort(key=lambda pair: -pair.score)
    if first is None:
        return Choice(None, pairs[:_MOST_OFFERS] or [Pair(*columns[:2])])
    pair = first if named else _likeliest(first, pairs, timed)
    unlike = not (named or first.columns[0]) and (not first.likeness or first.loops > _LOOPS)
    if pair is None or (len(columns) > _WIDE and unlike):
        others = [each for each in pairs if each.columns != first.columns]
        return Choice(None, [*others[: _MOST_OFFERS - 1], first])
    others = [each for each in pairs if _could_replace(each, pair)]
    return Choice(pair, is_guess=bool(others) or (not pair.same_kind and len(free) > 2))


def _by_names(columns: Sequence[Column], timed: bool) -> Choice | None:
    """The pair that the header names. Names that are merely alike, as a1 and a2, are a guess."""
    names = [column.name for column in columns]
    usable = [c.name * (c.may_hold_nodes or len(columns) == 2 + timed) for c in columns]
    alike = paired_ends(usable)
    pair = alike and Pair(*(columns[k] for k in alike[:2]))
    if ends := named_ends(usable) or (not alike and named_ends(names)):
        named = Pair(*(columns[k] for k in ends))
        # After person1 and person2, `from` and `to` may be the years of a tie.
        late = (
            alike and alike[2] and max(alike[:2]) < min(ends) and names[ends[0]].lower() == "from"
        )
        return Choice(None, [named, pair]) if late and pair else Choice(named)
    return Choice(pair, is_guess=not alike[3]) if alike and pair else None


def _doubt_names_of_times(pair: Pair) -> None:
    """Names such as `start` and `end`, or `first` and `second`, also serve an edge's ends."""
    if pair.likeness and all(end.kind == "integer" and end.holds_times for end in pair.ends):
        pair.ends[0].role = pair.ends[1].role = None
        del pair.ends[0].holds_times, pair.ends[1].holds_times


def _first_possible(columns: Sequence[Column], timed: bool) -> Pair | None:
    """The first two neighbours that could be nodes, after a clock or a count of the rows."""
    neighbours = (Pair(*ends, timed=timed) for ends in itertools.pairwise(columns))
    pairs = [pair for pair in neighbours if pair.possible]
    for pair, following in itertools.pairwise(pairs):
        leads = pair.ends[0].holds_times or pair.ends[0].counts_rows
        if not (leads and following.score >= pair.score + _CLEARLY):
            return pair
    return pairs[-1] if pairs else None


def _likeliest(first: Pair, pairs: Sequence[Pair], timed: bool) -> Pair | None:
    """The `first` pair, unless one of `pairs`, which go by falling score, is clearly likelier.

    That one is taken only if the nodes need not come first: among contacts, or after other columns.
    """
    rivals = [pair for pair in pairs if pair.columns != first.columns and _is_rival(pair, first)]
    if timed and not first.columns[0]:  # the time comes first as often as last
        best, *rest = sorted([first, *rivals], key=lambda pair: -pair.score)
        return None if rest and best.score - rest[0].score < _CLEARLY / 4 else best
    # Other columns match in some rows by chance, and the ends of an edge hardly ever.
    if first.loops > _LOOPS / 2 and any(x.shared >= _CLEARLY and not x.loops for x in rivals):
        return rivals[0] if first.columns[0] and len(rivals) == 1 else None
    if not rivals or rivals[0].score < max(first.score, 0) + _CLEARLY:
        return first
    alone = len(rivals) == 1 or rivals[0].score - rivals[1].score >= _CLEARLY
    return rivals[0] if alone and first.columns[0] else None


def _is_rival(pair: Pair, first: Pair) -> bool:
    """Whether a pair is more than two weights, or two attributes of the first pair's nodes."""
    apart = pair.columns[1] - pair.columns[0] > 1 and pair.ends[0].kind == "integer"
    apart &= first.same_kind or len(first.ends[1].values) > 1  # unlike in `1 -> 2`
    if apart or pair.loops > max(_LOOPS, first.loops):
        return False
    if {*pair.columns} & {*first.columns} or first.loops > _LOOPS or first.may_be_times:
        return True
    return not first.shared and 2 * pair.n_nodes >= first.n_nodes


def _could_replace(other: Pair, pair: Pair) -> bool:
    """Whether another pair could hold the nodes, if less likely."""
    if {*other.columns} == {*pair.columns}:
        return False
    if any(end.holds_times and end not in pair.ends for end in other.ends):
        return False
    if pair.objections or pair.likeness < _CLEARLY:
        return True
    return other.likeness >= _CLEARLY and other.loops <= _LOOPS
