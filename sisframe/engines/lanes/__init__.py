"""The engine that runs many realizations at once, one in each bit of a node's word."""

import attrs

from sisframe.engines.base import Engine
from sisframe.engines.lanes.stepped import SteppedLanes
from sisframe.hooks import Context


@attrs.frozen
class Lanes(Engine):
    """The engine that runs many independent realizations at once, one in each bit of a word.

    It makes the time courses of a dynamics that has an `in_lanes` form, such as `BurstySIS`, for
    observers that are `counts_only`.
    """

    name = "lanes"

    def variant(self, context: Context) -> Engine:
        return SteppedLanes()
