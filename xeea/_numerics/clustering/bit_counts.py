"""Count the bits that rows have in common, with vector instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Rows are padded to whole runs of this many 64-bit words, and this many rows are counted at once.
RUN = 8
_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, RUN)


def _call(builder: Any, name: str, result: Any, words: Any) -> Any:
    kind, name = ir.FunctionType(result, [_WORDS]), f"llvm.{name}.v{RUN}i64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [words])


def _counts(builder: Any, first: Any, row: Any, second: Any, other_rows: list[Any]) -> Any:
    """A vector of counts: one for each of RUN other rows, or the parts of a single row's."""
    n_words = builder.extract_value(first.shape, 1)
    ours, *theirs = (
        builder.bitcast(builder.gep(array.data, [builder.mul(at, n_words)]), _WORDS.as_pointer())
        for array, at in ((first, row), *((second, other) for other in other_rows))
    )
    halves = [ir.VectorType(ir.IntType(32), RUN)(list(range(at, 2 * RUN, 2))) for at in (0, 1)]
    total = cgutils.alloca_once_value(builder, _WORDS(None))
    with cgutils.for_range(builder, builder.udiv(n_words, _WORD(RUN))) as loop:
        one, *others = (
            builder.load(builder.gep(start, [loop.index]), align=8) for start in (ours, *theirs)
        )
        counts = [_call(builder, "ctpop", _WORDS, builder.and_(one, other)) for other in others]
        # Adding neighbours across pairs of vectors is far quicker than summing each vector alone.
        while len(counts) > 1:
            pair = counts.pop(0), counts.pop(0)
            counts.append(builder.add(*(builder.shuffle_vector(*pair, half) for half in halves)))
        builder.store(builder.add(builder.load(total), counts[0]), total)
    return builder.load(total)


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        context.make_array(kind)(context, builder, value)
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _common_bits(_typing: Any, first: Any, row: Any, second: Any, other_row: Any) -> Any:
    """How many bits are set in both ``first[row]`` and ``second[other_row]``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one, at, other, other_at = _arrays(context, builder, signature, arguments)
        parts = _counts(builder, one, at, other, [other_at])
        return _call(builder, "vector.reduce.add", _WORD, parts)

    return types.int64(first, types.intp, second, types.intp), lower


def _as_shares(_typing: Any, bits: Any, row: Any, others: Any, start: Any, totals: Any) -> Any:
    """Set ``totals[i]`` to ``common_bits(bits, row, bits, others[i]) / totals[i]``.

    That is done for RUN places from ``start`` on. The arrays must be contiguous.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, at, listed, first, found = _arrays(context, builder, signature, arguments)
        places = (builder.gep(listed.data, [builder.add(first, _WORD(i))]) for i in range(RUN))
        counts = _counts(builder, words, at, words, [builder.load(place) for place in places])
        floats = ir.VectorType(context.get_value_type(totals.dtype), RUN)
        target = builder.bitcast(builder.gep(found.data, [first]), floats.as_pointer())
        shares = builder.fdiv(builder.sitofp(counts, floats), builder.load(target, align=1))
        builder.store(shares, target, align=1)
        return context.get_dummy_value()

    if others.dtype != types.int64 or not all(
        array.layout == "C" for array in (bits, others, totals)
    ):
        return None
    return types.none(bits, types.intp, others, types.intp, totals), lower


common_bits: Any = intrinsic(_common_bits)
as_shares: Any = intrinsic(_as_shares)
