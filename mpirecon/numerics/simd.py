"""Vector instructions for kernels, and the other things that Numba has no word for.

Numba copies complex numbers one real at a time. A `Vector` holds four of them, and LLVM maps it to
whatever registers the processor has. Arrays are C-contiguous and indexed flat, with no check of
bounds. `count` says how many of the four exist: a load gives zero for the rest, and a store leaves
them alone.

These functions exist only inside kernels, whose cache does not notice a change in this file.
Delete the `__pycache__` folders after one.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 4

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
intrinsic: _Decorator = extending.intrinsic
overload: Callable[..., _Decorator] = extending.overload

_INT = ir.IntType(32)
_REVERSED = (6, 7, 4, 5, 2, 3, 0, 1)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Vector({real})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        real = manager.lookup(vector.real).get_value_type()
        super().__init__(manager, vector, ir.VectorType(real, 2 * LANES))


# As kernels annotate it.
Vector = Any


def _vector_of(array: Any) -> _VectorType:
    return _VectorType(getattr(array.dtype, "underlying_float", array.dtype))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _repeat(builder: Any, value: Any, times: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INT(0))
    return _shuffle(builder, one, one, [0] * times)


def _move(
    builder: Any, pointer: Any, form: Any, lanes: Sequence[int], count: Any, value: Any = None
) -> Any:
    """Load, or store `value`. Real number i takes part if lanes[i] < count."""
    pointer, size = builder.bitcast(pointer, form.as_pointer()), form.count
    name = f"v{size}f{64 if form.element == ir.DoubleType() else 32}.p0"
    result = cgutils.alloca_once(builder, form)
    is_whole = builder.icmp_signed(">=", count, count.type(LANES))
    with builder.if_else(is_whole, likely=True) as (whole, partial):
        with whole:
            if value is None:
                builder.store(builder.load(pointer, align=4), result)
            else:
                builder.store(value, pointer, align=4)
        with partial:
            numbers = ir.Constant(ir.VectorType(_INT, size), list(lanes))
            limit = _repeat(builder, builder.trunc(count, _INT), size)
            where = [pointer, _INT(4), builder.icmp_signed("<", numbers, limit)]
            if value is None:
                masked = _call(builder, f"llvm.masked.load.{name}", form, [*where, form(None)])
                builder.store(masked, result)
            else:
                _call(builder, f"llvm.masked.store.{name}", ir.VoidType(), [value, *where])
    return builder.load(result) if value is None else None


def _call(builder: Any, name: str, result: Any, arguments: Sequence[Any]) -> Any:
    form = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), arguments)


def _loader(lanes: Sequence[int], order: Sequence[int], offset: int = 0) -> Any:
    def typed(_: Any, array: Any, index: Any, count: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            at = builder.add(values[1], values[1].type(offset))
            pointer = _pointer(context, builder, array, values[0], at)
            form = ir.VectorType(context.get_value_type(_vector_of(array).real), len(lanes))
            loaded = _move(builder, pointer, form, lanes, values[2])
            return _shuffle(builder, loaded, loaded, order)

        return _vector_of(array)(array, types.int64, types.int64), code

    return intrinsic(typed)


def _storer(order: Sequence[int], offset: int = 0) -> Any:
    def typed(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
            at = builder.add(values[1], values[1].type(offset))
            pointer = _pointer(context, builder, array, values[0], at)
            value = _shuffle(builder, values[3], values[3], order)
            _move(builder, pointer, value.type, [i // 2 for i in order], values[2], value)

        return types.void(array, types.int64, types.int64, _vector_of(array)), code

    return intrinsic(typed)


# load(array, index, count) and store(array, index, count, vector), from the index upward.
load = _loader([i // 2 for i in range(8)], range(8))
store = _storer(range(8))
# The same from the index downward.
load_backward = _loader([i // 2 for i in _REVERSED], _REVERSED, offset=1 - LANES)
store_backward = _storer(_REVERSED, offset=1 - LANES)
# Four real numbers r as r + ir, so that `*` scales by them.
load_scales = _loader(range(4), [i // 2 for i in range(8)])
load_scales_backward = _loader([3, 2, 1, 0], [i // 2 for i in _REVERSED], offset=1 - LANES)


@intrinsic
def spread(_: Any, array: Any, real: Any, imaginary: Any) -> Any:
    """Four times real + i imaginary, in the precision of the array."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (_repeat(builder, value, 1) for value in values[1:])
        return _shuffle(builder, a, b, [0, 1] * LANES)

    vector = _vector_of(array)
    return vector(array, vector.real, vector.real), code


def _rearranger(parts: tuple[int, int], signs: tuple[int, int] = (1, 1)) -> Any:
    """Makes each number anew from these of its two parts, with these signs."""
    order = [2 * lane + part for lane in range(LANES) for part in parts]

    def typed(_: Any, vector: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            moved = _shuffle(builder, values[0], values[0], order)
            # A product, unlike a negation of some lanes, fuses with the sum that follows.
            return builder.fmul(moved, moved.type([*signs] * LANES), flags=("contract",))

        return vector(vector), code

    return intrinsic(typed)


conjugate = _rearranger((0, 1), (1, -1))
times_i = _rearranger((1, 0), (-1, 1))
swap_parts = _rearranger((1, 0))
# Each part r as r + ir, so that v w = v * real_parts(w) + times_i(v) * imaginary_parts(w).
real_parts = _rearranger((0, 0))
imaginary_parts = _rearranger((1, 1))


@intrinsic
def load_parts(_: Any, array: Any, real: Any, imaginary: Any) -> Any:
    """Four numbers, whose real and imaginary parts start at these indices of a real array."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = ir.VectorType(context.get_value_type(array.dtype), 2).as_pointer()

        def two(index: Any, offset: int) -> Any:
            at = _pointer(
                context, builder, array, values[0], builder.add(index, index.type(offset))
            )
            return builder.load(builder.bitcast(at, form), align=4)

        # In halves, since a shuffle across a whole register takes twice as long.
        low, high = (
            _shuffle(builder, two(values[1], offset), two(values[2], offset), [0, 2, 1, 3])
            for offset in (0, 2)
        )
        return _shuffle(builder, low, high, range(2 * LANES))

    return _vector_of(array)(array, types.int64, types.int64), code


@intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The four columns of the matrix with these rows."""

    def code(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        top, bottom = (_shuffle(builder, rows[i], rows[i + 1], range(16)) for i in (0, 2))
        orders = [[8 * i + 2 * j + part for i in range(4) for part in (0, 1)] for j in range(4)]
        columns = [_shuffle(builder, top, bottom, order) for order in orders]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(a, LANES)(a, b, c, d), code


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return a(a, b), code

    def implementation(a: Any, b: Any) -> Any:
        return apply(a, b)

    @overload(symbol)
    def choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, _VectorType) and a == b else None


# These act on each real number alone. So `*` is not the complex product.
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring this element into the cache. An index outside the array does no harm."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(_pointer(context, builder, array, *values), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, _INT(0), _INT(2), _INT(1)])

    return types.void(array, types.int64), code


@intrinsic
def address(_: Any, array: Any, index: Any) -> Any:
    """Where this element is in memory."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(_pointer(context, builder, array, *values), cgutils.intp_t)

    return types.intp(array, types.int64), code


@intrinsic
def call(_: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at this address with a tuple of arguments. It returns nothing."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        form = ir.FunctionType(ir.VoidType(), [each.type for each in unpacked])
        builder.call(builder.inttoptr(values[0], form.as_pointer()), unpacked)

    return types.void(types.int64, arguments), code
