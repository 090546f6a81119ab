"""The theories' thresholds, as values of the field that a search varies."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sisframe import theories
from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.axis.bracket import nearest_change
from sisframe.dynamics import Compartmental, Dynamics
from sisframe.dynamics.declaration import departure
from sisframe.errors import ConvergenceError, InputError
from sisframe.hooks import Regime
from sisframe.network import Network, TemporalNetwork
from sisframe.theories import Theory
from sisframe.theories.next_generation import reproduction_number
from sisframe.theories.solvers import root
from sisframe.theories.survey import theory_classes


class Prediction(NamedTuple):
    """A threshold, and whether the epidemic is on above it (1) or below it (−1)."""

    value: float
    sign: int


def sis_thresholds(network: Network, process: str = "markov") -> dict[str, float]:
    """The λ of each theory that `onset` shows, and that applies to this network and process."""
    classes = [cls for cls in theory_classes() if vars(cls).get("shown_in_onset")]
    shown = {name for cls in classes for name in cls.shown_in_onset}
    found = theories.thresholds(network, [cls() for cls in classes if cls.process == process])
    return {
        name: threshold.value
        for name, threshold in found.items()
        if threshold.value and math.isfinite(threshold.value) and name in shown
    }


def predictions(axis: Axis, start: int) -> dict[str, Prediction]:
    """By theory, the threshold nearest to the rung `start` of an axis that rises."""
    found = {}
    for name, ratio in _ratios(axis.dynamics(start), axis.network).items():

        def excess(rung: float, ratio: Callable[[Dynamics], float] = ratio) -> float:
            return math.log(min(max(ratio(axis.dynamics(rung)), 1e-300), 1e300))

        with contextlib.suppress(ConvergenceError):  # the theory then has nothing to say
            if ends := nearest_change(lambda rung: excess(rung) > 0, start, axis.limits):
                at = root(excess, *sorted(ends))
                found[name] = Prediction(axis.value(at), 1 if ends.on > ends.off else -1)
    return found


def _ratios(model: Dynamics, network: Network) -> dict[str, Callable[[Dynamics], float]]:
    """For each theory, a function of the model that passes 1 at the threshold."""
    if isinstance(network, TemporalNetwork):
        return _temporal_ratios(model, network)
    if form := model._sis_form():
        known = sis_thresholds(network, form.process).items()
        return {name: functools.partial(_over_threshold, value) for name, value in known}
    found = dict(_own_ratios(model, network))
    if not isinstance(model, Compartmental) or departure(model, Compartmental):
        return found
    kinds = {"qmf": False} if network.weighted or network.directed else {"hmf": True, "qmf": False}
    return found | {
        name: functools.partial(reproduction_number, network, by_degree=by_degree)  # type: ignore[misc]
        for name, by_degree in kinds.items()
    }


def _own_ratios(model: Dynamics, network: Network) -> Iterator[tuple[str, Any]]:
    """Those of the theories that write `threshold_ratios`, and describe this model."""

    def ratio(theory: Theory, name: str, model: Dynamics) -> float:
        return theory.threshold_ratios(network, model)[name]

    for cls in theory_classes():
        if vars(cls).get("shown_in_onset") and cls.threshold_ratios is not Theory.threshold_ratios:
            with contextlib.suppress(InputError):
                (theory := cls()).check(network, model, Regime("quasistationary"))
                yield from ((x, functools.partial(ratio, theory, x)) for x in cls.shown_in_onset)


def _over_threshold(threshold: float, model: Dynamics) -> float:
    form = model._sis_form()
    if form is None or not form.recovery_rate:
        raise ConvergenceError("the model is SIS only at this one value")
    return form.infection_rate / form.recovery_rate / threshold


def _temporal_ratios(model: Dynamics, network: TemporalNetwork) -> dict[str, Any]:
    def over_propagator(model: Dynamics) -> float:
        recovery = getattr(model._sis_form(), "recovery_rate", 0.0) or 1.0
        return _over_threshold(theories.InfectionPropagator().threshold(network, recovery), model)

    found: dict[str, Any] = {"infection_propagator": over_propagator} if model._sis_form() else {}
    if isinstance(model, Compartmental) and not (
        departure(model, Compartmental) or model._has_exposure()
    ):
        found["aggregated_qmf"] = functools.partial(reproduction_number, network.aggregate())
    return found
