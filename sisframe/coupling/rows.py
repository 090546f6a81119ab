"""One rate's part of what a pass has tallied."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.measurement.batches import Batches, Estimate
from sisframe.variables import Variable

_SHORT = 2**12  # values in a row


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

    def resample(
        self, estimate: Estimate, vectorized: bool = False
    ) -> dict[str, tuple[Variable, NDArray[Any]]]:
        """With one row, all batches are left out in one call. Else this would outlast the pass."""
        if self.axes or not vectorized or any(s[0].size > _SHORT for s in self._closed.values()):
            return super().resample(estimate, vectorized)
        sums = {}
        for name, each in self._closed.items():
            batches = np.concatenate(each, dtype=np.float64)
            total = batches.sum(axis=0, keepdims=True)
            sums[name] = np.concatenate([total, total - batches])
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                name: (attrs.evolve(v, value=v.value[:1]), (v.value[1:] - v.value[0])[:, None])
                for name, v in self._evaluate(estimate, True, sums).items()
            }
