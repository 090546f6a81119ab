"""The base class of every theory."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from sisframe.core.description import Description
from sisframe.core.initial import Initial
from sisframe.core.regime import Regime
from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics, SISForm
from sisframe.dynamics.declaration import declarer_of, departure
from sisframe.errors import ConvergenceError, ConvergenceWarning, InputError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories.inputs import require

_PROCESSES = {"markov": "Markovian SIS (MarkovSIS)", "bursty": "bursty SIS (BurstySIS)"}


@attrs.frozen
class Theory(Description, ABC):
    """A prediction for SIS, in terms of λ = infection rate / recovery rate.

    A subclass writes `threshold`, and `prevalence` if it has one. It may set `process` to
    "bursty", list in `supports` the networks it handles, extend `check` to refuse more, and extend
    `predict` to give more variables.
    """

    process: ClassVar[str] = "markov"
    supports: ClassVar[tuple[str, ...]] = ()
    """Which of "weighted", "directed", "annealed" and "temporal" networks it takes into account,
    and "degrees" if a `DegreeDistribution` may stand in for the network."""

    threshold_methods: ClassVar[Mapping[str, tuple[str, str]]] = {"": ("threshold", "")}
    """What `thresholds` lists: for each suffix to `name`, a method's name and a remark on it."""

    short_labels: ClassVar[Mapping[str, str]] = {}
    """What legends and `onset`'s tables call its thresholds, by their full names."""

    shown_in_onset: ClassVar[tuple[str, ...]] = ()
    """The full names of the thresholds that `onset` shows. It is not inherited."""

    @property
    def name(self) -> str:
        """The suffix of this theory's variables in a result, such as `qmf` in `prevalence_qmf`."""
        words = r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
        return re.sub(words, "_", type(self).__name__).lower().strip("_")

    @abstractmethod
    def threshold(self, network: Network) -> float:
        """The epidemic threshold λ_c. Raises `ConvergenceError` if there is none."""

    def prevalence(self, network: Network, rate: Any) -> Any:
        """The steady share of infected nodes at λ = `rate`."""
        raise InputError(f"{type(self).__name__} predicts no prevalence; use its threshold")

    def check(self, network: Network, dynamics: Dynamics, regime: Regime) -> None:
        """Raise `InputError` if the theory does not describe this dynamics on this network."""
        self._sis(dynamics)
        require(type(self).__name__, network, self.supports)

    def predict(
        self, network: Network, dynamics: Dynamics, regime: Regime, initial: Initial
    ) -> dict[str, Variable]:
        """The predictions for one point of a simulation, under the simulation's own names.

        They are in its units too: `threshold` is an infection rate, λ_c × the recovery rate.
        What the theory cannot say about this regime is left out.
        """
        predictions: dict[str, Variable] = {}
        failures = []
        for part in (
            lambda: self._predict_prevalence(network, self._sis(dynamics), regime, initial),
            lambda: self._predict_threshold(network, self._sis(dynamics)),
        ):
            try:
                predictions |= part()
            except ConvergenceError as error:
                failures.append(str(error))
        if failures and not predictions:
            raise ConvergenceError(failures[0])
        for failure in failures:  # one part's failure does not cost the other
            warnings.warn(
                f"{type(self).__name__} leaves out a prediction: {failure}",
                ConvergenceWarning,
                stacklevel=2,
            )
        return predictions

    def threshold_ratios(self, network: Network, dynamics: Dynamics) -> Mapping[str, float]:
        """For a model that is not plain SIS: numbers that pass 1 at its thresholds, by full name.

        `onset` shows where those in `shown_in_onset` do, for any model that `check` accepts.
        """
        return {}

    def _refuse_if_slow(self, network: Any) -> None:
        """Raise `InputError` if the threshold takes too long to compute unasked."""

    def _predict_prevalence(
        self, network: Network, sis: SISForm, regime: Regime, initial: Initial
    ) -> dict[str, Variable]:
        if not regime.is_long_run or regime.epsilon or type(self).prevalence is Theory.prevalence:
            return {}
        value = self.prevalence(network, sis.infection_rate / sis.recovery_rate)
        return {"prevalence": Variable(float(value), description="steady prevalence")}

    def _predict_threshold(self, network: Network, sis: SISForm) -> dict[str, Variable]:
        # The entry holds the theory, so its id cannot pass to another.
        _, threshold = remembered(network, id(self), lambda: (self, self._attempt(network)))
        if isinstance(threshold, str):
            raise ConvergenceError(threshold)
        rate = threshold * sis.recovery_rate
        return {"threshold": Variable(rate, description="infection rate at the threshold")}

    def _attempt(self, network: Network) -> float | str:
        try:
            return float(self.threshold(network))
        except ConvergenceError as error:
            return str(error)

    def _sis(self, dynamics: Dynamics) -> SISForm:
        sis, name = dynamics._sis_form(), type(self).__name__
        declarer = declarer_of(dynamics, "as_sis")
        if declarer is not Dynamics and (hook := departure(dynamics, declarer)):
            raise InputError(
                f"{name} describes SIS, and its own `{hook}` may make {type(dynamics).__name__} "
                "another process; drop the theory, or write `as_sis` if it still is SIS"
            )
        if dynamics._schedules():
            raise InputError(f"{name} needs rates that do not change; drop it, or the Schedule")
        if sis is None or sis.process != self.process:
            bursty = sis is not None and sis.process == "bursty"
            raise InputError(
                f"{name} describes {_PROCESSES.get(self.process, self.process)} with identical "
                f"nodes, which this {type(dynamics).__name__} is not; drop the theory, or use "
                + ("BurstyMeanField" if bursty else "Exact on a small network")
            )
        if sis.recovery_rate == 0:
            raise InputError(
                f"{name} is written in λ = infection_rate / recovery_rate, which "
                "recovery_rate=0 leaves undefined; give a rate above zero, or use Exact"
            )
        return sis
