"""Which formula a model exports, and in which language."""

import re
from importlib import import_module
from typing import Any

import sympy

from symagg.base.keywords import known_keywords
from symagg.codegen.export.analysis import Form
from symagg.codegen.export.interface import portfolio_kernel, recurrence_kernel, with_names
from symagg.codegen.export.kernel import Kernel
from symagg.codegen.export.names import checked_name
from symagg.codegen.export.plain import plain_portfolio, plain_recurrence
from symagg.errors import InputError, LimitError, UnsupportedError, excerpt, unknown
from symagg.io.export import examples
from symagg.methods.table import METHODS
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.count import Count
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.sum import Sum
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import joined

TARGETS = {"c": "CPrinter", "python": "PythonPrinter", "r": "RPrinter"}
_PLAIN = {"c": "PlainC", "python": "PlainPython", "r": "PlainR"}
_OF_PORTFOLIOS = {"dhaene-vandebroek": depril.dhaene_vandebroek, "de-pril": depril.de_pril}
_WITH_ORDER = ("haldane-a", "haldane-b", "edgeworth", "cornish-fisher", "esscher")
_APPROXIMATIONS = ("normal", "normal-power", "wilson-hilferty", "gamma", *_WITH_ORDER)
EXPORTED = ("auto", "recursion", *_OF_PORTFOLIOS, *_APPROXIMATIONS)
# This g(0) only chooses the form. A number is far quicker than a symbol, and no pgf singles it out.
_SOME_MASS = sympy.Rational(1234567, 2**23)
_MOST_PARTS = 30  # of a sum, each of which brings its own arguments

Subject = Model | Count | Recurrence


@known_keywords("option of export:")
def export(
    subject: Subject,
    to: str,
    *,
    method: str = "auto",
    name: str = "aggregate",
    self_test: bool = False,
    order: Any = None,
    plain: bool = False,
) -> str:
    """One source file that computes the subject without symagg; see docs/guides/export.md."""
    if not isinstance(to, str) or to.lower() not in TARGETS:
        raise unknown("target", to, TARGETS)
    if method not in EXPORTED:
        if isinstance(method, str) and method in METHODS:
            raise UnsupportedError(
                f"the method {method!r} cannot be exported; choose from {', '.join(EXPORTED)}"
            )
        raise unknown("method", method, EXPORTED)
    if order is not None and method not in _WITH_ORDER:
        raise InputError(f"order is an option of {', '.join(_WITH_ORDER)}, not of {method!r}")
    if isinstance(subject, Recurrence) and method not in ("auto", "recursion"):
        raise InputError(f"a recurrence exports as itself; export a model to choose {method!r}")
    name = checked_name(name)
    if plain:
        if self_test:
            raise InputError(
                "a plain recursion has no self-test; compare it with the default export"
            )
        printer = getattr(import_module("symagg.codegen.export.targets.plain"), _PLAIN[to.lower()])
        return printer(_plain(subject, method, name)).text()
    if method in _APPROXIMATIONS:
        kernel = _approximation(subject, method, order, name, bool(self_test))
    elif isinstance(subject, Individual) or method in _OF_PORTFOLIOS:
        kernel = _portfolio(subject, method, name, bool(self_test))
    else:
        kernel = _recursion(subject, name, bool(self_test))
    if not isinstance(subject, Recurrence):
        kernel.origin = excerpt(subject, 300)
    module = import_module(f"symagg.codegen.export.targets.{to.lower()}")
    return getattr(module, TARGETS[to.lower()])(kernel).text()


def _approximation(subject: Any, method: str, order: Any, name: str, self_test: bool) -> Kernel:
    from symagg.codegen.export.approximations import esscher_kernel, moment_kernel
    from symagg.symbolic.formulas.expansions import checked_expansion_order
    from symagg.symbolic.formulas.moment_methods import formulas

    if order is not None and not (method == "esscher" and order == 0):
        order = checked_expansion_order(order)
    if method == "esscher":
        return esscher_kernel(1 if order is None else int(order), name, self_test)
    found = formulas(method, order)
    values = examples.statistics(subject, len(found.parameters))
    return moment_kernel(method, found, name, values, self_test)


def _plain(subject: Subject, method: str, name: str) -> Kernel:
    if method in _APPROXIMATIONS:
        raise InputError(f"plain is an option of recursions, and {method!r} is a formula")
    if isinstance(subject, Individual) or method in _OF_PORTFOLIOS:
        recurrence, life = _of_portfolio(subject, method)
        return plain_portfolio(recurrence, name, life)
    forms = [subject] if isinstance(subject, Recurrence) else _forms(subject)
    # One form only. Where the general one divides by g(0), the model's own severity chooses.
    has_zero_claims = isinstance(subject, Compound) and not _lacks_zero_claims(subject)
    form = forms[0] if has_zero_claims else forms[-1]
    return plain_recurrence(form, name, _users_names(form))


def _of_portfolio(subject: Subject, method: str) -> tuple[Recurrence, bool]:
    """The recurrence of one class, and whether each claim has one amount."""
    if not isinstance(subject, Individual):
        raise UnsupportedError(f"the method {method!r} is for a portfolio of policies; use auto")
    return _OF_PORTFOLIOS.get(method, depril.dhaene_vandebroek)(), subject._is_life


def _users_names(recurrence: Recurrence) -> dict[sympy.Expr, str]:
    return {symbol: value.name for symbol, value in recurrence.values.items() if value.is_Symbol}


def _portfolio(subject: Subject, method: str, name: str, self_test: bool) -> Kernel:
    recurrence, life = _of_portfolio(subject, method)
    kernel = portfolio_kernel(recurrence, name, life)
    examples.add_to_portfolio(kernel, life, self_test)
    return kernel


def _recursion(subject: Subject, name: str, self_test: bool) -> Kernel:
    recurrences = [subject] if isinstance(subject, Recurrence) else _forms(subject)
    kernel, forms = recurrence_kernel(recurrences, name, _users_names(recurrences[0]))
    examples.add_to_recursion(kernel, forms, subject, self_test)
    return kernel


def _forms(subject: Model | Count) -> list[Recurrence]:
    """The form for any severity, and then one for g(0) = 0 if the first divides by g(0)."""
    if isinstance(subject, Sum):
        return [joined([_of_part(part, subject) for part in _parts(subject)])]
    has_two_pgfs = isinstance(subject, Compound) and isinstance(subject.severity, PgfSeverity)
    if has_two_pgfs and not (short := subject.derive()).inputs:
        return [_with_literals(short, subject)]
    if isinstance(subject, Composite):
        return _forms(subject._expanded)
    if not isinstance(subject, Compound | Count):
        raise UnsupportedError(
            f"a model of the kind {type(subject).__name__} has no recursion to export; export the "
            "model without aggregate terms, or choose an approximation as the method"
        )
    count = subject.count if isinstance(subject, Compound) else subject
    forms = [count._derive({MASS_AT_ZERO: _SOME_MASS}, True)]
    if not Form(forms[0]).is_defined_at({MASS_AT_ZERO: sympy.S.Zero}):
        try:
            forms.append(count._derive({MASS_AT_ZERO: sympy.S.Zero}, True))
        except (UnsupportedError, LimitError):
            if isinstance(subject, Compound) and _lacks_zero_claims(subject):
                raise
    return [_with_literals(form, count) for form in forms]


def _parts(model: Sum) -> list[Model]:
    parts: list[Model] = []
    for part in model.parts:
        if isinstance(part, Individual) and part._class_count <= _MOST_PARTS:
            parts += part._compounds()
        else:
            parts.append(part)
    if len(parts) > _MOST_PARTS or any(isinstance(part, Individual) for part in parts):
        raise LimitError(
            f"a sum is exported with up to {_MOST_PARTS} lines or classes of policies; export a "
            "portfolio on its own, where it may have any size"
        )
    return parts


def _of_part(part: Model, whole: Sum) -> Recurrence:
    """One form only, so the part's own severity chooses. A short one holds its own lattice."""
    if not isinstance(part, Compound):
        raise UnsupportedError(f"{excerpt(part)} has no recursion to export")
    forms = _forms(part if part.unit == whole.unit else part.count)
    return forms[-1] if _lacks_zero_claims(part) else forms[0]


def _lacks_zero_claims(model: Compound) -> bool:
    return model._known_entries(model.unit).get(MASS_AT_ZERO) == 0


def _with_literals(recurrence: Recurrence, source: object) -> Recurrence:
    """Put back the large exponents that the reader of a pgf turned into parameters."""
    literals = {
        symbol: value
        for symbol, value in recurrence.values.items()
        if re.fullmatch(r"power_\d+", str(symbol)) and str(symbol) not in repr(source)
    }
    return with_names(recurrence, literals, {}) if literals else recurrence
