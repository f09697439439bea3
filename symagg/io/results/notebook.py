"""A distribution's display in a notebook."""

from symagg.distributions.distribution import Distribution
from symagg.errors import SymaggError
from symagg.io.markup import table, tag
from symagg.io.results.answers import summary


def distribution_html(distribution: Distribution) -> str:
    """The model, the summary that `symagg run` prints, and the method."""
    try:
        rows = [(found.measure, found.at or "", *found.shown()) for found in summary(distribution)]
        body = table(("measure", "at", "value", "error"), rows)
        reason = f"; {distribution.reason}" if distribution.reason else ""
        method = f"Method: {distribution.method}{reason}. Errors: {distribution.error_kind}."
    except SymaggError as error:
        body, method = tag("p", f"No summary: {error}"), ""
    title = tag("p", "Distribution of ", tag("code", repr(distribution.model)))
    # The classes keep MathJax from reading a user's dollar signs as mathematics.
    parts = title, body, tag("p", tag("small", method))
    return str(tag("div", *parts, class_="tex2jax_ignore mathjax_ignore"))
