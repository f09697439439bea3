"""The record of a table that a model was read from."""

from dataclasses import dataclass, field
from typing import Any

from symagg.errors import excerpt


@dataclass(frozen=True)
class Source:
    """What was read from which columns of a file. A model's `sources` holds one for each table.

    `kind` says what the rows are, such as "claims" or "events". `columns` gives each role's
    header, or its number from 1 where the table has no header. `notes` say what was left out,
    rounded or assumed.
    """

    file: str
    kind: str
    rows: int
    columns: dict[str, str | int] = field(hash=False)
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        used = (f"{role} from column {excerpt(column)}" for role, column in self.columns.items())
        return f"{self.file}: {self.rows} row{'s' * (self.rows != 1)}, {', '.join(used)}"

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "kind": self.kind,
            "rows": self.rows,
            "columns": dict(self.columns),
            "notes": list(self.notes),
        }
