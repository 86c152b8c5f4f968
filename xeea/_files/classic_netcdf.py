"""Read from a classic NetCDF file's header how long the file should be.

The NetCDF library silently reads the missing end of a truncated file as zeros, and offers no way
to ask where the data end.
"""

import math
from typing import BinaryIO

# The size of each type, by the format's code for it, from byte to unsigned 64-bit.
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def declared_length(stream: BinaryIO) -> int:
    """The length in bytes that a classic NetCDF file's header implies; 0 for other formats."""
    magic = stream.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return 0
    count_bytes, offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[magic[3]]

    def read_integer(size: int = count_bytes) -> int:
        """Read the header's next integer, of ``size`` bytes."""
        return int.from_bytes(stream.read(size), "big", signed=True)

    def skip(size: int) -> None:
        """Pass over ``size`` bytes of the header, and their padding."""
        stream.seek(_padded(size), 1)

    def start_list() -> range:
        """Read the tag and the length of the header's next list, and give its items' numbers."""
        skip(4)
        return range(read_integer())

    def skip_attributes() -> None:
        for _ in start_list():
            skip(read_integer())
            skip(_TYPE_BYTES[read_integer(4)] * read_integer())

    n_records = read_integer()
    dim_lengths = []
    for _ in start_list():  # of dimensions
        skip(read_integer())
        dim_lengths.append(read_integer())
    skip_attributes()
    ends = [0]
    record_ends: list[int] = []
    record_sizes: list[int] = []
    for _ in start_list():  # of variables
        skip(read_integer())
        shape = [dim_lengths[read_integer()] for _ in range(read_integer())]
        skip_attributes()
        size = _TYPE_BYTES[read_integer(4)] * math.prod(filter(None, shape))
        skip(count_bytes)
        end = read_integer(offset_bytes) + size
        if 0 in shape:  # the record dimension is stored with a length of 0
            record_ends.append(end)
            record_sizes.append(size)
        else:
            ends.append(end)
    stride = sum(map(_padded, record_sizes)) if len(record_sizes) > 1 else sum(record_sizes)
    if n_records > 0:
        ends += [end + (n_records - 1) * stride for end in record_ends]
    return max(ends)


def _padded(size: int) -> int:
    """A size in bytes, rounded up to a multiple of 4."""
    return size + -size % 4
