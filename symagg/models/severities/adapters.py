"""Observed claims."""

from symagg.models.severities.observed import from_claims  # noqa: F401
