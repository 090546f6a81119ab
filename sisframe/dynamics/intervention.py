"""Something done to an epidemic at a time, or when a count passes a level."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from sisframe import fields
from sisframe.dynamics.base import Dynamics, with_fields
from sisframe.errors import InputError
from sisframe.network.labels import ByLabel
from sisframe.network.selection import as_selection

_MOST_VERSIONS = 4096


def _as_settings(value: Any) -> Any:
    return ByLabel(value) if isinstance(value, Mapping) else value


def _state_name() -> Any:
    check = fields.requires(lambda x: isinstance(x, str), "the name of a state")
    return attrs.field(default=None, validator=check)


@attrs.frozen(kw_only=True)
class Intervention:
    """A change of rates or of nodes' states in mid-run, for `Simulation(interventions=…)`.

    It happens `at` a time, or when the number infected goes `above` or `below` a level. `of` names
    a state to count instead. All nodes rest before a run, so a start can go above a level, and the
    count must have reached one before it can go below. It happens once a run, unless `repeat`.

    `set` gives fields of a `Compartmental` model new values, as in `{"infection_rate": 0.1}`.

    `new` is a state to move nodes to. These are all of `nodes` that are then in the state `old`,
    or `count` or a `share` of them, drawn at random. `nodes` is a list of labels, a mask, or a
    function of the network that gives either. By default any node and any state will do.
    """

    at: float | None = fields.non_negative(default=None)
    above: int | None = fields.integer(0, default=None)
    below: int | None = fields.integer(1, default=None)
    of: str | None = _state_name()
    repeat: bool = fields.choice(False, True, default=False)
    set: Mapping[str, Any] | None = attrs.field(
        default=None,
        converter=_as_settings,
        validator=fields.requires(
            lambda x: isinstance(x, Mapping) and len(x) > 0, "values by field, as a dict"
        ),
    )
    nodes: Any = attrs.field(
        default=None,
        converter=as_selection,
        validator=fields.requires(
            lambda x: isinstance(x, tuple) or callable(x),
            "labels, a mask or a function of the network; count= and share= draw at random",
        ),
    )
    old: str | None = _state_name()
    new: str | None = _state_name()
    count: int | None = fields.integer(0, default=None)
    share: float | None = fields.number(lambda x: 0 <= x <= 1, "a share in [0, 1]", default=None)

    def __attrs_post_init__(self) -> None:
        choosing = [self.nodes, self.old, self.count, self.share].count(None) < 4
        for fault, advice in (
            ([self.at, self.above, self.below].count(None) != 2, "give one of at, above and below"),
            (self.at is not None and (self.of or self.repeat), "of and repeat need above or below"),
            (not self.new and choosing, "give new=, the state to move the nodes to"),
            (not (self.new or self.set), "give set= to change a rate, or new= to move nodes"),
            (None not in (self.count, self.share), "give count or share, not both"),
        ):
            if fault:
                raise InputError(f"{self!r}: {advice}")

    def __repr__(self) -> str:
        given = attrs.asdict(self, recurse=False).items()
        shown = (f"{name}={x!r:.80}" for name, x in given if x is not None and x is not False)
        return f"Intervention({', '.join(shown)})"

    def _check(self, dynamics: Dynamics) -> None:
        for state in (self.of, self.old, self.new):
            if state is not None and state not in dynamics.states:
                raise InputError(
                    f"{self!r}: {type(dynamics).__name__} has no state {state!r}; use one of "
                    f"{dynamics.states}"
                )
        try:
            with_fields(dynamics, self.set or {})._check_declaration()
        except InputError as error:
            raise InputError(f"{self!r}: {error}") from None


def setters(interventions: Sequence[Intervention]) -> dict[str, list[int]]:
    """For each field that is set, the positions of the interventions that set it."""
    found: dict[str, list[int]] = {}
    for k, each in enumerate(interventions):
        for name in each.set or ():
            found.setdefault(name, []).append(k)
    return found


def versions(dynamics: Dynamics, interventions: Sequence[Intervention]) -> list[Dynamics]:
    """Each model that the interventions can lead to.

    A field has its own value or that of one of its `setters`. The last field varies fastest.
    """
    choices = [
        [{}, *({name: interventions[k].set[name]} for k in positions)]  # type: ignore[index]
        for name, positions in setters(interventions).items()
    ]
    if (count := math.prod(map(len, choices))) > _MOST_VERSIONS:
        raise InputError(
            f"the interventions' values make {count:,} combinations, and the limit is "
            f"{_MOST_VERSIONS}; give changes at fixed times as a Schedule"
        )
    changes = (
        {k: x for each in chosen for k, x in each.items()} for chosen in itertools.product(*choices)
    )
    return [with_fields(dynamics, each) for each in changes]
