"""One pass over many rates, as a task for the workers."""

import enum
import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from sisframe.core.component import Context
from sisframe.core.provenance import describe
from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics
from sisframe.engines.coupled import coupled_engine
from sisframe.engines.several import differing
from sisframe.errors import InputError
from sisframe.execution.runs.run import Outcome, Run
from sisframe.execution.runs.task import Task
from sisframe.kernel.generator import has_hook
from sisframe.kernel.state import Tally
from sisframe.network import Network
from sisframe.support.stable_names import known_as

_MOST_VALUES = 2**24  # in all tallies; a pass then takes about 1 GiB
_MOST_ROWS = 2**20  # rates × times in one pass
_STATUSES = "fates"  # their name in a store
# What a pass's seed is made from, besides the sampler and the rates: a name by the kind of regime,
# and those of these settings that have another value.
_SEED_NAMES = {"time_course": "CoupledTimeCourse", "outbreaks": "CoupledLifespan"}
_SEED_SETTINGS = {"initial": "all", "precision": None, "precision_of": "both", "max_events": 1e10}


class RateStatus(enum.IntEnum):
    """What becomes of a rate after a pass."""

    KEPT = 0
    ALONE = 1  # it needs a run of its own
    AGAIN = 2  # it joins a further pass, with a lower highest rate


@known_as("Pass")
@attrs.frozen(eq=False)
class Pass(Task):
    """A task that runs several infection rates together, in one realization.

    `members` are the dynamics at rising rates, and `dynamics` is the last of them. The one
    `Outcome` holds theirs, for `by_member`: the k-th member's variables and doubts start with "k:",
    and a variable with no such prefix belongs to all.
    """

    members: tuple[Dynamics, ...] = attrs.field(kw_only=True)

    @classmethod
    def of(cls, tasks: Sequence[Task]) -> Self:
        """The pass for tasks that differ only in their rates, which rise."""
        return cls(**_task_fields(tasks[-1]), members=tuple(task.dynamics for task in tasks))

    def _plain(self, dynamics: Dynamics) -> Task:
        return Task(**{**_task_fields(self), "dynamics": dynamics})

    def _coupled(self, network: Network, count: int) -> Context:
        engine = coupled_engine(self.members[-count:], self.sampler, self.engine != "auto")
        return attrs.evolve(self, engine=engine).context(network)

    def check(self, network: Network) -> None:
        for dynamics in self.members:
            self._plain(dynamics).check(network)
        ends = [self._plain(self.members[k]).context(network) for k in (0, -1)]
        for observer in self.observers:
            looks = has_hook(observer, "measure") or has_hook(observer, "survey")
            if looks and ends[0].regime.kind == "outbreaks":
                raise InputError(
                    f"sweep: {type(observer).__name__} measures at the end of each outbreak, which "
                    "a coupled sweep shows to no observer; remove it, or drop coupled=True"
                )
            if names := differing(*(observer.setup(context) for context in ends)):
                raise InputError(
                    f"sweep: {type(observer).__name__}.setup makes {names[0]} depend on the "
                    "infection rate, and a coupled sweep has one observer for all rates; use the "
                    "rate in `estimate` instead, or drop coupled=True"
                )

    def start(self, network: Network) -> Run:
        """A run of as many of the highest rates as fit in memory."""
        one, two = (self._coupled(network, count) for count in (1, 2))
        rows = math.prod(map(len, self.sampler.axes().values()))
        sums = [value for each in self.observers for value in each.setup(one).values()]
        size = rows * sum(value.size or 1 for value in sums if isinstance(value, Tally))
        first, second = (self.sampler.setup(context) for context in (one, two))
        arrays = [name for name, value in first.items() if isinstance(value, np.ndarray)]
        size += max((second[name].size - first[name].size for name in arrays), default=0)
        count = max(1, min(_MOST_VALUES // max(size, 1) - 1, _MOST_ROWS // rows))
        context = self._coupled(network, count)
        settings = {name: getattr(self.sampler, name, x) for name, x in _SEED_SETTINGS.items()}
        sampler = {
            "class": _SEED_NAMES.get(context.regime.kind, "CoupledLongRun"),
            "plain": describe(self.sampler, defaults=False),
            "rates": describe(context.engine.rates),
            **{name: describe(x) for name, x in settings.items() if x != _SEED_SETTINGS[name]},
        }
        return Run(context, self._stream(network, sampler))

    def finish(self, run: Run, network: Network) -> Outcome:
        statuses = np.full(len(self.members), RateStatus.ALONE, dtype=np.int8)
        notes = [f"{mixing}, so each rate was run on its own" for mixing in run.mixings()]
        packed = Outcome({_STATUSES: Variable(statuses)}, [], notes)
        if packed.notes:
            return packed
        count = run.record.n_rates
        skipped = len(self.members) - count  # these did not fit in memory
        statuses[:skipped] = RateStatus.AGAIN if count > 2 else RateStatus.ALONE
        for k in range(skipped + run.record.n_lost, len(self.members)):
            found = run.outcome_at_rate(k - skipped, self.members[k])
            statuses[k] = RateStatus.KEPT if found else RateStatus.AGAIN
            if found:
                found = self._plain(self.members[k])._with_theories(found, network)
                work = found.variables["events"]
                found.variables["events"] = attrs.evolve(work, value=work.value // count)
                packed.variables.update({f"{k}:{name}": v for name, v in found.variables.items()})
                packed.doubts.extend(f"{k}:{doubt}" for doubt in found.doubts)
                packed.notes.extend(note for note in found.notes if note not in packed.notes)
        return packed


def _task_fields(task: Task) -> dict[str, Any]:
    return {field.name: getattr(task, field.name) for field in attrs.fields(Task)}


def by_member(packed: Outcome) -> list[tuple[RateStatus, Outcome]]:
    """Each member's status, and its outcome if it is kept."""
    variables = dict(packed.variables)
    statuses = [RateStatus(int(status)) for status in variables.pop(_STATUSES).value]
    outcomes = [Outcome({}, [], list(packed.notes)) for _ in statuses]
    for key, variable in variables.items():
        member, _, name = key.partition(":")
        for outcome in [outcomes[int(member)]] if name else outcomes:
            outcome.variables[name or key] = variable
    for text in packed.doubts:
        member, _, doubt = text.partition(":")
        outcomes[int(member)].doubts.append(doubt)
    return list(zip(statuses, outcomes, strict=True))
