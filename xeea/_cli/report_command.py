"""The command ``xeea report``."""

import argparse

from xeea._cli.terminal import print_lines
from xeea._files.opening import find_files, load_into_memory, shared_files
from xeea._files.writing import check_outputs


def run(options: argparse.Namespace) -> None:
    """Write the HTML report of a stored result."""
    source = find_files([str(options.result)])[0]
    output = options.output or source.with_suffix(".html")
    check_outputs([output], [source], overwrite=options.overwrite)
    with shared_files() as open_once:
        load_into_memory(open_once(source), source).eea.report(output, figures=options.figures)
    print_lines(f"Wrote {output}")
