"""Bohman and Esscher's claim sizes, as Seal (1971) gives them: exponentials and narrow spikes."""

from typing import Any

import sympy
from sympy import erfc, exp, pi, sqrt

from symagg.base.numbers import show
from symagg.base.parameters import POSITIVE, as_argument, as_list
from symagg.base.symbols import t
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import x
from symagg.claims.formula_density import ClosedDensity, Formulas
from symagg.claims.segment import Segment
from symagg.errors import InputError
from symagg.models.severities.bounded_families import Uniform
from symagg.models.severities.combinations import Mixture
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.families import Exponential


class BohmanEsscher(Mixture):
    """Exponentials of these `means` and `weights`, and `spikes` at these amounts.

    A spike is a triangle on a base of 4·width, as in Seal's (5). If `smoothed`, it is a normal
    density with standard deviation width/2, as in his (5′), cut off at zero.
    """

    def __init__(
        self,
        means: Any,
        weights: Any,
        *,
        spikes: Any = (),
        spike_weights: Any = (),
        width: Any = None,
        smoothed: bool = False,
    ) -> None:
        given = {
            "means": means,
            "weights": weights,
            "spikes": spikes,
            "spike_weights": spike_weights,
        }
        lists = {name: as_list(values, name) for name, values in given.items()}
        for amounts, shares in (("means", "weights"), ("spikes", "spike_weights")):
            if len(lists[amounts]) != len(lists[shares]):
                raise InputError(
                    f"there are {len(lists[amounts])} {amounts} but {len(lists[shares])} {shares}"
                )
        if not isinstance(smoothed, bool):
            raise InputError("smoothed must be true or false")
        if bool(lists["spikes"]) != (width is not None):
            raise InputError("BohmanEsscher takes spikes and their width together")
        components: list[Any] = [Exponential(mean) for mean in lists["means"]]
        for spike in lists["spikes"]:
            shape = POSITIVE.checked(spike, "a spike"), POSITIVE.checked(width, "the width")
            components.append(_bell(*shape) if smoothed else _Triangle(*shape))
        super().__init__(components, lists["weights"] + lists["spike_weights"])
        shown = [
            f"{name}=[{', '.join(map(str, values))}]" for name, values in lists.items() if values
        ]
        shown += [f"width={width}"] * (width is not None) + ["smoothed=True"] * smoothed
        self._label = f"BohmanEsscher({', '.join(shown)})"

    def mgf(self, argument: Any = t) -> sympy.Expr:
        pairs = zip(self.components, self.weights, strict=True)
        return sympy.Add(*(weight * component.mgf(argument) for component, weight in pairs))


class _Triangle(ContinuousSeverity):
    """The sum of two independent uniform claims."""

    def __init__(self, centre: sympy.Expr, width: sympy.Expr) -> None:
        self.start, self.half_base = centre - 2 * width, 2 * width
        if self.start.is_negative:
            raise InputError(
                f"the spike at {show(centre)} reaches below zero: its base is 4 times the width "
                f"{show(width)}"
            )
        zero, one, half = sympy.S.Zero, sympy.S.One, sympy.S.Half
        sides = [
            Segment(ClosedDensity(side, {}), zero, one, half, self.half_base, shift)
            for side, shift in ((_rising, self.start), (_falling, centre))
        ]
        super().__init__(ClaimSize(sides), f"a triangle at {show(centre)}")

    def mgf(self, argument: Any = t) -> sympy.Expr:
        at = as_argument(argument)
        return exp(self.start * at) * Uniform(0, self.half_base).mgf(at) ** 2


def _rising() -> Formulas:
    return _ramp(2 * x)


def _falling() -> Formulas:
    return _ramp(2 * (1 - x))


def _ramp(density: sympy.Expr) -> Formulas:
    def below(k: int) -> sympy.Expr:
        return sympy.Poly(x**k * density, x).integrate().as_expr()

    def moment(k: int) -> sympy.Expr:
        return below(k).subs(x, 1)

    return Formulas(density, moment, below, lambda k: moment(k) - below(k), high=sympy.S.One)


def _bell(centre: sympy.Expr, width: sympy.Expr) -> ContinuousSeverity:
    density = ClosedDensity(_cut_normal, {sympy.Symbol("mode", positive=True): 2 * centre / width})
    segment = Segment(density, density.low, density.high, scale=width / 2)
    return ContinuousSeverity(ClaimSize([segment]), f"a normal spike at {show(centre)}")


def _cut_normal(mode: sympy.Expr) -> Formulas:
    """A normal variable of variance 1, given that it is positive."""

    def beyond(score: sympy.Expr) -> sympy.Expr:
        return erfc(score / sqrt(2), evaluate=False) / 2

    kept = beyond(-mode)
    density = exp(-((x - mode) ** 2) / 2) / (sqrt(2 * pi) * kept)

    def part(k: int, mass: sympy.Expr, ends: dict[Any, int]) -> sympy.Expr:
        """Higher orders follow from integrating the derivative of x^j times the density."""
        found = [sympy.S.Zero, mass / kept]
        for j in range(k):
            edge = sum(sign * (x**j * density).subs(x, end) for end, sign in ends.items())
            found.append(mode * found[-1] + j * found[-2] - edge)
        return found[-1]

    return Formulas(
        density,
        lambda k: part(k, kept, {0: -1}),
        lambda k: part(k, beyond(mode - x) - beyond(mode), {0: -1, x: 1}),
        lambda k: part(k, beyond(x - mode), {x: -1}),
        mgf=lambda s: exp(mode * s + s**2 / 2) * beyond(-mode - s) / kept,
        mgf_bound=sympy.oo,
    )
