"""One pass over many rates, as a task for the workers."""

import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from sisframe.core.component import Context
from sisframe.core.variable import Variable
from sisframe.coupling.base import RateStatus
from sisframe.coupling.observers import differing, for_coupling, mixed_up, tally_size
from sisframe.coupling.pairing import contact_rate, coupled_sampler
from sisframe.dynamics.base import Dynamics
from sisframe.errors import InputError
from sisframe.execution.runs.run import Outcome, Run
from sisframe.execution.runs.task import Task
from sisframe.kernel.generator import has_hook
from sisframe.network import Network
from sisframe.support.stable_names import known_as

_MOST_VALUES = 2**24  # in all tallies; a pass then takes about 1 GiB
_MOST_ROWS = 2**20  # rates × times in one pass
_FATES = "fates"


@known_as("Pass")
@attrs.frozen(eq=False)
class Pass(Task):
    """Runs `members`, the dynamics at rising rates, together. `dynamics` is the last of them.

    Its one `Outcome` holds theirs, for `unpack`: the k-th member's variables and doubts start with
    "k:", and a variable with no such prefix belongs to all.
    """

    members: tuple[Dynamics, ...] = attrs.field(kw_only=True)

    @classmethod
    def of(cls, tasks: Sequence[Task]) -> Self:
        """The pass for tasks that differ only in their rates, which rise."""
        return cls(**_task_fields(tasks[-1]), members=tuple(task.dynamics for task in tasks))

    def _plain(self, dynamics: Dynamics) -> Task:
        return Task(**{**_task_fields(self), "dynamics": dynamics})

    def _context(self, network: Network, dynamics: Dynamics) -> Context:
        return Context(network, dynamics, self.sampler.regime())

    def check(self, network: Network) -> None:
        for dynamics in self.members:
            self._plain(dynamics).check(network)
        ends = [self._context(network, self.members[k]) for k in (0, -1)]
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
        context = self._context(network, self.dynamics)
        rows = math.prod(map(len, self.sampler.axes().values()))
        size = rows * sum(tally_size(observer.setup(context)) for observer in self.observers)
        if context.regime.kind == "outbreaks":
            size += getattr(self.sampler, "runs")  # noqa: B009
        count = max(1, min(_MOST_VALUES // max(size, 1) - 1, _MOST_ROWS // rows))
        sampler = coupled_sampler(self.sampler, tuple(map(contact_rate, self.members[-count:])))
        observers = tuple(map(for_coupling, self.observers))
        task = attrs.evolve(self._plain(self.dynamics), sampler=sampler, observers=observers)
        return task.start(network)

    def finish(self, run: Run, network: Network) -> Outcome:
        fates = np.full(len(self.members), RateStatus.ALONE, dtype=np.int8)
        packed = Outcome({_FATES: Variable(fates)}, [], self._misbehaviour(run, network))
        if packed.notes:
            return packed
        parts = _by_rate(run, self.members)
        skipped = len(self.members) - len(parts)  # these did not fit in memory
        fates[:skipped] = RateStatus.AGAIN if len(parts) > 2 else RateStatus.ALONE
        for k, (fate, alone) in enumerate(parts, skipped):
            fates[k] = fate
            if fate != RateStatus.KEPT:
                continue
            found = self._plain(self.members[k]).finish(alone, network)
            work = found.variables["events"]
            found.variables["events"] = attrs.evolve(work, value=work.value // len(parts))
            packed.variables.update({f"{k}:{name}": v for name, v in found.variables.items()})
            packed.doubts.extend(f"{k}:{doubt}" for doubt in found.doubts)
            packed.notes.extend(note for note in found.notes if note not in packed.notes)
        return packed

    def _misbehaviour(self, run: Run, network: Network) -> list[str]:
        context = self._context(network, self.dynamics)
        return [
            f"{type(observer).__name__} keeps {names[0]} outside a Tally, where the rates of a "
            "coupled sweep would be mixed, so each rate was run on its own"
            for observer, state in zip(
                map(for_coupling, self.observers), run.program.states[3:], strict=True
            )
            if (names := mixed_up(observer, state, observer.setup(context), network.n_nodes))
        ]


def _by_rate(run: Run, members: Sequence[Dynamics]) -> list[tuple[RateStatus, Run]]:
    """For each rate that was run, its fate, and the run as if it had been made at that rate."""
    sampler: Any = run.sampler
    own, parts = run.own_batches(), []
    for m, dynamics in enumerate(members[-len(sampler.rates) :]):
        fate, reporter, reported = sampler.report(own, m)
        part = functools.partial(sampler.part, m=m)
        parts.append((fate, run.seen_as(dynamics, reporter, reported, part)))
    return parts


def _task_fields(task: Task) -> dict[str, Any]:
    return {field.name: getattr(task, field.name) for field in attrs.fields(Task)}


def unpack(packed: Outcome) -> list[tuple[RateStatus, Outcome]]:
    """Each member's fate, and its outcome if it is kept."""
    variables = dict(packed.variables)
    fates = [RateStatus(int(fate)) for fate in variables.pop(_FATES).value]
    outcomes = [Outcome({}, [], list(packed.notes)) for _ in fates]
    for key, variable in variables.items():
        member, _, name = key.partition(":")
        for outcome in [outcomes[int(member)]] if name else outcomes:
            outcome.variables[name or key] = variable
    for text in packed.doubts:
        member, _, doubt = text.partition(":")
        outcomes[int(member)].doubts.append(doubt)
    return list(zip(fates, outcomes, strict=True))
