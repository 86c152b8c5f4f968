"""Count the set bits that rows of packed bits have in common, with vector instructions."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.context import Context
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from xeea._numerics.compiled import Intrinsic

# Rows are padded to a multiple of this many 64-bit words, and this many rows are counted at once.
LANES = 8
_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, LANES)


def _call_llvm(builder: ir.IRBuilder, name: str, result_type: ir.Type, words: ir.Value) -> ir.Value:
    """Emit a call of the LLVM intrinsic ``name`` on a vector of words."""
    function_type, full_name = ir.FunctionType(result_type, [_WORDS]), f"llvm.{name}.v{LANES}i64"
    function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
    return builder.call(function, [words])


def _emit_counts(
    builder: ir.IRBuilder, first: Any, row: ir.Value, second: Any, other_rows: list[ir.Value]
) -> ir.Value:
    """Emit a loop that counts the set bits that ``first[row]`` shares with rows of ``second``.

    The result is a vector. For ``LANES`` other rows it holds the count of each, and for a single
    row the partial counts that add up to its count. ``first`` and ``second`` come from
    `_unpack_arguments`.
    """
    n_words = builder.extract_value(first.shape, 1)
    row_start, *other_starts = (
        builder.bitcast(builder.gep(array.data, [builder.mul(index, n_words)]), _WORDS.as_pointer())
        for array, index in ((first, row), *((second, other_row) for other_row in other_rows))
    )
    even_and_odd = [
        ir.VectorType(ir.IntType(32), LANES)(list(range(parity, 2 * LANES, 2))) for parity in (0, 1)
    ]
    total = cgutils.alloca_once_value(builder, _WORDS(None))
    with cgutils.for_range(builder, builder.udiv(n_words, _WORD(LANES))) as loop:
        words, *words_of_others = (
            builder.load(builder.gep(start, [loop.index]), align=8)
            for start in (row_start, *other_starts)
        )
        counts = [
            _call_llvm(builder, "ctpop", _WORDS, builder.and_(words, other_words))
            for other_words in words_of_others
        ]
        # Adding neighbours across pairs of vectors is far quicker than summing each vector alone.
        while len(counts) > 1:
            pair = counts.pop(0), counts.pop(0)
            counts.append(
                builder.add(*(builder.shuffle_vector(*pair, lanes) for lanes in even_and_odd))
            )
        builder.store(builder.add(builder.load(total), counts[0]), total)
    return builder.load(total)


def _unpack_arguments(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> list[Any]:
    """An intrinsic's arguments, with each array as a structure that has its data and shape."""
    return [
        context.make_array(argument_type)(context, builder, value)
        if isinstance(argument_type, types.Array)
        else value
        for argument_type, value in zip(signature.args, args, strict=True)
    ]


def _common_bits(
    _typing: Context,
    first: types.Array,
    row: types.Integer,
    second: types.Array,
    other_row: types.Integer,
) -> Intrinsic:
    """How many bits are set in both ``first[row]`` and ``second[other_row]``."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        first_array, index, second_array, other_index = _unpack_arguments(
            context, builder, signature, args
        )
        partial_counts = _emit_counts(builder, first_array, index, second_array, [other_index])
        return _call_llvm(builder, "vector.reduce.add", _WORD, partial_counts)

    return types.int64(first, types.intp, second, types.intp), lower


def _divide_common_bits(
    _typing: Context,
    bits: types.Array,
    row: types.Integer,
    others: types.Array,
    start: types.Integer,
    totals: types.Array,
) -> Intrinsic | None:
    """Set ``totals[i]`` to ``common_bits(bits, row, bits, others[i]) / totals[i]``.

    That is done for ``LANES`` values of ``i``, from ``start`` on. The arrays must be contiguous.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        words, index, other_rows, first, divisors = _unpack_arguments(
            context, builder, signature, args
        )
        pointers = (
            builder.gep(other_rows.data, [builder.add(first, _WORD(i))]) for i in range(LANES)
        )
        counts = _emit_counts(
            builder, words, index, words, [builder.load(pointer) for pointer in pointers]
        )
        floats = ir.VectorType(context.get_value_type(totals.dtype), LANES)
        target = builder.bitcast(builder.gep(divisors.data, [first]), floats.as_pointer())
        shares = builder.fdiv(builder.sitofp(counts, floats), builder.load(target, align=1))
        builder.store(shares, target, align=1)
        return context.get_dummy_value()

    if others.dtype != types.int64 or not all(
        array.layout == "C" for array in (bits, others, totals)
    ):
        return None
    return types.none(bits, types.intp, others, types.intp, totals), lower


common_bits: Any = intrinsic(_common_bits)
divide_common_bits: Any = intrinsic(_divide_common_bits)
