"""Counts, claim sizes and terms in an actuary's words."""

import ast
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from symagg.base.numbers import show
from symagg.io.formatting import FLOAT_DIGITS, amount, grouped, percentage
from symagg.models.counts.count import Count
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.observed import ObservedClaims
from symagg.models.severities.severity import Severity
from symagg.models.terms import Terms

_LISTED_AMOUNTS = 6  # a longer table is described by its range
_NAMES = {
    "Fixed": "fixed",
    "Frechet": "Fréchet",
    "PolyaAeppli": "Pólya-Aeppli",
    "NeymanA": "Neyman type A",
    "cv": "coefficient of variation",
    "std": "standard deviation",
    "prob": "probability",
    "from_pgf": "given by its generating function",
    "from_density": "given by its density",
    "from_quantile_function": "given by its quantile function",
    "from_scipy": "SciPy's",
    "with_terms": "under terms",
}
_PEOPLE = frozenset(
    ["Bohman", "Burr", "Delaporte", "Esscher", "Gaussian", "Hofmann", "Lomax", "Pareto", "Poisson",
     "Tweedie", "Weibull"]
)  # fmt: skip


def count_in_words(count: Count) -> str:
    return call_in_words(repr(count))


def severity_in_words(severity: Severity) -> str:
    if not isinstance(severity, Discrete):
        return call_in_words(repr(severity))
    atoms = severity._size().atoms
    if len(atoms) == 1:
        return f"always {_exact(next(iter(atoms.table)))}"
    if len(atoms) <= _LISTED_AMOUNTS:
        return listed([f"{_exact(x)} with probability {show(p)}" for x, p in atoms.table.items()])
    kind = "the observed claims" if isinstance(severity, ObservedClaims) else "a table"
    least, greatest = (amount(x, FLOAT_DIGITS) for x in atoms.amounts[[0, -1]])
    return f"{kind}: {grouped(str(len(atoms)))} different amounts, from {least} to {greatest}"


def call_in_words(call: str) -> str:
    """`Gamma(mean=6, cv=1)` as "gamma with mean 6 and ...". The text is parsed, and never run."""

    def words(node: ast.expr) -> str:
        match node:
            case ast.Call(func=ast.Name(id=family)):
                return f"{_name(family)}{arguments(node, ' with')}"
            case ast.Call(func=ast.Attribute(value=ast.Name(), attr=way)):
                return f"{_name(way)}{arguments(node, ' with')}"
            case ast.Call(func=ast.Attribute(value=before, attr=change)):
                return f"{words(before)}; {_name(change)}{arguments(node, ':')}"
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return f"({'; '.join(map(words, items))})"
            case ast.Constant(value=str(text)):
                return text
        return grouped(ast.get_source_segment(call, node) or "")

    def arguments(node: ast.Call, link: str) -> str:
        named = [f"{_name(one.arg or '')} {words(one.value)}" for one in node.keywords]
        parts = [" ".join(map(words, node.args))] if node.args else []
        return " ".join(["", *parts]) + (f"{link} {listed(named)}" if named else "")

    try:
        return words(ast.parse(call, mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        return call


def terms_in_words(terms: Terms) -> str:
    """In the order in which they apply."""
    return "; ".join(_clauses(terms)) or "every claim in full"


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _clauses(terms: Terms) -> Iterator[str]:
    if terms.inflation:
        yield f"claims inflated by {_share(terms.inflation)}"
    if terms.franchise:
        yield f"only claims above {_exact(terms.franchise)}"
    if terms.layers:
        layers = [
            f"{f'{_share(share)} of ' if share != 1 else ''}{_excess(limit, deductible)}"
            for limit, deductible, share in terms.layers
        ]
        yield f"{listed(layers)} of each claim"
    elif terms.limit is not None or terms.deductible:
        yield f"{_excess(terms.limit, terms.deductible)} of each claim"
    if terms.aggregate_deductible:
        yield f"an aggregate deductible of {_exact(terms.aggregate_deductible)}"
    if terms.aggregate_limit is not None:
        yield f"an aggregate limit of {_exact(terms.aggregate_limit)}"
    if terms.reinstatements is not None:
        yield _reinstatements(terms.reinstatements, terms.reinstatement_rates)
    if terms.share != 1:
        yield f"a share of {_share(terms.share)}"


def _reinstatements(count: int | str, rates: Sequence[Fraction]) -> str:
    noun = "reinstatement" if count == 1 else "reinstatements"
    if count == 0:
        return f"no {noun}"
    if not any(rates):
        return f"{count} free {noun}"
    shown = rates[:1] if len(set(rates)) == 1 else rates
    return f"{count} {noun} at {listed([*map(_share, shown)])}"


def _excess(limit: Fraction | None, deductible: Fraction) -> str:
    if limit is None:
        return f"the excess over {_exact(deductible)}"
    return f"{_exact(limit)} xs {_exact(deductible)}" if deductible else f"up to {_exact(limit)}"


def _name(name: str) -> str:
    if name in _NAMES:
        return _NAMES[name]
    parts = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).split()
    return " ".join(p if p in _PEOPLE or p.isupper() else p.lower() for p in parts)


def _exact(value: Fraction) -> str:
    return grouped(show(value))


def _share(value: Fraction) -> str:
    return percentage(value, FLOAT_DIGITS)
