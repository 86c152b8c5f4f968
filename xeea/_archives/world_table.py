"""The table of an archive's files, with each one's world and the reason if it is left out."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from xeea._archives.catalogues import cell_text
from xeea._archives.world_request import WORLDS
from xeea._errors import InputError

# Starts the reason of a file that was not needed, as against one whose run is lost to the answer.
PASSED_OVER = "passed over: "
_NEEDED_COLUMNS = ("model", "world", "member", "path")


@dataclass(frozen=True)
class WorldRow:
    """One row of the table: a file or store in one world."""

    model: str
    world: str
    experiment: str
    member: str
    grid: str
    version: str
    path: str
    left_out: str

    @property
    def is_lost(self) -> bool:
        """Whether the file is left out although its run was wanted."""
        return bool(self.left_out) and not self.left_out.startswith(PASSED_OVER)


_COLUMNS = [field.name for field in dataclasses.fields(WorldRow)]


def table_of(rows: Iterable[WorldRow]) -> pd.DataFrame:
    """Lay rows out as the DataFrame that `find_worlds` returns."""
    return pd.DataFrame([vars(row) for row in rows], columns=_COLUMNS)


def rows_of(table: pd.DataFrame) -> list[WorldRow]:
    """Read the rows of a table that a user may have filtered, edited, or saved and read again."""
    if lacking := [name for name in _NEEDED_COLUMNS if name not in table.columns]:
        raise InputError(
            f"the table lacks the columns {lacking}. Give the table of find_worlds, or the "
            "catalogue itself and not its df."
        )
    records = table.to_dict("records")
    rows = [WorldRow(*(cell_text(record.get(name)) for name in _COLUMNS)) for record in records]
    if not rows:
        raise InputError("the table has no rows. Check the filter that made it.")
    for row in rows:
        if row.world not in WORLDS:
            raise InputError(f"the table names the world {row.world!r}. Use one of {list(WORLDS)}.")
        if empty := [name for name in _NEEDED_COLUMNS if not getattr(row, name)]:
            raise InputError(f"a row of the table has no {empty[0]}. Fill it in, or drop the row.")
    return rows
