"""The method `pilot-run`: an unstable recursion in as many bits as a pilot run shows it to need."""

from typing import Any

from symagg.distributions.distribution import Distribution
from symagg.engines.depril.pilot_run import Managed, managed
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law, Route
from symagg.engines.laws.sum import SumLaw
from symagg.errors import unknown
from symagg.methods.lattice import lattice_law
from symagg.methods.request import Request
from symagg.models.model import Model

_ALGORITHMS = (2, 3, 4)


def build(model: Model, request: Request, *, algorithm: Any = 3) -> Distribution:
    if algorithm not in _ALGORITHMS:
        raise unknown("algorithm", algorithm, map(str, _ALGORITHMS))
    law, unit = lattice_law(model, request)
    if law.least != law.greatest:
        law = _Tabulated(law, managed(law, int(algorithm)), int(algorithm))
    return FloatDistribution(law, unit, request.method)


class _Tabulated(SumLaw):
    """A law whose whole pmf is at hand."""

    def __init__(self, law: Law, table: Managed, algorithm: int) -> None:
        super().__init__([law])
        self.table, self.methods = table, ("pilot-run",)
        self.reason = f"Viquerat's Algorithm {algorithm} at {table.bits} bits"

    def routes(self, n: int) -> list[Route]:
        return [Route("pilot-run", self.reason, 0.0, self.table.logs[:n].copy)]
