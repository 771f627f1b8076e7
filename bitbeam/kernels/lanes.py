"""Vector registers, for kernels.

Without fastmath the compiler vectorizes neither a sum nor a complex product, and BLAS spends longer on a call than
on an 8×8 matrix. So the hot loops say what to do with `Lanes`: REALS doubles, or WIDTH complex numbers, in two
registers. Arrays are addressed by flat position and without bounds checks.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

WIDTH = 8 if "+avx512f" in get_host_cpu_features() else 4
REALS = 2 * WIDTH

_INT, _DOUBLE = ir.IntType(32), ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, REALS)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, of: Any) -> None:
        super().__init__(manager, of, _VECTOR)


_LANES = Lanes()
Typed = tuple[Any, Callable[..., Any]]


@intrinsic
def entry(_: Any, array: Any, at: Any) -> Typed:
    """array.flat[at]."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values))

    return array.dtype(array, types.intp), emit


@intrinsic
def put(_: Any, array: Any, at: Any, value: Any) -> Typed:
    """array.flat[at] = value."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]))

    return types.void(array, types.intp, array.dtype), emit


@intrinsic
def load(_: Any, array: Any, at: Any, count: Any) -> Typed:
    """`count` entries, or as many of them as fit. The other lanes are zero."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        result = cgutils.alloca_once(builder, _VECTOR)
        address = builder.bitcast(_address(context, builder, array, *values[:2]), _VECTOR.as_pointer())
        reals = _reals(builder, array, values[2])
        with builder.if_else(builder.icmp_signed(">=", reals, reals.type(REALS)), likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(address, align=8), result)
            with part:
                arguments = address, _INT(8), _first(builder, reals), _VECTOR(None)
                builder.store(_call(builder, "masked.load", _VECTOR, *arguments), result)
        return builder.load(result)

    return _LANES(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, at: Any, count: Any, lanes: Any) -> Typed:
    """The inverse of `load`. Masked stores are slow on some processors, so two complex numbers go without."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        address, reals = _address(context, builder, array, *values[:2]), _reals(builder, array, values[2])
        target = builder.bitcast(address, _VECTOR.as_pointer())
        with builder.if_else(builder.icmp_signed(">=", reals, reals.type(REALS)), likely=True) as (whole, part):
            with whole:
                builder.store(values[3], target, align=8)
            with part, builder.if_else(builder.icmp_signed("==", reals, reals.type(4))) as (pair, other):
                with pair:
                    low = _pick(builder, values[3], range(4))
                    builder.store(low, builder.bitcast(address, low.type.as_pointer()), align=8)
                with other:
                    _call(builder, "masked.store", ir.VoidType(), values[3], target, _INT(8), _first(builder, reals))

    return types.void(array, types.intp, types.intp, _LANES), emit


@intrinsic
def gather(_: Any, array: Any, at: Any, stride: Any) -> Typed:
    """WIDTH complex entries, `stride` apart."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        pieces = [builder.load(address, align=8) for address in _strided(context, builder, array, *values[:3])]
        while len(pieces) > 1:
            both = ir.VectorType(_INT, 2 * pieces[0].type.count)(list(range(2 * pieces[0].type.count)))
            pieces = [builder.shuffle_vector(a, b, both) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
        return pieces[0]

    return _LANES(array, types.intp, types.intp), emit


@intrinsic
def scatter(_: Any, array: Any, at: Any, stride: Any, lanes: Any) -> Typed:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        for k, address in enumerate(_strided(context, builder, array, *values[:3])):
            builder.store(_pick(builder, values[3], (2 * k, 2 * k + 1)), address, align=8)

    return types.void(array, types.intp, types.intp, _LANES), emit


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Typed:
    """Start to fetch an entry into the cache. It may lie past the array's end."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # data to read, into every level

    return types.void(array, types.intp), emit


@intrinsic
def spread(_: Any, value: Any) -> Typed:
    """A real number in every lane."""
    return _LANES(types.float64), lambda context, builder, kinds, values: _spread(builder, values[0])


@intrinsic
def plus(_: Any, base: Any, factor: Any, lanes: Any) -> Typed:
    """base + factor·lanes. The factor is a real or complex number, or other lanes, taken as reals."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        total, by, x = values
        if isinstance(factor, types.Complex):
            total = _fused(builder, _spread(builder, builder.extract_value(by, 0)), x, total)
            return _fused(builder, _spread(builder, builder.extract_value(by, 1)), _times_j(builder, x), total)
        return _fused(builder, by if factor == _LANES else _spread(builder, by), x, total)

    return _LANES(_LANES, factor if isinstance(factor, types.Complex | Lanes) else types.float64, _LANES), emit


@intrinsic
def times_j(_: Any, lanes: Any) -> Typed:
    return _LANES(_LANES), lambda context, builder, kinds, values: _times_j(builder, values[0])


@intrinsic
def turned(_: Any, lanes: Any, backwards: Any) -> Typed:
    """The lanes times j, or times −j if `backwards`."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        signs = builder.select(values[1], _VECTOR([0.0, -0.0] * WIDTH), _VECTOR([-0.0, 0.0] * WIDTH))
        return _signed(builder, _swapped(builder, values[0]), signs)

    return _LANES(_LANES, types.boolean), emit


@intrinsic
def total(_: Any, lanes: Any) -> Typed:
    """The sum of the lanes as reals, in a fixed order."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        x = values[0]
        while x.type.count > 1:
            x = _halved(builder, x)
        return builder.extract_element(x, _INT(0))

    return types.float64(_LANES), emit


@intrinsic
def totals(_: Any, real: Any, imaginary: Any) -> Typed:
    """complex(total(real), total(imaginary)), with the two sums taken side by side."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        a, b = (_halved(builder, x) for x in values)
        evens = [place + other for place in range(0, WIDTH, 2) for other in (0, WIDTH)]
        masks = (ir.VectorType(_INT, WIDTH)([place + odd for place in evens]) for odd in (0, 1))
        x = builder.fadd(*(builder.shuffle_vector(a, b, mask) for mask in masks))
        while x.type.count > 2:
            x = _halved(builder, x)
        return context.make_tuple(builder, types.complex128, [builder.extract_element(x, _INT(k)) for k in (0, 1)])

    return types.complex128(_LANES, _LANES), emit


def _halved(builder: Any, x: Any) -> Any:
    """The sum of a vector's two halves."""
    half = x.type.count // 2
    return builder.fadd(_pick(builder, x, range(half)), _pick(builder, x, range(half, 2 * half)))


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    assert kind.layout == "C"
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def _strided(context: Any, builder: Any, kind: Any, array: Any, at: Any, stride: Any) -> list[Any]:
    """The addresses of WIDTH complex entries."""
    places = (builder.add(at, builder.mul(stride, stride.type(k))) for k in range(WIDTH))
    pair = ir.VectorType(_DOUBLE, 2).as_pointer()
    return [builder.bitcast(_address(context, builder, kind, array, place), pair) for place in places]


def _reals(builder: Any, kind: Any, count: Any) -> Any:
    return builder.mul(count, count.type(2)) if isinstance(kind.dtype, types.Complex) else count


def _first(builder: Any, reals: Any) -> Any:
    positions = ir.VectorType(reals.type, REALS)(list(range(REALS)))
    return builder.icmp_signed("<", positions, _spread(builder, reals))


def _pick(builder: Any, x: Any, positions: Any) -> Any:
    return builder.shuffle_vector(x, x, ir.VectorType(_INT, len(positions))(list(positions)))


def _spread(builder: Any, value: Any) -> Any:
    return _pick(builder, builder.insert_element(ir.VectorType(value.type, REALS)(None), value, _INT(0)), [0] * REALS)


def _times_j(builder: Any, x: Any) -> Any:
    return _signed(builder, _swapped(builder, x), _VECTOR([-0.0, 0.0] * WIDTH))


def _swapped(builder: Any, x: Any) -> Any:
    return _pick(builder, x, [i ^ 1 for i in range(REALS)])


def _signed(builder: Any, x: Any, signs: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), REALS)
    return builder.bitcast(builder.xor(builder.bitcast(x, bits), builder.bitcast(signs, bits)), _VECTOR)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "fmuladd", _VECTOR, a, b, c)


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    pointer = ".p0" if name.startswith("masked") else ""
    full = f"llvm.{name}.v{REALS}f64{pointer}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), arguments)
