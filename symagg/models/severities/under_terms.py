"""A severity under terms for each claim."""

from symagg.claims.payment import Payment
from symagg.models.severities.severity import Severity


def severity_with_payment(severity: Severity, payment: Payment, label: str) -> Severity:
    return severity._under(payment, label)
