"""A total under aggregate terms: the method runs on the total before them, and they are applied."""

from dataclasses import replace
from functools import partial

from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_flag, checked_tolerance
from symagg.claims.payment import Payment
from symagg.distributions.distribution import Distribution
from symagg.distributions.empirical import SampleDistribution
from symagg.distributions.payment import PaymentDistribution, before_terms
from symagg.engines.laws.payment import paid_law
from symagg.methods import table
from symagg.methods.lattice import lattice_distribution, lattice_law
from symagg.methods.request import Request
from symagg.models.model import Model

# A layer's premium is a difference of two, so the total gets a tolerance with this much to spare.
_SPARE = 4
_SHARPER = 1e-4  # of that, for the answers that a deductible leaves with too few digits


def distribution(model: Model, request: Request) -> Distribution:
    """For a model whose `_of_total` gives another model and a payment."""
    found = model._of_total()
    assert found is not None
    inner, payment = found
    is_true = table.ROWS[request.method].builder == "lattice"
    if is_true and (request.exact or request.digits):
        _total(inner, request)  # refuses what the total itself would
        return _table(model, inner, payment, request)
    request.floats_only()
    if is_true and inner.unit is None and request.step is None:
        return _refined(model, inner, payment, request)
    total = _total(inner, request)
    if is_true and not before_terms(total)._is_table:  # real amounts
        return _refined(model, inner, payment, request)
    if isinstance(total, SampleDistribution):
        return total._paid(model, payment)
    has_table = total.unit is not None and total.error_kind != "unknown"
    on_lattice = partial(_table, model, inner, payment, request) if has_table else None
    return PaymentDistribution(model, total, payment, table=on_lattice)


def _refined(model: Model, inner: Model, payment: Payment, request: Request) -> Distribution:
    tolerance = checked_tolerance(request.options.get("tolerance"))

    def with_tolerance(wanted: float) -> Request:
        options = {"tolerance": max(wanted, TIGHTEST_TOLERANCE), "bracket": False}
        return replace(request, options=request.options | options)

    total = _total(inner, with_tolerance(tolerance / _SPARE))
    sharper = partial(_total, inner, with_tolerance(tolerance / _SPARE * _SHARPER))
    paid = PaymentDistribution(model, total, payment, tolerance, sharper)
    if checked_flag(request.options.get("bracket", False)):
        paid._guarantee()
    return paid


def _total(inner: Model, request: Request) -> Distribution:
    total = table.build(inner, request)
    total.model, total._request = inner, request
    return total


def _table(model: Model, inner: Model, payment: Payment, request: Request) -> Distribution:
    """The payment as a law on its own lattice, which every arithmetic can work with."""
    law, unit = lattice_law(inner, request)
    own, must_prove = payment.unit_on(unit), bool(request.exact or request.digits)
    paid = paid_law(law, unit, payment, own, request.rule, must_prove)
    found = lattice_distribution(paid, own, replace(request, method="auto"))
    found.model = model
    return found
