"""The command ``xeea explore``."""

import argparse

from xeea._cli.terminal import print_lines
from xeea._files.opening import find_files, load_into_memory, shared_files
from xeea._files.writing import check_outputs


def run(options: argparse.Namespace) -> None:
    """Write the explorer of a stored result, as one HTML file."""
    source = find_files([str(options.result)])[0]
    output = options.output or source.with_name(f"{source.stem}_explorer.html")
    check_outputs([output], [source], overwrite=options.overwrite)
    with shared_files() as open_once:
        load_into_memory(open_once(source), source).eea.explore(output)
    print_lines(f"Wrote {output}. Open it in a browser.")
