"""One component's tallies, batch by batch, and the jackknife over them."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.uncertainty import standard_error
from sisframe.core.variable import Variable
from sisframe.kernel.state import State, tallies

Estimate = Callable[[Any], Mapping[str, Any]]

_WEIGHT = "_weight"
_AT_ONCE = 2**12  # values in a batch
SINGLE_PRECISION = 2**17  # array tallies longer than this are kept as float32


def most_batches(size: int) -> int:
    """How many batches are kept of tallies with `size` values in all."""
    return next(
        n for limit, n in ((2**12, 256), (2**17, 32), (2**24, 16), (size, 8)) if size <= limit
    )


class _Overlay:
    """A state in which some names read differently, as its tallies do when they are means."""

    def __init__(self, state: State, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values, __state=state)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__["__state"], name)


class Batches:
    """What a component tallied in each stretch of a run. Large tallies get fewer, longer batches.

    `state` is the component's state, and `axes` are the sampler's, whose points are the rows.

    Neighbouring batches may be `correlated`, as they are in a long run.
    """

    def __init__(self, state: State, axes: Mapping[str, Any], correlated: bool) -> None:
        self.state, self.axes = state, axes
        self._correlated = correlated
        self._shape = tuple(len(values) for values in axes.values())
        self._open = {**tallies(state), _WEIGHT: np.zeros(math.prod(self._shape))}
        self._most = most_batches(sum(array.size for array in tallies(state).values()))
        self._closed: dict[str, list[NDArray[Any]]] = {name: [] for name in self._open}
        # How many of the sampler's batches make one of these. Long tallies are costly to copy.
        self._stride = self._first_stride = 4 if correlated and self._most <= 16 else 1
        self._waiting = 0
        self._memory = 0.0  # in the sampler's batches

    def __len__(self) -> int:
        return len(self._closed[_WEIGHT])

    @property
    def weights(self) -> NDArray[np.float64]:
        """The weight, a time or a count of runs, by batch and row."""
        return np.array(self._closed[_WEIGHT], dtype=np.float64)

    def sums(self, name: str) -> list[NDArray[Any]]:
        """A tally's sums: for each batch, an array whose first axis is the row."""
        return self._closed[name]

    def error(self, left_out: NDArray[Any]) -> Any:
        """The standard error of an estimate, from its values with each batch left out in turn."""
        lag = round(2 * self._memory / self._stride)
        return (len(left_out) - 1) * standard_error(left_out, self._correlated, lag)

    def variable(
        self, value: Any, error: Any = None, *, axes: Any = (), **options: Any
    ) -> Variable:
        """A `Variable` from arrays whose first axis is the row, with the sampler's axes."""

        def shaped(array: Any) -> Any:
            return np.reshape(array, self._shape + np.shape(array)[1:])

        error = None if error is None else shaped(error)
        return Variable(shaped(value), error, axes={**self.axes, **dict(axes)}, **options)

    def resample(
        self, estimate: Estimate, vectorized: bool = False
    ) -> dict[str, tuple[Variable, NDArray[Any]]]:
        """Each estimate by row, and how it moves as each batch is left out."""
        if vectorized and sum(sums[0].size for sums in self._closed.values()) <= _AT_ONCE:
            return self._resample_at_once(estimate)
        totals = {name: _total(sums) for name, sums in self._closed.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            whole = self._evaluate(estimate, vectorized, totals)
            moves = {
                name: np.empty((len(self), *v.value.shape), _precision(v.value))
                for name, v in whole.items()
            }
            for batch in range(len(self) if whole else 0):
                rest = {name: total - self._closed[name][batch] for name, total in totals.items()}
                for name, variable in self._evaluate(estimate, vectorized, rest).items():
                    moves[name][batch] = variable.value - whole[name].value
        return {name: (variable, moves[name]) for name, variable in whole.items()}

    def _resample_at_once(self, estimate: Estimate) -> dict[str, tuple[Variable, NDArray[Any]]]:
        """The whole run and each way to leave a batch out, as the rows of one call."""
        sums = {}
        for name, closed in self._closed.items():
            batches = np.array(closed, dtype=np.float64)
            total = batches.sum(axis=0)
            left_out = (total - batches).reshape(-1, *total.shape[1:])
            sums[name] = np.concatenate([total, left_out])
        found = {}
        with np.errstate(divide="ignore", invalid="ignore"):
            for name, v in self._evaluate(estimate, True, sums).items():
                values = v.value.reshape(len(self) + 1, -1, *v.value.shape[1:])
                found[name] = attrs.evolve(v, value=values[0]), values[1:] - values[0]
        return found

    def jackknife(self, estimate: Estimate, vectorized: bool = False) -> dict[str, Variable]:
        """Apply `estimate` to the means, and find its errors by leaving out batches."""
        with np.errstate(invalid="ignore"):
            return {
                name: self.variable(
                    v.value,
                    self.error(moves),
                    axes=v.axes,
                    description=v.description,
                    caveat=v.caveat,
                )
                for name, (v, moves) in self.resample(estimate, vectorized).items()
            }

    def of_rates(self, rates: int | slice, **state: Any) -> "Batches":
        """In a coupled run, the closed batches as if only one rate, or a few, had been run.

        The keywords replace values of the state.
        """
        (name, every), *others = self.axes.items()
        chosen = every[rates] if isinstance(rates, slice) else range(rates, rates + 1)
        size, part = math.prod(self._shape[1:]), copy.copy(self)
        part.axes = dict([(name, chosen), *others] if isinstance(rates, slice) else others)
        part._shape = tuple(map(len, part.axes.values()))
        rows = slice(chosen.start * size, chosen.stop * size)
        part._closed = {name: [sums[rows] for sums in each] for name, each in self._closed.items()}
        part.state = _Overlay(self.state, state)  # type: ignore[assignment]
        return part

    def _evaluate(
        self, estimate: Estimate, vectorized: bool, sums: Mapping[str, NDArray[np.float64]]
    ) -> dict[str, Variable]:
        weight = sums[_WEIGHT]
        means = {name: (total.T / weight).T for name, total in sums.items() if name != _WEIGHT}
        if vectorized:
            rows = [estimate(_Overlay(self.state, means))]
        else:
            rows = [
                estimate(_Overlay(self.state, {name: mean[row] for name, mean in means.items()}))
                for row in range(len(weight))
            ]
        found = {}
        for name, first in rows[0].items():
            values = [r[name].value if isinstance(first, Variable) else r[name] for r in rows]
            value = np.asarray(values[0] if vectorized else values, dtype=np.float64)
            if isinstance(first, Variable):
                found[name] = attrs.evolve(first, value=value, error=None)
            else:
                found[name] = Variable(value)
        return found

    def _close(self, weight: NDArray[np.float64]) -> None:
        self._open[_WEIGHT] += weight
        self._waiting += 1
        if self._waiting >= self._stride:
            if len(self._closed[_WEIGHT]) < self._most:
                self._harvest()
            else:
                self._merge_pairs()
                self._stride *= 2

    def _harvest(self) -> None:
        for name, array in self._open.items():
            small = array.size <= SINGLE_PRECISION
            self._closed[name].append(array.copy() if small else array.astype(_precision(array)))
            array.fill(0)
        self._waiting = 0

    def _finish(self) -> None:
        if self._waiting or not len(self):
            short = len(self) > 1 and 2 * self._waiting < self._stride
            self._harvest()
            for sums in self._closed.values() if short else ():
                last = sums.pop()
                sums[-1] += last

    def _merge_pairs(self) -> None:
        for sums in self._closed.values():
            for k in range(len(sums) // 2):
                sums[k] += sums.pop(k + 1)

    def _coarsen(self) -> None:
        if self._stride == 1:
            self._merge_pairs()
        else:
            self._stride, self._waiting = self._stride // 2, self._waiting // 2

    def _discard(self) -> None:
        for name, array in self._open.items():
            self._closed[name].clear()
            if array.any():  # writing would commit the pages of a long tally that was never used
                array.fill(0)
        self._stride, self._waiting = self._first_stride, 0

    def _snapshot(self) -> dict[str, NDArray[Any]]:
        closed = {f"closed.{name}": np.array(sums) for name, sums in self._closed.items()}
        counts = np.array([self._stride, self._waiting, self._memory])
        return {**closed, "open": self._open[_WEIGHT], "counts": counts}

    def _restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        self._open = {**tallies(self.state), _WEIGHT: saved["open"].copy()}
        self._closed = {name: [a.copy() for a in saved[f"closed.{name}"]] for name in self._open}
        stride, waiting, self._memory = saved["counts"].tolist()
        self._stride, self._waiting = int(stride), int(waiting)


def _precision(array: NDArray[Any]) -> type:
    return np.float32 if array.ndim > 1 and array.size > SINGLE_PRECISION else np.float64


def _total(sums: list[NDArray[Any]]) -> NDArray[np.float64]:
    total = np.zeros(sums[0].shape)
    for batch in sums:
        total += batch
    return total
