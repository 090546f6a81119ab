"""The settings of a search, and their checks."""

import math
import secrets
from typing import Any

import attrs

from sisframe import fields
from sisframe.analysis.onset.axis import RATE, USUAL_MODEL
from sisframe.analysis.onset.units import checked_lasting
from sisframe.core.provenance import describe
from sisframe.dynamics import Dynamics, MarkovSIS
from sisframe.dynamics.schedule import Schedule, typical
from sisframe.errors import InputError
from sisframe.execution.store.folder import stored_seed
from sisframe.support.spelling import closest

_OUTBREAKS = (
    "For its outbreak threshold, sweep Lifespan(runs=10_000, coverage=None, initial=1e-9), which "
    "starts from one random node, and take find_peaks(result, 'final_size_variability'). In a "
    "shell: sisframe sweep NETWORK --dynamics sir --vary infection_rate=0.01:1:41:log "
    "--sampler lifespan:runs=1e4,coverage=none,initial=1e-9"
)


@attrs.frozen
class Options:
    """The settings that decide a search's numbers, besides the network."""

    precision: float
    seed: int
    budget: float | None = None
    max_events: float | None = None
    rates: tuple[float, float] | None = None
    lifespan: bool = False
    max_qs_lifespan: float = 0.0
    seats: bool = False
    dynamics: Dynamics = USUAL_MODEL
    vary: str = RATE
    lasting: tuple[float, ...] = ()  # in infectious periods
    recovery_seconds: float | None = None

    @property
    def model(self) -> dict[str, Any]:
        """The model and its field, for a store's identity. As any default, the usual has none."""
        is_usual = self.vary == RATE and self.dynamics is USUAL_MODEL
        return {} if is_usual else {"dynamics": self.dynamics, "vary": self.vary}

    def described(self) -> dict[str, Any]:
        """All of them, as JSON data."""
        return {**attrs.asdict(self, recurse=False), "dynamics": describe(self.dynamics)}


def checked_options(
    precision: Any,
    seed: Any,
    budget: Any,
    max_events: Any,
    rates: Any,
    lifespan: Any,
    store: Any,
    max_qs_lifespan: Any = 0.0,
    seats: Any = False,
    dynamics: Any = None,
    vary: Any = RATE,
    lasting: Any = (),
    recovery_seconds: float | None = None,
) -> Options:
    """The options, or an error that names the bad one."""

    def number(name: str, value: Any, low: float, high: float, expected: str) -> float:
        if not (fields.is_number(value := fields.plain(value)) and low <= value <= high):
            raise InputError(f"onset: {name}={value!r} is not valid; give {expected}")
        return float(value)

    precision = number("precision", precision, 1e-4, 0.25, "a relative error from 1e-4 to 0.25")
    if budget is not None:
        budget = number("budget", budget, 1e-9, math.inf, "a number of seconds above zero")
        budget = budget if budget < math.inf else None
    if max_events is not None:
        max_events = number("max_events", max_events, 1e6, 1e18, "a number from 1e6 to 1e18")
    if rates is not None:
        expected = "the lowest and the highest rate, above zero and at least 5% apart"
        pair = list(rates) if hasattr(rates, "__len__") and len(rates) == 2 else []
        if len(pair) != 2:
            raise InputError(f"onset: rates={rates!r:.80} is not valid; give {expected}")
        low = number("rates[0]", pair[0], 1e-100, 1e100, expected)
        rates = low, number("rates[1]", pair[1], 1.05 * low, 1e100, expected)
    for name, flag in ("lifespan", lifespan), ("seats", seats):
        if flag not in (False, True):
            raise InputError(f"onset: {name}={flag!r} is not valid; give True or False")
    model = _checked_model(dynamics, vary)
    longest = number("max_qs_lifespan", max_qs_lifespan, 0, 1e100, "a time from 0 to 1e100")
    if seed is None:
        seed = stored_seed(store)
    seed = secrets.randbits(63) if seed is None else fields.whole(seed)
    if not (type(seed) is int and 0 <= seed < 2**63):
        raise InputError(f"onset: seed={seed!r} is not valid; give a whole number in [0, 2**63)")
    asked = bool(lifespan), longest, bool(seats)
    times = checked_lasting(lasting, recovery_seconds), recovery_seconds
    return Options(precision, seed, budget, max_events, rates, *asked, model, vary, *times)


def _checked_model(dynamics: Any, vary: Any) -> Dynamics:
    """The model to search, or an error that says what is wrong with it or with the field."""
    if dynamics is None:
        dynamics = MarkovSIS(1.0)
    if not isinstance(dynamics, Dynamics):
        raise InputError(
            f"onset: dynamics={dynamics!r:.80} is not valid; give an instance, such as "
            "dynamics.SIRS(infection_rate=1, waning_rate=0.2)"
        )
    dynamics._check_declaration()
    name, own = type(dynamics).__name__, attrs.fields(type(dynamics))
    values = {each.name: getattr(dynamics, each.name) for each in own if each.init}
    numeric = [k for k, x in values.items() if fields.is_number(x) or isinstance(x, Schedule)]
    if not isinstance(vary, str) or vary not in numeric:
        meant = isinstance(vary, str) and closest(vary, numeric)
        advice = f"did you mean {meant}?" if meant else f"choose from {', '.join(numeric)}"
        raise InputError(
            f"onset: vary={vary!r:.80} is no field of {name} with one number; {advice}"
        )
    if not dynamics.can_recur():
        raise InputError(
            f"onset: {name} infects no node twice, so no epidemic persists. {_OUTBREAKS}"
        )
    is_usual = type(dynamics) is MarkovSIS and dynamics == MarkovSIS(
        typical(dynamics.infection_rate)
    )
    return USUAL_MODEL if is_usual and vary == RATE else dynamics
