"""Four numbers in one register. numba vectorises a loop, but keeps no vector from loop to loop."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from stopover_core.array_types import Floats

_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
_CACHE_LINE = 64  # bytes; a load that straddles two costs twice as much


class _Four(types.Type):
    def __init__(self) -> None:
        super().__init__("four")


@register_model(_Four)
class _AsVector(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Four) -> None:
        super().__init__(manager, kind, _VECTOR)


def aligned_zeros(*shape: int) -> Floats:
    room = np.zeros(math.prod(shape) + _CACHE_LINE // 8)
    return room[-room.ctypes.data % _CACHE_LINE // 8 :][: math.prod(shape)].reshape(shape)


@intrinsic
def four_zeros(_: Any) -> Any:
    return _Four()(), lambda *_: _VECTOR([0.0] * 4)


@intrinsic
def add_scaled(_: Any, total: Any, factor: Any, row: Any, start: Any) -> Any:
    """total + factor · row[start : start + 4]"""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, factor, array, start = values
        place = builder.gep(context.make_array(row)(context, builder, array).data, [start])
        four = builder.load(builder.bitcast(place, _VECTOR.as_pointer()), align=8)
        factors = _VECTOR(None)
        for lane in range(4):
            factors = builder.insert_element(factors, factor, _LANE(lane))
        fused = ["contract"]
        return builder.fadd(total, builder.fmul(factors, four, flags=fused), flags=fused)

    return total(total, types.float64, row, types.intp), build


@intrinsic
def store_sum(_: Any, one: Any, other: Any, row: Any, start: Any) -> Any:
    """row[start : start + 4] = one + other, as far as the row goes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        four, start = builder.fadd(*values[:2]), values[3]
        array = context.make_array(row)(context, builder, values[2])
        place, left = builder.gep(array.data, [start]), builder.sub(array.nitems, start)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(4))) as (whole, part):
            with whole:
                builder.store(four, builder.bitcast(place, _VECTOR.as_pointer()), align=8)
            with part, cgutils.for_range(builder, left) as lane:
                number = builder.extract_element(four, lane.index)
                builder.store(number, builder.gep(place, [lane.index]))
        return context.get_dummy_value()

    return types.none(one, other, row, types.intp), build
