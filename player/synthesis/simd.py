"""The innermost steps, as explicit vector instructions: the compiler unrolls such short loops
into scalar ones."""

from typing import Any

from instruments.kernels import intrinsic
from instruments.kernels.vectors import repeated, shuffled, vector_at

LANES = 16
TILE = 8
LOBE_BINS = 8
NOISE_BINS = 4


def _product(builder: Any, real: Any, imag: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    a, b, c, d = (builder.fmul(x, y, flags=["fast"]) for x in (real, imag) for y in (cos, sin))
    return builder.fsub(a, d, flags=["fast"]), builder.fadd(b, c, flags=["fast"])


@intrinsic
def add_lobe(
    context: Any, spectrum: Any, at: Any, lobes: Any, row: Any, a: Any, b: Any, c: Any, d: Any
) -> Any:
    """spectrum[at + 4 * i + j] += lobes[row + i] * (a, b, c, d)[j], for LOBE_BINS values of i."""

    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        into = vector_at(target, builder, spectrum, given[0], given[1], 4 * LOBE_BINS)
        lobe = builder.load(
            vector_at(target, builder, lobes, given[2], given[3], LOBE_BINS), align=4
        )
        lobe = shuffled(builder, lobe, [lane // 4 for lane in range(4 * LOBE_BINS)])
        scaled = builder.fmul(lobe, repeated(builder, given[4:], 4 * LOBE_BINS), flags=["fast"])
        builder.store(
            builder.fadd(builder.load(into, align=4), scaled, flags=["fast"]), into, align=4
        )
        return target.get_dummy_value()

    return types.void(spectrum, types.int64, lobes, types.int64, *[types.float32] * 4), generate


@intrinsic
def share_out(context: Any, own: Any, dry: Any, send: Any, at: Any, first: Any, second: Any) -> Any:
    """Moves LANES values of `own` to `dry`. The sum of their sides goes to the sides of `send`, at
    the first and the second gain."""
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = [vector_at(target, builder, own, array, given[3], LANES) for array in given[:3]]
        bins, dry_bins, sent = (builder.load(place, align=4) for place in places)
        both = builder.fadd(bins, shuffled(builder, bins, [lane ^ 2 for lane in range(LANES)]))
        gains = repeated(builder, [given[4]] * 2 + [given[5]] * 2, LANES)
        results = (
            bins.type(None),
            builder.fadd(dry_bins, bins),
            builder.fadd(sent, builder.fmul(both, gains)),
        )
        for result, place in zip(results, places, strict=True):
            builder.store(result, place, align=4)
        return target.get_dummy_value()

    return types.void(own, dry, send, types.int64, types.float32, types.float32), generate


@intrinsic
def put_noise(
    context: Any, spectrum: Any, one: Any, two: Any, at: Any, own: Any, common: Any, apart: Any
) -> Any:
    """NOISE_BINS bins from `at`: the left is own * one, the right common * one + apart * two."""
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        lanes, place, nothing = 4 * NOISE_BINS, given[3], given[6].type(0)
        gains = [given[4]] * 2 + [given[5]] * 2, [nothing] * 2 + [given[6]] * 2
        terms = []
        for array, gain in zip(given[1:3], gains, strict=True):
            offset = builder.add(place, place)
            bins = builder.load(vector_at(target, builder, one, array, offset, lanes // 2), align=4)
            both = shuffled(builder, bins, [lane // 4 * 2 + lane % 2 for lane in range(lanes)])
            terms.append(builder.fmul(both, repeated(builder, gain, lanes)))
        offset = builder.mul(place, place.type(4))
        into = vector_at(target, builder, spectrum, given[0], offset, lanes)
        builder.store(builder.fadd(*terms), into, align=4)
        return target.get_dummy_value()

    return types.void(spectrum, one, two, types.int64, *[types.float32] * 3), generate


@intrinsic
def butterfly(
    context: Any, real: Any, imag: Any, upper: Any, lower: Any, cos: Any, sin: Any
) -> Any:
    """LANES of (upper, lower) become (upper + lower, (upper - lower) * (cos + i sin))."""

    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = [
            vector_at(target, builder, real, array, offset, LANES)
            for array in given[:2]
            for offset in given[2:4]
        ]
        a, b, c, d = (builder.load(place, align=4) for place in places)
        turn_cos, turn_sin = (repeated(builder, [value], LANES) for value in given[4:])
        x, y = _product(builder, builder.fsub(a, b), builder.fsub(c, d), turn_cos, turn_sin)
        results = (builder.fadd(a, b), x, builder.fadd(c, d), y)
        for result, place in zip(results, places, strict=True):
            builder.store(result, place, align=4)
        return target.get_dummy_value()

    return types.void(real, imag, types.int64, types.int64, types.float32, types.float32), generate


@intrinsic
def mirror(context: Any, spectrum: Any, at: Any, real: Any, imag: Any, up: Any, down: Any) -> Any:
    """LANES bins of left and right become left + i right: rising from `up`, and their mirror images
    falling to `down`."""
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        bins = builder.load(
            vector_at(target, builder, spectrum, given[0], given[1], 4 * LANES), align=4
        )
        a, b, c, d = (shuffled(builder, bins, list(range(j, 4 * LANES, 4))) for j in range(4))
        backwards = list(range(LANES))[::-1]
        for array, rising, falling in (
            (given[2], builder.fsub(a, d), builder.fadd(a, d)),
            (given[3], builder.fadd(b, c), builder.fsub(c, b)),
        ):
            builder.store(rising, vector_at(target, builder, real, array, given[4], LANES), align=4)
            falling = shuffled(builder, falling, backwards)
            builder.store(
                falling, vector_at(target, builder, real, array, given[5], LANES), align=4
            )
        return target.get_dummy_value()

    return types.void(spectrum, types.int64, real, imag, types.int64, types.int64), generate


@intrinsic
def transpose(
    context: Any, source: Any, at: Any, width: Any, into: Any, to: Any, height: Any
) -> Any:
    """A square of TILE values a side, from rows `width` long to rows `height` long."""
    from llvmlite import ir
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        def row(array: Any, start: Any, stride: Any, index: int) -> Any:
            offset = builder.add(start, builder.mul(stride, stride.type(index)))
            return vector_at(target, builder, source, array, offset, TILE)

        rows = [
            builder.load(row(given[0], given[1], given[2], index), align=4) for index in range(TILE)
        ]
        half, order = TILE // 2, ir.VectorType(ir.IntType(32), TILE)
        zips = [
            order([start + j // 2 + TILE * (j % 2) for j in range(TILE)]) for start in (0, half)
        ]
        for _ in range(TILE.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + half], each)
                for i in range(half)
                for each in zips
            ]
        for index, values in enumerate(rows):
            builder.store(values, row(given[3], given[4], given[5], index), align=4)
        return target.get_dummy_value()

    return types.void(source, types.int64, types.int64, into, types.int64, types.int64), generate


@intrinsic
def turn(
    context: Any, real: Any, imag: Any, cos: Any, sin: Any, new_real: Any, new_imag: Any, at: Any
) -> Any:
    """LANES complex products."""
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        places = [vector_at(target, builder, real, array, given[6], LANES) for array in given[:6]]
        product = _product(builder, *(builder.load(place, align=4) for place in places[:4]))
        for result, place in zip(product, places[4:], strict=True):
            builder.store(result, place, align=4)
        return target.get_dummy_value()

    return types.void(real, imag, cos, sin, new_real, new_imag, types.int64), generate


@intrinsic
def copy(context: Any, source: Any, at: Any, into: Any, to: Any) -> Any:
    """LANES values."""
    from numba import types

    def generate(target: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = builder.load(
            vector_at(target, builder, source, given[0], given[1], LANES), align=4
        )
        builder.store(values, vector_at(target, builder, into, given[2], given[3], LANES), align=4)
        return target.get_dummy_value()

    return types.void(source, types.int64, into, types.int64), generate
