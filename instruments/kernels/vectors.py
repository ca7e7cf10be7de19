"""LLVM's vectors, for writing intrinsics."""

from typing import Any


def vector_at(target: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: int) -> Any:
    """A pointer to `lanes` float32 values. Under bounds checks, all must lie within the array."""
    from llvmlite import ir
    from numba.core import cgutils

    made = target.make_array(kind)(target, builder, array)
    if target.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(lanes - 1))):
            cgutils.do_boundscheck(target, builder, index, made.nitems)
    vector = ir.VectorType(ir.FloatType(), lanes)
    return builder.bitcast(builder.gep(made.data, [offset]), vector.as_pointer())


def shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    from llvmlite import ir

    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    )


def repeated(builder: Any, values: list[Any], lanes: int) -> Any:
    from llvmlite import ir

    vector = ir.Constant(ir.VectorType(ir.FloatType(), len(values)), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return shuffled(builder, vector, [lane % len(values) for lane in range(lanes)])
