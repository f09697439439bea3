"""Policies as a model: each with its own probability, or a census joined to a table of rates."""

import re
from dataclasses import replace

import numpy as np

from symagg.errors import InputError
from symagg.io.tables import kinds, roles
from symagg.io.tables.faults import Faults
from symagg.io.tables.files import TableFile
from symagg.io.tables.headers import letters
from symagg.io.tables.rows import Rows
from symagg.io.tables.settings import remedy
from symagg.io.tables.table import Table, read_table
from symagg.models.individual import Individual
from symagg.models.model import Model

_OLDEST = 150
_BAND = re.compile(r"(\d{1,3})(?:[.,]0*)?(?: ?(?:-|–|to) ?(\d{1,3})|( ?\+| and over))?")
_UNDER = re.compile(r"(?:<|under) ?(\d{1,3})")
_SEXES = {
    "male": ("m", "male", "man", "h", "homme", "mannlich", "masculin"),
    "female": ("f", "female", "woman", "w", "femme", "weiblich", "feminin"),
}


def policies_model(file: TableFile) -> tuple[Model, Table]:
    if not file.preview(kinds.POLICIES) and file.preview(kinds.CENSUS):
        raise InputError(
            "no header names the probability column. Give its header or number with "
            f"{remedy('columns', 'HEADER', 'probability')}, or join the ages to a table of rates "
            f"with {remedy('rates', 'FILE')}"
        )
    table = read_table(file, kinds.POLICIES)
    columns = table.columns
    return Individual.life(columns["amount"], columns["probability"], columns.get("count")), table


class Rates:
    """A table of probabilities by age or band of ages, and perhaps by sex.

    `row_of[s, age]` is the entry of `probabilities` for the sex numbered s, or -1 if there is none.
    """

    def __init__(self, file: TableFile) -> None:
        settings = file.settings
        is_wide = "probability" not in settings.columns and file.preview(kinds.RATES_BY_SEX)
        if is_wide and "probability" in settings.scale:
            both = dict.fromkeys(_SEXES, settings.scale["probability"])
            file.settings = replace(settings, scale=both | settings.scale)
        self.table = read_table(file, kinds.RATES_BY_SEX if is_wide else kinds.RATES)
        rows, columns = self.table.rows, self.table.columns
        if is_wide:
            self.sexes = list(_SEXES)
            self.probabilities = np.concatenate([columns[sex] for sex in _SEXES])
            sexes = np.repeat(np.arange(len(_SEXES)), len(rows))
        else:
            self.probabilities = columns["probability"]
            labels = _sexes(rows) if "sex" in rows.indices else np.full(len(rows), "")
            distinct, sexes = np.unique(labels, return_inverse=True)
            self.sexes = distinct.tolist()
        self.row_of = np.full((len(self.sexes), _OLDEST + 1), -1)
        for entry, sex in enumerate(sexes.tolist()):
            self._enter(entry, self.row_of[sex, _band(rows, entry % len(rows))])

    def _enter(self, entry: int, ages: np.ndarray) -> None:
        if ages.max() >= 0:
            lines = self.table.rows.lines
            raise InputError(
                f"lines {lines[ages.max() % len(lines)]} and {lines[entry % len(lines)]} give "
                "rates for the same age; choose the rows to use with "
                'where = { HEADER = "VALUE" } beside the name of this table in a model file'
            )
        ages[:] = entry


def census_model(file: TableFile, rates: Rates) -> tuple[Model, Table]:
    is_by_sex = rates.sexes != [""]
    table = read_table(file, kinds.CENSUS.also(roles.SEX) if is_by_sex else kinds.CENSUS)
    rows, columns, faults = table.rows, table.columns, Faults(table.rows)
    sexes = np.zeros(len(rows), np.intp)
    if "sex" in rows.indices:
        sexes = np.argmax(matches := _sexes(rows)[:, None] == np.array(rates.sexes), axis=1)
        faults.add(~matches.any(axis=1), lambda i: f"{rows.cell(i, 'sex')} has no rates")
    elif len(rates.sexes) > 1:
        raise InputError(
            "the rates are by sex, but no header names the sex column; give its header or number "
            f"with {remedy('columns', 'HEADER', 'sex')}"
        )
    ages = np.minimum(columns["age"], _OLDEST + 1).astype(np.intp)
    entries = np.where(ages > _OLDEST, -1, rates.row_of[sexes, np.minimum(ages, _OLDEST)])
    faults.add(entries < 0, lambda i: f"{rows.cell(i, 'age')} is not in the table of rates")
    faults.refuse()
    probabilities = rates.probabilities[entries]
    return Individual.life(columns["amount"], probabilities, columns.get("count")), table


def _sexes(rows: Rows) -> np.ndarray:
    """Each row's sex as `male` or `female`, or else its own code, such as 1."""
    labels, codes = rows.labels(rows.indices["sex"])
    known = {word: sex for sex, words in _SEXES.items() for word in words}
    return np.array([known.get(letters(label), letters(label)) for label in labels])[codes]


def _band(rows: Rows, i: int) -> slice:
    """The ages that a cell stands for: 40, 40-44, 65+ or <20."""
    text, ages = rows.text(i, "age").casefold(), range(0)
    if under := _UNDER.fullmatch(text):
        ages = range(int(under[1]))
    elif band := _BAND.fullmatch(text):
        ages = range(int(band[1]), (_OLDEST if band[3] else int(band[2] or band[1])) + 1)
    if not ages or ages.start > _OLDEST:
        raise InputError(f"{rows.cell(i, 'age')} is not an age, or a band such as 40-44 or 65+")
    return slice(ages.start, ages.stop)
