"""A diagnosis's display in a notebook."""

from symagg.analysis.diagnosis import Diagnosis
from symagg.io.markup import table, tag


def diagnosis_html(diagnosis: Diagnosis) -> str:
    """The verdict, and the findings behind it."""
    return str(tag("div", tag("p", tag("b", diagnosis.verdict)), table([], diagnosis.rows())))
