"""The price of each layer of a reinsurance programme, and the gross, ceded and net totals."""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from symagg.base.numbers import show
from symagg.base.tabular import ByName
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Result
from symagg.errors import InputError, UnsupportedError, excerpt, unknown
from symagg.models.model import Model
from symagg.models.portfolio import Portfolio
from symagg.models.premium import layer_and_share, pure_premium
from symagg.models.sum import Sum
from symagg.models.terms import KEYS, SIDES, Terms, model_with_terms
from symagg.models.tower import Tower
from symagg.numerics.precision import for_user, mp, mp_digits

Row = dict[str, Result]
_GUARD_DIGITS = 3
_BETTER = 100  # a sum of means replaces a total's own only if its error is this much smaller


@dataclass(frozen=True, repr=False)
class Prices:
    """A row of results for each layer, and for `gross`, `ceded` and `net`.

    A layer has `expected-loss`, `std`, `premium`, `rate-on-line`, `attachment` and `exhaustion`. A
    total has `expected-loss`, `std`, and the `quantile` and `es` at `level`. A measure that has
    no meaning or cannot be had is left out, and `notes` says why where that is not plain.
    """

    layers: dict[str, Row]
    totals: dict[str, Row]
    level: Any
    notes: tuple[str, ...]
    distributions: dict[str, Distribution] = field(compare=False)  # by the name of each row

    def to_pandas(self) -> Any:
        """A DataFrame of the values, with a row for each layer and each total."""
        rows = (self.layers | self.totals).items()
        return ByName(
            {name: {m: r.value for m, r in row.items()} for name, row in rows}
        ).to_pandas()

    def __repr__(self) -> str:
        from symagg.io.results.prices import prices_text

        return prices_text(self)

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import prices_html

        return prices_html(self)


@dataclass(frozen=True)
class _Programme:
    """Each side is made on demand, since a model may be refused for one side only."""

    layers: list[tuple[str, Model]]
    side: Callable[[str], Model]


def price(
    model: Model,
    method: str = "auto",
    *,
    level: Any = "0.995",
    exact: bool = False,
    digits: int | None = None,
    step: Any = None,
    discretisation: str = "rounding",
    **options: Any,
) -> Prices:
    """Price the layers of a model with terms, whichever side it was given for.

    The arguments other than `level` are those of `distribution`.
    """
    programme = _with_layers(model)
    known: dict[Model, Distribution] = {}

    def solved(part: Model) -> Distribution:
        return part.distribution(
            method, exact=exact, digits=digits, step=step, discretisation=discretisation, **options
        )

    layers: dict[str, Row] = {}
    distributions = {}
    for wanted, layer in programme.layers:
        name = _unused(wanted, layers)
        distributions[name] = known[layer] = solved(layer)
        layers[name] = _layer_row(known[layer])
    totals, notes = {}, []
    for side in ("gross", "ceded", "net"):
        try:
            total = programme.side(side)
            found = known.get(total) or solved(total)
            totals[side], distributions[side] = _total_row(found, level), found
            if found.method == "simulation" != method:
                notes.append(f"{side}: {found.reason}")
        except UnsupportedError as refusal:
            notes.append(f"{side}: {refusal}")
    _add_means(layers, totals, next(iter(distributions.values()))._request.digits)
    ordered: dict[str, Row] = {
        side: totals[side] for side in ("gross", "ceded", "net") if side in totals
    }
    return Prices(layers, ordered, level, tuple(notes), distributions)


def has_layers(model: Model) -> bool:
    return bool(_programme(model).layers)


def on_side(model: Model, side: str) -> Model:
    """The `gross`, `ceded` or `net` total of a model's whole programme."""
    if side not in SIDES:
        raise unknown("side", side, SIDES)
    return _with_layers(model).side(side)


def _with_layers(model: Model) -> _Programme:
    if not isinstance(model, Model):
        raise InputError(f"give a model, such as a Compound, not {excerpt(model)}")
    programme = _programme(model)
    if not programme.layers:
        raise InputError("this model has no layer; give it terms, such as a deductible and a limit")
    return programme


def _layer_row(ceded: Distribution) -> Row:
    terms, share = layer_and_share(ceded.model)
    row = _moments(ceded) | {"premium": pure_premium(ceded)}
    if line := share * (terms.limit or _width_of_layers(terms) or terms.aggregate_limit or 0):
        row["rate-on-line"] = _combined([(row["premium"], 1 / line)], ceded._request.digits)
    row["attachment"] = ceded.result("sf", 0)
    with suppress(UnsupportedError):
        cover = replace(terms, share=Fraction(1)).in_aggregate().greatest
        if cover is not None and share:
            row["exhaustion"] = ceded.result("pmf", share * cover)
        elif line:  # no year uses the cover up, but one claim can use the whole limit
            row["exhaustion"] = ceded.model.largest_claim().result("pmf", line)
    return row


def _total_row(total: Distribution, level: Any) -> Row:
    row = _moments(total)
    for measure in ("quantile", "es"):
        row[measure] = total.result(measure, level)
    return row


def _moments(total: Distribution) -> Row:
    try:
        mean = total.result("stop_loss", 0)
    except UnsupportedError:
        mean = Result(total.mean(), None, total.error_kind)
    row = {"expected-loss": mean}
    with suppress(UnsupportedError):
        row["std"] = Result(total.std(), None, total._own_error_kind)
    return row


def _add_means(layers: dict[str, Row], totals: dict[str, Row], digits: int | None) -> None:
    """Means add up however the layers depend on each other, where a total is refused or rough."""

    def offer(side: str, terms: list[tuple[Result, Fraction]]) -> None:
        row, mean = totals.setdefault(side, {}), _combined(terms, digits)
        own = row.get("expected-loss")
        if own is None or (
            own.error and mean.error is not None and _BETTER * mean.error < own.error
        ):
            row["expected-loss"] = mean

    one = Fraction(1)
    offer("ceded", [(row["expected-loss"], one) for row in layers.values()])
    if "gross" in totals and (ceded := totals["ceded"]["expected-loss"]).value != math.inf:
        offer("net", [(totals["gross"]["expected-loss"], one), (ceded, -one)])


def _combined(terms: list[tuple[Result, Fraction]], digits: int | None) -> Result:
    """A weighted sum of results, in their own arithmetic."""
    number = mp.mpf if digits else lambda value: value
    with mp_digits((digits or 15) + _GUARD_DIGITS):
        value = sum(number(r.value) * f.numerator / f.denominator for r, f in terms)
        error = None
        if all(r.error is not None for r, _ in terms):
            error = sum(number(r.error) * abs(f.numerator) / f.denominator for r, f in terms)
    return Result(for_user(value), for_user(error), terms[0][0].error_kind)


def _programme(model: Model) -> _Programme:
    """The last terms, and all before them whose net they apply to."""
    if model.terms is not None:
        last = _of_terms(model)
    elif isinstance(model, Tower):
        last = _Programme([*model.layers.items()], model.with_side)  # type: ignore[arg-type]
    elif isinstance(model, Sum):
        return _of_sum(model)
    elif type(model) is Portfolio:  # not a book of loans, whose many lines have no terms
        return _of_portfolio(model)
    else:
        return _Programme([], lambda side: model)
    assert model.gross is not None
    if not _is_net(model.gross):
        return last
    earlier = _programme(model.gross)

    def side(name: str) -> Model:
        if name == "ceded":
            raise UnsupportedError("only the mean is known for covers that follow each other")
        return (earlier if name == "gross" else last).side(name)

    return _Programme([*earlier.layers, *last.layers], side)


def _is_net(model: Model) -> bool:
    if model.terms is not None:
        return model.terms.side == "net"
    if isinstance(model, Tower):
        return model.side == "net"
    if isinstance(model, Sum):
        return any(map(_is_net, model.parts))
    return type(model) is Portfolio and any(map(_is_net, model.lines.values()))


def _under(gross: Model, terms: Terms) -> Model:
    given = {key: getattr(terms, key) for key in KEYS}
    return model_with_terms(gross, {k: v for k, v in given.items() if v != getattr(Terms(), k)})


def _of_terms(model: Model) -> _Programme:
    terms, gross = model.terms, model.gross
    assert terms is not None and gross is not None
    ceded = replace(terms, side="ceded")
    parts = [ceded]
    if len(terms.layers) > 1 and ceded.in_aggregate().is_proportional:
        parts = [
            replace(ceded, layers=(), limit=limit, deductible=deductible, share=share * terms.share)
            for limit, deductible, share in terms.layers
        ]
    layers = [_under(gross, part) for part in parts]
    return _Programme(
        [(_name(*layer_and_share(layer)), layer) for layer in layers],
        lambda side: _under(gross, replace(terms, side=side)),
    )


def _of_sum(model: Sum) -> _Programme:
    """Each part may have covers of its own."""
    parts = [_programme(part) for part in model.parts]
    layers = [
        (f"part {i}: {name}", layer)
        for i, part in enumerate(parts, 1)
        for name, layer in part.layers
    ]

    def side(name: str) -> Model:
        return Sum([part.side(name) for part in parts if part.layers or name != "ceded"])

    return _Programme(layers, side)


def _of_portfolio(book: Portfolio) -> _Programme:
    """Each line may have covers of its own, and they feel the factors that it loads on."""
    lines = {name: _programme(line) for name, line in book.lines.items()}

    def with_factors(model: Model, line: Hashable) -> Model:
        if line not in book.loadings:
            return model
        if model.terms is None or model.gross is None:
            return Portfolio({line: model}, book.factors, {line: book.loadings[line]})
        return _under(with_factors(model.gross, line), model.terms)

    def side(name: str) -> Model:
        kept = {k: line.side(name) for k, line in lines.items() if line.layers or name != "ceded"}
        return Portfolio(kept, book.factors, {k: w for k, w in book.loadings.items() if k in kept})

    layers = [
        (f"{line}: {name}", with_factors(layer, line))
        for line, programme in lines.items()
        for name, layer in programme.layers
    ]
    return _Programme(layers, side)


def _width_of_layers(terms: Terms) -> Fraction | None:
    """The most that a list of layers pays for one claim."""
    return terms.per_claim(terms.covered).greatest if terms.layers else None


def _name(terms: Terms, share: Fraction) -> str:
    """As the market writes it, such as 50% of 100 xs 50."""

    def excess_of(limit: Fraction | None, deductible: Fraction) -> str:
        return f"{'unlimited' if limit is None else show(limit)} xs {show(deductible)}"

    names = [excess_of(limit, deductible) for limit, deductible, _ in terms.layers]
    if terms.limit is not None or terms.deductible:
        names = [excess_of(terms.limit, terms.deductible)]
    elif not names and (terms.aggregate_limit is not None or terms.aggregate_deductible):
        names = [f"{excess_of(terms.aggregate_limit, terms.aggregate_deductible)} in aggregate"]
    name = " and ".join(names) or "every claim"
    return name if share == 1 else f"{show(100 * share)}% of {name}"


def _unused(name: str, taken: dict[str, Row]) -> str:
    candidates = (name if i == 1 else f"{name} ({i})" for i in range(1, len(taken) + 3))
    return next(one for one in candidates if one not in taken and one not in SIDES)
