"""The slow parts in a search's result. Each rate finds its own, so they are matched up here."""

from typing import Any

import numpy as np

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.slow.parts import Part
from sisframe.analysis.onset.slow.stages import SlowStages
from sisframe.support.spelling import printable


def part_table(slow: SlowStages, curve: Curve, facts: NetworkFacts, scales: Any) -> Variables:
    """Each part's centre, and by rate its size and how fast it switches. NaN is not measured."""
    centres: list[int] = []
    rows: list[Any] = []  # by part: ignition, its error, extinction, its error, share on, size
    for i, rung in enumerate(curve.rungs.tolist()):
        if chain := slow.chains.get(rung):
            for j, part in enumerate(slow.measured[rung].division.parts):
                k = _matching(part, centres)
                if k == len(centres):
                    centres.append(part.centre)
                    rows.append(np.full((6, len(curve)), np.nan))
                on = sum(share for pattern, share in chain.shares.items() if pattern >> j & 1)
                rates = [chain.mean_rate(j, igniting) for igniting in (True, False)]
                rows[k][:, i] = *np.ravel(rates) / scales[i], on, part.activity.sum()
    table, along = np.reshape(rows, (len(rows), 6, len(curve))).transpose(1, 2, 0), "part"
    dims, bound = ("infection_rate", along), "; an upper bound if it has no error"
    labels = [printable(label) for label in facts.network.labels[centres].tolist()]
    return (
        data_var("part_centre", along, labels, "label of its most active node", object)
        | with_error("ignition_rate", dims, table[:2], f"at which it switches on{bound}")
        | with_error("extinction_rate", dims, table[2:4], f"at which it dies out{bound}")
        | data_var("part_share_on", dims, table[4], "share of the time for which it is on")
        | data_var("part_infected", dims, table[5], "its infected nodes while it is on")
    )


def _matching(part: Part, centres: list[int]) -> int:
    """The index of the known part whose centre is most active in this one, or else the next."""
    activity = part.at(np.array(centres, dtype=np.int64))
    return int(activity.argmax()) if activity.any() else len(centres)
