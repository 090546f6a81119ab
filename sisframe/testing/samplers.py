"""Checks on a sampler."""

from typing import Any

import attrs
import numpy as np

from sisframe.core.regime import KINDS
from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics
from sisframe.hooks import Context, Regime
from sisframe.network import Network
from sisframe.observers import Prevalence
from sisframe.samplers.base import Sampler
from sisframe.testing.expectations import blaming, disagreement, expect, refusal
from sisframe.testing.reference import PlainSIS, exact_prevalence, partner
from sisframe.testing.runs import Results, Trial, check_run, first_disagreement


@attrs.frozen
class _SeenPrevalence(Prevalence):
    """An observer of the prevalence, under a name that no sampler uses."""

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        return {"witnessed": super().estimate(means, context)["prevalence"]}


def check_sampler(sampler: Sampler, network: Network, dynamics: Dynamics | None) -> None:
    """A sampler starts where it is told, can be paused, and samples the ensemble that it names."""
    with blaming(sampler, "in regime"):
        regime: Any = refusal(sampler.regime) or sampler.regime()
    expect(
        isinstance(regime, Regime),
        sampler,
        f"has the regime {regime!r}; give a Regime of one of the kinds {(*KINDS,)}",
    )
    observers = () if regime.kind == "outbreaks" else (_SeenPrevalence(),)
    trial = Trial(sampler, network, partner(network, dynamics), sampler, observers)
    if isinstance(trial.dynamics, PlainSIS):
        _check_start(trial)
    results = check_run(trial)
    if isinstance(trial.dynamics, PlainSIS):
        restless = attrs.evolve(trial, dynamics=PlainSIS(pauses=20_000))
        gap = first_disagreement(restless.finish(restless.start()), results)
        expect(
            not gap,
            sampler,
            f"gives other results when it is paused often ({gap}); advance may return early, "
            "so keep the run's place on `self` and carry on from there",
        )
    if observers:
        _check_ensemble(trial, results)
    else:
        expect(set(results) - {"events"}, sampler, "gives no result; write estimate or summarize")


def _check_start(trial: Trial) -> None:
    run, sampler = trial.start(), trial.sampler
    seen = run.states["dynamics"]
    trial.proceed(run)
    with blaming(sampler, "in progress"):
        expect(run.progress >= 0, sampler, "reports a progress below 0; give a share")
    expect(seen.advanced, sampler, "never runs the dynamics; call world.advance in run")
    wanted = trial.dynamics._start(sampler.initial, trial.network)
    got = np.flatnonzero(seen.infected_at_first)
    expect(
        len(got) == wanted.size if wanted.is_random else np.array_equal(got, wanted.nodes),
        sampler,
        f"does not start from initial={sampler.initial!r}; begin each run with world.start()",
    )


def _check_ensemble(trial: Trial, results: Results) -> None:
    sampler, seen = trial.sampler, results["witnessed"]
    expect(
        np.isfinite(seen.value).all(),
        sampler,
        "leaves the observers with nothing to average; in a time course, call world.select and "
        "world.sample at each time",
    )
    expect(
        np.isfinite(seen.error).all(),
        sampler,
        "leaves the observers without errors; call record.close_batch() after each of many stages",
    )
    regime = sampler.regime()
    exact = exact_prevalence(trial.network, trial.dynamics, regime, sampler.initial)
    if exact is not None and exact.shape == np.shape(seen.value):
        gap = disagreement(seen.value, seen.error, exact, 0.0, slack=0.01)
        expect(
            not gap,
            sampler,
            f"does not sample the {regime.kind} ensemble that its regime names: the prevalence is "
            f"{gap} by the master equation",
        )
