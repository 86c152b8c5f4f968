"""Run every notebook, and write it as a page of the manual, with its pictures.

The notebooks are stored without outputs, which keeps them small in git.
"""

import os
import sys
from pathlib import Path

import nbclient
import nbformat
from nbconvert import MarkdownExporter
from nbconvert.writers import FilesWriter

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "docs" / "notebooks"
NEEDS_DATA = {"hot_and_dry.ipynb", "iberia.ipynb", "models.ipynb"}


def write_page(notebook: nbformat.NotebookNode, name: str) -> None:
    """Write a notebook as Markdown, with its pictures in a folder beside it."""
    text, pictures = MarkdownExporter().from_notebook_node(notebook, {"output_files_dir": name})
    FilesWriter(build_directory=str(PAGES)).write(text, pictures, notebook_name=name)


def main() -> None:
    """Stop at the first notebook that fails or that was saved with outputs."""
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if any(cell.get("outputs") for cell in notebook.cells):
            sys.exit(f"{path.name} holds outputs. Clear them before committing.")
        if path.name in NEEDS_DATA and not os.environ.get("XEEA_TEST_DATA"):
            print(f"{path.name}: not run, because XEEA_TEST_DATA is not set")
        else:
            notebook = nbclient.execute(notebook, cwd=path.parent, timeout=600)
            print(f"{path.name}: ran", flush=True)
        write_page(notebook, path.stem)


if __name__ == "__main__":
    main()
