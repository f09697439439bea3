"""The sections of a model file. A family's keys are the arguments of its class."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import symagg
from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.errors import InputError, LimitError, excerpt, unknown
from symagg.io.model_files.table_reader import TableReader
from symagg.io.toml import Section, choice, folded, located
from symagg.models.compound import Compound
from symagg.models.counts.count import Count
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum

COUNT_FAMILIES = (
    "poisson", "negative-binomial", "geometric", "binomial", "logarithmic",
    "poisson-inverse-gaussian", "delaporte", "neyman-a", "polya-aeppli", "hofmann",
    "generalised-poisson", "beta-binomial", "fixed", "tabulated", "mixed-poisson",
)  # fmt: skip
SEVERITY_FAMILIES = (
    "lognormal", "gamma", "exponential", "lomax", "pareto", "uniform", "weibull", "burr",
    "generalised-pareto", "inverse-gaussian", "bohman-esscher",
)  # fmt: skip
_MODELS = ("count", "policies", "claims", "events", "loans", "class", "cumulants", "line")
_SEVERITIES = (
    "family", "amounts", "table", "claims", "pgf", "density", "scipy", "mixture", "splice",
)  # fmt: skip
MODEL_KEYS = (*_MODELS, "severity", "terms")


class Reader:
    """Builds models from sections, and keeps what it learns about the file on the way."""

    def __init__(self, tables: TableReader) -> None:
        self.tables = tables
        self.lines: dict[str, Model] = {}
        self.notes: list[str] = []
        self.cautions: list[str] = []

    def model(self, section: Section) -> Model:
        section.allow(MODEL_KEYS)
        earlier_sources = len(self.tables.sources)
        if "severity" in section and "count" not in section:
            raise InputError("[severity] needs a [count] beside it")
        builders: dict[str, Callable[[Section], Model]] = {
            "count": self._compound,
            "policies": self._policies,
            **{key: partial(self._book, key=key) for key in ("claims", "events", "loans")},
            "class": self._classes,
            "cumulants": _cumulants,
            "line": self._lines,
        }
        model = builders[kind := section.kind(_MODELS)](section)
        for entries in section.tables("terms"):
            if entries != {}:
                with located("[terms]"):
                    model = _with_terms(model, Section(entries))
                if kind == "line":
                    listed = ", ".join(f"{key} = {value}" for key, value in entries.items())
                    self.notes.append(f"Terms on all these lines: {listed}")
        model.sources = tuple(self.tables.sources[earlier_sources:])
        return model

    def severity(self, section: Section, depth: int = 0) -> Severity:
        if depth > limits.MODEL_NESTING:
            raise LimitError(f"severities are nested more than {limits.MODEL_NESTING} deep")
        match section.kind(_SEVERITIES):
            case "family":
                return section.call(_family(section, SEVERITY_FAMILIES))
            case "amounts":
                section.allow(["amounts", "probabilities"])
                return Discrete(section.take("amounts"), section.need("probabilities"))
            case "table":
                return self.tables.read(section, "table", _tabulated)
            case "claims":
                return self._claims(section)
            case "pgf":
                return _from_formula(section, "pgf", Discrete.from_pgf, "unit")
            case "density":
                return _from_formula(section, "density", Severity.from_density, "low", "high")
            case "scipy":
                return _from_scipy(section)
            case kind:
                return self._combined(section, kind, depth)

    def _compound(self, section: Section) -> Model:
        if "severity" not in section:
            raise InputError("[count] needs a [severity] beside it")
        count = _within(section, "count", _count)
        return Compound(count, _within(section, "severity", self.severity))

    def _policies(self, section: Section) -> Model:
        def build(policies: Section) -> Model:
            if policies.kind(["table", "amounts"]) == "amounts":
                return policies.call(symagg.Individual.life)
            return self.tables.model(policies, "policies")

        if isinstance(name := section.entries["policies"], str):
            section.entries["policies"] = {"table": name}
        return _within(section, "policies", build)

    def _book(self, section: Section, key: str) -> Model:
        if isinstance(name := section.entries[key], str):
            section.entries[key] = {"table": name}
        return _within(section, key, lambda book: self.tables.model(book, key))

    def _classes(self, section: Section) -> Model:
        def build(one: Section) -> tuple[Any, ...]:
            one.allow(["name", "probability", "count", "amount", "severity"])
            is_amount = one.kind(["amount", "severity"]) == "amount"
            claim = one.take("amount") if is_amount else _within(one, "severity", self.severity)
            return one.need("probability"), claim, one.take("count", 1)

        return symagg.Individual(_each(section, "class", build))

    def _lines(self, section: Section) -> Model:
        def add(line: Section) -> None:
            name = line.text("name", f"line {len(self.lines) + 1}")
            if name in self.lines:
                raise InputError(f"two lines are named {excerpt(name)}")
            line.allow([key for key in (*MODEL_KEYS, "name") if key != "line"])
            self.lines[name] = self.model(line)

        _each(section, "line", add)
        parts = list(self.lines.values())
        return Sum(parts) if len(parts) > 1 else parts[0]

    def _combined(self, section: Section, kind: str, depth: int) -> Severity:
        def build(part: Section) -> tuple[Severity, Any, Any]:
            weight, end = part.need("weight"), part.take("up-to") if kind == "splice" else None
            return self.severity(part, depth + 1), weight, end

        section.allow([kind])
        components, weights, ends = map(list, zip(*_each(section, kind, build), strict=True))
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


def _tabulated(file: Any) -> tuple[Severity, Any]:
    from symagg.io.tables.kinds import SEVERITY
    from symagg.io.tables.table import read_table

    table = read_table(file, SEVERITY)
    return Discrete(*table.columns.values()), table


def _within(section: Section, key: str, build: Callable[[Section], Any]) -> Any:
    with located(f"[{key}]"):
        return build(Section(section.take(key)))


def _each(section: Section, key: str, build: Callable[[Section], Any]) -> list[Any]:
    built = []
    for number, entries in enumerate(section.tables(key), 1):
        with located(f"[[{key}]] {number}"):
            built.append(build(Section(entries)))
    if not built:
        raise InputError(f"the list {key!r} is empty")
    return built


def _cumulants(section: Section) -> Model:
    if isinstance(values := section.entries["cumulants"], list):
        return symagg.Cumulants(values)
    return _within(section, "cumulants", lambda statistics: statistics.call(symagg.Cumulants))


def _count(section: Section) -> Count:
    if section.kind(["family", "pgf"]) == "family":
        return section.call(_family(section, COUNT_FAMILIES))
    zero = section.take("zero")
    count = _from_formula(section, "pgf", Count.from_pgf)
    return count if zero is None else count.zero_modified(zero)


def _family(section: Section, names: tuple[str, ...]) -> Any:
    name = choice("family", section.take("family"), names)
    return getattr(symagg, name.title().replace("-", ""))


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
    if any(abs(number) > 1e300 for number in numbers.values()):
        raise InputError("a parameter of a SciPy distribution must be within the float range")
    return Severity.from_scipy(family(**{name: float(n) for name, n in numbers.items()}))


def _with_terms(model: Model, section: Section) -> Model:
    from symagg.models.terms import KEYS, SIDES

    def layer(limit: Any, deductible: Any = 0, share: Any = 1) -> tuple[Any, ...]:
        return limit, deductible, share

    section.allow(map(folded, KEYS))
    terms = {key.replace("-", "_"): value for key, value in section.entries.items()}
    if "layers" in terms:
        terms["layers"] = _each(section, "layers", lambda one: one.call(layer))
    if "side" in terms:
        terms["side"] = choice("side", terms["side"], SIDES)
    return model.with_terms(**terms)
