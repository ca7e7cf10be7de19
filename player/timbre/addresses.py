"""Arrays at addresses, for kernels that do not count references."""

from typing import Any

import numpy as np

from instruments.kernels import inner, intrinsic


@intrinsic
def array_at(context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Like `numba.carray`, from a whole number. The shape is a tuple."""
    from numba import types
    from numba.core import cgutils

    kind = types.Array(dtype.dtype, len(shape), "C")

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        array = target.make_array(kind)(target, builder)
        sizes = cgutils.unpack_tuple(builder, given[1])
        item = target.get_constant(
            types.intp, target.get_abi_sizeof(target.get_data_type(kind.dtype))
        )
        strides = [item]
        for size in reversed(sizes[1:]):
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(given[0], array.data.type)
        target.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=item, meminfo=None
        )
        return array._getvalue()

    return kind(types.int64, types.UniTuple(types.intp, len(shape)), dtype), generate


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = target.make_array(array)(target, builder, given[0]).data
        address, word = (
            builder.bitcast(builder.gep(data, [given[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])
        return target.get_dummy_value()

    return types.void(array, types.int64), generate


@inner
def fetch_ahead(row: np.ndarray, count: int) -> None:
    """Start reading a table's next row now: the processor cannot guess among so many tables."""
    for line in range(count // 32 + 1):
        _prefetch(row, 32 * line)
