"""Write the study file's keys into the manual and its JSON Schema: python ci/write_keys.py."""

import re
from pathlib import Path

from xeea._study import keys
from xeea._study.schema import json_schema, key_table

DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    """Rewrite both."""
    (DOCS / "study.schema.json").write_text(json_schema(), encoding="utf-8")
    page, tables = DOCS / "study_keys.md", map(key_table, (keys.Event, keys.Source))
    old = r"\| Key \| Meaning \| Default \|(\n\|.*)*"
    page.write_text(re.sub(old, lambda _: next(tables), page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
