"""Rules as records, for the engines that look a node's rates up as they go."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sisframe.dynamics import Contact, Spontaneous
from sisframe.dynamics.per_node import on_nodes
from sisframe.dynamics.rules import Values
from sisframe.hooks import Context

BY_ITSELF, BY_CONTACT, BY_EXPOSURE = range(3)
RULE = np.dtype(
    [
        ("kind", np.int64),
        ("old", np.int64),
        ("new", np.int64),
        ("by", np.int64),
        ("actor", np.int64),  # the state of the nodes that try it
        ("rate", np.float64),
    ]
)


def rule_records(context: Context, rules: Sequence[Any]) -> tuple[Any, list[Values], Any]:
    """The records, each rule's factors by node on the tries, and the chances that they count.

    The chances go by the node that would change, as a row for each rule. If all are 1, the rows
    are empty.
    """
    network, number = context.network, context.dynamics.states.index
    records, tries, chances = np.zeros(len(rules), dtype=RULE), [], []
    for r, rule in enumerate(rules):
        out: Values
        into: Values
        if isinstance(rule, Spontaneous):
            kind, rate, out, into = BY_ITSELF, 1.0, rule.rates(network), 1.0
        elif isinstance(rule, Contact):
            kind, rate, (out, into) = BY_CONTACT, rule.rate, rule.factors(network)
        else:
            kind, rate, out = BY_EXPOSURE, rule.rate, 1.0
            into = on_nodes(rule.susceptibility, network, "susceptibility")
        old, by = number(rule.old), number(getattr(rule, "by", rule.old))
        top, most = float(np.max(out)), float(np.max(into))
        records[r] = (
            kind,
            old,
            number(rule.new),
            by,
            by if kind == BY_CONTACT else old,
            rate * top * most,
        )
        tries.append(out / top if top else 1.0)
        chances.append(into / most if most else 1.0)
    return records, tries, by_node(chances, network.n_nodes)


def by_node(factors: Sequence[Values], n_nodes: int) -> Any:
    """A row of factors for each rule, or empty rows if none differs by node."""
    width = n_nodes * any(isinstance(each, np.ndarray) for each in factors)
    rows = np.zeros((len(factors), width))
    for row, each in zip(rows, factors, strict=True):
        row[:] = each
    return rows
