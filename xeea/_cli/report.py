"""``xeea report``."""

import argparse

from xeea._input.opening import find_files, open_file
from xeea._report.page import write_report
from xeea._steps.storage import check_outputs


def run(options: argparse.Namespace) -> None:
    """From a stored result to its report."""
    source = find_files([str(options.result)])[0]
    output = options.output or source.with_suffix(".html")
    check_outputs([output], [source], overwrite=options.overwrite)
    with open_file(source) as result:
        write_report(result, output)
    print(f"Wrote {output}")
