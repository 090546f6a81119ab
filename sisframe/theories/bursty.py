"""The mean-field theory of infections in bursts, after Liu and Van Mieghem (2018)."""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.core.initial import Initial
from sisframe.core.regime import Regime
from sisframe.core.variable import Variable
from sisframe.dynamics.base import SISForm
from sisframe.errors import ConvergenceError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories import inputs
from sisframe.theories.approximation import NodeBased
from sisframe.theories.inputs import Floats
from sisframe.theories.solvers import MAX_STEPS, TOO_LONG, largest_fixed_point
from sisframe.theories.spectrum import incoming, principal

_EARLY = 1 + 1e-12  # as in BurstySIS, a burst precedes a sample at its own time


@attrs.frozen
class Coefficients:
    """The slopes of the prevalence in λ/λ_c − 1, just above the mean-field threshold.

    `a` = Σx/(NΣx³) is that of Markovian SIS, where x is the principal eigenvector. With bursts,
    `a_max` = 2a(Λ + 1)ln(Λ + 1)/Λ holds just after one, and `a_min` = a_max/(Λ + 1) just before.
    """

    a: float
    a_max: float
    a_min: float


@attrs.frozen(eq=False)
class BurstCycle:
    """The periodic steady state: the prevalence `before` and `after` a burst, and its `mean`."""

    before: Any
    after: Any
    mean: Any


@attrs.frozen
class BurstyMeanField(NodeBased):
    """The mean-field theory of `BurstySIS`.

    From burst to burst, v_i ← 1 − (1 − cv_i) Π_j (1 − cv_j), with c = e^(−1/λ).
    So λ_c = 1/ln(Λ + 1). The prevalence is the mean over a period. Takes direction.
    Liu and Van Mieghem, IEEE Trans. Netw. Sci. Eng. 6, 983 (2018).
    """

    citations = (sources.LIU,)

    process = "bursty"
    supports = ("directed",)
    shown_in_onset = ("bursty_mean_field",)

    def coefficients(self, network: Network) -> Coefficients:
        """a, a_max and a_min (Eqs. 1 and 4), on an undirected network."""
        from scipy.sparse import csgraph

        inputs.require(f"{self._who}.coefficients", network, ())
        self.threshold(network)
        value, x = principal(network)
        # Every component that shares the largest eigenvalue switches on, each by its own vector.
        _, component = csgraph.connected_components(network.to_scipy(), directed=False)
        first, second, third = (np.bincount(component, x**power) for power in (1, 2, 3))
        leading = second > 1e-12
        a = float((first[leading] * second[leading] / third[leading]).sum() / network.n_nodes)
        a_min = 2 * a * math.log1p(value) / value
        return Coefficients(a, a_min * (value + 1), a_min)

    def cycle(self, network: Network, rate: Any) -> BurstCycle:
        """The periodic steady state at λ = `rate`, a number or an array."""
        mean = self.prevalence(network, rate)
        with np.errstate(divide="ignore", invalid="ignore"):
            period = 1 / np.asarray(rate, dtype=np.float64)
            after = np.where(mean > 0, mean * period / -np.expm1(-period), 0.0)[()]
        return BurstCycle(after * np.exp(-period), after, mean)

    def time_course(
        self, network: Network, rate: Any, times: Any, *, initial: Any = "all"
    ) -> Floats:
        """The prevalence at `times`, in mean infectious periods. Bursts come at 1/λ, 2/λ, …"""
        self._require(network)
        times = inputs.checked_times(self._who, times)
        return inputs.each_rate(
            self._who, rate, lambda each: self._course(network, each, times, initial)[0]
        )

    def _predict_prevalence(
        self, network: Network, sis: SISForm, regime: Regime, initial: Initial
    ) -> dict[str, Variable]:
        predictions = super()._predict_prevalence(network, sis, regime, initial)
        _, infection, recovery = sis
        axes = {}
        if "prevalence" in predictions:
            cycle = self.cycle(network, infection / recovery)
            values: Any = cycle.mean, cycle.before, cycle.after
        elif regime.kind == "time_course" and not regime.epsilon:
            axes["time"] = np.array(regime.times)
            values = self._course(network, infection / recovery, axes["time"] * recovery, initial)
        else:
            return predictions
        for name, value in zip(("", "_before_burst", "_after_burst"), values, strict=True):
            name = f"prevalence{name}"
            predictions[name] = Variable(value, axes=axes, description=name.replace("_", " "))
        return predictions

    def _threshold(self, network: Network) -> float:
        value = principal(network).value
        return 1 / math.log1p(value) if value > 0 else math.inf

    def _prevalence(self, network: Network, rate: float) -> float:
        compute = super()._prevalence
        return remembered(network, (self._key(), rate), lambda: compute(network, rate))

    def _steady(self, network: Network, rate: float) -> Floats:
        from scipy import sparse

        reach, c = _reach(network), math.exp(-1 / rate)
        identity = sparse.eye_array(network.n_nodes, format="csr")

        def linearize(v: Floats) -> tuple[Floats, Any]:
            escape = reach @ np.log1p(-c * v)
            slopes = sparse.diags_array(np.exp(escape)) @ reach
            return -np.expm1(escape), identity - slopes @ sparse.diags_array(c / (1 - c * v))

        after = largest_fixed_point(linearize, np.ones(network.n_nodes))
        return after * rate * -math.expm1(-1 / rate)

    def _course(self, network: Network, rate: float, times: Floats, initial: Any) -> Floats:
        """Rows: the prevalence at each time, and around the latest burst (NaN before the first)."""
        v = inputs.initial_probabilities(self._who, initial, network)
        reach, c = _reach(network), math.exp(-1 / rate) if rate else 0.0
        course = np.full((3, len(times)), np.nan)
        done, before, settled = 0, math.nan, False
        for index in np.argsort(times):
            bursts = math.floor(times[index] * rate * _EARLY)
            while done < bursts and not settled:
                if done > 10 * MAX_STEPS:
                    raise ConvergenceError(TOO_LONG)
                previous, v = v, -np.expm1(reach @ np.log1p(-c * v))
                done, before = done + 1, c * previous.mean()
                settled = bool((np.abs(v - previous) <= 1e-14 * v + 1e-300).all())
            since = max(times[index] - bursts / rate, 0) if bursts else times[index]
            course[0, index] = v.mean() * math.exp(-since)
            course[1:, index] = (before, v.mean()) if bursts else math.nan
        return course


def _reach(network: Network) -> Any:
    """Row i marks the nodes that leave i infected after a burst: its sources, and itself."""
    from scipy import sparse

    return incoming(network) + sparse.eye_array(network.n_nodes, format="csr")
