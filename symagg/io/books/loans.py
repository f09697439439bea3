"""A loan book as a model: independent defaults, or CreditRisk+ where sectors have variances."""

import numpy as np

from symagg.base.parameters import SUM_TOLERANCE
from symagg.errors import InputError, excerpt
from symagg.io.books.arrays import as_decimals, first_repeat, floats, names
from symagg.io.tables import kinds, roles
from symagg.io.tables.faults import Faults
from symagg.io.tables.files import TableFile
from symagg.io.tables.kinds import Kind
from symagg.io.tables.settings import remedy
from symagg.io.tables.table import Table, read_table
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.portfolio import Portfolio


def loans_model(file: TableFile) -> tuple[Model, Table]:
    table = read_table(file, _kind(file))
    columns, lgd = table.columns, _loss_given_default(table)
    if file.settings.variances:
        return _credit_risk_plus(table, lgd), table
    table.rows.notes.append(
        "the loans default independently; for CreditRisk+, give each sector's variance with "
        + remedy("variances", 0.2, "SECTOR")
    )
    exposures = columns["exposure"]
    losses = exposures if lgd is None else as_decimals(floats(exposures) * lgd)
    return Individual.life(losses, columns["probability"], columns.get("count")), table


def _kind(file: TableFile) -> Kind:
    """Each sector has its column of weights, or else one column names each loan's sector."""
    found = file.preview(kinds.LOANS)
    has_lgd = found is not None and "lgd" in found[1].candidates
    kind = kinds.LOANS.without({"recovery"} if has_lgd else set())
    if not file.settings.variances:
        return kind
    by_weights = kind.also(*map(roles.sector_weight, file.settings.variances))
    found = file.preview(by_weights)
    has_weights = found is not None and bool(found[1].candidates.keys() - kind.roles.keys())
    return (
        by_weights
        if has_weights and "sector" not in file.settings.columns
        else kind.also(roles.SECTOR)
    )


def _loss_given_default(table: Table) -> np.ndarray | None:
    if "lgd" in table.columns:
        return floats(table.columns["lgd"])
    if "recovery" in table.columns:
        return np.round(1 - floats(table.columns["recovery"]), 15)
    table.rows.notes.append("with no column for the LGD, a default loses the whole exposure")
    return None


def _credit_risk_plus(table: Table, lgd: np.ndarray | None) -> Model:
    columns, ids = table.columns, names(table.rows)
    if "count" in columns:
        raise InputError("CreditRisk+ takes one loan in each row, and no column of counts")
    return Portfolio.from_loans(
        columns["exposure"],
        columns["probability"],
        1 if lgd is None else lgd,
        sectors=_labelled_weights(table) if "sector" in table.rows.indices else _weights(table),
        variances=table.rows.settings.variances,
        names=None if ids is None or first_repeat(ids) else ids.astype(str).tolist(),
    )


def _weights(table: Table) -> dict[str, np.ndarray]:
    rows, weights = table.rows, {}
    for sector in rows.settings.variances:
        role = roles.sector_weight(sector).name
        if role not in table.columns:
            raise InputError(
                f"no column is headed {excerpt(sector)}, for the loans' weights on that sector. If "
                f"one column names each loan's sector, give {remedy('columns', 'HEADER', 'sector')}"
            )
        weights[sector] = table.columns[role]
    total, faults = np.sum([floats(column) for column in weights.values()], axis=0), Faults(rows)
    faults.add(
        total > 1 + float(SUM_TOLERANCE),
        lambda i: f"line {rows.lines[i]}: the sectors' weights add up to {total[i]:.12g}, above 1",
    )
    faults.refuse()
    return weights


def _labelled_weights(table: Table) -> dict[str, np.ndarray]:
    """A loan has the weight 1 on the sector that it names. With a blank, it stands alone."""
    rows, sectors = table.rows, table.rows.settings.variances
    labels, codes = rows.labels(rows.indices["sector"])
    folded = np.array([label.casefold() for label in labels])
    is_known = np.isin(folded, ["", *map(str.casefold, sectors)])[codes]
    if not is_known.all():
        i = int(is_known.argmin())
        raise InputError(
            f"{rows.cell(i, 'sector')} has no variance; give it with "
            + remedy("variances", 0.2, rows.text(i, "sector"))
        )
    return {sector: (folded == sector.casefold())[codes].astype(np.int64) for sector in sectors}
