"""The part of a search's result from which the network is drawn: nodes, edges and activity."""

from collections.abc import Sequence

import numpy as np

from sisframe.analysis.data_vars import Variables, data_var
from sisframe.analysis.onset.axis import RATE
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.stages import Stage
from sisframe.analysis.onset.strengths import drawn_nodes
from sisframe.analysis.peaks import FloatArray
from sisframe.network import Network
from sisframe.network.temporal import static

_FIGURE_NODES, _FIGURE_EDGES = 2500, 12_000  # a larger network makes no readable static figure
_MOST_EDGES = 200_000
_SWITCHED_ON = 0.05  # how often a node is then infected, as a share of the most that it can be
_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))


def drawing_table(search: Search, stages: Sequence[Stage]) -> Variables:
    """Along `drawn`, each node's position along `node`, its degree, its activity and its place."""
    facts, curve, network = search.facts, search.curve, search.facts.network
    if network.annealed or not len(curve):
        return {}
    drawn = drawn_nodes(network)
    part = static(network).subnetwork(np.isin(np.arange(network.n_nodes), drawn, kind="table"))
    positions = drawn if network is facts.given else facts.given.positions(part.labels)
    ends = positions[np.transpose(part._pairs()[:2])]
    if len(ends) > _MOST_EDGES:
        ends = ends[np.sort(np.random.default_rng(0).permutation(len(ends))[:_MOST_EDGES])]
    activity: FloatArray = np.array(
        [p.activity(network.n_nodes)[drawn] if p.drawn is None else p.drawn for p in curve.points]
    )
    data = (
        data_var("drawn_node", "drawn", positions, "position along node", np.int64)
        | data_var("drawn_degree", "drawn", network.degrees[drawn], "degree", np.int64)
        | data_var("drawn_activity", (RATE, "drawn"), activity, "chance of being infected", "f4")
        | data_var("edge_ends", ("edge", "end"), ends, "positions along node", np.int32)
        | _coordinates(part)
    )
    if stages and network.n_nodes <= _FIGURE_NODES and network.n_edges <= _FIGURE_EDGES:
        x = _first_passing(curve.series.x, activity / search.axis.ceiling).clip(stages[0].top.x)
        text = "from which its activity is 5% of the model's highest prevalence"
        rates = facts.on_given(search.axis.values(x), np.nan)
        data |= data_var("switch_on_rate", "node", rates, text)
    return data


def _coordinates(network: Network) -> Variables:
    """The nodes' own places, if all have one. Longitudes are scaled to look as on a map."""
    given = {name.lower(): np.asarray(values) for name, values in network.attributes.items()}
    for names in _COORDINATES:
        if all(name in given and given[name].dtype.kind in "iuf" for name in names):
            x, y = (given[name].astype(np.float64) for name in names)
            if np.isfinite(x + y).all() and np.ptp(x) + np.ptp(y) > 0:
                on_globe = names[1] != "y" and abs(y).max() <= 90
                x = x * np.cos(np.radians(y.mean())) if on_globe else x
                text = f"from the attributes {' and '.join(names)}"
                return data_var("drawn_place", ("drawn", "xy"), np.column_stack([x, y]), text)
    return {}


def _first_passing(x: FloatArray, activity: FloatArray) -> FloatArray:
    """By node, where the activity passes the level for good, or NaN if it does not."""
    lowest_since = np.minimum.accumulate(activity[::-1])[::-1]
    return np.array([np.interp(_SWITCHED_ON, each, x, right=np.nan) for each in lowest_since.T])
