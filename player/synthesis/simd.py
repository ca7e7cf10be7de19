"""The two innermost steps, as explicit vector instructions: the compiler unrolls such short loops
into scalar ones."""

from typing import Any

from llvmlite import ir
from numba import types

from instruments.compiled import intrinsic

LANES = 16
LOBE_BINS = 8


def _vector_at(target: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: int) -> Any:
    data = target.make_array(kind)(target, builder, array).data
    return builder.bitcast(
        builder.gep(data, [offset]), ir.VectorType(ir.FloatType(), lanes).as_pointer()
    )


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    )


def _repeated(builder: Any, values: list[Any], lanes: int) -> Any:
    vector = ir.Constant(ir.VectorType(ir.FloatType(), len(values)), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return _shuffled(builder, vector, [lane % len(values) for lane in range(lanes)])


@intrinsic
def add_lobe(
    context: Any, spectrum: Any, at: Any, lobes: Any, row: Any, a: Any, b: Any, c: Any, d: Any
) -> Any:
    """spectrum[at + 4 * i + j] += lobes[row + i] * (a, b, c, d)[j], for LOBE_BINS values of i."""

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        into = _vector_at(target, builder, spectrum, given[0], given[1], 4 * LOBE_BINS)
        lobe = builder.load(
            _vector_at(target, builder, lobes, given[2], given[3], LOBE_BINS), align=4
        )
        lobe = _shuffled(builder, lobe, [lane // 4 for lane in range(4 * LOBE_BINS)])
        scaled = builder.fmul(lobe, _repeated(builder, given[4:], 4 * LOBE_BINS), flags=["fast"])
        builder.store(
            builder.fadd(builder.load(into, align=4), scaled, flags=["fast"]), into, align=4
        )
        return target.get_dummy_value()

    return types.void(spectrum, types.int64, lobes, types.int64, *[types.float32] * 4), generate


@intrinsic
def butterfly(
    context: Any, real: Any, imag: Any, upper: Any, lower: Any, cos: Any, sin: Any
) -> Any:
    """LANES of (upper, lower) become (upper + lower, (upper - lower) * (cos + i sin))."""

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = [
            _vector_at(target, builder, real, array, offset, LANES)
            for array in given[:2]
            for offset in given[2:4]
        ]
        a, b, c, d = (builder.load(place, align=4) for place in places)
        turn_cos, turn_sin = (_repeated(builder, [value], LANES) for value in given[4:])
        add, sub, mul = (
            lambda x, y, operation=operation: operation(x, y, flags=["fast"])
            for operation in (builder.fadd, builder.fsub, builder.fmul)
        )
        x, y = sub(a, b), sub(c, d)
        results = (
            add(a, b),
            sub(mul(x, turn_cos), mul(y, turn_sin)),
            add(c, d),
            add(mul(x, turn_sin), mul(y, turn_cos)),
        )
        for result, place in zip(results, places, strict=True):
            builder.store(result, place, align=4)
        return target.get_dummy_value()

    return types.void(real, imag, types.int64, types.int64, types.float32, types.float32), generate
