"""Processor features that numba does not expose. LLVM supplies them on every target."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dlc._compiler.jit import INTERPRETED

LANES = 8
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """For a call (array, row, ...): the row's address as a byte pointer, and the rows' stride."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    stride = builder.extract_value(array.strides, 0)
    data = builder.bitcast(array.data, cgutils.voidptr_t)
    return builder.gep(data, [builder.mul(row, stride)]), stride


@intrinsic
def _prefetch(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, stride = _row_address(context, builder, signature, arguments)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        last = builder.gep(first, [builder.sub(stride, stride.type(1))])
        for address in (first, last) if array.ndim > 1 else (first,):
            builder.call(hint, [address, _INT32(0), _INT32(3), _INT32(1)])
        return context.get_dummy_value()

    return types.none(array, row), generate


@intrinsic
def _upcoming(_: Any, row: Any, array: Any, distance: Any = None) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        last = context.make_array(array)(context, builder, arguments[1]).shape
        last = builder.sub(builder.extract_value(last, 0), _INT64(1))
        step = context.cast(builder, arguments[2], distance, types.int64) if given else _INT64(24)
        later = builder.add(context.cast(builder, arguments[0], row, types.int64), step)
        chosen = builder.select(builder.icmp_signed("<", later, last), later, last)
        return builder.trunc(chosen, _INT32)

    given = distance is not None
    return types.uint32(row, array, distance if given else types.none), generate


@intrinsic
def _equal_lanes(_: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_INT32, LANES)
        address = _row_address(context, builder, signature, arguments)[0]
        lanes = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
        one = builder.insert_element(vector(None), arguments[2], _INT32(0))
        equal = builder.icmp_signed("==", lanes, builder.shuffle_vector(one, one, vector(None)))
        return builder.zext(builder.bitcast(equal, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(array, at, types.int32), generate


@intrinsic
def _lowest_bit(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _plain_upcoming(row: int, array: Any, distance: int = 24) -> int:
    return min(int(row) + distance, len(array) - 1)


def _plain_equal_lanes(array: Any, at: int, value: int) -> int:
    return sum(1 << lane for lane in range(LANES) if array[at + lane] == value)


def _plain_lowest_bit(mask: int) -> int:
    return (int(mask) & -int(mask)).bit_length() - 1 if mask else 64


#: prefetch(array, row) starts loading a row that is needed soon; any index is harmless. On a large
#: mesh the wait for memory is most of a kernel's time, and this overlaps the waits.
prefetch: Any = (lambda array, row: None) if INTERPRETED else _prefetch

#: upcoming(row, array, distance=24) is the row that a loop over `array` reaches that much later, or
#: its last, for `prefetch` to prepare. As a routine it would be compiled for each type of array.
upcoming: Any = _plain_upcoming if INTERPRETED else _upcoming

#: equal_lanes(array, at, value) has bit i set where array[at + i] == value, for i below LANES. The
#: array is contiguous int32, and must reach that far.
equal_lanes: Any = _plain_equal_lanes if INTERPRETED else _equal_lanes

#: lowest_bit(mask) is the position of the lowest bit that is set, or 64.
lowest_bit: Any = _plain_lowest_bit if INTERPRETED else _lowest_bit
