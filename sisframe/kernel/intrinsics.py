"""Machine instructions that numba does not offer."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


@intrinsic
def _multiply_high(typing_context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.int64), generate


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        i32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, i32, i32, i32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, i32(0), i32(3), i32(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@intrinsic
def _opaque(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = args[0].type
        return builder.asm(ir.FunctionType(word, [word]), "", "=r,0", args, side_effect=False)

    return value(value), generate


@intrinsic
def _call_at(typing_context: Any, address: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]])

    return types.float64(types.int64, types.float64), generate


# call_at(address, x) calls the C function of one double that lies there.
call_at: Any = _call_at
# int64(x) is numpy's, which compiled code does not tell from an int, declared as such.
int64: Any = np.int64
# scale(bits, n) = ⌊bits × n / 2⁶⁴⌋ spreads 64 random bits evenly over 0 … n − 1.
scale: Any = _multiply_high
# prefetch(array, index) starts loading that element, and never faults.
prefetch: Any = _prefetch
# opaque(x) is the 64-bit integer x, but the compiler cannot reason about where it came from.
opaque: Any = _opaque


def mask(condition: Any) -> int:
    """All bits set, or none. The compiler cannot turn arithmetic on it back into a branch."""
    return opaque(-np.int64(condition))


def choose(condition: Any, a: Any, b: Any) -> int:
    """`a if condition else b` for integers, with no branch."""
    return b ^ ((a ^ b) & mask(condition))
