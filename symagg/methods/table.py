"""The table of methods, and the options that they share."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from symagg import limits
from symagg.base.numbers import as_fraction, show
from symagg.errors import InputError, LimitError, unknown
from symagg.methods.request import RULES, Request

if TYPE_CHECKING:
    from symagg.distributions.distribution import Distribution
    from symagg.models.model import Model

# Each module has build(model, request, *, its own options) -> Distribution.
METHODS = {
    "auto": "lattice",
    "recursion": "lattice",
    "convolution": "lattice",
    "tilted-fft": "lattice",
    "de-pril": "lattice",
    "dhaene-vandebroek": "lattice",
    "pilot-run": "pilot_run",
    "fft": "fft",
    "truncated-transform": "depril",
    "de-pril-approximation": "depril",
    "kornya": "depril",
    "hipp": "depril",
    "compound-poisson": "depril",
    "normal": "moments",
    "normal-power": "moments",
    "wilson-hilferty": "moments",
    "gamma": "moments",
    "haldane-a": "moments",
    "haldane-b": "moments",
    "edgeworth": "moments",
    "cornish-fisher": "moments",
    "esscher": "esscher",
    "modified-esscher": "esscher",
    "bessel": "bessel",
    "step-function": "step_function",
    "mixed": "mixed",
    "majorant": "majorant",
    "simulation": "simulation",
    "inversion": "inversion",
    "integral-equation": "integral_equation",
}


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
    builder = import_module(f"symagg.methods.{METHODS[request.method]}").build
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
