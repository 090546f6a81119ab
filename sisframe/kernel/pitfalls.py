"""Refuses code that numba would compile, without a word, into something other than it says."""

import operator
from typing import Any

from numba.core import ir, types
from numba.core.errors import TypingError

from sisframe.kernel.views import View, type_of

_COMPARISONS = (operator.eq, operator.ne, operator.contains)


def refuse_pitfalls(result: Any) -> None:
    """Raise `TypingError`, with the line, for the first of them in a compiled function."""
    kinds = result.type_annotation.typemap
    steps = [step for block in result.type_annotation.blocks.values() for step in block.body]
    values = {step.target.name: step.value for step in steps if isinstance(step, ir.Assign)}
    for step in steps:
        fault = None
        if isinstance(step, ir.SetAttr):
            fault = _truncation(kinds[step.target.name], step.attr, kinds[step.value.name])
        elif isinstance(step, ir.Assign) and getattr(step.value, "op", None) == "binop":
            left, right = step.value.lhs.name, step.value.rhs.name
            if step.value.fn in _COMPARISONS:
                fault = _text_beside_number(kinds[left], kinds[right])
            elif step.value.fn is operator.pow:
                fault = _negative_power(kinds[left], kinds[right], values.get(right))
        if fault:
            raise TypingError(fault, loc=step.loc)


def _truncation(view: Any, name: str, given: Any) -> str | None:
    """A float that is stored in a whole-number field is rounded."""
    if isinstance(view, View) and isinstance(given, types.Float):
        kind = type_of(view.fields[name])
        if not isinstance(kind, types.Float):
            return f"{name} began as {kind} and cannot hold a float; start it at 0.0"
    return None


def _text_beside_number(*sides: Any) -> str | None:
    """A number never equals a text, so a state never equals its name."""
    items = [item for side in sides for item in _items(side)]
    is_text = [isinstance(item, types.UnicodeType | types.StringLiteral) for item in items]
    if any(is_text) and any(isinstance(item, types.Number) for item in items):
        return (
            "a number is compared with a text, and never equals it. In a hook a state is its "
            "position in `states`: use world.is_active(state), or have setup return one such as "
            'context.dynamics.states.index("I")'
        )
    return None


def _items(kind: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        return list(kind)
    return [kind.dtype if isinstance(kind, types.List | types.Set) else kind]


def _negative_power(base: Any, exponent: Any, value: Any) -> str | None:
    """An integer to a negative integer power is 0 (numba issue 7012)."""
    negated = isinstance(value, ir.Expr) and value.op == "unary" and value.fn is operator.neg
    negative = negated or getattr(exponent, "literal_value", 0) < 0
    if negative and isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return "compiled, an integer to a negative power is 0; make the base a float, as in 2.0"
    return None
