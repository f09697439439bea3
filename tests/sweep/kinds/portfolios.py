"""Lines that share factors, loan books, and Tweedie totals."""

from symagg.testing.grammar import CURRENCIES, draw_amount, draw_line, draw_severity
from symagg.testing.recipes import Money, call
from tests.sweep.registry import kind


@kind(weight=5)
def portfolio(rng):
    claim, shape = rng.choice(CURRENCIES), rng.choice((0.5, 2, 25))
    factors = {
        "gamma": call("Gamma", shape, 1 / shape),
        "inverse Gaussian": call("InverseGaussian", 1, shape),
    }
    lines, loadings = {}, {}
    for name in "ab":
        count = call("Poisson", rng.choice((0.1, 2, 30)))
        lines[name] = call("Compound", count, draw_severity(rng, claim))
        weights = rng.choice(((1, 0), (0, 0.4), (0.3, 0.5), (0.25, 0)))
        loadings[name] = dict(zip(factors, weights, strict=True))
    if rng.random() < 0.3:
        lines["c"] = draw_line(rng, claim).recipe
    return call("Portfolio", lines, factors, loadings)


@kind(weight=2)
def loans(rng):
    claim, rows = rng.choice(CURRENCIES), range(rng.choice((2, 6)))
    exposures = [draw_amount(rng, claim) for _ in rows]
    chances = [rng.choice((0.01, 0.1, 0.3)) for _ in rows]
    sectors = {"gamma": [rng.choice((0, 0.6, 1)) for _ in rows]}
    variances = {"gamma": rng.choice((0.25, 2))}
    return call(
        "Portfolio.from_loans", exposures, chances, 0.5, sectors=sectors, variances=variances
    )


@kind(weight=1)
def tweedie(rng):
    power = rng.choice((1.1, 1.5, 1.8))
    dispersion = Dispersion(rng.choice((0.3, 4)), power)
    return call("Tweedie", Money(rng.choice((0.5, 40))), power, dispersion)


class Dispersion(Money):
    """Tweedie's, which changes with the currency to the power 2 - power."""

    def __new__(cls, value, power=1.5):
        dispersion = super().__new__(cls, value)
        dispersion.power = power
        return dispersion

    def times(self, factor):
        return Dispersion(self * factor ** (2 - self.power), self.power)
