"""Goes when its callers have moved to TotalComponent."""

from typing import Any

from symagg.engines.continuous.total_component import TotalComponent


def PaidComponent(paid: Any, unit: Any = None) -> TotalComponent:
    return TotalComponent(paid)
