"""SIMD vectors for kernels: ``WIDTH`` numbers as one value, with the operations on them.

They are for loops that the compiler cannot vectorise itself. Vectors support ``+``, ``*``, ``<``
and ``<=``, with each other and with a plain number on the right. LLVM turns them into whichever
vector instructions the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel.manager import DataModelManager
from numba.core.typing.context import Context
from numba.core.typing.templates import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xeea._numerics.compiled import Intrinsic

WIDTH = 32  # numbers in a vector


class Vector(types.Type):
    """numba's type for a SIMD vector of ``WIDTH`` numbers, or of a comparison's booleans."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


class _VectorModel(models.PrimitiveModel):
    """Tells numba to represent a `Vector` as an LLVM vector."""

    def __init__(self, manager: DataModelManager, vector_type: Vector) -> None:
        element = manager.lookup(vector_type.dtype).get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(element, WIDTH))


register_model(Vector)(_VectorModel)


def _as_vector(
    context: BaseContext,
    builder: ir.IRBuilder,
    value: ir.Value,
    value_type: types.Type,
    vector_type: Vector,
) -> ir.Value:
    """Emit code that broadcasts a plain number to a vector. A vector is returned as it is."""
    if isinstance(value_type, Vector):
        return value
    blank = context.get_value_type(vector_type)(None)
    zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
    number = context.cast(builder, value, value_type, vector_type.dtype)
    return builder.shuffle_vector(
        builder.insert_element(blank, number, ir.IntType(32)(0)), blank, zeros
    )


def _define_operator(
    operation: Callable[..., object], symbol: str, instruction: str | None = None
) -> None:
    """Register a binary operator on vectors with numba.

    ``instruction`` is LLVM's name for an arithmetic operator. Without it, the operator is the
    comparison ``symbol``.
    """

    def typer(left: types.Type, right: types.Type) -> Vector | None:
        if isinstance(left, Vector) and (left == right or isinstance(right, types.Number)):
            return left if instruction else Vector(types.boolean)
        return None

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        vector_type, left = signature.args[0], args[0]
        right = _as_vector(context, builder, args[1], signature.args[1], vector_type)
        if isinstance(vector_type.dtype, types.Float):
            if instruction:
                return getattr(builder, f"f{instruction}")(left, right, flags=["contract"])
            return builder.fcmp_ordered(symbol, left, right)
        if instruction:
            return getattr(builder, instruction)(left, right)
        return builder.icmp_signed(symbol, left, right)

    type_callable(operation)(lambda _context: typer)
    for right in (Vector, types.Number):
        lower_builtin(operation, Vector, right)(lower)


_define_operator(operator.add, "+", "add")
_define_operator(operator.mul, "*", "mul")
_define_operator(operator.lt, "<")
_define_operator(operator.le, "<=")


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    """Emit a vector pointer to ``array[row, column]``, given by the first three arguments."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, args[0])
    index = [context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)
    return builder.bitcast(pointer, context.get_value_type(Vector(array_type.dtype)).as_pointer())


def _load(
    _typing: Context, array: types.Array, row: types.Integer, column: types.Integer
) -> Intrinsic:
    """Read ``array[row, column : column + WIDTH]`` as a vector.

    The slice must lie within a C-ordered array.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, args), align=1)

    return Vector(array.dtype)(array, row, column), lower


def _store(
    _typing: Context, array: types.Array, row: types.Integer, column: types.Integer, values: Vector
) -> Intrinsic:
    """Write a vector to ``array[row, column : column + WIDTH]``.

    The slice must lie within a C-ordered array.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(args[3], _address(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return types.none(array, row, column, Vector(array.dtype)), lower


def _where(_typing: Context, condition: Vector, chosen: Vector, otherwise: types.Type) -> Intrinsic:
    """Choose between two vectors as ``np.where`` does. ``otherwise`` may be a plain number."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        fallback = _as_vector(context, builder, args[2], signature.args[2], chosen)
        return builder.select(args[0], args[1], fallback)

    return chosen(condition, chosen, otherwise), lower


def _any_true(_typing: Context, condition: Vector) -> Intrinsic:
    """Whether any element of a vector of booleans is true."""

    def lower(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        args: Sequence[ir.Value],
    ) -> ir.Value:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(condition), lower


def _as_float(_typing: Context, integers: Vector) -> Intrinsic:
    """Convert a vector of integers to float64."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.sitofp(args[0], context.get_value_type(signature.return_type))

    return Vector(types.float64)(integers), lower


def _smallest(_typing: Context, values: Vector) -> Intrinsic:
    """The smallest element of a vector of floats."""

    def lower(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        args: Sequence[ir.Value],
    ) -> ir.Value:
        minima = [builder.extract_element(args[0], ir.IntType(32)(i)) for i in range(WIDTH)]
        while len(minima) > 1:
            left, right = minima.pop(0), minima.pop(0)
            minima.append(builder.select(builder.fcmp_ordered("<", left, right), left, right))
        return minima[0]

    return values.dtype(values), lower


smallest: Any = intrinsic(_smallest)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
where: Any = intrinsic(_where)
any_true: Any = intrinsic(_any_true)
as_float: Any = intrinsic(_as_float)
