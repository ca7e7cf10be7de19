"""A vector of LANES single-precision numbers, which a kernel can add, subtract and multiply.

The compiler vectorises only the innermost loop, through memory. A recurrence that runs along time
for many partials at once needs its vectors to stay in registers, and these do.
"""

import functools
import operator
from typing import Any

from instruments.kernels import intrinsic
from instruments.kernels.vectors import repeated, shuffled, vector_at

LANES = 16
_OPERATIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
}


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    """From a float32 array of any shape, in which `at` counts values from the very first."""

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        target.refresh()
        return builder.load(vector_at(target, builder, array, given[0], given[1], LANES), align=4)

    return _lanes_type(context)(array, at), generate


@intrinsic
def store(context: Any, array: Any, at: Any, values: Any) -> Any:
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        place = vector_at(target, builder, array, given[0], given[1], LANES)
        builder.store(given[2], place, align=4)
        return target.get_dummy_value()

    return types.void(array, at, values), generate


@intrinsic
def spread(context: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        target.refresh()
        return _as_vector(target, builder, given[0], value)

    return _lanes_type(context)(value), generate


@intrinsic
def total(context: Any, values: Any) -> Any:
    """The sum of the lanes."""
    from llvmlite import ir
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector, count = given[0], LANES
        while count := count // 2:
            halves = (list(range(start, start + count)) for start in (0, count))
            vector = builder.fadd(*(shuffled(builder, vector, half) for half in halves))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(values), generate


def _vector() -> Any:
    from llvmlite import ir

    return ir.VectorType(ir.FloatType(), LANES)


def _as_vector(target: Any, builder: Any, value: Any, kind: Any) -> Any:
    from numba import types

    if not isinstance(kind, types.Number):
        return value
    return repeated(builder, [target.cast(builder, value, kind, types.float32)], LANES)


def _lanes_type(context: Any) -> Any:
    made = _register()
    context.refresh()  # a kernel that is being compiled has not yet seen the operators
    return made


@functools.cache
def _register() -> Any:
    """Teach Numba the type and its arithmetic, in which a plain number counts for every lane."""
    from numba import extending, types

    class Lanes(types.Type):
        pass

    lanes = Lanes("lanes")
    extending.register_model(Lanes)(
        lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _vector())
    )

    def result(left: Any, right: Any) -> Any:
        known = all(each == lanes or isinstance(each, types.Number) for each in (left, right))
        return lanes if known and lanes in (left, right) else None

    def lowered(instruction: str) -> Any:
        def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
            pairs = zip(given, signature.args, strict=True)
            vectors = [_as_vector(target, builder, *pair) for pair in pairs]
            return getattr(builder, instruction)(*vectors, flags=["fast"])

        return generate

    for instruction, operations in _OPERATIONS.items():
        for operation in operations:
            extending.type_callable(operation)(lambda context: result)
            for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
                extending.lower_builtin(operation, *kinds)(lowered(instruction))
    return lanes
