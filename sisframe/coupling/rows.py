"""One rate's part of what a pass has tallied."""

from collections.abc import Mapping
from typing import Any

from sisframe.measurement.batches import Batches


class _Overlay:
    """A state in which some names read differently."""

    def __init__(self, state: Any, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values, __state=state)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__["__state"], name)


class Rows(Batches):
    """The closed batches as if only `rows` had been run, along `axes`, with `state` overlaid."""

    def __init__(self, whole: Batches, rows: slice, axes: Mapping[str, Any], **state: Any) -> None:
        vars(self).update(vars(whole))
        self.axes, self._shape = axes, tuple(map(len, axes.values()))
        self._closed = {name: [sums[rows] for sums in each] for name, each in whole._closed.items()}
        self.state = _Overlay(whole.state, state)  # type: ignore[assignment]
