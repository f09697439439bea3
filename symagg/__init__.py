"""The distribution of aggregate insurance claims, derived in SymPy and accurate in both tails."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# The public surface. Modules load on first use, so a small job starts quickly.
_PUBLIC = {
    "errors": "SymaggError InputError LimitError UnsupportedError AccuracyWarning RangeWarning",
    "symbolic.recurrences.recurrence": "Recurrence",
    "distributions.distribution": "Distribution",
    "models.model": "Model",
    "models.counts.count": "Count",
    "models.counts.families": (
        "Poisson NegativeBinomial Geometric Binomial Logarithmic PoissonInverseGaussian Delaporte "
        "NeymanA PolyaAeppli Hofmann GeneralisedPoisson BetaBinomial Fixed Tabulated"
    ),
    "models.severities.severity": "Severity",
    "models.severities.discrete": "Discrete",
    "models.compound": "Compound",
    "models.individual": "Individual",
    "analysis.depril_transform": "DePrilTransform",
    "models.severities.families": (
        "Lognormal Gamma Exponential Lomax Pareto Uniform Weibull Burr GeneralisedPareto "
        "InverseGaussian"
    ),
    "models.severities.combinations": "Mixture Splice",
    "models.severities.bohman_esscher": "BohmanEsscher",
    "models.cumulants": "Cumulants MixedPoisson",
    "analysis.comparison": "compare",
    "analysis.extreme_kurtosis": "extreme_kurtosis",
    "symbolic.formulas.expansions": "expansion",
    "io.model_files.model_file": "load",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name in ("testing", "verify"):
        return import_module(f"symagg.{name}")
    if name not in _HOME:
        from symagg.errors import suggestion

        raise AttributeError(f"symagg has no attribute {name!r}{suggestion(name, _HOME)}")
    value = getattr(import_module(f"symagg.{_HOME[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
