"""What a sampler measures, in the terms that observers and theories need."""

import math

import attrs

from sisframe import fields

KINDS = {  # and a sampler of each kind, for error messages to point to
    "quasistationary": "Quasistationary with stored configurations",
    "stationary": "EpsilonSIS, a reflecting boundary or hub reactivation",
    "time_course": "TimeCourse",
    "outbreaks": "Lifespan",
}
EXTINCT, ENDEMIC, TIMED_OUT = range(3)  # how an outbreak ends


@attrs.frozen
class Regime:
    """The ensemble that a sampler averages over. Its `kind` is one of these:

    - "quasistationary": the long run, given survival.
    - "stationary": the long run of a process kept alive by `epsilon` or by other means.
    - "time_course": independent runs, looked at at `times`.
    - "outbreaks": independent runs, each followed until it dies out or has reached the share
      `coverage` of the nodes.

    Unless `exact_times`, a dynamics may replace each wait by its mean. That leaves long-run
    averages exact, provided that the sampler changes nodes only when none is infected.

    `period` is filled in for a run: the time after which its rates and contacts repeat, if they do.
    """

    kind: str = fields.choice(*KINDS)
    times: tuple[float, ...] | None = None
    epsilon: float | None = None
    exact_times: bool = attrs.field(default=True, kw_only=True)
    coverage: float | None = attrs.field(default=None, kw_only=True)
    period: float | None = attrs.field(default=None, kw_only=True)

    @property
    def is_long_run(self) -> bool:
        """Whether averages are over time, and not over independent runs."""
        return self.kind in ("quasistationary", "stationary")

    def endemic_count(self, n_nodes: int) -> int:
        """How many nodes must have been infected for an outbreak to count as endemic."""
        if self.coverage is None:
            return n_nodes + 1
        return max(1, math.ceil(self.coverage * n_nodes - 1e-9))
