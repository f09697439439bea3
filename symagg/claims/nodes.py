"""A density as masses at amounts, which integrate smooth functions against it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass
class Nodes:
    """Masses at amounts, as logarithms. `spans` are the widths over which the density is smooth."""

    amounts: np.ndarray
    logs: np.ndarray
    spans: np.ndarray

    def __len__(self) -> int:
        return len(self.amounts)

    @staticmethod
    def join(parts: Sequence["Nodes"]) -> "Nodes":
        fields = ("amounts", "logs", "spans")
        return Nodes(*(np.concatenate([[], *(getattr(p, f) for p in parts)]) for f in fields))
