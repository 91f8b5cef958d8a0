"""A numba type for a short vector of float32, so that formulas read as scalars and run as SIMD.

The rows of a terrain window are too short for numba's loop vectoriser. LLVM lowers these vectors to whatever
the processor has. A plain number that meets a vector is repeated in every lane.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gba_xr.jit.compiler import inline

#: A vector inside a kernel. In most places a number will do as well.
Lanes: TypeAlias = Any

#: The number of lanes in a vector.
WIDTH = 16

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
# Not "fast": NaN marks voids, so comparisons must honour it.
_FLAGS = ("contract", "arcp", "afn", "nsz")


class _LanesType(types.Type):
    """numba's type for a vector."""

    def __init__(self) -> None:
        super().__init__(name=f"gba_lanes{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Stores that type as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    """The lanes that `order` picks from two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order)))


def _lanewise(emit: Callable[..., Any], kinds: Sequence[Any], result: Any = _LANES) -> Any:
    """The signature and code of an intrinsic whose arguments are all taken as vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float32)
                value = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
                value = _shuffle(builder, value, value, [0] * WIDTH)
            vectors.append(value)
        return emit(builder, *vectors)

    return result(*kinds), generate


def _call_llvm(builder: Any, name: str, vector: Any, flags: Sequence[str] = ()) -> Any:
    """Call one of LLVM's functions of one vector, such as sqrt."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [vector], fastmath=flags)


def _define_operator(operation: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator.

    numba's `overload` is not used, since it would compile a function for each pair of types and each constant.
    """

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return getattr(builder, instruction)(x, y, flags=_FLAGS)

    def result_type(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) else None

    type_callable(operation)(lambda context: result_type)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(operation, *kinds)(_lanewise(emit, ())[1])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _lanewise(lambda builder, x: x, (number,))


@intrinsic
def lane_numbers(_: Any) -> Any:
    """The vector 0, 1, 2, ..."""
    return _lanewise(lambda builder: ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)]), ())


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    """|a| in each lane."""
    return _lanewise(lambda builder, x: _call_llvm(builder, "fabs", x), (a,))


def _inverse_root(builder: Any, x: Any) -> Any:
    root = _call_llvm(builder, "sqrt", x, (*_FLAGS, "ninf"))
    return builder.fdiv(ir.Constant(_VECTOR, [1.0] * WIDTH), root, flags=(*_FLAGS, "ninf"))


@intrinsic
def inverse_root(_: Any, a: Any) -> Any:
    """1/√a in each lane."""
    return _lanewise(_inverse_root, (a,))


def _avx_estimate(builder: Any, x: Any) -> Any:
    """The processor's estimate of 1/√x, whose instruction takes half a vector at a time."""
    half = WIDTH // 2
    half_vector = ir.VectorType(ir.FloatType(), half)
    signature = ir.FunctionType(half_vector, [half_vector])
    estimate = cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.avx.rsqrt.ps.256")
    estimates = []
    for start in (0, half):
        lanes = ir.Constant(ir.VectorType(_INDEX, half), list(range(start, start + half)))
        estimates.append(builder.call(estimate, [builder.shuffle_vector(x, x, lanes)]))
    return _shuffle(builder, estimates[0], estimates[1], range(WIDTH))


@intrinsic
def rough_inverse_root(_: Any, a: Any) -> Any:
    """1/√a to a relative 4e-4, for formulas that have a step of Newton's method folded into them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        has_avx = "+avx" in context.codegen().magic_tuple()[2].split(",")
        emit = _avx_estimate if has_avx else _inverse_root
        return emit(builder, values[0])

    return (_LANES(a), generate) if a == _LANES else None


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b. A NaN gives `otherwise`."""
    return _lanewise(
        lambda builder, x, y, yes, no: builder.select(builder.fcmp_ordered("<", x, y), yes, no), (a, b, then, otherwise)
    )


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _lanewise(emit, (a, b), types.boolean)


@intrinsic
def first(_: Any, a: Any) -> Any:
    """The first lane."""
    return _lanewise(lambda builder, x: builder.extract_element(x, _INDEX(0)), (a,), types.float32)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum over the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        step = WIDTH // 2
        while step:
            x = builder.fadd(x, _shuffle(builder, x, x, [lane ^ step for lane in range(WIDTH)]))
            step //= 2
        return builder.extract_element(x, _INDEX(0))

    return _lanewise(emit, (a,), types.float32)


@intrinsic
def alternate(_: Any, a: Any, b: Any) -> Any:
    """The even lanes of two vectors laid end to end, and their odd lanes."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        halves = [_shuffle(builder, x, y, range(start, 2 * WIDTH, 2)) for start in (0, 1)]
        return cgutils.pack_array(builder, halves)

    return _lanewise(emit, (a, b), types.UniTuple(_LANES, 2))


@intrinsic
def halves(_: Any, a: Any, b: Any) -> Any:
    """The first half of one vector, and then that of another."""
    order = [*range(WIDTH // 2), *range(WIDTH, WIDTH + WIDTH // 2)]
    return _lanewise(lambda builder, x, y: _shuffle(builder, x, y, order), (a, b))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the vector that starts at an index of an array."""
    kind, index_kinds = signature.args[:2]
    index = [
        context.cast(builder, value, index_kind, types.intp)
        for value, index_kind in zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
    ]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, index), _VECTOR.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """WIDTH values from an index tuple on. Nothing checks bounds: the caller pads the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(array, index), generate) if _holds_lanes(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to an array, from an index tuple on. Nothing checks bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, index, _LANES), generate) if _holds_lanes(array) else None


@inline
def clamp(x: Lanes) -> Lanes:
    """x limited to the range from 0 to 1. NaN gives 0."""
    low = if_less(0.0, x, x, 0.0)
    return if_less(low, 1.0, low, 1.0)
