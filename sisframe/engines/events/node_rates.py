"""The event loop for models with `Exposure`, in which a node's rate follows its neighbours.

Each node has an entry in a table of rates for each rule. For `Exposure` that entry moves by one
whenever a neighbour enters or leaves the state that counts. The nodes that can act are listed in
bins of like rates. An event draws a bin and then a member, which acts with the chance of its own
rate over the bin's (composition and rejection: Slepoy, Thompson and Plimpton, J. Chem. Phys. 128,
205101, 2008). So a change costs as much as the node's degree, however steep the function is.
"""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.rules import in_degrees
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.rule_records import BY_CONTACT, BY_EXPOSURE, rule_records
from sisframe.engines.events.timeline import Timeline
from sisframe.hooks import SPONTANEOUS, Constant, Context, World
from sisframe.kernel.intrinsics import int64, mask, opaque, scale
from sisframe.kernel.random import unit
from sisframe.kernel.state import Unchecked

_FEW_RATES = 12  # so many get a bin each; more share bins that span a factor of 2
_RECORD = np.dtype([("entry", np.int32), ("bin", np.int32), ("place", np.int32)])
_BIN = np.dtype(
    [
        ("start", np.int64),  # of its list in `_members`
        ("count", np.int64),
        ("weight", np.float64),  # the rate at which a member now tries
        ("top", np.float64),  # the highest rate in it
        ("rule", np.int64),
    ]
)


@attrs.frozen
class NodeRates(Timeline, HookEvents):
    """The event engine for `Compartmental` models with any `Exposure`, on a static network.

    Node i's record for rule r is `_records[r × n + i]`. Bin r holds those who cannot act by rule r.
    """

    supports = ("schedules", "interventions", "exposure")
    _run_steadily, _set_state = HookEvents.advance, HookEvents.put

    def _degrees(self, context: Context) -> Iterable[int]:
        return np.unique(in_degrees(context.network)).tolist()

    def _tables(self, context: Context, rules: list[Any]) -> dict[str, Any]:
        network, n = context.network, context.network.n_nodes
        declared, tries, chances = rule_records(context, rules)
        records: Any = np.zeros((len(rules), n), dtype=_RECORD)
        bins = [(0, 0, 0.0, 0.0, r) for r in range(len(rules))]
        sizes, rates, bin_of = [n] * len(rules), list[Any](), list[Any]()
        for r, (rule, record) in enumerate(zip(rules, declared, strict=True)):
            values, entries, rows = _entries(context, rule, record, tries[r])
            tops, own = _binned(values * record["rate"])
            sizes += _capacities(own, len(tops), rows)
            bin_of.append(np.where(own < 0, r, own + len(bins)))
            records["entry"][r] = entries + sum(map(len, rates))
            records["bin"][r] = bin_of[-1][entries] if record["actor"] == 0 else r
            bins += [(0, 0, top, top, r) for top in tops]
            rates.append(values * record["rate"])
        table, records = np.array(bins, dtype=_BIN), records.ravel()
        table["start"] = np.cumsum(sizes) - sizes
        table["count"] = np.bincount(records["bin"], minlength=len(bins))
        order = np.argsort(records["bin"], kind="stable")
        before = np.cumsum(table["count"]) - table["count"]
        records["place"][order] = np.arange(len(order)) - before[records["bin"][order]]
        members = np.zeros(sum(sizes) + 1, dtype=np.int32)
        members[table["start"][records["bin"]] + records["place"]] = np.arange(len(order)) % n
        incoming = network.to_scipy().T.tocsr() if network.directed else network
        arrays = {
            "_rules": declared,
            "_records": records,
            "_bins": table,
            "_members": members,
            "_rates": np.concatenate(rates),
            "_bin_of": np.concatenate(bin_of).astype(np.int32),
            "_chances": chances.ravel(),
            "_in_first": incoming.indptr.astype(np.int64),
            "_in_nodes": incoming.indices.astype(np.int32),
        }
        return {
            **super()._tables(context, rules),
            **{name: Unchecked(array) for name, array in arrays.items()},
            "_uneven": Constant(chances.size > 0),
            "_n_rules": len(rules),
            "_n_bins": len(bins),
            "_total": 0.0,
        }

    def _forget(self, world: World) -> None:
        pass

    def _adopt_rates(self, world: World) -> None:
        for b in range(self._n_bins):
            self._bins[b].weight = self._bins[b].top * self.shares[self._bins[b].rule]

    def put(self, world: World, node: int, old: int, new: int) -> None:
        self._set_state(world, node, old, new)
        for r in range(self._n_rules):
            rule, base = self._rules[r], r * world.n_nodes
            self._relist(r, base, node, new == rule.actor)
            step = int64(new == rule.by) - int64(old == rule.by)
            if rule.kind == BY_EXPOSURE and step:
                for other in world.neighbours(node):
                    self._records[base + other].entry += step
                    self._relist(r, base, other, self._states[other] == rule.actor)

    def _relist(self, r: int, base: int, node: int, acts: bool) -> None:
        """Move the node to the end of its bin. Asking first whether it must would cost more."""
        records, members = self._records, self._members
        record = records[base + node]
        old = self._bins[record.bin]
        old.count -= 1
        last = members[old.start + old.count]
        members[old.start + record.place], records[base + last].place = last, record.place
        record.bin = r ^ ((r ^ self._bin_of[record.entry]) & mask(acts))
        new = self._bins[record.bin]
        members[new.start + new.count], record.place = node, new.count
        new.count += 1

    def _next_event(self, world: World) -> float:
        total = 0.0
        for b in range(self._n_rules, self._n_bins):
            total += self._bins[opaque(b)].count * self._bins[b].weight  # not to be unrolled
        self._total = total
        return world.time + world.exponential() / total if total > 0 else math.inf

    def _fire(self, world: World) -> None:
        mass, summed, b = world.uniform() * self._total, 0.0, self._n_rules
        for each in range(self._n_rules, self._n_bins - 1):
            summed += self._bins[opaque(each)].count * self._bins[each].weight
            b += summed <= mass
        drawn, bits = self._bins[b], world.bits()
        if drawn.count * drawn.weight == 0:  # by rounding
            return
        node = int64(self._members[drawn.start + scale(bits, drawn.count)])
        rule, base = self._rules[drawn.rule], drawn.rule * world.n_nodes
        rate = self._rates[self._records[base + node].entry]
        if rate < drawn.top and world.uniform() * drawn.top >= rate:
            return
        source = SPONTANEOUS
        if rule.kind == BY_CONTACT:
            source, node = node, int64(world.neighbours(node)[world.below(world.degree(node))])
            if self._states[node] != rule.old:
                return
        if self._uneven and world.uniform() >= self._chances[base + node]:
            return
        if world.hears_changes and rule.kind == BY_EXPOSURE:
            source = self._blamed(node, rule.by, unit(bits * np.uint64(drawn.count)))
        if self._keeps(world, drawn.rule, world.time):
            world.set_state(node, rule.new, source)

    def _blamed(self, node: int, state: int, draw: float) -> int:
        """A random one of the neighbours in this state, to be named as the source."""
        first, end, count = self._in_first[node], self._in_first[node + 1], 0
        for at in range(first, end):
            count += self._states[self._in_nodes[at]] == state
        left = int(draw * count)
        for at in range(first, end):
            left -= self._states[self._in_nodes[at]] == state
            if left < 0:
                return int64(self._in_nodes[at])
        return SPONTANEOUS


def _entries(context: Context, rule: Any, record: Any, tries: Any) -> tuple[Any, Any, Any]:
    """A rule's table, each node's entry with all at rest, and the stretches that nodes can reach.

    The stretches follow one another, and are given as their lengths and their numbers of nodes.
    """
    network = context.network
    if record["kind"] == BY_EXPOSURE:
        k, table = in_degrees(network), rule.table
        degrees, counts = np.unique(k, return_counts=True)
        rows = degrees + 1, counts
        return table.values, table.first[k] + k * (record["by"] == 0), rows
    rates = tries * (network.degrees if record["kind"] == BY_CONTACT else np.ones(network.n_nodes))
    values, entries, counts = np.unique(rates, return_inverse=True, return_counts=True)
    return values, entries, (np.ones(len(values), dtype=np.int64), counts)


def _binned(rates: NDArray[np.float64]) -> tuple[list[float], NDArray[np.int64]]:
    """The highest rate of each bin, and each rate's bin, which is −1 for the rate 0."""
    tops = np.unique(rates[rates > 0])
    if len(tops) > _FEW_RATES:
        octaves = np.frexp(tops)[1]
        tops = tops[np.append(octaves[1:] != octaves[:-1], True)]
    return tops.tolist(), np.where(rates > 0, np.searchsorted(tops, rates), -1)


def _capacities(bins: NDArray[np.int64], n_bins: int, rows: Any) -> list[int]:
    """For each bin, how many nodes can ever be in it."""
    lengths, counts = rows
    row = np.repeat(np.arange(len(lengths)), lengths)
    pairs = np.unique((row * n_bins + bins)[bins >= 0])
    row, reached = np.divmod(pairs, max(n_bins, 1))
    return np.bincount(reached, counts[row], n_bins).astype(np.int64).tolist()
