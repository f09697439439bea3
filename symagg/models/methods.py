"""The table of methods, and the options that they share."""

import inspect
from dataclasses import dataclass, field
from fractions import Fraction
from importlib import import_module
from typing import TYPE_CHECKING, Any

from symagg import limits
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.symbolic.numbers import as_fraction, show

if TYPE_CHECKING:
    from symagg.models.model import Model
    from symagg.numeric.distribution import Distribution

# Each module has build(model, request, *, its own options) -> Distribution.
METHODS = {
    "auto": "lattice_methods",
    "recursion": "lattice_methods",
    "convolution": "lattice_methods",
    "tilted-fft": "lattice_methods",
    "de-pril": "lattice_methods",
    "dhaene-vandebroek": "lattice_methods",
    "pilot-run": "pilot_method",
    "fft": "fft_method",
    "truncated-transform": "depril_methods",
    "de-pril-approximation": "depril_methods",
    "kornya": "depril_methods",
    "hipp": "depril_methods",
    "compound-poisson": "depril_methods",
    "normal": "moment_methods",
    "normal-power": "moment_methods",
    "wilson-hilferty": "moment_methods",
    "gamma": "moment_methods",
    "haldane-a": "moment_methods",
    "haldane-b": "moment_methods",
    "edgeworth": "moment_methods",
    "cornish-fisher": "moment_methods",
    "esscher": "esscher_method",
    "modified-esscher": "esscher_method",
    "bessel": "bessel_method",
    "step-function": "step_function_method",
    "mixed": "mixed_method",
    "majorant": "majorant_method",
    "simulation": "simulation_method",
    "inversion": "inversion_method",
    "integral-equation": "integral_method",
}
RULES = ("rounding", "down", "up", "mean-preserving")


@dataclass(frozen=True)
class Request:
    """The checked arguments of `Model.distribution`."""

    method: str = "auto"
    exact: bool = False
    digits: int | None = None
    step: Fraction | None = None
    rule: str = "rounding"
    options: dict[str, Any] = field(default_factory=dict)

    def floats_only(self) -> None:
        """Refuse the exact and certified modes, for a method that has neither."""
        if self.exact or self.digits:
            raise UnsupportedError(
                f"the method {self.method!r} works in float64 only; drop exact and digits"
            )


def checked_request(
    method: Any, exact: Any, digits: Any, step: Any, rule: Any, options: dict[str, Any]
) -> Request:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if rule not in RULES:
        raise unknown("discretisation", rule, RULES)
    if exact and digits is not None:
        raise InputError("give exact or digits, not both")
    if digits is not None:
        digits = as_fraction(digits, "digits")
        if digits.denominator != 1 or digits < 1:
            raise InputError(f"digits must be a whole number from 1 up, not {show(digits)}")
        if digits > limits.DIGITS:
            raise LimitError(f"digits is {show(digits)}, above the limit of {limits.DIGITS}")
        digits = int(digits)
    if step is not None and (step := as_fraction(step, "step")) <= 0:
        raise InputError(f"step must be positive, not {show(step)}")
    return Request(method, bool(exact), digits, step, rule, options)


def build(model: "Model", request: Request) -> "Distribution":
    """Run the method that the request names."""
    builder = import_module(f"symagg.models.{METHODS[request.method]}").build
    parameters = inspect.signature(builder).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in request.options:
        if option not in known:
            shared = ["method", "exact", "digits", "step", "discretisation"]
            raise unknown(f"option of the method {request.method!r}:", option, known + shared)
    if not (request.exact or request.digits):
        _check_float_range(model, request)
    return builder(model, request, **request.options)


def _check_float_range(model: "Model", request: Request) -> None:
    """A tiny unit may only be what ordinary amounts have in common, and those are rounded."""
    unit, limit = request.step or model.unit or 1, limits.FLOAT_UNIT
    if unit > limit or (unit * limit < 1 and (request.step or _has_tiny_mean(model))):
        raise LimitError(
            f"amounts in steps of {show(unit)} are outside {1 / limit:g} to {limit:g}, the range "
            "for float64; use another unit of money, or give digits"
        )


def _has_tiny_mean(model: "Model") -> bool:
    mean = model.cumulant(1)
    return bool(mean.is_number and mean * limits.FLOAT_UNIT < 1)
