"""The table of methods. A method is a row: what it needs of a model, its modes, its builder."""

import inspect
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from symagg import limits
from symagg.base.numbers import as_fraction, show
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.methods.request import RULES, Request

if TYPE_CHECKING:
    from symagg.distributions.distribution import Distribution
    from symagg.models.model import Model

_FLOAT = frozenset({"float"})
_ROUNDED = _FLOAT | {"digits"}
_ALL = _ROUNDED | {"exact"}


@dataclass(frozen=True)
class Method:
    name: str
    builder: str  # a module here, with build(model, request, *, its own options) -> Distribution
    needs: Literal["law", "cgf", "cumulants", "compounds", "draws"]  # the model's lowering
    modes: frozenset[str] = _FLOAT
    compared: bool = False  # whether `compare` lists it unasked: the quick approximations


_ROWS = (
    Method("auto", "lattice", "law", _ALL),
    Method("recursion", "lattice", "law", _ALL),
    Method("convolution", "lattice", "law", _ALL),
    Method("tilted-fft", "lattice", "law"),
    Method("de-pril", "lattice", "law", _ALL),
    Method("dhaene-vandebroek", "lattice", "law", _ALL),
    Method("pilot-run", "pilot_run", "law"),
    Method("fft", "fft", "law"),
    Method("normal", "moments", "cumulants", _ROUNDED, compared=True),
    Method("normal-power", "moments", "cumulants", _ROUNDED, compared=True),
    Method("wilson-hilferty", "moments", "cumulants", _ROUNDED, compared=True),
    Method("gamma", "moments", "cumulants", _ROUNDED, compared=True),
    Method("haldane-a", "moments", "cumulants", _ROUNDED, compared=True),
    Method("haldane-b", "moments", "cumulants", _ROUNDED, compared=True),
    Method("edgeworth", "moments", "cumulants", _ROUNDED, compared=True),
    Method("cornish-fisher", "moments", "cumulants", _ROUNDED, compared=True),
    Method("esscher", "esscher", "cgf", compared=True),
    Method("modified-esscher", "esscher", "cgf", compared=True),
    Method("step-function", "step_function", "compounds", compared=True),
    Method("truncated-transform", "depril", "law", _ALL),  # as slow as the exact recursion
    Method("de-pril-approximation", "depril", "law", _ALL, compared=True),
    Method("kornya", "depril", "law", _ALL, compared=True),
    Method("hipp", "depril", "law", _ALL, compared=True),
    Method("compound-poisson", "depril", "law", _ALL, compared=True),
    Method("bessel", "bessel", "compounds"),
    Method("mixed", "mixed", "compounds"),
    Method("majorant", "majorant", "compounds"),
    Method("simulation", "simulation", "draws"),
    Method("inversion", "inversion", "compounds"),
    Method("integral-equation", "integral_equation", "compounds"),
)
ROWS = {row.name: row for row in _ROWS}
METHODS = {row.name: row.builder for row in _ROWS}


def checked_request(
    method: Any = "auto",
    exact: Any = False,
    digits: Any = None,
    step: Any = None,
    discretisation: Any = "rounding",
    _options: Any = None,
    **options: Any,
) -> Request:
    """From the arguments of `Model.distribution`."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if discretisation not in RULES:
        raise unknown("discretisation", discretisation, RULES)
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
    return Request(method, bool(exact), digits, step, discretisation, options)


def build(model: "Model", request: Request) -> "Distribution":
    """Run the method that the request names."""
    row = ROWS[request.method]
    if row.needs != "cumulants":
        model._check_known_beyond_moments()
    if model._of_total() is not None:
        from symagg.methods import aggregate

        return aggregate.distribution(model, request)
    module = model._builder if row.builder == "lattice" and model._builder else row.builder
    builder = import_module(f"symagg.methods.{module}").build
    if request.options:
        _check_options(builder, request)
    _check_mode(row, request)
    if not (request.exact or request.digits):
        _check_float_range(model, request)
    return builder(model, request, **request.options)


def _check_options(builder: Any, request: Request) -> None:
    parameters = inspect.signature(builder).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in request.options:
        if option not in known:
            shared = ["method", "exact", "digits", "step", "discretisation"]
            raise unknown(f"option of the method {request.method!r}:", option, known + shared)


def _check_mode(row: Method, request: Request) -> None:
    if "digits" not in row.modes:
        request.floats_only()
    if request.exact and "exact" not in row.modes:
        raise UnsupportedError(
            f"the method {row.name!r} is an approximation and has no exact mode; give digits"
        )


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
