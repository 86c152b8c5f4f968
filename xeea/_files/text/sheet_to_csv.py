"""A script that writes a workbook's first sheet as CSV, within limits on its size.

It runs in a process of its own, and imports nothing of xeea. The library that reads workbooks
makes room for every cell between the outermost ones, and ends its process if it cannot.
"""

import contextlib
import csv
import datetime
import io
import sys

# Exit statuses. For the first two, the standard error says more.
UNREADABLE, TOO_MANY_CELLS, TOO_MUCH_TEXT, OUT_OF_MEMORY = 10, 11, 12, 13


def convert(max_cells: int, max_characters: int, max_memory: int) -> int:
    """Convert the workbook on the standard input to CSV on the output, and give the exit status."""
    from python_calamine import CalamineWorkbook

    _limit_memory(max_memory)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        sheet = book.get_sheet_by_index(0)
        n_rows, n_columns = (index + 1 for index in sheet.end or (0, 0))
        if n_rows * n_columns > max_cells:
            sys.stderr.write(f"row {n_rows:,} and column {n_columns:,}")
            return TOO_MANY_CELLS
        writer, n_characters = csv.writer(sys.stdout, lineterminator="\n"), 0
        for row in sheet.to_python(skip_empty_area=False):
            n_characters += writer.writerow(map(_cell_text, row))
            if n_characters > max_characters:
                return TOO_MUCH_TEXT
    except MemoryError:
        return OUT_OF_MEMORY
    except BaseException as error:  # a panic of the library's Rust is no Exception
        sys.stderr.write(f"\n{error}")
        return UNREADABLE
    return 0


def _limit_memory(n_bytes: int) -> None:
    """Cap this process's memory where the system allows it, and have it leave no core dump."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (n_bytes, n_bytes))


def _cell_text(cell: object) -> str:
    """Write a workbook's cell as text: dates in ISO form, and whole numbers without decimals."""
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())


if __name__ == "__main__":
    sys.exit(convert(*map(int, sys.argv[1:])))
