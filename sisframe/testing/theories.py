"""Checks on a theory."""

import math
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.dynamics import BurstySIS, Dynamics, MarkovSIS
from sisframe.errors import ConvergenceError, InputError
from sisframe.fields import is_number
from sisframe.hooks import Regime
from sisframe.network import Network
from sisframe.testing.expectations import blaming, expect, refusal
from sisframe.theories.base import Theory

_STEADY = Regime("quasistationary")
_REGIMES = (
    _STEADY,
    Regime("stationary", epsilon=0.01),
    Regime("time_course", times=(0.5, 2.0)),
    Regime("outbreaks"),
)
_MULTIPLES = (0.01, 0.5, 0.9, 1.1, 2.0, 5.0)  # of the threshold
_CLOSE = 1e-3  # a threshold may come from a search


def check_theory(theory: Theory, network: Network, dynamics: Dynamics | None) -> None:
    """A theory depends on the graph alone, and its threshold and prevalence fit together."""
    if dynamics is None:
        dynamics = BurstySIS(0.8) if theory.process == "bursty" else MarkovSIS(0.8)
    name = theory.name
    expect(
        isinstance(name, str) and f"x_{name}".isidentifier() and name not in ("", "error"),
        theory,
        f"has the name {name!r}; give a word that can end a variable's name",
    )
    with blaming(theory, f"on {network!r}"):
        theory.check(network, dynamics, _STEADY)
        threshold = _threshold(theory, network)
        if not network.temporal:
            _check_order(theory, network, threshold)
            _check_weights(theory, network, dynamics, threshold)
        _check_prevalence(theory, network, threshold)
        for regime in _REGIMES:
            if not refusal(theory.check, network, dynamics, regime):
                with suppress(ConvergenceError):
                    _check_predictions(theory, theory.predict(network, dynamics, regime, "all"))


def _threshold(theory: Theory, network: Network) -> float:
    try:
        threshold = theory.threshold(network)
    except ConvergenceError as error:
        raise InputError(f"check: {error}; give a network on which it has a threshold") from error
    expect(
        is_number(threshold) and 0 < threshold < math.inf,
        theory,
        f"gives the threshold {threshold!r}; give a number above 0, or raise ConvergenceError",
    )
    return threshold


def _check_order(theory: Theory, network: Network, threshold: float) -> None:
    order = np.random.default_rng(0).permutation(network.n_nodes)
    for nodes in (order, np.roll(order, 1)):
        matrix = network.to_scipy()[nodes][:, nodes]
        shuffled = Network.from_scipy(
            matrix, network.directed, labels=network.labels[nodes], weighted=True
        )
        other = _threshold(theory, attrs.evolve(shuffled, annealed=network.annealed))
        expect(
            math.isclose(other, threshold, rel_tol=_CLOSE),
            theory,
            f"gives the thresholds {threshold:.6g} and {other:.6g} for one graph; "
            "it must not depend on the order of the nodes, or on chance",
        )


def _check_weights(theory: Theory, network: Network, dynamics: Dynamics, threshold: float) -> None:
    if network.annealed or theory.process != "markov":
        return
    weights = np.ones(len(network.indices)) if network.weights is None else network.weights
    doubled = attrs.evolve(network, weights=2 * weights)
    if not refusal(theory.check, doubled, dynamics, _STEADY):
        expect(
            math.isclose(2 * _threshold(theory, doubled), threshold, rel_tol=_CLOSE),
            theory,
            "accepts weights, but doubling them does not halve its threshold; "
            "take them into account, or refuse weighted networks",
        )


def _check_prevalence(theory: Theory, network: Network, threshold: float) -> None:
    found = {}
    for multiple in _MULTIPLES:
        # A theory may have no prevalence, or none outside its range.
        with suppress(InputError, ConvergenceError):
            found[multiple] = float(theory.prevalence(network, threshold * multiple))
    if not found:
        return
    values = np.array([*found.values()])
    shown = f"at {[*found]} times its threshold the prevalences {values.round(4).tolist()}"
    expect(((values >= 0) & (values <= 1)).all(), theory, f"gives {shown}; give shares in [0, 1]")
    expect((np.diff(values) >= -1e-9).all(), theory, f"gives {shown}; they must not fall")
    # A theory of finite networks is never at 0, and has no sharp threshold to agree with.
    expect(
        values[0] > 1e-6 or np.array_equal(values > 1e-6, np.greater([*found], 1)),
        theory,
        f"gives {shown}; they must leave 0 at the threshold",
    )


def _check_predictions(theory: Theory, predictions: Any) -> None:
    for name, variable in predictions.items():
        expect(
            isinstance(variable, Variable)
            and np.shape(variable.value) == tuple(map(len, variable.axes.values())),
            theory,
            f"predicts {name} as {variable!r:.60}; give a Variable with an axis for each dimension",
        )
