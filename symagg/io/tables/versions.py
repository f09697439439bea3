"""A catastrophe model's export may list every event several times over, once for each view."""

from symagg.errors import InputError, excerpt
from symagg.io.tables.headers import letters
from symagg.io.tables.layout import columns_headed
from symagg.io.tables.rows import Rows, listed
from symagg.io.tables.selection import keep_where
from symagg.io.tables.settings import remedy

# Columns that tell apart perspectives, analyses, catalogues or samples, whose rows never add up.
_VIEWS = ("perspcode", "perspective", "perspectivecode", "anlsid", "catalogtypecode", "sampleid")
_ANALYTICAL, _SAMPLED = "1", "2"  # Oasis's sample types; only the second has a deviation


def choose_one(rows: Rows) -> None:
    """Keep Oasis's sampled losses where it gives both kinds, and ask about any other views."""
    if rows.kind.name != "events":
        return
    header = rows.layout.header
    chosen = {i for name in rows.settings.where for i in columns_headed(name, header)}
    names = {i: letters(text) for i, text in rows.other_columns.items() if i not in chosen}
    sample_types = ("sampletype", "type") if "summaryid" in names.values() else ("sampletype",)
    for index, name in names.items():
        if name not in (*_VIEWS, *sample_types):
            continue
        labels = [label for label in rows.labels(index)[0] if label not in ("", header[index])]
        if name in sample_types and labels == [_ANALYTICAL, _SAMPLED]:
            keep_where(rows, index, (_SAMPLED,))
            rows.notes[-1] += (
                ": these are the sampled losses; for the analytical means give "
                + remedy("where", _ANALYTICAL, header[index])
            )
        elif len(labels) > 1:
            raise InputError(
                f"column {rows.layout.describe(index)} has {listed(map(excerpt, labels))}, whose "
                f"losses do not add up; choose one, as with "
                + remedy("where", labels[0], header[index])
            )
