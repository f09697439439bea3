"""The named counts. Each is its pgf and its parameters' ranges; all else is derived.

Every family takes `zero=p`, which sets P(N = 0) to p; `zero=0` truncates.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy
from sympy import LambertW, exp, hyper, log, sqrt

from symagg import limits
from symagg.base.numbers import exact, show
from symagg.base.parameters import (
    ABOVE_ZERO_TO_ONE,
    NONNEGATIVE,
    POSITIVE,
    PROBABILITY,
    STRICTLY_BETWEEN,
    WHOLE,
    ZERO_TO_BELOW_ONE,
    as_list,
    probability_table,
)
from symagg.base.symbols import z
from symagg.errors import InputError, LimitError
from symagg.models.counts.count import Count
from symagg.symbolic.pgf import Pgf

_MEAN, _VARIANCE = POSITIVE.symbol("mean"), POSITIVE.symbol("variance")
_SHAPE_BY_VARIANCE = _MEAN**2 / (_VARIANCE - _MEAN)


class Poisson(Count):
    """P(z) = exp(mean·(z - 1)).

    The mean may be uncertain: a uniform, beta, PERT, gamma or inverse Gaussian severity or a table.
    """

    def __new__(cls, mean: Any = None, *, zero: Any = None) -> Any:
        if not hasattr(mean, "mgf"):
            return super().__new__(cls)
        from symagg.models.counts.mixing import mixed_poisson

        count = mixed_poisson(mean, f"Poisson({mean!r})")
        return count if zero is None else count.zero_modified(zero)

    def __init__(self, mean: Any, *, zero: Any = None) -> None:
        self._define(lambda mean: exp(mean * (z - 1)), {"mean": (mean, NONNEGATIVE)}, zero)


class NegativeBinomial(Count):
    """P(z) = (1 + mean/shape·(1 - z))^-shape, or (prob/(1 - (1 - prob)·z))^size as in R and SciPy.

    The variance is mean + mean²/shape, and may be given in place of the shape.
    """

    def __init__(
        self,
        *,
        mean: Any = None,
        shape: Any = None,
        variance: Any = None,
        size: Any = None,
        prob: Any = None,
        zero: Any = None,
    ) -> None:
        if variance is not None and shape is None and mean is not None:
            self._stated = _mean_and_variance(mean, variance)
            self._restated = {"shape": _SHAPE_BY_VARIANCE}
            shape, variance = _SHAPE_BY_VARIANCE.xreplace(dict(self._stated)), None
        match [value is not None for value in (mean, shape, size, prob, variance)]:
            case [True, True, False, False, False]:
                given = {"mean": (mean, NONNEGATIVE), "shape": (shape, POSITIVE)}
                self._define(_gamma_mixed, given, zero)
            case [False, False, True, True, False]:
                given = {"size": (size, POSITIVE), "prob": (prob, ABOVE_ZERO_TO_ONE)}
                self._define(lambda size, prob: _failures(prob) ** size, given, zero)
            case _:
                raise InputError(
                    "NegativeBinomial takes mean and shape, mean and variance, or size and prob"
                )


class Geometric(Count):
    """P(z) = prob/(1 - (1 - prob)·z) on 0, 1, 2, ..., or 1/(1 + mean·(1 - z))."""

    def __init__(self, *, mean: Any = None, prob: Any = None, zero: Any = None) -> None:
        if (mean is None) == (prob is None):
            raise InputError("Geometric takes either mean or prob")
        if prob is None:
            self._define(lambda mean: _gamma_mixed(mean, 1), {"mean": (mean, NONNEGATIVE)}, zero)
        else:
            self._define(_failures, {"prob": (prob, ABOVE_ZERO_TO_ONE)}, zero)


class Binomial(Count):
    """P(z) = (1 - prob + prob·z)^trials."""

    def __init__(self, trials: Any, prob: Any, *, zero: Any = None) -> None:
        given = {"trials": (trials, WHOLE), "prob": (prob, PROBABILITY)}
        self._define(lambda trials, prob: (1 - prob + prob * z) ** trials, given, zero)


class Logarithmic(Count):
    """P(z) = log(1 - prob·z)/log(1 - prob), on 1, 2, ..."""

    def __init__(self, prob: Any, *, zero: Any = None) -> None:
        given = {"prob": (prob, STRICTLY_BETWEEN)}
        self._define(lambda prob: log(1 - prob * z) / log(1 - prob), given, zero)


class PoissonInverseGaussian(Count):
    """P(z) = exp(shape·(1 - √(1 + 2·mean/shape·(1 - z)))), with variance mean + mean²/shape."""

    def __init__(self, *, mean: Any, shape: Any, zero: Any = None) -> None:
        self._define(
            lambda mean, shape: exp(shape * (1 - sqrt(1 + 2 * mean / shape * (1 - z)))),
            {"mean": (mean, POSITIVE), "shape": (shape, POSITIVE)},
            zero,
        )


class Delaporte(Count):
    """P(z) = exp(rate·(z - 1))·(1 + scale·(1 - z))^-shape: a Poisson plus a negative binomial."""

    def __init__(self, *, rate: Any, shape: Any, scale: Any, zero: Any = None) -> None:
        self._define(
            lambda rate, shape, scale: exp(rate * (z - 1)) * (1 + scale * (1 - z)) ** -shape,
            {
                "rate": (rate, NONNEGATIVE),
                "shape": (shape, POSITIVE),
                "scale": (scale, NONNEGATIVE),
            },
            zero,
        )


class NeymanA(Count):
    """P(z) = exp(rate·(exp(size·(z - 1)) - 1)): Poisson(rate) events of Poisson(size) claims."""

    def __init__(self, *, rate: Any, size: Any, zero: Any = None) -> None:
        self._define(
            lambda rate, size: exp(rate * (exp(size * (z - 1)) - 1)),
            {"rate": (rate, NONNEGATIVE), "size": (size, NONNEGATIVE)},
            zero,
        )


class PolyaAeppli(Count):
    """P(z) = exp(rate·(z - 1)/(1 - prob·z)): Poisson(rate) events of 1, 2, ... claims.

    `prob` is the chance that an event brings one more claim.
    """

    def __init__(self, *, rate: Any, prob: Any, zero: Any = None) -> None:
        self._define(
            lambda rate, prob: exp(rate * (z - 1) / (1 - prob * z)),
            {"rate": (rate, NONNEGATIVE), "prob": (prob, ZERO_TO_BELOW_ONE)},
            zero,
        )


class Hofmann(Count):
    """P(z) = exp(-∫ mean·(1 + scale·s)^-shape ds) over s from 0 to 1 - z.

    Shape 0 is Poisson, 1/2 Poisson-inverse Gaussian, 1 negative binomial and 2 Pólya-Aeppli.
    """

    def __init__(self, *, mean: Any, scale: Any, shape: Any, zero: Any = None) -> None:
        def pgf(mean: sympy.Expr, scale: sympy.Expr, shape: sympy.Expr) -> sympy.Expr:
            base = 1 + scale * (1 - z)
            if is_limit:
                return base ** (-mean / scale)
            return exp(mean / (scale * (1 - shape)) * (1 - base ** (1 - shape)))

        is_limit = exact(shape, "Hofmann's shape") == 1
        given = {
            "mean": (mean, POSITIVE),
            "scale": (scale, POSITIVE),
            "shape": (shape, NONNEGATIVE),
        }
        self._define(pgf, given, zero)


class GeneralisedPoisson(Count):
    """P(z) = exp(rate·(B(z) - 1)) with B = z·exp(dispersion·(B - 1)): Consul's distribution.

    The mean is rate/(1 - dispersion).
    """

    def __init__(self, *, rate: Any, dispersion: Any, zero: Any = None) -> None:
        def pgf(rate: sympy.Expr, dispersion: sympy.Expr) -> sympy.Expr:
            progeny = -LambertW(-dispersion * exp(-dispersion) * z) / dispersion
            return exp(rate * ((z if is_poisson else progeny) - 1))

        is_poisson = exact(dispersion, "GeneralisedPoisson's dispersion") == 0
        given = {"rate": (rate, NONNEGATIVE), "dispersion": (dispersion, ZERO_TO_BELOW_ONE)}
        self._define(pgf, given, zero)


class BetaBinomial(Count):
    """P(z) = ₂F₁(-trials, alpha; alpha + beta; 1 - z): a binomial with a random prob."""

    def __init__(self, trials: Any, alpha: Any, beta: Any, *, zero: Any = None) -> None:
        self._define(
            lambda trials, alpha, beta: hyper((-trials, alpha), (alpha + beta,), 1 - z),
            {"trials": (trials, WHOLE), "alpha": (alpha, POSITIVE), "beta": (beta, POSITIVE)},
            zero,
        )


class Fixed(Count):
    """P(z) = z^claims, so the total is a convolution power."""

    def __init__(self, claims: Any, *, zero: Any = None) -> None:
        self._define(lambda claims: z**claims, {"claims": (claims, WHOLE)}, zero)


class Tabulated(Count):
    """P(z) = Σ probabilities[n]·z^n, from a list that starts at 0 claims or a mapping."""

    def __init__(self, probabilities: Any, *, zero: Any = None) -> None:
        if not isinstance(probabilities, Mapping):
            probabilities = dict(enumerate(as_list(probabilities, "probabilities")))
        counts = [WHOLE.checked(n, "a number of claims") for n in probabilities]
        if not all(n.is_Integer for n in counts):
            raise InputError("the numbers of claims in a table must be whole numbers")
        if max(counts, default=0) > limits.COUNT_TABLE:
            raise LimitError(f"a tabulated count may go up to {limits.COUNT_TABLE} claims")
        table = probability_table(list(probabilities.values()))
        pairs = [
            (n, sympy.Rational(p) if isinstance(p, Fraction) else p)
            for n, p in zip(counts, table, strict=True)
        ]
        expression = sympy.Add(*(p * z**n for n, p in pairs))
        free = sorted(expression.free_symbols - {z}, key=str)
        shown = ", ".join([*(f"{n}: {show(p)}" for n, p in pairs[:8]), *["..."][: len(pairs) > 8]])
        super().__init__(Pgf(expression, tuple((s, s) for s in free)), f"Tabulated({{{shown}}})")
        self._modify(zero)


def _mean_and_variance(mean: Any, variance: Any) -> tuple[tuple[sympy.Symbol, sympy.Expr], ...]:
    mean = POSITIVE.checked(mean, "NegativeBinomial's mean")
    variance = exact(variance, "NegativeBinomial's variance")
    if (variance - mean).is_positive is False:
        other = "Poisson" if variance == mean else "Binomial"
        raise InputError(
            f"NegativeBinomial's variance must be above its mean {show(mean)}, not "
            f"{show(variance)}; use {other} for such a count"
        )
    return (_MEAN, mean), (_VARIANCE, variance)


def _gamma_mixed(mean: sympy.Expr, shape: Any) -> sympy.Expr:
    return (1 + mean / shape * (1 - z)) ** -shape


def _failures(prob: sympy.Expr) -> sympy.Expr:
    return prob / (1 - (1 - prob) * z)
