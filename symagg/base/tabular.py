"""Results by name, which are dictionaries that also convert to pandas."""

from collections.abc import Hashable
from typing import Any

from symagg.errors import UnsupportedError


class ByName(dict[Hashable, Any]):
    """A number, or a row of numbers, for each line or parameter."""

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import by_name_html

        return by_name_html(self)

    def to_pandas(self) -> Any:
        """A Series of floats, or a DataFrame if each entry is a row."""
        try:
            import pandas
        except ImportError:
            raise UnsupportedError("to_pandas needs pandas, which is not installed") from None
        if any(isinstance(row, dict) for row in self.values()):
            return _as_floats(pandas.DataFrame.from_dict(self, orient="index"))
        if any(getattr(row, "ndim", 0) for row in self.values()):
            rows = {name: row.ravel() for name, row in self.items()}
            return _as_floats(pandas.DataFrame.from_dict(rows, orient="index"))
        return _as_floats(pandas.Series(list(self.values()), list(self), dtype=object))


def _as_floats(table: Any) -> Any:
    """Formulas in free parameters stay as they are."""
    try:
        return table.astype(float)
    except TypeError:
        return table
