"""[count] and [severity]. A family is a public class, and its keys are that class's arguments."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import symagg
from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.errors import InputError, LimitError, excerpt, unknown
from symagg.io.model_files.percentages import as_share
from symagg.io.model_files.table_reader import TableReader
from symagg.io.model_files.terms import term_keywords
from symagg.io.toml import Section, folded, located, same_name
from symagg.models.counts.count import Count
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

_SEVERITIES = (
    "family", "amounts", "table", "claims", "pgf", "density", "quantile-function", "scipy",
    "mixture", "splice",
)  # fmt: skip
_CHANGES = ("truncated", "shifted", "terms")  # to any severity, in this order
_NOT_FAMILIES = ("Count", "Severity", "Discrete", "Mixture", "Splice")  # they have their own keys
_LARGEST_SCIPY_PARAMETER = 1e300  # SciPy computes in floats


class FamilyReader:
    """Builds counts and severities, which may name tables and hold other severities."""

    def __init__(self, tables: TableReader, cautions: list[str]) -> None:
        self.tables, self.cautions = tables, cautions
        self._depth = 0

    def count(self, section: Section) -> Count:
        if section.kind(["family", "pgf"]) == "family":
            if isinstance(section.entries.get("mean"), dict):  # an uncertain mean
                section.entries["mean"] = section.within("mean", self.severity)
            return section.call(family(section.take("family"), Count))
        zero = section.take("zero")
        count = _from_formula(section, "pgf", Count.from_pgf)
        return count if zero is None else count.zero_modified(zero)

    def severity(self, section: Section) -> Severity:
        changes = Section({key: section.take(key) for key in _CHANGES if key in section})
        with self.nested():
            return _changed(self._plain_severity(section), changes)

    @contextmanager
    def nested(self) -> Iterator[None]:
        """One level deeper in the severities that hold others."""
        if self._depth > limits.MODEL_NESTING:
            raise LimitError(f"severities are nested more than {limits.MODEL_NESTING} deep")
        self._depth += 1
        yield
        self._depth -= 1

    def factor(self, section: Section) -> Severity:
        """A severity whose mean is 1, which a family that is given by its spread need not say."""
        if "family" in section and ("cv" in section or "std" in section):
            section.entries.setdefault("mean", 1)
        return self.severity(section)

    def _plain_severity(self, section: Section) -> Severity:
        match section.kind(_SEVERITIES):
            case "family":
                chosen = family(section.take("family"), Severity)
                if "quantiles" in section and hasattr(chosen, "from_quantiles"):
                    return _from_quantiles(section, chosen)
                return section.call(chosen)
            case "amounts":
                section.allow(["amounts", "probabilities"])
                return Discrete(section.take("amounts"), section.need("probabilities"))
            case "table":
                from symagg.io.books.claims import tabulated_severity

                return self.tables.read(section, "table", tabulated_severity)
            case "claims":
                return self._claims(section)
            case "pgf":
                return _from_formula(section, "pgf", Discrete.from_pgf, "unit")
            case "density":
                return _from_formula(section, "density", Severity.from_density, "low", "high")
            case "quantile-function" as key:
                return _from_formula(section, key, Severity.from_quantile_function, "negative")
            case "scipy":
                return _from_scipy(section)
            case kind:
                return self._combined(section, kind)

    def _combined(self, section: Section, kind: str) -> Severity:
        def build(part: Section) -> tuple[Severity, Any, Any]:
            weight, end = part.need("weight"), part.take("up-to") if kind == "splice" else None
            return self.severity(part), weight, end

        section.allow([kind])
        components, weights, ends = map(list, zip(*section.each(kind, build), strict=True))
        if kind == "mixture":
            return symagg.Mixture(components, weights)
        if None in ends[:-1] or ends[-1] is not None:
            raise InputError("every part of a splice but the last needs the key 'up-to'")
        return symagg.Splice(components, ends[:-1], weights)

    def _claims(self, section: Section) -> Severity:
        from symagg.io.books.claims import claims_severity, observed

        unit = section.take("unit")
        if isinstance(section.entries["claims"], str):
            return self.tables.read(section, "claims", partial(claims_severity, unit=unit))
        section.allow(["claims", "unit"])
        return observed(section.take("claims"), unit, self.cautions)


def _changed(severity: Severity, changes: Section) -> Severity:
    if "truncated" in changes:
        severity = changes.within("truncated", lambda ends: ends.call(severity.truncated))
    if "shifted" in changes:
        severity = severity.shifted(changes.take("shifted"))
    for entries in changes.tables("terms"):
        with located("[terms]"):
            severity = severity.with_terms(**term_keywords(Section(entries)))
    return severity


def family(name: Any, base: type) -> Any:
    """The public class of that name. Only a wrong name loads all the others, to list them."""

    def is_family(public: str) -> bool:
        found = getattr(symagg, public)
        return isinstance(found, type) and issubclass(found, base)

    classes = [name for name in dir(symagg) if name[0].isupper() and name not in _NOT_FAMILIES]
    for public in classes:
        if same_name(name, public) and is_family(public):
            return getattr(symagg, public)
    hyphenated = (re.sub("(?<=[a-z])(?=[A-Z])", "-", c).lower() for c in filter(is_family, classes))
    raise unknown("family", folded(name) if isinstance(name, str) else name, hyphenated)


def _from_quantiles(section: Section, chosen: Any) -> Severity:
    """TOML takes a bare key such as 0.95 for the key 95 in a table named 0."""
    quantiles = {}
    for key, value in section.named("quantiles", '"5%" = 1e4, "95%" = 1e6').items():
        parts = value.items() if isinstance(value, dict) else [(None, value)]
        for decimals, amount in parts:
            level = key if decimals is None else f"{key}.{decimals}"
            quantiles[as_share(level, "the level of a quantile")] = amount
    return chosen.from_quantiles(quantiles, **section.keywords(chosen))


def _from_formula(section: Section, key: str, build: Callable[..., Any], *options: str) -> Any:
    """Names in a formula keep their case, but `LAM` finds `lam` if nothing else could be meant."""
    formula = section.text(key)
    names = set(re.findall(r"[^\W\d]\w*", formula))
    for stray in names & section.entries.keys() - set(options):
        raise InputError(f"give {stray!r} among the parameters, as in parameters.{stray} = 1")
    section.allow([key, "parameters", *options])
    values = {}
    for name, value in _parameters(section).items():
        alike = [known for known in names if known.casefold() == name.casefold()]
        name = alike[0] if len(alike) == 1 else name
        if name in values or name in options:
            raise InputError(f"the parameter {name!r} is given twice, or its name is reserved")
        values[name] = value
    return build(formula, **values, **section.entries)


def _parameters(section: Section) -> dict[str, Any]:
    parameters = section.take("parameters", {})
    if not isinstance(parameters, dict):
        raise InputError(
            f"parameters must be a table such as {{ a = 3 }}, not {excerpt(parameters)}"
        )
    return parameters


def _from_scipy(section: Section) -> Severity:
    from scipy import stats

    section.allow(["scipy", "parameters"])
    kinds = stats.rv_continuous | stats.rv_discrete
    known = {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}
    name = section.text("scipy").strip().casefold().replace("-", "_")
    if name not in known:
        raise unknown("SciPy distribution", name, known)
    family, given = known[name], Section(_parameters(section))
    shapes = re.findall(r"\w+", family.shapes or "")
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    given.allow([*map(folded, shapes), *optional])
    values = {shape: given.need(folded(shape)) for shape in shapes} | given.entries
    numbers = {name: as_fraction(value, name) for name, value in values.items()}
    if any(abs(number) > _LARGEST_SCIPY_PARAMETER for number in numbers.values()):
        raise InputError("a parameter of a SciPy distribution must be within the float range")
    return Severity.from_scipy(family(**{name: float(n) for name, n in numbers.items()}))
