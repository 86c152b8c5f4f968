"""A run of numbers as one value in a kernel, for loops that the compiler cannot vectorise itself.

They support ``+``, ``*``, ``<`` and ``<=``, with each other and with a plain number on the right.
LLVM turns them into whichever vector instructions the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32


class Vector(types.Type):
    """numba's type for them. A comparison gives a vector of booleans."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


register_model(Vector)(_Model)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank, zeros = context.get_value_type(wanted)(None), ir.VectorType(ir.IntType(32), WIDTH)(None)
    number = context.cast(builder, value, given, wanted.dtype)
    return builder.shuffle_vector(
        builder.insert_element(blank, number, ir.IntType(32)(0)), blank, zeros
    )


def _define(operation: Any, symbol: str, instruction: str | None = None) -> None:
    def typer(left: Any, right: Any) -> Vector | None:
        if isinstance(left, Vector) and (left == right or isinstance(right, types.Number)):
            return left if instruction else Vector(types.boolean)
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, left = signature.args[0], arguments[0]
        right = _as_vector(context, builder, arguments[1], signature.args[1], kind)
        if isinstance(kind.dtype, types.Float):
            if instruction:
                return getattr(builder, f"f{instruction}")(left, right, flags=["contract"])
            return builder.fcmp_ordered(symbol, left, right)
        if instruction:
            return getattr(builder, instruction)(left, right)
        return builder.icmp_signed(symbol, left, right)

    type_callable(operation)(lambda _context: typer)
    for right in (Vector, types.Number):
        lower_builtin(operation, Vector, right)(lower)


_define(operator.add, "+", "add")
_define(operator.mul, "*", "mul")
_define(operator.lt, "<")
_define(operator.le, "<=")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    place = [context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, place, wraparound=False)
    return builder.bitcast(pointer, context.get_value_type(Vector(kind.dtype)).as_pointer())


def _load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column : column + WIDTH]``, which must lie within a C-ordered array."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Vector(array.dtype)(array, row, column), lower


def _store(_typing: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return types.none(array, row, column, Vector(array.dtype)), lower


def _where(_typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As in NumPy. ``otherwise`` may be a plain number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest = _as_vector(context, builder, arguments[2], signature.args[2], chosen)
        return builder.select(arguments[0], arguments[1], rest)

    return chosen(condition, chosen, otherwise), lower


def _any(_typing: Any, condition: Any) -> Any:
    """Whether a comparison holds anywhere."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(condition), lower


def _as_float(_typing: Any, whole: Any) -> Any:
    """Whole numbers as float64."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sitofp(arguments[0], context.get_value_type(signature.return_type))

    return Vector(types.float64)(whole), lower


def _smallest(_typing: Any, values: Any) -> Any:
    """The least of some floats."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        found = [builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(WIDTH)]
        while len(found) > 1:
            one, other = found.pop(0), found.pop(0)
            found.append(builder.select(builder.fcmp_ordered("<", one, other), one, other))
        return found[0]

    return values.dtype(values), lower


smallest: Any = intrinsic(_smallest)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
where: Any = intrinsic(_where)
anywhere: Any = intrinsic(_any)
as_float: Any = intrinsic(_as_float)
