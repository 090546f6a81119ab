"""Decides which runs a slow point needs, and turns them into a point of the curve."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.curve import SWITCHING, PooledRuns, pooled
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.slow.chain import CHI, DYING, INFECTED, SHARES, Chain, Move, Pattern
from sisframe.analysis.onset.slow.parts import Division, Part
from sisframe.analysis.onset.slow.switch import Switch, SwitchRun
from sisframe.analysis.onset.strengths import star_of
from sisframe.analysis.peaks import FloatArray
from sisframe.errors import ConvergenceError

ROUGH = 0.15  # the relative error of χ at a point of which nothing more was asked
_FIRST, _SIDELINE = 0.2, 0.3  # the precision of a first run, and of one that may hardly matter
_NEGLIGIBLE = 1e-3  # of the variance, that an extinction may add and yet be left unmeasured
_MOST_BIAS = 0.1  # in χ, from taking the switches for a Markov chain
_LEAST_STAY = 30  # memories, in a pattern that shares the time with others
_MOST_LEEWAY = 0.03  # in χ, from the rates that are only bounded
_SEEN_OFTEN = 5  # ignitions in the time of one plain run
_MOST_RUNS = 4  # of one switch
_MOST_APART = 3  # the ratio of their rates
_NO_SHARE = 1e-5
_SURVEYS_AN_INFECTION = 2.2  # (1 + 1/e) / (1 − 1/e): surveys a period apart see a node alike


class Request(NamedTuple):
    """A run that is wanted: see `Switch`. With `longest` at 0 it only measures the pattern."""

    move: Move
    precision: float = _FIRST
    chi_precision: float | None = None
    longest: float = math.inf


class SlowPoint:
    """The measurements at one rate, from the first run to a chain that meets the `goal` for χ.

    `plain` is the point of the plain runs that could not be trusted, if there were any.
    """

    def __init__(self, division: Division, plain: PooledRuns | None = None) -> None:
        self.division, self.goal = division, ROUGH
        self._too_short = plain.longest if plain else 0.0
        # Single runs are used on large networks, where lesser hubs flare up in every pattern.
        self._least_time = self._too_short / 2 if plain and plain.alone else None
        self.events = 0
        self._begin()

    def _begin(self) -> None:
        self.chain: Chain | None = None
        self._measured: set[int] = set()  # the patterns that have had a run for their moments
        self._in_pattern: defaultdict[int, list[SwitchRun]] = defaultdict(list)
        self._of_move: defaultdict[Move, list[SwitchRun]] = defaultdict(list)

    def sampler(self, request: Request, facts: NetworkFacts, max_events: float) -> Switch:
        (pattern, target), parts = request.move, self.division.parts
        centres = [part.centre for j, part in enumerate(parts) if pattern >> j & 1]
        return Switch(
            precision=request.precision,
            chi_precision=request.chi_precision,
            longest=request.longest,
            average=None if request.longest else self._least_time,
            parts=parts,
            pattern=pattern,
            target=target,
            initial=tuple(facts.network.labels[centres].tolist()),
            max_events=max_events,
        )

    def add(self, request: Request, run: SwitchRun) -> None:
        if not self._in_pattern:  # the plain runs saw each part only while it happened to last
            parts = tuple(
                Part(part.nodes, run.nodes.at(part.nodes)) for part in self.division.parts
            )
            self.division = self.division._replace(parts=parts)
        self.events += run.events
        self._in_pattern[request.move[0]].append(run)
        if request.longest:
            self._of_move[request.move].append(run)
        else:
            self._measured.add(request.move[0])
        self.chain = None

    def requests(self) -> list[Request]:
        """The runs to make next. After the last, `chain` is the result, or None if it failed."""
        everything, lowest = self.division.all_on, self.division.lowest
        if not self._in_pattern:
            return [_measuring(everything)]
        ignitions = [(lowest, j) for j in range(len(self.division.parts)) if not lowest >> j & 1]
        if not all(
            self._in_pattern[s][0].settled for s in {everything, lowest} & {*self._in_pattern}
        ):
            return []
        if not self._of_move:
            return [Request(move) for move in ignitions]
        if any(map(_contradict, self._of_move.values())):
            return []
        rates = self._rates()
        slowest = min(rates[move][0] for move in ignitions)
        if slowest * self._too_short > _SEEN_OFTEN:  # the plain runs' doubt has another cause
            return []
        if quick := {j for s, j in ignitions if rates[s, j][0] * self._too_short > _SEEN_OFTEN}:
            return self._start_again_without(quick)
        if missing := self._missing(rates):
            return [self._first_run(move, slowest) for move in missing]
        if self._least_time and (unmeasured := {*self._in_pattern} - self._measured):
            return [_measuring(pattern) for pattern in sorted(unmeasured)]
        try:
            patterns = {s: Pattern.of(runs) for s, runs in self._in_pattern.items()}
            self.chain = self.chain or Chain(patterns, rates)
        except ConvergenceError:
            return []
        if _holds(self.chain):
            return self._refinements(self.chain)
        # A part may ignite seldom in the lowest pattern, and yet often in the usual one.
        usual = {j: self.chain.mean_rate(j, igniting=True)[0] for _, j in ignitions}
        quick = {j for j, rate in usual.items() if rate * self._too_short > _SEEN_OFTEN}
        self.chain = None
        return self._start_again_without(quick) if 0 < len(quick) < len(usual) else []

    def _start_again_without(self, quick: set[int]) -> list[Request]:
        """The first runs once these parts are dropped, which only happened to differ."""
        self.division = self.division.without(quick)
        self._begin()
        return self.requests()

    def _first_run(self, move: Move, slowest_ignition: float) -> Request:
        """The request for a move's first run.

        A part that is off for the share w of the time adds w × its size² to the variance.
        """
        (pattern, j), (parts, lowest) = move, self.division
        precision = _FIRST if pattern & lowest == lowest and not lowest >> j & 1 else _SIDELINE
        variance = self._in_pattern[self.division.all_on][0].variance[0]
        share = _NEGLIGIBLE * min(variance / max(parts[j].activity.sum(), 1.0) ** 2, 1.0)
        longest = 1 / (share * slowest_ignition) if pattern >> j & 1 else math.inf
        return Request(move, precision, longest=longest)

    def _rates(self) -> dict[Move, FloatArray]:
        rates = {}
        for move, runs in self._of_move.items():
            counted = [run for run in runs if run.rate[1] >= 0]
            rates[move] = pooled(counted, "rate") if counted else runs[-1].rate
        return rates

    def _missing(self, rates: dict[Move, FloatArray]) -> list[Move]:
        """The moves of the patterns within reach, those with the fewest parts on first.

        A bound on a part's extinction holds with more parts on too, and is filled in there.
        """
        reached = {s ^ 1 << j for (s, j), rate in rates.items() if rate[1] >= 0} - {0}
        bounds = {(s, j): rate for (s, j), rate in rates.items() if s >> j & 1 and not rate[1] >= 0}
        missing = []
        for pattern in sorted(reached | {*self._in_pattern}):
            for j in range(len(self.division.parts)):
                known = [rate for (s, k), rate in bounds.items() if k == j and s & pattern == s]
                if known and (pattern, j) not in rates:
                    rates[pattern, j] = min(known, key=lambda rate: rate[0])
                elif (pattern, j) not in rates:
                    missing.append((pattern, j))
        fewest = min((pattern.bit_count() for pattern, _ in missing), default=0)
        return [move for move in missing if move[0].bit_count() == fewest]

    def _refinements(self, chain: Chain) -> list[Request]:
        """More runs for each source of error that takes more than its part of the goal."""
        allowed = max(self.goal * chain.value[CHI], chain.bias[CHI])
        if chain.noise[CHI] <= allowed:
            return []
        sources = [error[CHI] for error in (*chain.by_rate.values(), *chain.by_pattern.values())]
        each = 0.9 * allowed / math.sqrt(sum(error > allowed / 3 for error in sources) or 9)

        def precision(relative_error: float, effect: float) -> float:
            return max(relative_error / math.sqrt(max((effect / each) ** 2 - 1, 0.5)), 0.01)

        found = [
            Request(move, precision(chain.rates[move][1] / chain.rates[move][0], error[CHI]))
            for move, error in chain.by_rate.items()
            if error[CHI] > each and len(self._of_move[move]) < _MOST_RUNS
        ]
        for pattern, error in chain.by_pattern.items():
            variance, most = chain.patterns[pattern].variance, _MOST_RUNS * len(self.division.parts)
            if error[CHI] > each and len(self._in_pattern[pattern]) < most:
                found.append(_measuring(pattern, precision(variance[1] / variance[0], error[CHI])))
        return found

    def pooled(self, facts: NetworkFacts) -> PooledRuns:
        """The point of the curve."""
        chain = self.chain
        assert chain is not None
        infected, chi, dying = np.transpose([chain.value, chain.error])[[INFECTED, CHI, DYING]]
        nodes = np.unique(np.concatenate([each.nodes.nodes for each in chain.patterns.values()]))
        by_pattern = np.array([each.nodes.at(nodes) for each in chain.patterns.values()])
        surveys = np.array([each.surveys for each in chain.patterns.values()])[:, None]
        noise = _SURVEYS_AN_INFECTION * by_pattern * (1 - by_pattern) / surveys
        shares, share_errors = chain.value[SHARES], chain.error[SHARES]
        activity, noise = shares @ by_pattern, shares**2 @ noise
        # A pattern gains only what the others lose, so its error counts by how it differs.
        moves = share_errors[:, None] * (by_pattern - activity) / (1 - shares[:, None] + 1e-12)
        variances = noise + (moves**2).max(axis=0)
        squares = (activity**2 - noise).sum()
        spread = infected[0] ** 2 / (facts.network.n_nodes * squares)
        spread_error = math.hypot(
            infected[1] / infected[0], 2 * math.sqrt(activity**2 @ noise) / squares
        )
        stars = star_of(facts.network, tuple(facts.hubs.tolist()))[nodes]
        runs = [run for each in self._in_pattern.values() for run in each]
        return PooledRuns(
            time=sum(run.time for run in runs),
            duration=math.inf,
            longest=max(run.time for run in runs),
            events_per_time=max(run.events_per_time for run in runs),
            rings_per_time=math.nan,
            events=self.events,
            memory=max(each.memory for each in chain.patterns.values()),
            nearly_steady=True,
            infected=infected,
            susceptibility=chi,
            participation=spread * np.array([1, spread_error]),
            absorption_rate=dying if chain.leeway[DYING] <= dying[1] else np.zeros(2),
            hub_activity=np.array(
                [Part(nodes, each).at(facts.hubs) for each in (activity, np.sqrt(variances))]
            ),
            star_share=np.bincount(stars + 1, activity, len(facts.hubs) + 1)[1:] / infected[0],
            noise={},
            doubt="",
            bistable_hubs=np.zeros(len(facts.hubs), dtype=bool),
            method=SWITCHING,
            samples=((1.0, Part(nodes, activity)),),
        )


def _measuring(pattern: int, chi_precision: float = _FIRST) -> Request:
    """A run for the pattern's moments alone. Its target is any part that is on."""
    return Request((pattern, pattern.bit_length() - 1), _SIDELINE, chi_precision, longest=0.0)


def _contradict(runs: list[SwitchRun]) -> bool:
    """Whether two runs of one switch are so far apart that it has no one rate."""
    rates = [
        (math.log(rate), error / rate) for rate, error in (run.rate for run in runs) if error >= 0
    ]
    return any(
        abs(one - other) > max(math.log(_MOST_APART), 4 * math.hypot(error, other_error))
        for (one, error), (other, other_error) in itertools.combinations(rates, 2)
    )


def _holds(chain: Chain) -> bool:
    """Whether the switches are slow, the bounds tight and the patterns' runs sound."""
    chi, shares = chain.value[CHI], chain.shares
    return bool(
        chain.bias[CHI] <= _MOST_BIAS * chi
        and all(chain.stay(s) >= _LEAST_STAY or not 0.01 < shares[s] < 0.99 for s in shares)
        and chain.leeway[CHI] <= _MOST_LEEWAY * chi
        and all(each.settled or shares[s] < _NO_SHARE for s, each in chain.patterns.items())
    )
