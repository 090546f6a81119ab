"""What a sampler measures, in the terms that observers and theories need."""

from typing import Literal, get_args

import attrs

from sisframe import fields

Kind = Literal["quasistationary", "stationary", "time_course", "outbreaks"]
KINDS = get_args(Kind)


@attrs.frozen
class Regime:
    """The ensemble that a sampler averages over.

    - "quasistationary": the long run, given survival.
    - "stationary": the long run of a process kept alive by `epsilon` or by other means.
    - "time_course": independent runs, looked at at `times`.
    - "outbreaks": independent runs, each followed to its end.

    Unless `exact_times`, a dynamics may replace each wait by its mean. That leaves long-run
    averages exact, provided that the sampler changes nodes only when none is infected.
    """

    kind: Kind = fields.choice(*KINDS)  # noqa: RUF009
    times: tuple[float, ...] | None = None
    epsilon: float | None = None
    exact_times: bool = attrs.field(default=True, kw_only=True)

    @property
    def is_long_run(self) -> bool:
        """Whether averages are over time, and not over independent runs."""
        return self.kind in ("quasistationary", "stationary")
