"""Models held to one path of the engine. They all share a kernel, since the switches are data."""

import attrs

import sisframe as sf
from sisframe.engines.events.loops import EventLoops

SWITCHES = {
    "plain": {"_thin_from": 10**9},
    "thinned": {"_thin_from": 0, "_thin_cost": 0.0},
    "prefetched": {"_thin_from": 0, "_thin_cost": 0.0, "_far_from": 0, "_large": True},
    "switching": {"_thin_from": 5, "_thin_cost": 0.0, "_plain_attempts": 7, "_fewest_attempts": 1},
}
O = sf.observers  # noqa: E741
COUNTS = [O.Prevalence(), O.Susceptibility()]
ALL = [*COUNTS, O.ParticipationRatio(), O.SizeDistribution(), O.NodeActivity(), O.StateShares()]
ALL_QS = [*ALL, O.QSLifespan(), O.PrevalenceByDegree(), O.NeighbourRisk()]


def on_path(dynamics, path, **more):
    switches = {**SWITCHES[path], **more}

    class HeldLoops(EventLoops):
        def setup(self, context):
            return {**super().setup(context), **switches}

    class Held(type(dynamics)):
        engines = (HeldLoops(),)

    return Held(**attrs.asdict(dynamics, recurse=False))
