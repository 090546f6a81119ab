"""The one rule for which two columns of a table hold the nodes.

They are those that the header names, or the only pair that could be. Failing that, the first pair
that could be is a guess. If another is clearly likelier, the table does not tell.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sisframe.io.networks.columns import Column
from sisframe.io.networks.file import File, quoted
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
        self.same_kind = source.kind == target.kind
        rows = [row for row in zip(source.cells, target.cells, strict=True) if all(row)]
        self.loops = sum(u == v for u, v in rows) / max(len(rows), 1)
        self.repeats = (len(rows) - len({*rows})) / max(len(rows), 1)
        self.likeness = self.shared = overlap(source.values, target.values)
        if source.kind == target.kind == "integer":
            # A sample of a large network repeats few nodes, but still shows their numbers' range.
            low, high = (sorted(f(end.numbers or [0]) for end in self.ends) for f in (min, max))
            self.likeness = max(self.shared, (high[0] - low[1] + 1) / (high[1] - low[0] + 1))
        self.is_span = source.rises and self.repeats < _CLEARLY and source.may_end_in(target)
        self.objections = (
            2 * (source.holds_times + target.holds_times + (self.loops > _LOOPS))
            + 2 * (not self.same_kind)
            + any(end.rises_by_row or (timed and end.rises) for end in self.ends)
        )
        # Pairs that are in contact meet again and again.
        against = self.objections + (self.loops > 0) - timed * self.repeats
        self.score = (self.shared + self.likeness) / 2 - _CLEARLY * against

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

    def warn(self, file: File, options: str, more: str = "") -> None:
        """Say what was guessed, and which `options` confirm it."""
        taken = f"took {self.pair} as the nodes{more}"
        edge = self.pair and self.pair.first_edge
        file.warn(f"{taken}, so the first edge is {edge}; to confirm that, pass {options}")


def choose_ends(columns: Sequence[Column], timed: bool = False) -> Choice:
    """The columns of the nodes. If the rows are `timed`, another column holds the times."""
    columns = columns[:_MOST_COLUMNS]
    named = _by_names(columns, timed)
    if len(columns) == 2 and "weight" not in (columns[0].role, columns[1].role):
        return Choice(named.pair if named else Pair(*columns))
    if named and not named.is_guess:
        return named
    # Names such as `start` and `end`, or `first` and `second`, also serve an edge's ends.
    numbered = all(c.kind == "integer" and c.holds_times and not c.is_dated for c in columns[:2])
    if numbered and not (named or (timed and len(columns) > 3)) and Pair(*columns[:2]).likeness:
        columns[0].role = columns[1].role = None
    first = (named and named.pair) or _first_possible(columns, timed)
    free = [column for column in columns if column.may_hold_nodes]
    pairs = [Pair(*ends, timed=timed) for ends in itertools.combinations(free, 2)]
    pairs = sorted((pair for pair in pairs if pair.same_kind), key=lambda pair: -pair.score)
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
        late = alike and alike[2] and alike[1] < min(ends) and names[ends[0]].lower() == "from"
        return Choice(None, [named, pair]) if late and pair else Choice(named)
    return Choice(pair, is_guess=not alike[3]) if alike and pair else None


def _first_possible(columns: Sequence[Column], timed: bool) -> Pair | None:
    """The first two neighbours that could be nodes, after a clock or a count of the rows."""
    neighbours = (Pair(*ends, timed=timed) for ends in itertools.pairwise(columns))
    pairs = [pair for pair in neighbours if pair.possible]
    for pair, following in itertools.pairwise(pairs):
        lead, first = following.score - pair.score, pair.ends[0]
        if not ((first.holds_times and lead >= 0) or (first.counts_rows and lead >= _CLEARLY)):
            return pair
    return pairs[-1] if pairs else None


def _likeliest(first: Pair, pairs: Sequence[Pair], timed: bool) -> Pair | None:
    """The `first` pair, unless one of `pairs`, which go by falling score, is clearly likelier.

    That one is taken only if the nodes need not come first: among contacts, or after other columns.
    """
    rivals = [pair for pair in pairs if pair.columns != first.columns and _is_rival(pair, first)]
    if timed and not first.columns[0]:  # the time comes first as often as last
        leaves_span = first.is_span and any(x.columns == (2, 3) and not x.is_span for x in rivals)
        best, *rest = sorted([first] * (not leaves_span) + rivals, key=lambda pair: -pair.score)
        return None if rest and best.score - rest[0].score < _CLEARLY / 4 else best
    # Other columns match in some rows by chance, and the ends of an edge hardly ever.
    clock = first.ends[0].rises and first.repeats
    if first.loops > _LOOPS / 2 and any(
        not x.loops and (clock or x.shared > _CLEARLY) for x in rivals
    ):
        return rivals[0] if first.columns[0] and len(rivals) == 1 else None
    if not rivals or rivals[0].score < max(first.score, 0) + _CLEARLY:
        return first
    alone = len(rivals) == 1 or rivals[0].score - rivals[1].score >= _CLEARLY
    return rivals[0] if alone and first.columns[0] else None


def _is_rival(pair: Pair, first: Pair) -> bool:
    """Whether a pair is more than two weights, two times, or two attributes of the first pair."""
    apart = pair.columns[1] - pair.columns[0] > 1 and pair.ends[0].kind == "integer"
    apart &= first.same_kind or len(first.ends[1].values) > 1  # unlike in `1 -> 2`
    if apart or pair.loops > max(_LOOPS, first.loops):
        return False
    if {*pair.columns} & {*first.columns}:
        return True
    if first.is_span or first.loops > _LOOPS or first.ends[0].holds_times:
        return not pair.is_span
    sizes = [len(each.ends[0].values | each.ends[1].values) for each in (pair, first)]
    return not (first.shared or pair.is_span) and 2 * sizes[0] >= sizes[1]


def _could_replace(other: Pair, pair: Pair) -> bool:
    """Whether another pair could hold the nodes, if less likely."""
    if {*other.columns} == {*pair.columns}:
        return False
    if any(end.holds_times and end not in pair.ends for end in other.ends):
        return False
    if pair.objections or pair.likeness < 2 * _CLEARLY or (pair.is_span and other.columns[0] > 1):
        return True
    return other.likeness >= _CLEARLY and other.loops <= _LOOPS
