"""A queue of nodes by the time of their next events, as a binary heap."""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.engines.base import Engine
from sisframe.kernel.intrinsics import int64
from sisframe.kernel.state import Unchecked


def queue_state(n_nodes: int) -> dict[str, Any]:
    """An empty queue. Places count from 1, and those past the end hold the time infinity."""
    times = np.full(2 * n_nodes + 2, math.inf)
    times[0] = -math.inf
    return {
        "_queued_times": Unchecked(times),
        "_queued_nodes": Unchecked(np.zeros(n_nodes + 1, dtype=np.int32)),
        "_queue_places": Unchecked(np.zeros(n_nodes, dtype=np.int32)),  # 0 if it is not queued
        "_n_queued": 0,
    }


@attrs.frozen
class NodeQueue(Engine):
    """The part of an engine that knows which node's event comes first."""

    def _first_time(self) -> float:
        return self._queued_times[1]

    def _first_node(self) -> int:
        return int64(self._queued_nodes[1])

    def _empty_queue(self) -> None:
        for place in range(1, self._n_queued + 1):
            self._queue_places[self._queued_nodes[place]], self._queued_times[place] = 0, math.inf
        self._n_queued = 0

    def _requeue(self, node: int, time: float) -> None:
        """Give the node this time, or take it out if that is infinity."""
        place = int64(self._queue_places[node])
        if time == math.inf:
            if place == 0:
                return
            last, self._queue_places[node] = self._n_queued, 0
            node, time = int64(self._queued_nodes[last]), self._queued_times[last]
            self._queued_times[last], self._n_queued = math.inf, last - 1
            if place == last:
                return
        elif place == 0:
            self._n_queued = place = self._n_queued + 1
        self._settle(node, time, place)

    def _settle(self, node: int, time: float, place: int) -> None:
        times, nodes, places = self._queued_times, self._queued_nodes, self._queue_places
        while True:
            other = place >> 1
            if not time < times[other]:
                other = 2 * place + (times[2 * place + 1] < times[2 * place])
                if not times[other] < time:
                    break
            times[place], nodes[place], places[nodes[other]] = times[other], nodes[other], place
            place = other
        times[place], nodes[place], places[node] = time, node, place
