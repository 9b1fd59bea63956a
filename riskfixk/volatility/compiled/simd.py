"""A numba type that holds one float for each of several windows, and its arithmetic.

Code written with it reads like scalar code and always compiles to SIMD instructions, which
automatic vectorization does not promise. No operation mixes lanes and all lanes run the same
instructions, so a window's result is the same, bit for bit, in any lane and beside any others.
"""

# mypy: allow-untyped-defs, allow-untyped-calls, allow-untyped-decorators, allow-subclassing-any

import math
import operator

from llvmlite import binding, ir
from numba import config, njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _register_width():
    """Return 8 where numba compiles for AVX-512, and otherwise 4. No result depends on it."""
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on some processors
            features = ""
    return 8 if "+avx512f" in features else 4


WIDTH = _register_width()

# Decorators for functions that only compiled code calls. Leaving out the wrappers for Python
# shortens the compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(**_INNER)
inlined = njit(**_INNER, forceinline=True)

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INT = ir.IntType(32)

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_LARGEST_EXPONENT = 708.0  # exp of plus or minus this is still a normal float
# log(2) in two parts, the first so short that whole multiples of it are exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a float to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


class LanesType(types.Type):
    """WIDTH floats in one register."""

    def __init__(self):
        super().__init__(name="riskfixk.Lanes")


LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, numba_type):
        super().__init__(manager, numba_type, VECTOR)


def as_vectors(builder, signature, values):
    """Copy each plain float among the arguments into every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != LANES:
            first = builder.insert_element(VECTOR(ir.Undefined), value, _INT(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))
        vectors.append(value)
    return vectors


def _define_operator(function, instruction):
    operands = [(LANES, LANES), (LANES, types.float64), (types.float64, LANES)]

    def lower(context, builder, signature, values):
        # "contract" allows fused multiply-adds, and no reordering.
        emit = getattr(builder, instruction)
        return emit(*as_vectors(builder, signature, values), flags=("contract",))

    type_callable(function)(lambda _: lambda a, b: LANES if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


type_callable(operator.neg)(lambda _: lambda x: LANES if x == LANES else None)
lower_builtin(operator.neg, LANES)(lambda context, builder, _, values: builder.fneg(*values))


def _call(builder, name, *values):
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _all(value):
    """Return a constant in every lane."""
    return (_BITS if isinstance(value, int) else VECTOR)([value] * WIDTH)


def _polynomial(builder, x, coefficients):
    """Sum coefficients[i] x^i in pairs (Estrin's scheme), so that few steps wait for another."""
    terms = [_all(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [_call(builder, "fmuladd", high, x, low) for low, high in pairs] + odd_one
        x = builder.fmul(x, x)
    return terms[0]


def _pick(builder, comparison, a, b, then, otherwise):
    return builder.select(builder.fcmp_ordered(comparison, a, b), then, otherwise)


@intrinsic
def sqrt(typing, x):
    """Return the square root of each lane."""
    return LANES(LANES), lambda context, builder, _, values: _call(builder, "sqrt", *values)


@intrinsic
def absolute(typing, x):
    """Return the absolute value of each lane."""
    return LANES(LANES), lambda context, builder, _, values: _call(builder, "fabs", *values)


@intrinsic
def log(typing, x):
    """Return the logarithm of each lane: NaN for a number below the smallest normal float."""

    def generate(context, builder, signature, values):
        # x = 2^power m with m near one, and log m = 2 atanh(s) for s = (m - 1) / (m + 1).
        x, shift = values[0], _all(_MANTISSA_BITS)
        bits = builder.bitcast(x, _BITS)
        power = builder.ashr(builder.sub(bits, _all(_SQRT_HALF_BITS)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), VECTOR)
        s = builder.fdiv(builder.fsub(m, _all(1.0)), builder.fadd(m, _all(1.0)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / odd for odd in range(1, 22, 2)])
        whole = builder.sitofp(power, VECTOR)
        result = _call(builder, "fmuladd", whole, _all(math.log(2)), builder.fmul(s, series))
        result = _pick(builder, "<", x, _all(math.inf), result, x)
        return _pick(builder, ">=", x, _all(_SMALLEST_NORMAL), result, _all(math.nan))

    return LANES(LANES), generate


@intrinsic
def exp(typing, x):
    """Return the exponential of each lane, whose argument is first clipped to 708 either way."""

    def generate(context, builder, signature, values):
        # x = power log(2) + rest, and the rest is small enough for a short series.
        x, high, low = values[0], _all(_LARGEST_EXPONENT), _all(-_LARGEST_EXPONENT)
        x = _pick(builder, ">", x, high, high, x)
        x = _pick(builder, "<", x, low, low, x)
        rounded = _call(builder, "fmuladd", x, _all(1 / math.log(2)), _all(_ROUNDER))
        power = builder.fsub(rounded, _all(_ROUNDER))
        rest = _call(builder, "fmuladd", power, _all(-_LOG_2_HIGH), x)
        rest = _call(builder, "fmuladd", power, _all(-_LOG_2_LOW), rest)
        series = _polynomial(builder, rest, [1 / math.factorial(i) for i in range(14)])
        exponent = builder.add(builder.bitcast(rounded, _BITS), _all(_EXPONENT_BIAS))
        two_to_power = builder.bitcast(builder.shl(exponent, _all(_MANTISSA_BITS)), VECTOR)
        return builder.fmul(series, two_to_power)

    return LANES(LANES), generate


def _clipper(beyond):
    @intrinsic
    def clip(typing, x, bound):
        def generate(context, builder, signature, values):
            x, bound = as_vectors(builder, signature, values)
            return _pick(builder, beyond, x, bound, bound, x)

        return LANES(LANES, bound), generate

    return clip


# The larger, and the smaller, of two arguments in each lane. A NaN in the first stays.
maximum, minimum = _clipper("<"), _clipper(">")


@intrinsic
def spread(typing, x):
    """Return a float in every lane."""
    return LANES(types.float64), lambda context, *arguments: as_vectors(*arguments)[0]


@intrinsic(prefer_literal=True)
def registers(typing, count):
    """Return a constant number of zeroed, indexable lanes that the compiler keeps in registers."""

    def generate(context, builder, signature, values):
        kind = ir.ArrayType(VECTOR, count.literal_value)
        block = cgutils.alloca_once_value(builder, kind(None))
        return builder.bitcast(block, VECTOR.as_pointer())

    return types.CPointer(LANES)(count), generate
