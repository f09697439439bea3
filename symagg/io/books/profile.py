"""A limits profile as a model: bands of policies that share a severity."""

import numpy as np

from symagg.errors import InputError
from symagg.io.books.arrays import floats
from symagg.io.tables import kinds
from symagg.io.tables.faults import Faults
from symagg.io.tables.files import TableFile
from symagg.io.tables.settings import remedy
from symagg.io.tables.table import Table, read_table
from symagg.models.limits_profile import LimitsProfile
from symagg.models.model import Model
from symagg.models.severities.severity import Severity


def profile_model(file: TableFile, severity: Severity) -> tuple[Model, Table]:
    """A severity up to 1 is a share of each sum insured. Any other is limited by that sum."""
    table = read_table(file, kinds.PROFILE)
    rows, columns, faults = table.rows, table.columns, Faults(table.rows)
    limits, sums = columns.get("limit"), columns.get("sum-insured")
    if limits is None and sums is None:
        raise InputError(
            "no header names the limit or the sum insured of each band; give its header or number "
            f"with {remedy('columns', 'HEADER', 'limit')}"
        )
    if limits is not None:
        limits = np.where(rows.is_unlimited("limit"), np.inf, floats(limits))
        faults.add(limits == 0, lambda i: f"{rows.cell(i, 'limit')} must be positive")
    if sums is not None:
        faults.add(sums == 0, lambda i: f"{rows.cell(i, 'sum-insured')} must be positive")
    faults.refuse()
    deductibles = columns.get("deductible")
    if sums is not None and severity.quantile(1) > 1:
        rows.notes.append("no loss counts for more than its band's sum insured")
        within_sum = floats(sums) - (0 if deductibles is None else floats(deductibles))
        limits, sums = within_sum if limits is None else np.minimum(limits, within_sum), None
    return LimitsProfile(severity, columns["count"], limits, deductibles, sums), table
