"""Time the reading of text, and weigh it at the size limit: python benchmarks/text.py."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, cycle
from pathlib import Path

import numpy as np
import pandas as pd
from timing import cpu_seconds, print_table

import xeea
from xeea._files.text.encodings_and_workbooks import MAX_TEXT_BYTES

# The peak of the process itself, which ru_maxrss is not: that starts from its parent's.
_READ_ALONE = """
import sys, time, xeea
start = time.process_time()
size = xeea.read_series(sys.argv[1], sys.argv[2]).size
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(size, time.process_time() - start, peak.split()[1])
"""


def text() -> None:
    """De Bilt and annual series against pandas.read_csv, and the memory of files of 50 MB."""
    if "XEEA_TEST_DATA" not in os.environ:
        raise SystemExit("This part needs XEEA_TEST_DATA to name the folder of real data.")
    with tempfile.TemporaryDirectory() as folder:
        _beside_pandas(Path(os.environ["XEEA_TEST_DATA"]), Path(folder))
        _at_the_limit(Path(folder, "large.txt"))


def _beside_pandas(data: Path, folder: Path) -> None:
    values = np.random.default_rng(0).normal(30, 1, 251)
    rows = "".join(f"{year},{value:.4f}\n" for year, value in enumerate(values, 1850))
    (folder / "annual.csv").write_text(f"year,value\n{rows}")
    (folder / "annual.dat").write_text(f"# tasmax [degC] of a model\n{rows.replace(',', '   ')}")
    files: dict[str, tuple[Path, dict[str, object]]] = {
        "De Bilt, 115 years of days": (data / "debilt" / "TX_STAID000162.txt", {"skiprows": 19}),
        "251 years, CSV": (folder / "annual.csv", {}),
        "251 years, Climate Explorer": (
            folder / "annual.dat",
            {"sep": r"\s+", "comment": "#", "header": None},
        ),
    }
    table = []
    for name, (path, options) in files.items():
        calls: dict[str, Callable[[], object]] = {
            "xeea": partial(xeea.read_series, path),
            "pandas": partial(pd.read_csv, path, **options),
        }
        np.testing.assert_equal(len(xeea.read_series(path)), len(pd.read_csv(path, **options)))
        took = cpu_seconds(calls, 25)
        ratio = np.median(took["xeea"] / took["pandas"])
        table.append((name, f"{1000 * np.median(took['xeea']):.1f}", f"{ratio:.1f}"))
    print_table(("File", "Milliseconds", "Times `pandas.read_csv`"), *table)


def _days() -> Iterator[str]:
    return (str(np.datetime64("1500-01-01") + day).replace("-", "") for day in count())


def _hours() -> Iterator[str]:
    hours = [f"{hour:02}" for hour in range(24)]
    return (day + hour for day in _days() for hour in hours)


def _at_the_limit(path: Path) -> None:
    values = [f"{value:.4f}" for value in np.random.default_rng(0).uniform(1, 9, 100_000)]
    wide = cycle([",".join(values[at : at + 399]) for at in range(0, 99_000, 399)])
    shapes = {
        "Short lines": ("date,s0", (f"{x},{at % 8}" for at, x in enumerate(_hours()))),
        "400 columns": (
            ",".join(["date", *(f"s{at}" for at in range(399))]),
            (f"{day},{next(wide)}" for day in _days()),
        ),
        "Fixed columns with gaps": (
            "date        s0  s1",
            (f"{x} {at % 30:3} {at % 30 or '':3}" for at, x in enumerate(_hours())),
        ),
    }
    table = []
    for name, (header, rows) in shapes.items():
        with path.open("w", newline="") as stream:
            size = stream.write(f"{header}\n")
            for row in rows:
                size += len(row) + 1
                if size > MAX_TEXT_BYTES:
                    break
                stream.write(f"{row}\n")
        command = [sys.executable, "-c", _READ_ALONE, str(path), "s0"]
        n_rows, seconds, kibibytes = map(float, subprocess.check_output(command).split())
        table.append((name, f"{n_rows:,.0f}", f"{seconds:.1f}", f"{kibibytes * 1024 / 1e6:,.0f}"))
    print_table(("File of 50 MB", "Rows", "Seconds", "Peak MB"), *table)


if __name__ == "__main__":
    text()
