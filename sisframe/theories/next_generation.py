"""The mean-field reproduction number of any `Compartmental` model, from its rules.

The rules are linearized about the state with no infection. The reproduction number R is the largest
eigenvalue of the next-generation matrix, and is 1 at the threshold (van den Driessche and Watmough,
Math. Biosci. 180, 29, 2002). For SIS that gives λ = 1/Λ, or ⟨k⟩/⟨k²⟩ if only degrees count.
"""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from sisframe.dynamics import Compartmental, Contact, Exposure, Spontaneous
from sisframe.dynamics.rules import in_degrees
from sisframe.errors import ConvergenceError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories.inputs import Floats
from sisframe.theories.spectrum import incoming, perron, principal


class _Route(NamedTuple):
    """A rule of infection. Its arrays are by node, or have one row for all nodes."""

    network: Network  # the layer that it acts on, or the whole
    receiving: Floats  # the rate, times the chance and the susceptibility of the state it acts on
    sending: Floats  # the infectiousness, times the time spent infectious after each route


def reproduction_number(network: Network, model: Compartmental, by_degree: bool = False) -> float:
    """R on the network as it is, or with `by_degree` on one that rewires and keeps its degrees.

    Raises `ConvergenceError` if the model has no state without infection to linearize about.
    """
    routes, n = _routes(network, model), network.n_nodes
    if not routes:
        return 0.0
    if by_degree or network.annealed:
        out = [route.network.degrees * 1.0 for route in routes]
        into = [k / max(k.sum(), 1) * b.receiving for k, b in zip(out, routes, strict=True)]
        matrix = [
            [(k * a.sending[:, j] * each).sum() for j, each in enumerate(into)]
            for k, a in zip(out, routes, strict=True)
        ]
        return float(np.linalg.eigvals(matrix).real.max())
    if len(routes) == 1:
        return _of_one_route(routes[0].network, routes[0].receiving * routes[0].sending[:, 0])
    from scipy import sparse

    blocks = [
        [_diagonal(a.receiving, n) @ incoming(a.network) @ _diagonal(s, n) for s in a.sending.T]
        for a in routes
    ]
    matrix = sparse.block_array(blocks, format="csr")
    return perron(matrix, np.ones(matrix.shape[0]), symmetric=False).value


def _diagonal(values: Floats, n: int) -> Any:
    from scipy import sparse

    return sparse.diags_array(np.broadcast_to(values, n))


def _of_one_route(network: Network, factors: Floats) -> float:
    """A search for a threshold mostly scales all factors alike, and then solves only once."""
    largest = float(factors.max())
    if factors.min() == largest:
        return largest * principal(network).value
    shape, n = (factors / largest).astype(np.float32), network.n_nodes

    def solve() -> float:
        root = _diagonal(np.sqrt(factors / largest), n)
        matrix = (root @ incoming(network) @ root).tocsr()
        return perron(matrix, np.ones(n), symmetric=not network.directed).value

    return largest * remembered(network, hashlib.sha256(shape.data).digest(), solve)


def _routes(network: Network, model: Compartmental) -> list[_Route]:
    if model._schedules():
        raise ConvergenceError("the rates change in time")
    rules = [_linear(network, r) if isinstance(r, Exposure) else r for r in model.transitions()]
    own = [(r.old, r.new, r.rates(network)) for r in rules if isinstance(r, Spontaneous)]
    own = [step for step in own if np.any(step[2])]
    carrying = set(model.active)  # and the states that lead there by themselves
    for _ in model.states:
        carrying |= {old for old, new, _ in own if new in carrying}
    if model.states[0] in carrying:
        raise ConvergenceError("nodes fall ill by themselves, so there is no threshold")
    healthy = [state for state in model.states if state not in carrying]
    ill = [state for state in model.states if state in carrying]
    shares = dict(zip(healthy, _resting_shares(healthy, own).T, strict=True))
    infections = []
    for rule in (rule for rule in rules if isinstance(rule, Contact) and rule.rate):
        if rule.by in carrying and rule.old in shares and rule.new in carrying:
            infections.append(rule)
        elif rule.by in shares and shares[rule.by].any():
            if rule.old in carrying:
                own.append((rule.old, rule.new, _by_healthy(network, rule, shares[rule.by])))
            elif shares[rule.old].any():
                raise ConvergenceError("healthy nodes change each other, so their state is unknown")
    try:
        stays = np.linalg.inv(-_generator(ill, own))
    except np.linalg.LinAlgError:
        raise ConvergenceError("some infected nodes never recover") from None
    entries = [ill.index(rule.new) for rule in infections]
    return [
        _Route(
            network.layer(rule.layer),
            rule.rate * rule.factors(network)[1] * shares[rule.old],
            np.reshape(rule.factors(network)[0], (-1, 1)) * stays[:, entries, ill.index(rule.by)],
        )
        for rule in infections
    ]


def _linear(network: Network, rule: Exposure) -> Contact:
    """The rule where hardly a node has two neighbours in its state `by`."""
    degrees = in_degrees(network)
    table = rule._table(np.unique(degrees).tolist())
    if table.at(0, degrees).any():
        raise ConvergenceError("nodes change with no neighbour's help")
    first = table.at(degrees > 0, degrees) * rule._susceptibilities(network)
    return Contact(rule.old, rule.new, rule.by, float(first.any()), susceptibility=first)


def _by_healthy(network: Network, rule: Contact, share: Floats) -> Floats:
    """The rate at which healthy neighbours change an infected node, as by curing it."""
    out, into = rule.factors(network)
    links = incoming(network.layer(rule.layer))
    return rule.rate * into * (links @ np.broadcast_to(out * share, network.n_nodes))


def _generator(states: list[str], steps: list[tuple[str, str, Any]]) -> Floats:
    """By node, the matrix of the rates between these states. Its diagonal has all ways out."""
    steps = [step for step in steps if step[0] in states]
    rows = max((np.size(rate) for *_, rate in steps), default=1)
    matrix = np.zeros((rows, len(states), len(states)))
    for old, new, rate in steps:
        matrix[:, states.index(old), states.index(old)] -= rate
        if new in states:
            matrix[:, states.index(old), states.index(new)] += rate
    return matrix


def _resting_shares(healthy: list[str], steps: list[tuple[str, str, Any]]) -> Floats:
    """Where a node that starts at rest ends up, with no infection about: vaccinated, say."""
    if not any(old == healthy[0] for old, *_ in steps):
        return np.eye(len(healthy))[:1]
    matrix = _generator(healthy, steps)
    moves = np.eye(len(healthy)) + matrix / (2 * abs(matrix).max())
    for _ in range(60):
        moves = moves @ moves
        moves /= moves.sum(axis=2, keepdims=True)
    return moves[:, 0]
