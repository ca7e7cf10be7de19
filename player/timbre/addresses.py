"""Arrays at addresses, for kernels that do not count references."""

from typing import Any

from numba import types
from numba.core import cgutils

from instruments.compiled import intrinsic


@intrinsic
def array_at(context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Like `numba.carray`, from a whole number. The shape is a tuple."""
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
