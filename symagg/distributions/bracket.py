"""The base of the continuous distribution."""

from symagg.distributions.real_line import RealLineDistribution


class Bracketed(RealLineDistribution):
    @property
    def guaranteed(self) -> bool:
        return self._is_guaranteed

    @guaranteed.setter
    def guaranteed(self, wanted: bool) -> None:
        if wanted:
            self._guarantee()
