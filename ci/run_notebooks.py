"""Run every notebook. They are stored without outputs, which keeps them small in git."""

import os
import sys
from pathlib import Path

import nbclient
import nbformat

NEEDS_DATA = {"hot_and_dry.ipynb", "iberia.ipynb", "models.ipynb"}


def main() -> None:
    """Stop at the first notebook that fails or that was saved with outputs."""
    for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if any(cell.get("outputs") for cell in notebook.cells):
            sys.exit(f"{path.name} holds outputs. Clear them before committing.")
        if path.name in NEEDS_DATA and not os.environ.get("XEEA_TEST_DATA"):
            print(f"{path.name}: skipped, because XEEA_TEST_DATA is not set")
            continue
        nbclient.execute(notebook, cwd=path.parent, timeout=600)
        print(f"{path.name}: ran", flush=True)


if __name__ == "__main__":
    main()
