"""How long a classic NetCDF file should be.

The NetCDF library reads the missing end of such a file as zeros, without a word, and offers no
way to ask where the data end. The header says.
"""

import math
from typing import BinaryIO

# By the format's code for each type, from byte to unsigned 64-bit.
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def declared_length(stream: BinaryIO) -> int:
    """The end of the last value that the header declares; 0 for any other kind of file."""
    magic = stream.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return 0
    count_bytes, offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[magic[3]]

    def number(size: int = count_bytes) -> int:
        return int.from_bytes(stream.read(size), "big", signed=True)

    def skip(size: int) -> None:
        stream.seek(_padded(size), 1)

    def entries() -> range:
        skip(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip(number())
            skip(_TYPE_BYTES[number(4)] * number())

    n_records, lengths = number(), []
    for _ in entries():
        skip(number())
        lengths.append(number())
    skip_attributes()
    ends = [0]
    record_ends: list[int] = []
    record_sizes: list[int] = []
    for _ in entries():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        skip(count_bytes)
        end = number(offset_bytes) + size
        # The record dimension is stored with a length of 0.
        (record_ends if 0 in shape else ends).append(end)
        record_sizes += [size] * (0 in shape)
    stride = sum(map(_padded, record_sizes)) if len(record_sizes) > 1 else sum(record_sizes)
    if n_records > 0:
        ends += [end + (n_records - 1) * stride for end in record_ends]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
