"""Every theory's threshold at once."""

from collections.abc import Iterable
from typing import Any

import attrs

from sisframe.core.description import descendants
from sisframe.errors import ConvergenceError, InputError
from sisframe.theories.base import Theory
from sisframe.theories.bursty import BurstyMeanField
from sisframe.theories.effective_degree import EffectiveDegree
from sisframe.theories.exact.theory import Exact
from sisframe.theories.hub_activation import HubActivation
from sisframe.theories.inputs import Structure, require
from sisframe.theories.long_range import LongRangeReinfection
from sisframe.theories.mean_field import HeterogeneousMeanField, QuenchedMeanField
from sisframe.theories.pair import (
    DynamicCorrelation,
    PairHeterogeneousMeanField,
    PairQuenchedMeanField,
)
from sisframe.theories.propagator import InfectionPropagator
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


@attrs.frozen
class Threshold:
    """A predicted threshold: its λ as `value`, or None and the `reason`, for one `process`."""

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
    require("thresholds", network, ("weighted", "directed", "annealed", "temporal", "degrees"))
    found = {}
    usual = (*_BUILT_IN, *[InfectionPropagator()] * getattr(network, "temporal", False))
    for theory in usual if theories is None else _checked(theories):
        title = type(theory).__name__
        for suffix, (method, remark) in theory.threshold_methods.items():
            name, description = theory.name + suffix, f"{title}, {remark}" if remark else title
            try:
                require(title, network, theory.supports)
                if theories is None:
                    theory._refuse_if_slow(network)
                value = float(getattr(theory, method)(network))
                found[name] = Threshold(value, description, theory.process)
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


def theory_classes() -> list[type[Theory]]:
    """The built-in theories in their order, then every other that has been defined or imported."""
    others = [cls for cls in descendants(Theory) if not cls.__module__.startswith("sisframe.")]
    # Of a class that was defined again, as attrs and notebooks do, the latest version counts.
    latest = {(cls.__module__, cls.__qualname__): cls for cls in others}
    return [*map(type, _BUILT_IN), *latest.values()]
