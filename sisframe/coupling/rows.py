"""One rate's part of what a pass has tallied."""

import copy
from collections.abc import Mapping
from typing import Any

from sisframe.measurement.batches import Batches


class _Overlay:
    """A state in which some names read differently."""

    def __init__(self, state: Any, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values, __state=state)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__["__state"], name)


def some_rows(batches: Batches, rows: slice, axes: Mapping[str, Any], **state: Any) -> Batches:
    """The closed batches as if only `rows` had been run, along `axes`, with `state` overlaid."""
    part = copy.copy(batches)
    part.axes, part._shape = axes, tuple(map(len, axes.values()))
    part._closed = {name: [sums[rows] for sums in each] for name, each in batches._closed.items()}
    part.state = _Overlay(batches.state, state)  # type: ignore[assignment]
    return part
