"""Arrays at addresses, for kernels that do not count references."""

from typing import Any

import numpy as np

from instruments.kernels.decorators import inner, intrinsic


@intrinsic
def array_at(context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Like `numba.carray`, from a whole number. The shape is a tuple."""
    from numba import types
    from numba.core import cgutils

    kind = types.Array(dtype.dtype, len(shape), "C")

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _array(target, builder, kind, given[0], cgutils.unpack_tuple(builder, given[1]))

    return kind(types.int64, types.UniTuple(types.intp, len(shape)), dtype), generate


def table_of(address: str, dtype: Any, *shape: str | int) -> Any:
    """An inner function that gives a record's table, from the fields with its address and sizes."""

    def table(context: Any, owner: Any) -> Any:
        import numba
        from numba.core import cgutils

        kind = numba.types.Array(numba.from_dtype(np.dtype(dtype)), len(shape), "C")

        def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
            def whole(each: str | int) -> Any:
                if isinstance(each, int):
                    return cgutils.intp_t(each)
                offset = owner.offset(each)
                return builder.load(
                    cgutils.get_record_member(builder, given[0], offset, cgutils.intp_t)
                )

            return _array(target, builder, kind, whole(address), [whole(each) for each in shape])

        return kind(owner), generate

    return intrinsic(table)


def _array(target: Any, builder: Any, kind: Any, address: Any, sizes: Any) -> Any:
    array = target.make_array(kind)(target, builder)
    item = address.type(target.get_abi_sizeof(target.get_data_type(kind.dtype)))
    strides = [item]
    for size in reversed(sizes[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.inttoptr(address, array.data.type)
    target.populate_array(
        array, data=data, shape=sizes, strides=strides, itemsize=item, meminfo=None
    )
    return array._getvalue()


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
