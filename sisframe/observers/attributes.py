"""The prevalence in each group of nodes that share an attribute."""

from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.hooks import Context, Tally, World
from sisframe.network.labels import as_tuple
from sisframe.observers.base import Observer
from sisframe.support.memo import remembered

_TAKEN = ("time", "node", "state", "degree", "n", "event", "run", "prevalence", "susceptibility")


@attrs.frozen
class PrevalenceByAttribute(Observer):
    """`prevalence_by_<attribute>`: the share infected among the nodes with each of its values.

    The result's axis has the attribute's name. `bins` are rising edges by which to group a number
    such as age: each group is named by its lower edge, and the last has no upper one. Nodes with a
    missing value, or one below the first edge, are left out.
    """

    attribute: str = attrs.field(
        validator=fields.requires(lambda x: isinstance(x, str), "the name of an attribute")
    )
    bins: tuple[float, ...] | None = attrs.field(
        default=None,
        converter=as_tuple,
        validator=fields.requires(
            lambda x: (
                isinstance(x, tuple)
                and all(map(fields.is_number, x))
                and [*x] == sorted({*x}) != []
            ),
            "a list of rising numbers",
        ),
    )
    vectorized = _reads_attributes = True

    def check(self, context: Context) -> None:
        values = context.network.attributes[self.attribute]
        if self.bins and values.dtype == object:
            raise InputError(f"PrevalenceByAttribute: {self.attribute!r} is text; drop bins")
        if not len(self._groups(context)[0]):
            raise InputError(
                f"PrevalenceByAttribute: no node has a value of {self.attribute!r} in any group; "
                "check the attribute, and any bins"
            )

    def _groups(self, context: Context) -> tuple[Any, Any]:
        """The groups' names, and each node's group. Nodes in none get one past the last."""

        def groups() -> tuple[Any, Any]:
            values = context.network.attributes[self.attribute]
            known = values != "" if values.dtype == object else values == values
            if self.bins:
                known &= values >= self.bins[0]
                values = np.array(self.bins)[np.searchsorted(self.bins, values, "right") - 1]
            names, found = np.unique(values[known], return_inverse=True)
            group = np.full(len(values), len(names))
            group[known] = found
            return names, group

        return remembered(context.network, self, groups)

    def setup(self, context: Context) -> dict[str, Any]:
        names, group = self._groups(context)
        sizes = np.bincount(group)[: len(names)]
        return {"group": group.copy(), "sizes": sizes, "infected": Tally(len(names) + 1)}

    def survey(self, world: World, weight: float) -> None:
        for node in world.infected_nodes(world.scratch):
            self.infected[self.group[node]] += weight

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        # An attribute may well be called state, time or degree, which are other results' axes.
        name = self.attribute + "_attribute" * (self.attribute in _TAKEN)
        share, axes = means.infected[..., :-1] / means.sizes, {name: self._groups(context)[0]}
        return {f"prevalence_by_{name}": Variable(share, axes=axes, description="share infected")}
