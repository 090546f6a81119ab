"""A line of 512 bits as a value in compiled code.

LLVM gives it the widest vector registers that the machine has. Its operations are all on whole
numbers, so every machine gets the same bits.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

WORDS = 8  # of 64 bits, which fill one cache line
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _Line(types.Type):
    """The type of a line. `&`, `|`, `^`, `+`, `<<` and `>>` act on two lines, word by word."""


LINE = _Line("line")


@register_model(_Line)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _define(function: Any, instruction: str) -> None:
    class Typing(templates.ConcreteTemplate):
        cases = (templates.signature(LINE, LINE, LINE),)

    templates.infer_global(function)(Typing)
    lower_builtin(function, _Line, _Line)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args)
    )


for _operator, _instruction in (
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.xor, "xor"),
    (operator.add, "add"),
    (operator.lshift, "shl"),
    (operator.rshift, "lshr"),
):
    _define(_operator, _instruction)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, _WORD(WORDS))])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def _load(typing_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return LINE(array, types.int64), generate


@intrinsic
def _store(typing_context: Any, array: Any, row: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    return types.none(array, types.int64, LINE), generate


@intrinsic
def _repeated(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORDS)(None))

    return LINE(types.int64), generate


@intrinsic
def _where_less(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_signed("<", *args), _VECTOR)

    return LINE(LINE, LINE), generate


@intrinsic
def _any_bit(typing_context: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_VECTOR])
        either = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.or.v8i64")
        return builder.icmp_unsigned("!=", builder.call(either, args), _WORD(0))

    return types.boolean(LINE), generate


@intrinsic
def _ones(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


load: Any = _load  # load(words, row) is the row-th line of a flat array of words
store: Any = _store  # store(words, row, line) writes it
repeated: Any = _repeated  # repeated(word) is a line of eight copies
where_less: Any = _where_less  # where_less(a, b) is all ones in each word in which a < b
any_bit: Any = _any_bit  # any_bit(line) says whether a bit is set
ones: Any = _ones  # ones(word) counts the bits that are set


def without(line: Any, bits: Any) -> Any:
    """The line with these bits cleared."""
    return line & (bits ^ repeated(-1))


def rotated(line: Any, steps: Any) -> Any:
    """Each word turned to the left by its own number of steps, from 1 to 63."""
    return line << steps | line >> ((steps ^ repeated(-1)) + repeated(65))


def empty_lines(count: int) -> NDArray[np.uint64]:
    """A flat array of zeroed lines, none of which straddles two cache lines."""
    words = np.zeros((count + 1) * WORDS, dtype=np.uint64)
    first = -words.ctypes.data % 64 // 8
    return words[first : first + count * WORDS]
