"""Every theory's threshold at once."""

from collections.abc import Iterable
from typing import Any

import attrs

from sisframe.dynamics.markov import MarkovSIS
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.theories.base import Theory
from sisframe.theories.bursty import BurstyMeanField
from sisframe.theories.effective_degree import EffectiveDegree
from sisframe.theories.exact import Exact
from sisframe.theories.exact.spaces import LumpedStar, space_of
from sisframe.theories.hub_activation import HubActivation
from sisframe.theories.inputs import Structure, require
from sisframe.theories.long_range import LongRangeReinfection
from sisframe.theories.mean_field import HeterogeneousMeanField, QuenchedMeanField
from sisframe.theories.pair import (
    DynamicCorrelation,
    PairHeterogeneousMeanField,
    PairQuenchedMeanField,
)
from sisframe.theories.star_coupling import StarCoupling

_BUILT_IN = (
    HeterogeneousMeanField(),
    QuenchedMeanField(),
    PairHeterogeneousMeanField(),
    PairQuenchedMeanField(),
    DynamicCorrelation(),
    EffectiveDegree(),
    LongRangeReinfection(),
    StarCoupling(),
    HubActivation(),
    BurstyMeanField(),
    Exact(),
)
# Exact's peak takes seconds up to these sizes, and minutes at its limits.
_QUICK_NODES, _QUICK_STAR = 14, 10**4 + 1


@attrs.frozen
class Threshold:
    """A predicted λ as `value`, or None with the `reason`. `process` is "markov" or "bursty"."""

    value: float | None
    description: str
    process: str
    reason: str | None = None


def thresholds(
    network: Structure, theories: Iterable[Theory] | None = None
) -> dict[str, Threshold]:
    """The thresholds of `theories`, by default all the built-in ones, under their names.

    `HeterogeneousMeanField` adds its SIR bound as "hmf_sir", and `HubActivation` its second peak
    as "hub_activation_second". A theory that refuses the network, or has no root, gives its
    reason. Unless it is asked for, `Exact` is tried only up to 14 nodes, or 10⁴ identical leaves.
    """
    require("thresholds", network, ("weighted", "directed", "annealed", "degrees"))
    found = {}
    for theory in _BUILT_IN if theories is None else _checked(theories):
        title = type(theory).__name__
        jobs = {theory.name: (theory.threshold, title)}
        if isinstance(theory, HeterogeneousMeanField):
            jobs[f"{theory.name}_sir"] = theory.sir_threshold, f"{title}, SIR bound"
        elif isinstance(theory, HubActivation):
            jobs[theory.name] = theory.threshold, f"{title}, first peak"
            jobs[f"{theory.name}_second"] = theory.second_peak, f"{title}, second peak"
        elif isinstance(theory, Exact):
            peak = _if_quick if theories is None else theory.threshold
            jobs[theory.name] = peak, f"{title}, peak of χ"
        for name, (compute, description) in jobs.items():
            try:
                require(title, network, theory.supports)
                found[name] = Threshold(float(compute(network)), description, theory.process)  # type: ignore[arg-type]
            except (InputError, ConvergenceError) as error:
                found[name] = Threshold(None, description, theory.process, str(error))
    return found


def _checked(theories: Any) -> Iterable[Theory]:
    by_name: dict[str, Theory] = {}
    several = isinstance(theories, Iterable) and not isinstance(theories, str)
    for theory in theories if several else [theories]:
        if not isinstance(theory, Theory):
            raise InputError(
                f"thresholds: {theory!r} is not a theory; give instances such as "
                "QuenchedMeanField()"
            )
        if by_name.setdefault(theory.name, theory) != theory:
            raise InputError(
                f"thresholds: two theories are named {theory.name!r}, and one would hide the "
                "other; ask for one at a time"
            )
    return by_name.values()


def _if_quick(network: Network) -> float:
    lumped = isinstance(space_of(network, MarkovSIS(1.0)), LumpedStar)
    if network.n_nodes > (_QUICK_STAR if lumped else _QUICK_NODES):
        raise InputError("Exact is slow at this size; ask for it by name")
    return Exact().threshold(network)
