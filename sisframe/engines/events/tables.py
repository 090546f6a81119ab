"""Turns a model's rules into the tables that the event loops read.

A group is the nodes of one class in one state, and has the number class × 2^shift + state, which
is also each member's entry in `_codes`. A channel is one rule acting from one group. Rules are
data, so models of any states share a kernel.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sisframe.dynamics.rules import Contact, Rule, Spontaneous, Values
from sisframe.engines.events.layout import Profile, Route, layout_for
from sisframe.hooks import Constant
from sisframe.kernel.state import Unchecked
from sisframe.network import Network

BLOCK = 256  # the most events drawn ahead
CELLS = 8192  # the most cells that the total rate is cut into
DWELL = 1024  # values of n whose time can be summed before the observers hear of it
# A group's spare places, in standard deviations of its count, and the power of its rate by which
# they shrink. These were measured best for hubs, and matter little elsewhere.
_ROOM, _THRIFT = 1.4, 0.3
ROUNDING = 1e-5  # a total rate this far below the largest is summed afresh
_IN_CACHE = 2**20  # bytes of rows and lists below which prefetching gains nothing

GROUP = np.dtype(
    [
        ("start", np.int64),  # of its list in `_members`
        ("count", np.int64),
        ("capacity", np.int64),
        ("weight", np.float64),  # the rate of one member, over all channels
    ]
)
CHANNEL = np.dtype(
    [
        ("rate", np.float64),  # for one member
        ("start", np.int64),  # of its group's list
        ("base", np.int64),  # node i's row or table is found from base and i
        ("width", np.int64),  # of a row; 0 for a spontaneous rule
        ("places", np.int64),  # that draws are spread over, times 2³²
        ("cells", np.int32),
        ("rule", np.int32),  # its position among the rules
        ("group", np.int64),
        ("old", np.int32),
        ("new", np.int32),
        ("gain", np.int32),  # in the number infected
        ("size", np.int32),  # of its group's class
        ("acceptance", np.int64),  # where a spontaneous rule's row starts in `_acceptance`
        ("room", np.float64),  # spare places, in standard deviations of the count
        ("usage", np.float64),  # its recent share of the events
    ]
)
DRAW = np.dtype(
    [
        ("rest", np.uint64),  # random bits that choose the neighbour
        ("slot", np.int64),  # this, `source` and `node` are guesses, made ahead
        ("channel", np.uint32),
        ("place", np.uint32),
        ("source", np.uint32),
        ("node", np.uint32),
    ]
)


def _split(values: Values) -> tuple[float, Profile]:
    return (1.0, values) if isinstance(values, np.ndarray) else (values, None)


def engine_state(
    network: Network, states: Sequence[str], active: Sequence[str], rules: Sequence[Rule]
) -> dict[str, Any]:
    """The engine's state, with every node at rest."""
    contacts = [rule for rule in rules if isinstance(rule, Contact)]
    changes = [rule for rule in rules if isinstance(rule, Spontaneous)]
    factors = [[_split(values) for values in rule.factors(network)] for rule in contacts]
    rates = [_split(rule.rates(network)) for rule in changes]
    routes = [Route(a[1], b[1], rule.layer) for rule, (a, b) in zip(contacts, factors, strict=True)]
    layout = layout_for(network, routes, [profile for _, profile in rates])
    n, sizes, shift = network.n_nodes, np.diff(layout.first), (len(states) - 1).bit_length()
    classes = np.arange(len(sizes))

    # Resting nodes are listed only if they act, and a node's place in its list is kept only if a
    # contact can take it from there.
    resting_act = states[0] in [rule.by for rule in contacts] + [rule.old for rule in changes]
    first_listed = int(not resting_act)
    tracked = resting_act or any(rule.old != states[0] for rule in contacts)
    # Each list has a spare place. That and any other place past its end holds a node of the same
    # class, so that it is safe to look there.
    listing = np.insert(np.arange(n, dtype=np.int32), layout.first[1:], layout.first[:-1])
    groups: Any = np.zeros((len(sizes), 1 << shift), dtype=GROUP)
    for state in range(first_listed, len(states)):
        groups["start"][:, state] = (
            1 + (state - first_listed) * len(listing) + layout.first[:-1] + classes
        )
    groups["count"][:, 0] = sizes if resting_act else 0
    groups["capacity"] = n
    groups = groups.ravel()

    def channels_of(
        rule: Contact | Spontaneous, source: str, rate: Any, base: Any, width: Any
    ) -> Any:
        found = np.zeros(len(sizes), dtype=CHANNEL)
        found["group"] = classes << shift | states.index(source)
        found["start"], found["size"] = groups["start"][found["group"]], sizes
        found["rate"], found["base"], found["width"] = rate, base, width
        found["old"], found["new"] = states.index(rule.old), states.index(rule.new)
        found["gain"] = (rule.new in active) - (rule.old in active)
        return found[found["rate"] > 0]

    found = [np.zeros(0, dtype=CHANNEL)]
    for r, (contact, (out, into)) in enumerate(zip(contacts, factors, strict=True)):
        rate = contact.rate * out[0] * into[0] * layout.contact_bound[r]
        found.append(channels_of(contact, contact.by, rate, layout.base[r], layout.width[r]))
    for r, (change, (scale, _)) in enumerate(zip(changes, rates, strict=True)):
        found.append(channels_of(change, change.old, scale * layout.spontaneous_bound[r], 0, 0))
        found[-1]["acceptance"] = r * n
    channels = np.concatenate(found)
    positions = sorted(range(len(rules)), key=lambda k: isinstance(rules[k], Spontaneous))
    channels["rule"] = np.repeat(positions, [len(each) for each in found[1:]])
    np.add.at(groups["weight"], channels["group"], channels["rate"])

    # An empty place of a busy group wastes more draws than outgrowing the places does.
    weights = groups["weight"][channels["group"]]
    channels["room"] = _ROOM * (weights / weights.min(initial=np.inf)) ** -_THRIFT
    where = np.arange(n) - np.repeat(layout.first[:-1], sizes) if tracked else listing[:0]
    arrays: dict[str, Any] = {
        "_order": layout.order,
        "_rank": layout.rank,
        "_rows": layout.rows,
        "_starts": layout.starts,
        "_columns": layout.columns,
        "_acceptance": layout.acceptance.ravel(),
        "_groups": groups,
        "_channels": np.append(channels, np.zeros(1, dtype=CHANNEL)),  # and a spare, for sorting
        "_members": np.concatenate([listing[:1], *[listing] * (len(states) - first_listed)]),
        "_codes": np.repeat((classes << shift).astype(np.min_scalar_type(len(groups) - 1)), sizes),
        "_where": where.astype(np.int32),
        "_cells": np.zeros(CELLS + 32, dtype=np.uint16),
        "_dwell": np.zeros(DWELL),
        "_draws": np.zeros(BLOCK, dtype=DRAW),
    }
    return {
        **{name: Unchecked(array) for name, array in arrays.items()},
        "_tabled": Constant(len(layout.starts) > 0),
        "_uneven": Constant(layout.acceptance.size > 0),
        "_annealed": Constant(network.annealed),
        "_tracked": Constant(tracked),
        "_two_states": Constant(
            len(states) == 2 and not (tracked or network.annealed or layout.acceptance.size)
        ),
        "_first_listed": first_listed,
        "_n_channels": len(channels),
        "_n_classes": len(sizes),
        "_shift": shift,
        "_mask": (1 << shift) - 1,
        "_large": layout.rows.nbytes + layout.columns.nbytes + 5 * n > _IN_CACHE,
        "_floor": ROUNDING * float(groups["weight"].max()),
        "_total": 0.0,
        "_residual": -1.0,
        "_attempts_left": 0,
        "_thinned": False,
        "_step": 0.0,
        "_n_cells": 0,
        "_cell_rate": 0.0,
        "_drawn": BLOCK,
        "_cursor": BLOCK,
    }
